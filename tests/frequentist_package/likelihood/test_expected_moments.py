"""The Expected Moments Algorithm and its intervals, against mathematics, the Bulletin and PeakFQ.

PeakFQ's figures come from ``emafit.f`` in GitHub's respec/FORTRAN at commit 892ce01b, compiled with
gfortran and run with no low-outlier test of its own unless a test says otherwise.
"""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from records import real_file
from scipy import integrate, stats

from bayes_extremes.common import FitError
from frequentist.likelihood import _expected_moments
from frequentist.likelihood._cohn_intervals import (
    first_order_covariance,
    function_interval,
    quantile_interval,
)
from frequentist.likelihood._expected_moments import Record, RegionalSkew, expected_moments
from frequentist.likelihood._pearson import Moments, pearson_quantile, truncated_moments
from frequentist.likelihood._skew_error import linearised_step, moment_slopes

LOW_THRESHOLDS = {"b17c_orestimba": 782, "b17c_bear_creek": 1200}
WEIGHTED, FIXED = {"regional": RegionalSkew(-0.5, 0.55**2)}, {"fixed_skew": -0.2}
NEAR_ZERO = {"regional": RegionalSkew(0.1, 0.03)}
# PeakFQ replaces Student's distribution by an approximation above 20 degrees of freedom.
LIMIT_TOLERANCE = 1e-3


def example(name):
    table = pd.read_csv(real_file(f"extremes/{name}.csv")).fillna(0)
    threshold = LOW_THRESHOLDS.get(name, 0)
    lower = np.where(table.upper < threshold, 0, table.lower)
    upper, seen_from = np.maximum(table.upper, threshold), np.maximum(table.threshold, threshold)
    with np.errstate(divide="ignore"):
        return Record(*np.log10([lower, upper, seen_from, np.full(len(table), np.inf)]))


def censored(values, below=-np.inf, above=np.inf):
    low, high = values < below, values > above
    return Record(
        np.where(low, -np.inf, np.minimum(values, above)),
        np.where(high, np.inf, np.maximum(values, below)),
        np.full(len(values), below),
        np.full(len(values), above),
    )


def even_values(skew, size=60):
    return stats.pearson3.ppf((np.arange(size) + 0.5) / size, skew, 3, 0.3)


def even_record(skew):
    """Sixty evenly spaced quantiles, with the lowest quarter censored."""
    values = even_values(skew)
    return censored(values, values[15])


def integrals(function, lower, upper):
    return integrate.quad_vec(function, lower, upper, epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize("skew", [-1.4, -0.3, -0.0101, -0.0099, 0, 0.0099, 0.0101, 0.19, 1.2])
@pytest.mark.parametrize("bounds", [(-np.inf, 0.4), (-0.5, 1.0), (1.1, np.inf)])
def test_truncated_moments_match_quadrature(skew, bounds):
    support = (-2 / skew, np.inf) if skew > 0 else (-np.inf, -2 / skew if skew else np.inf)
    reach = 30 + 20 * abs(skew)
    lower, upper = np.clip(np.clip(bounds, *support), -reach, reach)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    z = lower + (upper - lower) * (nodes + 1) / 2
    weights = weights * stats.pearson3.pdf(z, skew) * (upper - lower) / 2
    expected = weights @ z[:, None] ** np.arange(7)
    probability, powers = truncated_moments(*bounds, skew, 6)
    assert probability == pytest.approx(expected[0], rel=1e-7)
    assert powers == pytest.approx(expected / expected[0], rel=1e-7)


@pytest.mark.parametrize("skew", [-0.02, -0.004, -1e-4, 1e-4, 0.004, 0.02, 1.0])
@pytest.mark.parametrize("start", [5.0, 25.0])
def test_truncated_moments_are_exact_in_far_tails(skew, start):
    def weighted_powers(z):
        log_ratio = (4 / skew**2 - 1) * np.log1p(skew * (z - start) / (2 + skew * start))
        return np.exp(log_ratio - 2 * (z - start) / skew) * z ** np.arange(4)

    expected = integrals(weighted_powers, start, start + 30)
    expected /= expected[0]
    assert truncated_moments(start, np.inf, skew, 3)[1] == pytest.approx(expected, rel=1e-8)
    mirrored = expected * [1, -1, 1, -1]
    assert truncated_moments(-np.inf, -start, -skew, 3)[1] == pytest.approx(mirrored, rel=1e-8)


@pytest.mark.parametrize("skew", [-1e-11, -1e-300, 1e-11])
def test_truncated_moments_tend_to_the_normal(skew):
    expected = [stats.truncnorm.moment(k, -np.inf, -1) for k in range(4)]
    assert truncated_moments(-np.inf, -1, skew, 3)[1] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("end", [-2.5, -2.0, -2 + 1e-9])
def test_an_interval_that_leaves_the_support_becomes_its_nearest_end(end):
    assert truncated_moments(-np.inf, end, 1.0, 3)[1] == pytest.approx(end ** np.arange(4))


def test_a_narrow_interval_becomes_a_point():
    assert truncated_moments(2, 2 + 1e-12, 0.5, 3)[1] == pytest.approx([1, 2, 4, 8], rel=1e-10)


@pytest.mark.parametrize("skew", [-1.41, -0.0099, 0, 0.0099, 0.5])
def test_quantiles_match_scipy(skew):
    probabilities = np.array([0.001, 0.5, 0.99, 0.9999])
    expected = stats.pearson3.ppf(probabilities, skew, 3, 0.3)
    assert pearson_quantile(Moments(3, 0.3, skew), probabilities) == pytest.approx(expected, 1e-10)


def test_a_gauged_record_gives_the_sample_moments():
    values = even_values(0.7)
    expected = [values.mean(), values.std(ddof=1), stats.skew(values, bias=False)]
    assert expected_moments(censored(values)).moments == pytest.approx(expected, rel=1e-12)


def test_the_skew_has_a_lower_limit_but_no_upper_one():
    low, high = (expected_moments(censored(even_values(skew))) for skew in (-3, 3))
    assert (low.moments.skew, low.skew_limited) == (-1.41, True)
    assert high.moments.skew == pytest.approx(stats.skew(even_values(3), bias=False))
    assert not high.skew_limited


def test_censoring_from_above_mirrors_censoring_from_below():
    values = even_values(0.4)
    mean, sd, skew = expected_moments(censored(values, below=2.8)).moments
    assert expected_moments(censored(-values, above=-2.8)).moments == pytest.approx(
        [-mean, sd, -skew]
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("b17c_moose", [3.328623, 0.140288, 0.396626]),
        ("b17c_orestimba", [3.022663, 0.682087, -0.929108]),
        ("b17c_arkansas", [3.885777, 0.245921, 0.817850]),
        ("b17c_bear_creek", [3.278686, 0.233135, -0.925407]),
        ("b17c_american", [4.653457, 0.376721, -0.101163]),
    ],
)
def test_the_bulletins_examples(name, expected):
    """The figures are from Bulletin 17C's appendix 10, as RMC-BestFit 2.0 transcribes it."""
    assert expected_moments(example(name)).moments == pytest.approx(expected, abs=1e-5)


def test_the_bulletins_weighted_skew():
    solution = expected_moments(example("b17c_moose"), regional=RegionalSkew(0.44, 0.078))
    assert solution.station_skew == pytest.approx(0.396626, abs=1e-6)
    assert solution.station_error == pytest.approx(0.101163, abs=1e-6)
    assert solution.moments.skew == pytest.approx(0.421, abs=5e-4)


# Each row has the skew, the station skew's error, and the lower and then the upper 95% limits of
# the 10- and 100-year floods. A number in place of a name is the skew of an `even_record`. PeakFQ's
# fixed skews were given an error of 1e-12, since at 0 its Cholesky factor is left undefined.
PEAKFQ = [
    ("b17c_moose", {}, 0.396626, 0.101163, [3.46727, 3.61608, 3.58277, 3.88845]),
    ("b17c_moose", WEIGHTED, 0.171920, 0.101163, [3.46760, 3.60326, 3.57089, 3.80747]),
    ("b17c_orestimba", {}, -0.929110, 0.048137, [3.67083, 3.99179, 3.97284, 4.44291]),
    ("b17c_orestimba", WEIGHTED, -0.726402, 0.048137, [3.66484, 4.01795, 3.98289, 4.50345]),
    ("b17c_arkansas", {}, 0.817850, 0.116858, [4.13700, 4.44744, 4.30028, 4.78876]),
    ("b17c_arkansas", WEIGHTED, -0.180053, 0.116858, [4.15985, 4.37210, 4.28875, 4.59349]),
    ("b17c_bear_creek", {}, -0.925407, 0.093251, [3.48852, 3.59574, 3.60891, 3.78348]),
    ("b17c_bear_creek", FIXED, -0.2, 0.093251, [3.48564, 3.65273, 3.64710, 3.90275]),
    ("b17c_american", {}, -0.101163, 0.027270, [5.05021, 5.41370, 5.20766, 5.57207]),
    ("b17c_american", WEIGHTED, -0.305872, 0.027270, [5.07520, 5.40621, 5.23905, 5.56973]),
    ("big_sandy", {}, 0.006728, 0.094393, [3.98893, 4.25603, 4.18902, 4.63823]),
    ("big_sandy", WEIGHTED, -0.156327, 0.094393, [3.99212, 4.23511, 4.18202, 4.55100]),
    (-2.2, {}, -1.41, 0.056448, [3.23478, 3.29932, 3.33552, 3.44595]),
    (-0.6, {}, -0.435437, 0.128345, [3.28023, 3.47815, 3.45645, 3.79931]),
    (-0.6, WEIGHTED, -0.473041, 0.128345, [3.28150, 3.47256, 3.46319, 3.77783]),
    (-0.6, NEAR_ZERO, 0.058379, 0.128345, [3.27584, 3.51857, 3.48239, 3.87201]),
    (0.8, {}, 0.737180, 0.412233, [3.28288, 3.63449, 3.58446, 4.52577]),
    (0.8, FIXED, -0.2, 0.412233, [3.29855, 3.56108, 3.55396, 4.00987]),
]


@pytest.mark.parametrize(("name", "options", "skew", "error", "limits"), PEAKFQ)
def test_skews_and_limits_match_peakfq(name, options, skew, error, limits):
    record = example(name) if isinstance(name, str) else even_record(name)
    solution = expected_moments(record, **options)
    # Big Sandy's station skew is near 0, where PeakFQ's truncated moments lose digits.
    tolerance = 1e-4 if name == "big_sandy" else 1e-5
    assert solution.moments.skew == pytest.approx(skew, abs=tolerance)
    assert solution.station_error == pytest.approx(error, abs=tolerance)
    found = np.ravel(quantile_interval(record, solution, [0.9, 0.99], 0.95))
    assert found == pytest.approx(limits, abs=LIMIT_TOLERANCE)


def test_the_unadjusted_error_matches_peakfq_after_its_own_low_outlier_test():
    record = example("b17c_orestimba")
    solution = expected_moments(record, **WEIGHTED, adjust_error=False)
    assert solution.moments == pytest.approx([3.052352, 0.627232, -0.628615], abs=1e-5)
    limits = quantile_interval(record, solution, 0.99, 0.95)
    assert limits == pytest.approx((4.01734, 4.56353), abs=LIMIT_TOLERANCE)


def test_the_covariance_of_a_gauged_record_has_a_closed_form():
    """The formulas follow by the delta method from the first six cumulants of Pearson III."""
    record = censored(even_values(0.8))
    solution = expected_moments(record)
    _, sd, skew = solution.moments
    mean_sd, sd_skew = sd**2 * skew / 2, 1.5 * sd * skew * (1 + skew**2 / 4)
    expected = [
        [sd**2, mean_sd, 0],
        [mean_sd, sd**2 / 2 * (1 + 0.75 * skew**2), sd_skew],
        [0, sd_skew, 6 * (1 + 1.5 * skew**2 + 5 / 16 * skew**4)],
    ]
    assert 60 * first_order_covariance(record, solution) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("skew", [-0.9, 0.063, 0.5])
def test_the_jacobian_of_a_step_matches_quadrature(skew):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    z = 15 * (nodes - 1) + 0.2

    def expectations(mean, variance, skew):
        density = weights * stats.pearson3.pdf(z, skew, mean, np.sqrt(variance))
        return density @ z[:, None] ** [1, 2, 3] / density.sum()

    truth, nudges = np.array([0, 1, skew]), 1e-4 * np.eye(3)
    slopes = np.transpose([expectations(*truth + h) - expectations(*truth - h) for h in nudges])
    expected = stats.pearson3.cdf(0.2, skew) * slopes / 2e-4 @ moment_slopes(skew)
    jacobian, _ = linearised_step(Counter({(0.2, np.inf): 50}), Moments(*truth))
    assert jacobian == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("regional_error", [None, 0.002, 0.0])
def test_the_covariance_of_a_censored_record_matches_simulation(regional_error):
    rng, size, replicates, skew = np.random.default_rng(0), 2000, 600, -0.3

    def fit(values, regional_noise):
        record, regional = censored(values, 2.85), None
        if regional_error is not None:
            regional = RegionalSkew(skew + regional_noise * regional_error**0.5, regional_error)
        return record, expected_moments(record, regional=regional)

    samples = stats.pearson3.rvs(skew, 3, 0.3, size=(replicates, size), random_state=rng)
    estimates = [fit(values, rng.normal())[1].moments for values in samples]
    found = first_order_covariance(*fit(even_values(skew, size), 0.0))
    # Four standard errors of a simulated variance are allowed.
    tolerance = 4 * np.sqrt(2 / replicates)
    assert np.diag(found) == pytest.approx(np.var(estimates, axis=0), rel=tolerance)


def test_a_long_record_has_the_normal_intervals_of_its_parameters():
    record = censored(even_values(0.4, 200_000), 2.8)
    solution = expected_moments(record)
    lower, upper = function_interval(record, solution, np.array, 0.95)
    errors = np.sqrt(np.diag(first_order_covariance(record, solution)))
    assert (upper - lower) / 2 == pytest.approx(stats.norm.ppf(0.975) * errors, rel=1e-2)


def test_a_fixed_skew_has_an_interval_of_no_width():
    record = even_record(0.8)
    solution = expected_moments(record, **FIXED)
    assert function_interval(record, solution, lambda m: m.skew, 0.9) == (-0.2, -0.2)


def test_limits_rise_with_the_quantile_whichever_others_are_asked_for():
    record, probabilities = even_record(-2.2), [0.002, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999]
    solution = expected_moments(record)
    together = quantile_interval(record, solution, probabilities, 0.99)
    alone = [quantile_interval(record, solution, each, 0.99) for each in probabilities]
    assert np.all(np.diff(together) >= 0)
    assert np.transpose(alone) == pytest.approx(np.array(together))


def test_plain_steps_take_over_from_newtons_method(monkeypatch):
    monkeypatch.setattr(_expected_moments, "_MOST_NEWTON_STEPS", 0)
    peakfq = [3.006563, 0.288753, -0.435437]
    assert expected_moments(even_record(-0.6)).moments == pytest.approx(peakfq, abs=1e-5)
    monkeypatch.setattr(_expected_moments, "_MOST_PLAIN_STEPS", 3)
    with pytest.raises(FitError, match=r"did not converge.*fix the skew"):
        expected_moments(even_record(-0.6))


def test_a_record_that_is_nearly_all_censored_has_a_fit_but_no_interval():
    values = even_values(0.0)
    record = censored(values, values[-6])
    solution = expected_moments(record)
    with pytest.raises(FitError, match="approximation of the sampling error"):
        quantile_interval(record, solution, 0.99, 0.95)


@pytest.mark.parametrize(
    ("values", "options", "error", "message"),
    [
        ([1, 2], {}, FitError, "at least 3 exact"),
        ([2, 2, 2], {}, FitError, "not all equal"),
        ([1, 2, 3, np.nan], {}, ValueError, "NaN"),
        ([1, 2, 3, -np.inf], {}, ValueError, "Censor flows of zero"),
        ([1, 2, 3], WEIGHTED | FIXED, ValueError, "not both"),
        ([1, 2, 3], {"regional": RegionalSkew(0, -1)}, ValueError, "mean squared error"),
    ],
)
def test_faulty_input_is_refused(values, options, error, message):
    with pytest.raises(error, match=message):
        expected_moments(censored(np.array(values, float)), **options)
