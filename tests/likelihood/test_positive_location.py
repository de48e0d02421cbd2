"""Box-Cox needs a positive location, and a fit says so wherever that holds it back."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be
import frequentist as fq

DIRECT = {"sampler": "direct", "seed": 1}
HELD = "the location has to be positive throughout the record"


def rising(first_location):
    """Gumbel maxima with the scale 6, whose location rises by 1 a year."""
    noise = np.random.default_rng(0).permutation(stats.gumbel_r.ppf(np.arange(0.5, 60) / 60))
    values = np.maximum(first_location + np.arange(60) + 6 * noise, 0)
    return be.Maxima(values, time=range(1960, 2020), floor=0)


@pytest.mark.parametrize("box_cox", [1, True])
def test_a_trend_that_would_start_under_0_is_warned_of_or_refused(box_cox):
    model = be.GEV(box_cox=box_cox, location="time")
    with pytest.warns(be.FitWarning) as caught:
        be.fit(model, rising(-8), **DIRECT)
    assert HELD in str(caught[0].message)
    with pytest.raises(be.FitError, match=HELD):
        fq.fit(model, rising(-8))
    free = be.fit(be.GEV(location="time"), rising(-8), **DIRECT).summary().loc["location_time"]
    assert free.lower < 1 < free.upper


def test_maximum_likelihood_warns_if_its_intervals_reach_0():
    with pytest.warns(be.FitWarning, match=HELD):
        fq.fit(be.GEV(box_cox=1, location="time"), rising(2))


def test_a_location_far_from_0_is_not_warned_of():
    model = be.GEV(box_cox=1, location="time")
    assert be.fit(model, rising(20), **DIRECT).warnings == fq.fit(model, rising(20)).warnings == ()


def test_troughs_whose_rough_location_is_negative_have_a_maximum():
    """At λ = 1 the likelihood is that of three parameters, and so is its maximum."""
    depths = stats.genpareto(-0.45, scale=1.0).ppf(np.arange(0.5, 300) / 300)
    rng = np.random.default_rng(0)
    times = rng.uniform(2000, 2003, 300)
    troughs = be.Peaks(2.2 - depths, threshold=2.2, years=3, tail="lower", time=times)
    plain, fixed = (
        fq.fit(be.PointProcess(risk="time", box_cox=lam), troughs) for lam in (False, 1)
    )
    assert fixed.loglik == pytest.approx(plain.loglik, abs=1e-6)
