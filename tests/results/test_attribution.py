"""The table of `attribute` against closed forms, and its figure."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from records import direct_fit, known_fit, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be
import frequentist as fq

YEARS = np.arange(1961, 2021)
# The covariate has a mean of 0, at which the parameters are stated.
GMST = pd.DataFrame({"gmst": np.linspace(-0.5, 0.5, 60)}, YEARS)
HEAT = be.Maxima(simulated_maxima(60, -0.2, 30) + 2 * GMST.gmst.to_numpy(), time=YEARS, name="a$b$")
CLIMATES = {"at": {"gmst": 0.5}, "reference": {"gmst": -0.5}}


def with_parameters(predictor, effect, sample=HEAT, **parameters):
    parameters = {
        "location": 30,
        "scale": 2,
        "shape": -0.2,
        f"{predictor}_gmst": effect,
    } | parameters
    return known_fit(be.GEV(**{predictor: "gmst"}), sample, parameters, covariates=GMST)


@cache
def posterior():
    return direct_fit(be.GEV(location="gmst"), HEAT, covariates=GMST)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_table_of_a_shift(sign):
    sample = be.Maxima(HEAT.values, time=YEARS, tail="upper" if sign > 0 else "lower")
    table = with_parameters("location", 2, sample).attribute(30 + sign * 6, **CLIMATES)
    now, then = (1 / stats.genextreme.sf(6, 0.2, sign * shift, 2) for shift in (1, -1))
    earlier = 30 + sign * 6 - 2
    expected = [now, then, then / now, 2, 100 * 2 / earlier]
    assert table.index.tolist() == [
        *("return_period", "return_period_reference", "risk_ratio", "change", "change_percent")
    ]
    np.testing.assert_allclose(table.estimate, expected)
    assert ("or more" if sign > 0 else "or less") in table.notes[0]


def test_an_event_that_the_reference_rules_out_has_an_infinite_ratio_and_a_finite_change():
    """The tails end at 39 and 41."""
    table = with_parameters("location", 2).attribute(40, **CLIMATES)
    assert table.infinite.tolist() == [0, 1, 1, 0, 0]
    assert table.estimate["change"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("predictor", "effect", "row", "expected"),
    [("location", 2, "change", 2), ("factor", 0.07, "change_percent", 100 * np.expm1(0.07))],
)
def test_an_event_beyond_both_ends_changes_as_the_ends_do(predictor, effect, row, expected):
    with pytest.warns(be.FitWarning, match="impossible in both climates"):
        table = with_parameters(predictor, effect).attribute(50, **CLIMATES)
    assert table.estimate[row] == pytest.approx(expected)
    assert table.undefined["risk_ratio"] == 1


def test_the_change_of_a_posterior_is_that_of_each_draw():
    table, effects = posterior().attribute(36, **CLIMATES), posterior().draws["location_gmst"]
    found = table.loc["change", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(found, effects.quantile([0.5, 0.025, 0.975]))


def test_the_profile_of_the_change_is_that_of_the_coefficient():
    fit = fq.fit(be.GEV(location="gmst"), HEAT, covariates=GMST)
    found = fit.attribute(36, **CLIMATES).loc["change", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(found, fit.summary().loc["location_gmst"].iloc[:3], rtol=1e-4)


def test_a_change_from_a_level_under_zero_has_no_percentage():
    frost = be.Maxima(HEAT.values - 50, time=YEARS)
    fits = (
        with_parameters("location", 2, frost, location=-20),
        fq.fit(be.GEV(location="gmst"), frost, covariates=GMST),
    )
    for fit in fits:
        row = fit.attribute(-15, **CLIMATES).loc["change_percent"]
        assert row.iloc[:3].isna().all()
        assert row["undefined"] == 1


def test_an_equally_rare_peak_short_of_the_threshold_is_refused():
    time = np.linspace(1961, 2020.9, 120)
    peaks = be.Peaks(simulated_peaks(120, 0.0), threshold=10, years=60, time=time)
    parameters = {"scale": 2, "shape": 0, "rate": 2, "risk_gmst": 1}
    fit = known_fit(be.GPD(risk="gmst"), peaks, parameters, covariates=GMST)
    assert fit.attribute(15, **CLIMATES).estimate["change"] == pytest.approx(2)
    with pytest.raises(be.DataError, match=r"equally rare level.*short of the threshold"):
        fit.attribute(11, **CLIMATES)


def test_a_regions_table_has_a_part_for_each_site():
    table = pd.DataFrame({"a": HEAT.values, "b": simulated_maxima(60, -0.2, 30, seed=1)}, YEARS)
    model, options = be.GEV(location="gmst"), {"covariates": GMST, "seed": 0, "progress": False}
    fit = be.fit_region(model, be.Region(table), **options)
    found = fit.attribute(34, **CLIMATES)
    assert found.index.names == ["site", "quantity"]
    np.testing.assert_allclose(found.loc["b"], fit.site("b").attribute(34, **CLIMATES))
    for given in ([found], [fit, 34]):
        with pytest.raises(be.ModelError, match="take one site"):
            be.plot.attribution(*given)


def test_lists_and_models_without_covariates_are_refused():
    with pytest.raises(be.ModelError, match="'gmst' in at takes one value"):
        posterior().attribute(36, at={"gmst": [0, 1]}, reference={"gmst": 0})
    with pytest.raises(be.DataError, match="event must be one finite number"):
        posterior().attribute([35, 36], **CLIMATES)
    with pytest.raises(be.ModelError, match="no covariates"):
        direct_fit(be.GEV(), HEAT).attribute(36, **CLIMATES)


def test_the_figure_marks_the_event_on_both_curves():
    table = posterior().attribute(36, **CLIMATES)
    for ax in (be.plot.attribution(table), be.plot.attribution(posterior(), 36, **CLIMATES)):
        curves, marks = ax.lines[0:4:2], ax.lines[1:4:2]
        for curve, mark, period in zip(curves, marks, table.estimate, strict=False):
            np.testing.assert_allclose(mark.get_xydata(), [[period, 36]])
            periods, levels = curve.get_xydata().T
            assert np.interp(np.log(period), np.log(periods), levels) == pytest.approx(36, abs=0.05)
        assert ax.get_title().startswith(f"Risk ratio {table.estimate['risk_ratio']:.3g} (")
        assert ax.get_ylabel() == r"a\$b\$"
        plt.close(ax.figure)
    with pytest.raises(be.ModelError, match="as it was returned"):
        be.plot.attribution(table.round(1))
    with pytest.raises(be.ModelError, match="Give it alone"):
        be.plot.attribution(table, 35)
