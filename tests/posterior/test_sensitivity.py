"""Each row of a sensitivity table, against the fit that a user would make for it."""

import numpy as np
import pandas as pd
import pytest
from records import quiet_fit, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be

SURGES = be.datasets.wassaw()
PEAKS = simulated_peaks(200, 0.1)


def direct(model, sample, **options):
    return quiet_fit(model, sample, sampler="direct", **options)


def assert_row(row, fit, at=None):
    expected = fit.return_level(100, at=at).squeeze()
    near_end = "lower" if fit.sample.tail == "upper" else "upper"
    for name in ("estimate", near_end, "predictive"):
        assert abs(row[name] - expected[name]) < 0.04 * (expected.upper - expected.lower)


def test_the_rows_for_maxima():
    fit = direct(be.GEV(), SURGES)
    table = be.sensitivity(fit)
    assert table.iloc[0].to_dict() == fit.return_level(100).to_dataframe().iloc[0].to_dict()
    assert_row(table.loc["Four parameters"], direct(be.GEV(box_cox=True), SURGES))
    assert_row(table.loc["Vague priors"], direct(be.GEV(priors="vague"), SURGES))
    trend = direct(be.GEV(location="time"), SURGES)
    assert_row(table.loc["A trend in time, at 2004"], trend, {"time": 2004})
    others = be.Maxima(np.sort(SURGES.values)[:-1])
    assert_row(table.loc["Without the largest value, 13"], direct(be.GEV(), others))
    assert '"Without the largest value, 13" moves' in table.notes[0]
    assert table.equals(be.sensitivity(fit))
    assert len(be.plot.sensitivity(table).get_yticks()) == len(table)


def test_the_rows_for_troughs():
    def troughs(threshold):
        return be.Peaks(100 - PEAKS, threshold=threshold, years=20, tail="lower")

    table = be.sensitivity(direct(be.GPD(box_cox=True), troughs(90)))
    (half,) = table.index[table.index.str.contains("99 peaks")]
    assert_row(table.loc[half], direct(be.GPD(box_cox=True), troughs(100 - np.sort(PEAKS)[100])))
    assert_row(table.loc["Three parameters"], direct(be.GPD(), troughs(90)))
    assert table.index[-1].startswith("Without the smallest value")
    assert any("have no years" in note for note in table.notes)


def test_covariates_priors_and_history_are_each_left_out():
    soi = pd.DataFrame({"soi": np.random.default_rng(0).normal(size=150)}, range(1855, 2005))
    sample = SURGES.with_history(range(1855, 1955), 14, {1893: (15, 17)})
    model = be.GEV(location="soi", priors={"location_soi": stats.norm(0, 0.3)})
    table = be.sensitivity(direct(model, sample, covariates=soi), at={"soi": 1})
    assert_row(table.loc["No covariates"], direct(be.GEV(), sample))
    assert_row(table.loc["Without the history"], direct(model, SURGES, covariates=soi), {"soi": 1})
    assert "Default priors" in table.index


def test_what_cannot_be_tried_is_said():
    table = be.sensitivity(direct(be.GEV(), be.Maxima(simulated_maxima(50, 0, location=0))))
    assert "Four parameters" not in table.index
    assert any(note.startswith("Four parameters: not tried") for note in table.notes)


def test_the_r_largest_lose_their_top_block():
    rates = np.random.default_rng(0).exponential(size=(40, 3)).cumsum(axis=1)
    table = 20 - np.log(rates)
    found = be.sensitivity(direct(be.GEV(), be.Largest(table)))
    others = be.Largest(np.delete(table, table[:, 0].argmax(), axis=0))
    assert_row(found.iloc[-1], direct(be.GEV(), others))


def test_averages_are_averaged_again():
    fits = {"three": direct(be.GEV(), SURGES), "four": direct(be.GEV(box_cox=True), SURGES)}
    table = be.sensitivity(be.average(fits, weights={"three": 1, "four": 1}))
    assert_row(table.loc["Three parameters"], fits["three"])
    assert_row(table.loc["Four parameters"], fits["four"])

    def averaged(model):
        return be.average_thresholds(
            model, be.Peaks(PEAKS, threshold=10, years=20), [10, 11], seed=0
        )

    assert_row(
        be.sensitivity(averaged(be.GPD())).loc["Vague priors"], averaged(be.GPD(priors="vague"))
    )


def test_a_users_own_draws_are_refused():
    own = be.from_draws(be.GEV(), SURGES, direct(be.GEV(), SURGES).draws)
    with pytest.raises(be.ModelError, match="fits the model again"):
        be.sensitivity(own)
