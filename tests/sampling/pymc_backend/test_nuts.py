"""Real runs of NUTS.

Each structure of model costs seconds of compiling, once in a process. The tests that are not marked
slow share a few structures, and hard records that need one of their own are marked slow.
"""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from records import (
    assert_clean,
    doubtful_fit,
    family_of,
    fitted,
    fitted_directly,
    quiet_fit,
    record,
    simulated_maxima,
    simulated_peaks,
)
from scipy import stats

import bayes_extremes as be

MAXIMA = ["wassaw", "eskdale", "santiago", "kilauea", "port_pirie", "de_bilt"]


@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize("name", [*MAXIMA, pytest.param("north_sea", marks=pytest.mark.slow)])
def test_real_records_sample_cleanly(name, box_cox):
    assert_clean(fitted(family_of(record(name))(box_cox=box_cox), name))


@pytest.mark.slow
@pytest.mark.parametrize("box_cox", [True, "invariant"])
@pytest.mark.parametrize("sd", [1, 2])
def test_short_skewed_records_sample_cleanly_and_as_the_direct_sampler_does(sd, box_cox):
    floods = be.Maxima(np.random.default_rng(0).lognormal(5, sd, 20))
    fit, direct = (
        quiet_fit(be.GEV(box_cox=box_cox), floods, sampler=x) for x in ("nuts", "direct")
    )
    assert_clean(fit)
    levels = (each.return_level_draws(100).values.ravel() for each in (fit, direct))
    assert stats.ks_2samp(*levels, method="asymp").statistic < 0.07


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "shape", "box_cox"), list(itertools.product([20, 1000], [-0.7, 0, 0.8], [False, True]))
)
def test_simulated_samples_sample_cleanly(size, shape, box_cox):
    maxima, peaks = simulated_maxima(size, shape, 30), simulated_peaks(size, shape)
    for decimals in (12, 1):
        for sample in (
            be.Maxima(maxima.round(decimals)),
            be.Peaks(peaks.round(decimals), threshold=10, years=size / 3),
        ):
            fit = doubtful_fit(family_of(sample)(box_cox=box_cox), sample, sampler="nuts", seed=0)
            assert_clean(fit, divergences=2)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "size"), [(-1.5, 2000), (2, 500)])
def test_far_shapes_are_reached(shape, size):
    fit = quiet_fit(be.GEV(priors="vague"), be.Maxima(simulated_maxima(size, shape)))
    assert_clean(fit)
    assert abs(fit.draws["shape"].mean() - shape) < 3 * fit.draws["shape"].std() < 0.4
    assert np.isfinite(fit.loo().elpd)


@pytest.mark.slow
def test_uniform_excesses_have_shape_minus_one():
    sample = be.Peaks(np.random.default_rng(0).uniform(0, 1, 1000), threshold=0.5, years=50)
    fit = quiet_fit(be.GPD(), sample)
    assert_clean(fit)
    assert fit.summary().lower["shape"] < -1 < fit.summary().upper["shape"]


def test_a_posterior_that_leans_on_the_bound_from_ties_warns():
    capped = be.Maxima(np.minimum(simulated_maxima(40, 0), 11.5))
    with pytest.warns(be.FitWarning) as caught:
        fit = quiet_fit(be.GEV(), capped)
    assert any("tied at the most extreme end" in str(each.message) for each in caught)
    ties = np.sum(capped.values == 11.5)
    assert fit.draws["shape"].min() > -ties / (ties - 1)


@pytest.mark.slow
def test_exponential_tail_has_its_conjugate_posterior():
    sample = be.Peaks(simulated_peaks(25, 0), threshold=10, years=8)
    draws = quiet_fit(be.GPD(shape=0, priors="vague"), sample, draws=5000).draws
    assert set(draws) == {"scale", "rate"}
    exact = {
        "scale": stats.invgamma(25, scale=np.sum(sample.values - 10)),
        "rate": stats.gamma(25, scale=1 / 8),
    }
    for name, law in exact.items():
        assert stats.kstest(draws[name].to_numpy().ravel(), law.cdf).statistic < 0.02


def test_no_draw_breaks_the_constraint_and_none_is_missing():
    draws = fitted(be.GEV(box_cox=True), "eskdale").draws
    assert dict(draws.sizes) == {"chain": 4, "draw": 1000}
    assert ((draws.lam >= 0) | (draws.shape_y <= draws.lam * draws.scale / draws.location)).all()
    assert (draws.lam < 0).any()


@pytest.mark.slow
def test_users_priors_reweigh_the_vague_posterior():
    """For a point process they are on the annual parameters that it reports."""
    priors = {
        "location": stats.norm(38, 1),
        "scale": stats.uniform(8.5, 3),
        "shape": stats.beta(6, 9, loc=-0.4),
    }
    fit = quiet_fit(be.PointProcess(priors=priors), record("rain"), draws=4000)
    assert_clean(fit)
    vague = fitted_directly(be.PointProcess(priors="vague"), "rain", 5000).draws
    # Changing the block length shears location and log scale, with Jacobian 1. So the vague prior
    # is flat in the annual ones too, and its density in the scale itself is 1 / scale.
    weights = vague.scale
    for name, prior in priors.items():
        weights = weights * prior.pdf(vague[name])
    for name in priors:
        expected = vague[name].weighted(weights).mean()
        assert abs(fit.draws[name].mean() - expected) < 0.07 * fit.draws[name].std()
    assert fit.draws.scale.min() >= 8.5


def test_a_structure_is_compiled_once(monkeypatch):
    from bayes_extremes.sampling.pymc import _nuts

    fitted(be.GEV(box_cox=True), "wassaw")
    monkeypatch.delattr(_nuts.nutpie, "compile_pymc_model")
    model = be.GEV(box_cox=(0, 2), priors="vague")
    assert_clean(quiet_fit(model, be.Maxima(1e6 * simulated_maxima(77, 0.1))))


def test_the_seed_alone_decides_the_draws():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (quiet_fit(be.GEV(), record("wassaw"), seed=s).draws for s in (1, 1, 2))
    assert first.identical(again)
    assert not first.equals(other)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_too_few_draws_warn_with_the_remedy():
    with pytest.warns(be.FitWarning, match="more draws"):
        fit = quiet_fit(be.GEV(), record("wassaw"), draws=50, chains=1)
    assert "Warning: " in repr(fit)


@pytest.mark.slow
def test_the_built_model_can_be_extended_and_sampled_by_hand():
    from bayes_extremes.sampling.pymc._stack import nutpie, pm

    with be.build_model(be.GEV(), record("wassaw")) as model:
        pm.Potential("bounded", pm.logp(pm.Normal.dist(-0.2, 0.1), model["shape"]))
    trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=0, progress_bar=False)
    plain = fitted(be.GEV(), "wassaw").draws
    weights = plain["shape"].copy(data=stats.norm.pdf(plain["shape"], -0.2, 0.1))
    for name in ("location", "scale", "shape"):
        expected = plain[name].weighted(weights).mean()
        assert abs(trace["posterior"][name].mean() - expected) < 0.15 * plain[name].std()


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_quietly(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, sys\n"
        "multiprocessing.set_start_method('spawn')\n"
        "import bayes_extremes as be\n"
        "print([name for name in ('pymc', 'pytensor', 'matplotlib') if name in sys.modules])\n"
        "be.fit(be.GEV(), be.datasets.wassaw(), seed=0, progress=False)\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (run.stdout, run.stderr) == ("[]\n", "")
