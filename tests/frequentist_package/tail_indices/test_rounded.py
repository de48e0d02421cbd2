"""The tail index of rounded values, whose ties are spread over their step."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be
import frequentist as fq

PROBABILITIES = (np.arange(20_000) + 0.5) / 20_000
PARETO = stats.pareto(1.5).ppf(PROBABILITIES)
GPD = stats.genpareto(0.1, 10, 2).ppf(PROBABILITIES)
COUNTS = PARETO.round()


@pytest.mark.parametrize("k", [np.sum(COUNTS > 2), np.sum(COUNTS > 5), 4000, 2500, 500])
def test_hill_on_counts_whether_or_not_k_cuts_a_tie(k):
    tail = fq.tail_index(COUNTS, k, method="hill")
    assert tail.shape == pytest.approx(2 / 3, abs=tail.se / 2)
    assert tail.threshold == pytest.approx((20_000 / k) ** (2 / 3), rel=0.02)
    assert (tail.resolution, "step of rounding, 1" in repr(tail)) == (1, True)


@pytest.mark.parametrize(
    "method", ["pickands", "hill", "moment", "pwm", "mle", "two_step", "three_step"]
)
@pytest.mark.parametrize("finer", [0, 1, 8000])
def test_every_method_finds_what_the_unrounded_values_give(method, finer):
    rounded, which = GPD.round(), np.random.default_rng(0).permutation(20_000)[:finer]
    rounded[which] = GPD[which].round(1)
    rounded[-300] += 0.3 * (finer == 1)
    k = [300, np.sum(GPD > 15.5), 3000]
    found, true = (fq.tail_index(values, k, method=method) for values in (rounded, GPD))
    assert (np.abs(found.shape - true.shape) < true.se / 2).all()
    assert found.shape.tolist() == pytest.approx(
        [fq.tail_index(rounded, each, method=method).shape for each in k]
    )


def test_a_resolution_that_is_given_is_used():
    k, top = np.sum(COUNTS > 2), COUNTS[COUNTS > 2]
    exact = pytest.approx(np.log(top / 2).mean())
    assert fq.tail_index(COUNTS, k, method="hill", resolution=0).shape == exact
    as_exact = be.Peaks(COUNTS, threshold=1, years=10, resolution=0)
    assert fq.tail_index(as_exact, k, method="hill").shape == exact
    assert fq.tail_index(COUNTS, 30, method="hill", resolution=1).resolution == 1
    with pytest.warns(be.FitWarning, match="do not lie on steps of 1"):
        fq.tail_index(GPD, 500, method="pwm", resolution=1)
    for resolution in (1e4, -1, "fine"):
        with pytest.raises(be.DataError, match="resolution"):
            fq.tail_index(GPD, 500, method="pwm", resolution=resolution)


def test_dry_days_and_too_few_steps_are_warned_of():
    rain = np.r_[np.zeros(20_000), (GPD - 10).round()]
    wet = np.count_nonzero(rain)
    assert fq.tail_index(rain, wet, method="pwm").shape == pytest.approx(0.1, abs=0.005)
    with pytest.warns(be.FitWarning, match="equal the threshold"):
        fq.tail_index(rain, wet + 1000, method="pwm")
    with pytest.warns(be.FitWarning, match="under 5 steps"):
        fq.tail_index(stats.norm(20, 2).ppf(PROBABILITIES).round(), 60, method="pwm")


def test_the_comparison_spreads_ties_too():
    found, true = (
        fq.compare_tail_index(values, 2000, methods=["moment", "pwm"], subsets=50, seed=0)
        for values in (GPD.round(), GPD)
    )
    np.testing.assert_allclose(found[["shape", "mae_50"]], true[["shape", "mae_50"]], atol=0.01)
