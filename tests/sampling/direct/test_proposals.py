import numpy as np
import pytest
from records import simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._student import FREEDOM, SCALE, log_student
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.direct._metropolis import _MIXTURE, _POOL, _run, _walk
from bayes_extremes.sampling.direct._mixture import log_mixture, mixture_points

WIDE_SCALE = SCALE * 4 ** (1 / FREEDOM)


@pytest.mark.parametrize("spread", [0.0, 0.3, 5.0])
@pytest.mark.parametrize("forbidden", [0.0, 0.4, 0.99])
def test_the_walk_is_the_metropolis_rule_step_by_step(spread, forbidden):
    rng = np.random.default_rng(0)
    for length in (1, 2, 10, 2000):
        log_weights = spread * rng.standard_normal((3, _POOL + length))
        log_weights[rng.random(log_weights.shape) < forbidden] = -np.inf
        keys = log_weights + rng.standard_exponential(log_weights.shape)
        first = rng.integers(_POOL, size=3)
        for chain, found in enumerate(_walk(log_weights, keys, first)):
            state, expected = first[chain], []
            for step in range(_POOL, _POOL + length):
                if keys[chain, step] > log_weights[chain, state]:
                    state = step
                expected.append(state)
            assert found.tolist() == expected


@pytest.mark.parametrize("size", [2, 3, 8])
def test_the_mixtures_points_and_density_are_of_one_distribution(size):
    points = mixture_points(size, 20_000, np.random.default_rng(0))
    normal = stats.multivariate_normal(np.zeros(size))
    wide = stats.multivariate_t(np.zeros(size), WIDE_SCALE**2, df=FREEDOM)
    density = 0.75 * normal.pdf(points.T) + 0.25 * wide.pdf(points.T)
    np.testing.assert_allclose(log_mixture(points), np.log(density), rtol=1e-12)

    def cdf(squares):
        of_wide = stats.f.cdf(squares / size / WIDE_SCALE**2, size, FREEDOM)
        return 0.75 * stats.chi2.cdf(squares, size) + 0.25 * of_wide

    assert stats.kstest((points**2).sum(axis=0), cdf).pvalue > 1e-3


def test_the_mixtures_tails_are_as_heavy_as_the_plain_proposals():
    far = np.full((3, 1), 1e4)
    assert log_mixture(far) == pytest.approx(log_student(far), abs=1e-6)


def test_a_run_from_the_mixture_is_exact_with_a_poor_transport():
    sample = be.Peaks(simulated_peaks(25, 0), threshold=10, years=8)
    target = bind(be.GPD(shape=0, priors="vague"), sample).target()
    askew = Transport.linear(adapt(target).transport(np.ones((2, 1)))[0], 0.3 * np.eye(2))
    rng = np.random.default_rng(0)
    draws = _run(target, askew, 10_000, 4, 8, rng, _MIXTURE)[0].parameters
    scale = stats.invgamma(25, scale=np.sum(sample.values - 10))
    assert stats.kstest(draws["scale"].ravel(), scale.cdf).statistic < 0.02
    assert stats.kstest(draws["rate"].ravel(), stats.gamma(25, scale=1 / 8).cdf).statistic < 0.02
