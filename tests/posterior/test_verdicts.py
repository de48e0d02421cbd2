"""What a fit says in words has to follow from the data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from records import fremantle, fremantle_covariates
from scipy import stats

import bayes_extremes as be
import frequentist as fq


def fit(model, sample, **options):
    return be.fit(model, sample, sampler="direct", seed=1, **options)


def river():
    days = pd.date_range("1951", "2010-12-31")
    noise = pd.Series(np.random.default_rng(1).exponential(size=len(days)), days)
    return 40 * noise.ewm(alpha=0.1).mean()[100:]


@pytest.mark.parametrize("way", [fit, fq.fit])
@pytest.mark.parametrize(("tail", "quantile"), [("upper", 0.98), ("lower", 0.02)])
def test_clustered_peaks_are_doubted_until_they_are_declustered(way, tail, quantile):
    clustered = be.peaks_over_threshold(river(), quantile=quantile, tail=tail)
    listed = be.Peaks(clustered.to_pandas(), threshold=clustered.threshold, years=60, tail=tail)
    for peaks in (clustered, listed):
        with pytest.warns(be.FitWarning, match="clustered.*run="):
            way(be.GPD(), peaks)
    apart = be.peaks_over_threshold(river(), quantile=quantile, tail=tail, run="20D")
    with warnings.catch_warnings(action="ignore", category=be.FitWarning):  # The fit keeps them.
        checks = way(be.GPD(), apart).check()
    # A moving mean is no GPD so near its middle, so only the checks of time have to pass.
    assert checks.passed.drop("distribution").all()


@pytest.mark.parametrize("quantile", [0.7, 0.9, 0.99])
def test_seasons_are_not_taken_for_clusters(quantile):
    days = pd.date_range("1951", "2010-12-31")
    wave = 3 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    record = pd.Series(wave + np.random.default_rng(0).gumbel(size=len(days)), days)
    assert fq.fit(be.GPD(), be.peaks_over_threshold(record, quantile=quantile)).warnings == ()


def test_a_trend_that_rests_on_a_mistyped_year_is_doubted():
    surge = be.datasets.wassaw()
    mistyped = be.Maxima(surge.values, time=np.where(surge.time == 1987, 1897, surge.time))
    with pytest.warns(be.FitWarning, match="dated about 1897"):
        fq.fit(be.GEV(location="time"), mistyped)


@pytest.mark.filterwarnings("ignore::bayes_extremes.FitWarning")  # λ is at an end in most.
def test_the_scale_is_said_to_matter_only_if_the_likelihood_agrees():
    rng, left_out = np.random.default_rng(5), 0
    for _ in range(12):
        values = stats.genpareto(0.4, 6, 5).rvs(30, random_state=rng)
        peaks, model = be.Peaks(values, threshold=6, years=60), be.GPD(box_cox=(-1, 8))
        four = fit(model, peaks)
        text = " ".join(four.notes)
        ratio = 2 * (fq.fit(model, peaks).loglik - fq.fit(be.GPD(), peaks).loglik)
        if ratio < stats.chi2(1).isf(0.05):
            assert "scale matters" not in text and "Widen" not in text
            left_out += four.summary().lower["lam"] > 1
    assert left_out > 0


def test_the_printed_table_leaves_out_what_has_no_fixed_units():
    four = fit(be.GEV(box_cox=True), be.datasets.wassaw())
    assert "scale_y" not in repr(four) and "shape_y" in repr(four)
    assert "scale_y" in four.summary().index


def test_a_comparison_does_not_deny_a_plain_trend():
    # Coles (2001, section 6.3.1) finds both terms.
    both = fit(be.GEV(location="time + SOI"), fremantle(), covariates=fremantle_covariates())
    fits = {"none": fit(be.GEV(), fremantle()), "both": both}
    (verdict,) = be.compare(fits).notes
    assert "do not clearly favour" not in verdict
    assert "leaves out 0 for location_time, location_SOI" in verdict


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("location_time", stats.norm(0.02, 0.001)),
        ("location_time", stats.norm(0.02, 0.00001)),
        ("location_time", stats.uniform(0.01, 0.01)),
        ("location", stats.norm(1.6, 0.01)),
    ],
)
def test_a_prior_at_odds_with_the_data_is_named(name, prior):
    with pytest.warns(be.FitWarning, match="priors conflict") as caught:
        fit(be.GEV(location="time", priors={name: prior}), fremantle())
    assert any(f" {name}" in str(each.message) for each in caught)


def test_a_firm_prior_that_agrees_with_the_data_passes():
    model = be.GEV(location="time", priors={"location_time": stats.norm(0.0025, 0.00001)})
    assert fit(model, fremantle()).warnings == ()
