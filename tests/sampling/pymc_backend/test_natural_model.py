"""``be.pymc.model``. Most graphs are run uncompiled; validation/ samples the real records."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from imperfect import FLOODS, SAMPLES
from records import (
    all_log_likelihoods,
    covariates_for,
    family_of,
    fitted,
    partly_slow,
    quiet_fit,
    record,
    simulated_peaks,
)
from scipy import stats

import bayes_extremes as be
from bayes_extremes.sampling.pymc._stack import nutpie, pm

# isort: split
import pytensor
from pytensor.compile import Mode

UNCOMPILED = Mode("py", None)
WASSAW = record("wassaw")
TIMES = np.sort(np.random.default_rng(0).uniform(1955, 1975, 80))
SPAN = {"years": 20, "time": TIMES, "observed": [[1955, 1975]]}
PEAKS = be.Peaks(simulated_peaks(80, -0.2), threshold=10, **SPAN)
TROUGHS = be.Peaks(40 - PEAKS.values, threshold=30, tail="lower", **SPAN)
TABLE = pd.DataFrame({"x": np.arange(50) + 9 * np.cos(np.arange(50))}, WASSAW.time)
CASES = [
    (be.GEV(), WASSAW),
    (be.GEV(box_cox=True, location="time + x"), WASSAW),
    (be.GEV(box_cox=True, shape=0, priors={"scale": stats.uniform(0.5, 2)}), WASSAW),
    (be.GEV(priors={"shape": stats.beta(6, 9, loc=-0.5), "location": stats.t(4, 9)}), WASSAW),
    (be.PointProcess(), PEAKS),
    (be.PointProcess(box_cox=True), TROUGHS),
    (be.PointProcess(location="time"), PEAKS),
    (be.GPD(box_cox=0.5, priors="vague"), TROUGHS),
    (be.ExtendedGPD(box_cox=True, risk="time"), PEAKS),
    (be.GEV(box_cox="invariant", shift="time"), WASSAW),
    (be.PointProcess(box_cox="invariant", priors={"location": stats.norm(13, 1)}), PEAKS),
    (be.PointProcess(priors={"scale": stats.uniform(0.5, 2)}), PEAKS),
    (
        be.PointProcess(box_cox=(0, 2), scale="time", priors={"scale": stats.gamma(9, scale=0.2)}),
        PEAKS,
    ),
    (be.PointProcess(box_cox="invariant"), TROUGHS),
    (be.GEV(priors="rain"), WASSAW),
    (be.PointProcess(box_cox=True, priors="flood"), PEAKS),
]
each_case = pytest.mark.parametrize(("model", "sample"), partly_slow(CASES, 3), ids=repr)


@cache
def built(model, sample):
    return be.pymc.model(model, sample, covariates=covariates_for(model, TABLE))


def at_draws(pymc_model, outputs, draws, count):
    """The outputs at the first draws of a fit, by variable."""
    function = pytensor.function(
        pymc_model.free_RVs, outputs, mode=UNCOMPILED, on_unused_input="ignore"
    )
    rows = zip(*(draws[each.name][0, :count].values for each in pymc_model.free_RVs), strict=True)
    return [np.array(column) for column in zip(*(function(*row) for row in rows), strict=True)]


@each_case
def test_it_has_the_fits_parameters_likelihood_and_priors(model, sample, uncompiled):
    pymc_model = built(model, sample)
    fit = quiet_fit(model, sample, covariates=covariates_for(model, TABLE), sampler="direct")
    assert {each.name for each in pymc_model.free_RVs} == set(fit.priors)
    assert {each.name for each in pymc_model.unobserved_RVs} == set(fit.draws)
    assert [each.name for each in pymc_model.observed_RVs] == ["value"]
    assert not pymc_model.potentials

    terms = [pm.logp(each, each) for each in pymc_model.free_RVs]
    outputs = [pm.logp(pymc_model["value"], sample.values), sum(terms)]
    likelihood, prior = at_draws(pymc_model, outputs, fit.draws, 6)
    np.testing.assert_allclose(likelihood, fit.idata["log_likelihood"]["value"][0, :6], 1e-7)
    # A fit's log prior is that of its free parameters, which may be those of shorter blocks.
    if not isinstance(model, be.PointProcess) or model.covariate_names:
        # A constant differs where the location is cut off at 0, and λ at 0.
        expected = sum(fit.idata["log_prior"].data_vars.values())[0, :6].to_numpy()
        np.testing.assert_allclose(prior - prior[0], expected - expected[0], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "options"),
    partly_slow(
        [
            ("rounded troughs", {}),
            ("dry years", {"box_cox": True}),
            ("dry stream", {}),
            ("censored", {"factor": "time"}),
            ("history", {"location": "time", "box_cox": True}),
            ("peaks with history", {}),
            ("rounded smallest", {}),
            ("peaks of members", {}),
        ],
        3,
    ),
    ids=str,
)
def test_imperfect_records_have_the_fits_terms_and_a_support(name, options, uncompiled):
    sample = SAMPLES[name]
    model = family_of(sample)(**options)
    pymc_model, fit = be.pymc.model(model, sample), quiet_fit(model, sample, sampler="direct")
    observed = pymc_model.observed_RVs
    assert [each.name for each in observed] == ["value", "history"][: 1 + bool(sample.history)]
    terms = [pm.logp(each, pymc_model.rvs_to_values[each]) for each in observed]
    found = np.concatenate(at_draws(pymc_model, terms, fit.draws, 3), axis=-1)
    np.testing.assert_allclose(found, all_log_likelihoods(fit)[0, :3], 1e-7)

    log_density = pytensor.function(pymc_model.value_vars, pymc_model.logp())
    for point in np.random.default_rng(0).normal(0, 1, (3, len(fit.priors))):
        assert np.isfinite(log_density(*point))
    for each in observed:
        drawn = pm.draw(each, random_seed=0, mode=UNCOMPILED)
        assert drawn.shape == pymc_model.rvs_to_values[each].data.shape


def test_knowledge_of_a_level_is_a_potential(uncompiled):
    known = stats.norm(22, 1)
    model = be.GEV(priors={"level_100": known})
    pymc_model, fit = be.pymc.model(model, FLOODS), quiet_fit(model, FLOODS, sampler="direct")
    (found,) = at_draws(pymc_model, pymc_model.potentials, fit.draws, 4)
    levels = fit.return_level_draws(100).to_numpy().ravel()[:4]
    np.testing.assert_allclose(found, known.logpdf(levels), 1e-7)


@each_case
def test_its_transforms_invert_and_keep_the_data_in_the_support(model, sample, uncompiled):
    pymc_model = built(model, sample)
    values = pymc_model.replace_rvs_by_values(pymc_model.free_RVs)
    transforms = [pymc_model.rvs_to_transforms[each] for each in pymc_model.free_RVs]
    again = pymc_model.replace_rvs_by_values(
        [
            t.forward(rv, *rv.owner.inputs)
            for t, rv in zip(transforms, pymc_model.free_RVs, strict=True)
        ]
    )
    densities = [pymc_model.logp(), pymc_model.logp(jacobian=False)]
    function = pytensor.function(pymc_model.value_vars, [*values, *again, *densities])
    parameters = pytensor.function(pymc_model.value_vars, values)
    size = len(values)
    for point in np.random.default_rng(0).normal(0, 2, (3, size)):
        *found, with_jacobian, without = function(*point)
        assert np.isfinite(with_jacobian)
        np.testing.assert_allclose(found[size:], point, atol=1e-5)
        # The map is triangular, so its determinant is the product of the diagonal.
        diagonal = [
            (parameters(*(point + step))[i] - parameters(*(point - step))[i]) / 2e-5
            for i, step in enumerate(1e-5 * np.eye(size))
        ]
        assert with_jacobian - without == pytest.approx(np.log(np.abs(diagonal)).sum(), abs=1e-4)


@pytest.mark.parametrize("lam", [None, 2.0])
def test_a_point_process_has_the_yearly_form_of_its_block_priors(lam, uncompiled):
    """The density is checked against a change of variables by differences."""
    model, shape = be.PointProcess(box_cox=lam or False, shape=0.1), 0.1
    priors = quiet_fit(model, PEAKS, sampler="direct").priors
    pymc_model = built(model, PEAKS)
    joint = sum(pm.logp(each, each) for each in pymc_model.free_RVs)
    log_density = pytensor.function([pymc_model["location"], pymc_model["scale"]], joint)

    def yearly(block):
        law = be.distributions.BoxCoxGEV(*block, shape, lam or 1.0).for_blocks(PEAKS.rate)
        return np.array([law.location, law.scale])

    differences = []
    for block in np.array([[10.0, 2.0], [12.0, 0.7], [6.0, 3.0]]):
        matrix = [(yearly(block + step) - yearly(block - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
        expected = priors["location"].logpdf(block[0]) + priors["scale"].logpdf(block[1])
        differences.append(log_density(*yearly(block)) - expected + np.linalg.slogdet(matrix)[1])
    cut_off = -priors["location"].logsf(0) if lam else 0.0
    np.testing.assert_allclose(differences, cut_off, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "sample"), partly_slow([CASES[3], CASES[4], CASES[11]], 3), ids=repr
)
def test_its_prior_predictive_is_the_packages(model, sample, uncompiled):
    drawn = pm.sample_prior_predictive(600, model=built(model, sample), random_seed=0)
    expected = be.prior_predictive(model, sample, seed=0, draws=20_000).idata["prior"]
    for name in expected.data_vars:
        # The package leaves out draws whose support misses the threshold, which moves the shape.
        if name != "shape" or isinstance(model, be.GEV):
            assert stats.ks_2samp(drawn["prior"][name][0], expected[name][0]).statistic < 0.09, name
    assert drawn["prior_predictive"]["value"].shape == (1, 600, len(sample))


def test_an_invariant_models_forward_draws_have_its_priors(uncompiled):
    drawn = pm.sample_prior_predictive(600, model=built(*CASES[9]), random_seed=0)["prior"]
    spread = stats.iqr(np.log(WASSAW.values)) / 1.5725
    relative = np.log(drawn["scale"] / drawn["location"] / spread)
    for values, law in ((drawn["shape_y"], stats.norm(0, 0.4)), (relative, stats.norm(0, 1.5))):
        assert stats.kstest(values[0], law.cdf).statistic < 0.07


def test_labels_and_the_graph(uncompiled):
    pymc_model = built(be.GEV(), WASSAW)
    assert pymc_model.named_vars_to_dims["value"] == ("observation",)
    assert list(pymc_model.coords["observation"]) == list(range(1955, 2005))
    source = pm.model_to_graphviz(pymc_model).source
    assert all(f"{name} -> value" in source for name in ("location", "scale", "shape"))


def test_do_and_observe(uncompiled):
    pymc_model, fixed = built(be.GEV(), WASSAW), {"location": 8.7, "scale": 1.3}
    priors = fitted(be.GEV(), "wassaw", sampler="direct").priors
    for shape in (0.0, 0.4):
        expected = stats.genextreme.logpdf(WASSAW.values, -shape, 8.7, 1.3).sum()
        assert pm.do(pymc_model, fixed | {"shape": shape}).logp().eval() == pytest.approx(expected)
        expected += sum(priors[n].logpdf(x) for n, x in (fixed | {"shape": shape}).items())
        seen = pm.observe(pymc_model, fixed | {"shape": shape})
        assert seen.logp().eval() == pytest.approx(expected)
    # The scale's transform follows the intervention, so that no point is outside the support.
    held = pm.do(pymc_model, {"shape": -0.9})
    assert np.isfinite(held.compile_logp()({each.name: -3.0 for each in held.value_vars}))
    assert pm.do(pymc_model, fixed | {"shape": -0.9}).logp().eval() == -np.inf


@pytest.mark.slow
def test_it_has_second_derivatives(uncompiled):
    pymc_model = built(be.GEV(), WASSAW)
    assert np.isfinite(
        pymc_model.compile_d2logp(negate_output=False)(pymc_model.initial_point())
    ).all()


def test_observing_other_values_warns_of_the_transform(uncompiled):
    with pytest.warns(be.FitWarning, match="other values"):
        pm.observe(built(be.GEV(), WASSAW), {"value": WASSAW.values / 2}).logp()


def test_posterior_predictive_after_do_keeps_the_scale_or_warns(uncompiled):
    trace = fitted(be.GEV(), "wassaw", sampler="direct").draws.isel(draw=slice(25))
    options = {"random_seed": 0, "progressbar": False}
    held = pm.do(built(be.GEV(), WASSAW), {"shape": 0.0}, make_interventions_shared=False)
    values = pm.sample_posterior_predictive(trace, model=held, **options)["posterior_predictive"]
    residuals = ((values["value"] - trace.location) / trace.scale).to_numpy().ravel()
    assert stats.kstest(residuals, "gumbel_r").statistic < 0.03
    with pytest.warns(UserWarning, match="scale"):
        held = pm.do(built(be.GEV(), WASSAW), {"shape": 0.0})
        mode = {"mode": Mode("py", "fast_compile")}
        pm.sample_posterior_predictive(trace, model=held, compile_kwargs=mode, **options)


@pytest.mark.slow
def test_sampled_by_hand_against_the_constraint_on_lam():
    model, sample = be.GEV(box_cox=True), record("eskdale")
    pymc_model = be.pymc.model(model, sample)
    compiled = nutpie.compile_pymc_model(pymc_model)
    trace = nutpie.sample(compiled, chains=4, seed=0, target_accept=0.9, progress_bar=False)
    assert trace["sample_stats"]["diverging"].sum() <= 4

    own, expected = be.from_draws(model, sample, trace), fitted(model, "eskdale", 10_000, "direct")
    assert (own.draws.lam < 0).any()
    for ours, theirs in [
        (own.return_level_draws(100), expected.return_level_draws(100)),
        (own.draws.lam, expected.draws.lam),
    ]:
        assert stats.ks_2samp(ours.values.ravel(), theirs.values.ravel()).statistic < 0.05

    few = trace.isel(draw=slice(5))
    with pytensor.config.change_flags(mode=UNCOMPILED, cxx=""):
        terms = pm.compute_log_likelihood(
            few, model=pymc_model, extend_inferencedata=False, progressbar=False
        )
    np.testing.assert_allclose(terms["value"], own.idata["log_likelihood"]["value"][:, :5])


def test_a_yearly_location_that_may_not_exist_is_refused():
    rare = be.Peaks(simulated_peaks(12, 0, 1.0), threshold=1, years=200)
    with pytest.raises(be.ModelError, match="Use GPD"):
        be.pymc.model(be.PointProcess(box_cox=(1, 3)), rare)
