import subprocess
import sys

import numpy as np
import pytest
from records import assert_clean, doubtful_fit, quiet_fit, record, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind
from bayes_extremes.sampling._importance import (
    STUDENT_DF,
    STUDENT_SCALE,
    fit_transport,
    log_student,
)
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.direct import effective_draws
from bayes_extremes.sampling.direct._metropolis import (
    _MIXTURE,
    _POOL,
    _metropolis_states,
    _run_chains,
    log_mixture,
    mixture_points,
)

WIDE_SCALE = STUDENT_SCALE * 4 ** (1 / STUDENT_DF)


def direct(model, sample, **options):
    return quiet_fit(model, sample, sampler="direct", **options)


def assert_agrees_with_nuts(model, sample):
    ours, theirs = (doubtful_fit(model, sample, sampler=x, seed=0) for x in ("direct", "nuts"))
    assert_clean(ours)
    assert_clean(theirs, divergences=2)  # A fit warns from three of its 4,000 draws on.
    for name in theirs.draws:
        # With 1,000 effective draws each, chance exceeds this once in a thousand.
        pair = (fit.draws[name].to_numpy().ravel() for fit in (ours, theirs))
        assert stats.ks_2samp(*pair).statistic < 1.95 * np.sqrt(2 / 1000)


@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize(("size", "shape"), [(20, -0.6), (20, 0.6), (200, 0)])
def test_it_agrees_with_nuts_on_maxima(size, shape, box_cox):
    maxima = be.Maxima(simulated_maxima(size, shape, 30).round(2))
    assert_agrees_with_nuts(be.GEV(box_cox=box_cox), maxima)


@pytest.mark.slow
@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize(("size", "shape"), [(20, -0.6), (20, 0.6), (200, 0), (5000, -0.2)])
def test_it_agrees_with_nuts_on_peaks(size, shape, box_cox):
    peaks = be.Peaks(simulated_peaks(size, shape), threshold=10, years=size / 3)
    assert_agrees_with_nuts(be.PointProcess(box_cox=box_cox), peaks)


def test_it_is_exact_with_a_poor_proposal():
    sample = be.Peaks(simulated_peaks(25, 0), threshold=10, years=8)
    target = direct(be.GPD(shape=0, priors="vague"), sample)._problem.target()
    askew = Transport.linear(fit_transport(target).transport(np.ones((2, 1)))[0], 0.3 * np.eye(2))
    draws = _run_chains(target, askew, 10_000, 4, 8, np.random.default_rng(0))[0].draws.parameters
    scale = stats.invgamma(25, scale=np.sum(sample.values - 10))
    assert stats.kstest(draws["scale"].ravel(), scale.cdf).statistic < 0.02
    assert stats.kstest(draws["rate"].ravel(), stats.gamma(25, scale=1 / 8).cdf).statistic < 0.02


def test_its_own_effective_sample_size_is_near_arvizs():
    fit = direct(be.GEV(box_cox=True), record("eskdale"), draws=5000)
    bulk, tails = effective_draws(fit._free, fit._stats["accepted"])
    table = fit.summary().loc[list(fit._free)]
    assert bulk == pytest.approx(table.ess_bulk.median(), rel=0.25)
    np.testing.assert_allclose(tails, table.ess_tail, rtol=0.25)


def test_where_it_cannot_serve_it_points_to_nuts():
    years = np.arange(1950, 1995)
    model = be.GEV(location="cr(time, df=15)", scale="cr(time, df=15)", priors="vague")
    with pytest.raises(be.FitError, match="sampler='nuts'"):
        direct(model, be.Maxima(simulated_maxima(45, 0.2), time=years))
    with pytest.warns(be.FitWarning, match="more draws"):
        direct(be.GEV(), record("wassaw"), draws=50)


def test_the_fit_is_like_any_other(tmp_path):
    fit = direct(be.GEV(box_cox=True), record("wassaw"))
    assert fit.draws.identical(direct(fit.model, fit.sample).draws)
    fit.save(tmp_path / "fit.nc")
    assert repr(be.load(tmp_path / "fit.nc")) == repr(fit)
    assert fit.idata["log_likelihood"]["value"].shape == (4, 1000, 50)


def test_any_two_models_get_a_bayes_factor():
    full, gumbel = (direct(be.GEV(shape=s), record("eskdale"), draws=20_000) for s in (None, 0))
    # Savage and Dickey: the posterior density of the shape at 0 over its prior density.
    near_zero = (abs(full.draws["shape"]) < 0.02).mean().item() / 0.04
    assert gumbel.log_bayes_factor(full) == pytest.approx(
        np.log(near_zero / stats.norm.pdf(0, 0, 0.5)), abs=0.1
    )
    with pytest.raises(be.ModelError, match="Vague"):
        direct(be.GEV(priors="vague"), full.sample).log_bayes_factor(gumbel)
    with pytest.raises(be.DataError, match="same sample"):
        full.log_bayes_factor(direct(be.GEV(), record("wassaw")))


def test_a_large_samples_terms_are_computed_as_they_are_read(monkeypatch):
    from bayes_extremes.posterior import _arviz_groups

    held = direct(be.GPD(), record("rain")).idata
    monkeypatch.setattr(_arviz_groups, "_LARGEST_IN_MEMORY", 1000)
    lazy = direct(be.GPD(), record("rain")).idata
    for group in ("log_likelihood", "posterior_predictive"):
        assert not lazy[group]["value"].variable._in_memory
        for key in ((1, 7), (slice(None), slice(3, 40, 5), 9), (0, [5, 2], [8, 1])):
            np.testing.assert_array_equal(lazy[group]["value"][key], held[group]["value"][key])


@pytest.mark.slow
def test_the_command_needs_no_pymc_with_it(tmp_path):
    code = (
        "import sys; from bayes_extremes.cli import main;"
        f"main(['analyse', '--example', 'eskdale', '--sampler', 'direct',"
        f"'--out', {str(tmp_path)!r}]);"
        "print('pymc' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split()[-1] == "False"
    assert be.load(tmp_path / "4-parameter.nc").sampler == "direct"


def test_a_narrow_peak_of_lam_beside_a_plateau_is_sampled_whole():
    values = simulated_maxima(1000, 0.1, 20)
    values[values.argmax()] = 88
    fit = direct(be.GEV(box_cox=True, priors="vague"), be.Maxima(values))
    assert_clean(fit)
    # The profile likelihood, summed over the shape, is near the marginal posterior at this size.
    profile = fit.profile_surface()
    marginal = np.exp(profile - profile.max()).sum("shape_y")
    expected = marginal.sel(lam=slice(1.05, None)).sum() / marginal.sum()
    assert (fit.draws.lam > 1.05).mean().item() == pytest.approx(expected.item(), abs=0.1)


@pytest.mark.parametrize("spread", [0.0, 0.3, 5.0])
@pytest.mark.parametrize("forbidden", [0.0, 0.4, 0.99])
def test_the_states_follow_the_metropolis_rule_step_by_step(spread, forbidden):
    rng = np.random.default_rng(0)
    for length in (1, 2, 10, 2000):
        log_weights = spread * rng.standard_normal((3, _POOL + length))
        log_weights[rng.random(log_weights.shape) < forbidden] = -np.inf
        keys = log_weights + rng.standard_exponential(log_weights.shape)
        first = rng.integers(_POOL, size=3)
        for chain, states in enumerate(_metropolis_states(log_weights, keys, first)):
            state, expected = first[chain], []
            for step in range(_POOL, _POOL + length):
                if keys[chain, step] > log_weights[chain, state]:
                    state = step
                expected.append(state)
            assert states.tolist() == expected


@pytest.mark.parametrize("size", [2, 3, 8])
def test_the_mixtures_points_and_density_are_of_one_distribution(size):
    points = mixture_points(size, 20_000, np.random.default_rng(0))
    normal = stats.multivariate_normal(np.zeros(size))
    wide = stats.multivariate_t(np.zeros(size), WIDE_SCALE**2, df=STUDENT_DF)
    density = 0.75 * normal.pdf(points.T) + 0.25 * wide.pdf(points.T)
    np.testing.assert_allclose(log_mixture(points), np.log(density), rtol=1e-12)

    def cdf(squares):
        of_wide = stats.f.cdf(squares / size / WIDE_SCALE**2, size, STUDENT_DF)
        return 0.75 * stats.chi2.cdf(squares, size) + 0.25 * of_wide

    assert stats.kstest((points**2).sum(axis=0), cdf).pvalue > 1e-3


def test_the_mixtures_tails_are_as_heavy_as_the_plain_proposals():
    far = np.full((3, 1), 1e4)
    assert log_mixture(far) == pytest.approx(log_student(far), abs=1e-6)


def test_a_run_from_the_mixture_is_exact_with_a_poor_transport():
    sample = be.Peaks(simulated_peaks(25, 0), threshold=10, years=8)
    target = bind(be.GPD(shape=0, priors="vague"), sample).target()
    askew = Transport.linear(fit_transport(target).transport(np.ones((2, 1)))[0], 0.3 * np.eye(2))
    rng = np.random.default_rng(0)
    draws = _run_chains(target, askew, 10_000, 4, 8, rng, _MIXTURE)[0].draws.parameters
    scale = stats.invgamma(25, scale=np.sum(sample.values - 10))
    assert stats.kstest(draws["scale"].ravel(), scale.cdf).statistic < 0.02
    assert stats.kstest(draws["rate"].ravel(), stats.gamma(25, scale=1 / 8).cdf).statistic < 0.02
