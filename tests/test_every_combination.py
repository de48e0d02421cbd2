"""Every family, with every sample, formula, question and way in, works or raises `ModelError`.

The families, the kinds of sample, the formulas and the questions are read from the code, so a new
one is tried here without a change to this file, or else fails it until it has an example. A trial
family stands for the next one to come.

To work is more than to raise nothing. Each way in has to find the parameters and the return level
that `be.fit` finds, and those of `be.fit` have to be what the family's curve gives its draws.
"""

import contextlib
import inspect
import itertools
import warnings
from functools import cache

import grid_files
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import partly_slow
from trial_families import TRIAL_FAMILIES, registered

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.observations._observations import _KINDS
from bayes_extremes.models import (
    PREDICTORS,
    describe_family,
    model_classes,
    models_by_command_name,
    specification,
)
from frequentist.likelihood._estimators import METHODS

FAMILIES = [*model_classes().values(), *TRIAL_FAMILIES]
YEARS = np.arange(1941, 2021)
DAYS = pd.date_range("1941", "2020-12-31")
THRESHOLD = 30.0


@pytest.fixture(autouse=True)
def _with_trial_families_and_doubts():
    """A fit may be doubted here. Other tests say when it should be."""
    with registered(), warnings.catch_warnings():
        warnings.simplefilter("ignore", be.FitWarning)
        yield


# The samples. They all come from one daily record, with an exponential tail and no trend.


@cache
def daily():
    return pd.Series(20 + 1.8 * np.random.default_rng(0).exponential(size=len(DAYS)), DAYS)


@cache
def maxima():
    return be.Maxima(daily().groupby(DAYS.year).max())


@cache
def peaks():
    return be.peaks_over_threshold(daily(), threshold=THRESHOLD, run="1D")


def with_history(sample):
    return sample.with_history(range(1901, 1941), 37, {1910: 38.5, 1925: (37.5, 39)})


def over_a_rising_threshold():
    threshold = pd.Series(np.linspace(THRESHOLD - 0.5, THRESHOLD + 0.5, len(YEARS)), YEARS)
    return be.peaks_over_threshold(daily(), threshold=threshold, run="1D")


SAMPLES = {
    "maxima": maxima,
    "minima": lambda: be.Maxima(80 - maxima().values, time=YEARS, tail="lower"),
    "rounded maxima": lambda: be.Maxima(maxima().values.round(), time=YEARS, resolution=1),
    "censored maxima": lambda: maxima().censor(below=30),
    "maxima with history": lambda: with_history(maxima()),
    "monthly maxima": lambda: be.block_maxima(daily()[:"1960"], block="month"),
    "largest": lambda: be.block_largest(daily(), r=2, run="1D"),
    "peaks": peaks,
    "troughs": lambda: be.peaks_over_threshold(80 - daily(), threshold=50, run="1D", tail="lower"),
    "rounded peaks": lambda: be.peaks_over_threshold(daily().round(1), threshold=30, run="1D"),
    "peaks with history": lambda: with_history(peaks()),
    "peaks over a rising threshold": over_a_rising_threshold,
}


@cache
def sample(name):
    return SAMPLES[name]()


def family_of(model_class):
    return TRIAL_FAMILIES.get(model_class) or specification(model_class()).family


def usual_sample(model_class):
    return next(name for name in SAMPLES if isinstance(sample(name), family_of(model_class).takes))


def test_every_kind_of_sample_has_an_example():
    assert {type(sample(name)) for name in SAMPLES} == set(_KINDS)


# The models' arguments.

ARGUMENTS = {
    "plain": {},
    "fixed shape": {"shape": 0.0},
    "fixed lam": {"box_cox": 0.5},
    "box_cox": {"box_cox": True},
    "invariant": {"box_cox": "invariant"},
    "vague": {"priors": "vague"},
    "named prior": {"priors": "rain"},
    "named prior with box_cox": {"priors": "flood", "box_cox": True},
    **{predictor: {predictor: "time"} for predictor in PREDICTORS},
}


NEED_A_LOCATION = {"location", "factor", "shift"}
NAMED_PRIORS = {"named prior", "named prior with box_cox"}
REFUSED = {
    be.GPD: NEED_A_LOCATION,
    be.ExtendedGPD: NEED_A_LOCATION,
    be.GLO: NAMED_PRIORS,
    be.LogPearson3: {*NAMED_PRIORS, "fixed lam", "box_cox", "invariant", "shift"},
}


def test_every_argument_of_a_model_is_tried():
    assert set().union(*ARGUMENTS.values()) == set(inspect.signature(be.GEV).parameters)


@cache
def bayesian_fit(model, sample_name):
    return be.fit(model, sample(sample_name), sampler="direct", draws=250, seed=0)


def climate(fit):
    return {"at": {"time": 1980}} if fit.model.covariate_names or varies(fit) else {}


def varies(fit):
    return not np.isscalar(getattr(fit.sample, "threshold", 0.0))


def quickest_interval(estimate):
    """The delta method needs standard errors, which a λ on its constraint does not have."""
    return "delta" if np.isfinite(np.asarray(estimate.cov)).all() else "profile"


def level_of(fit, **options):
    return fit.return_level(20, **climate(fit), **options)


# The questions, which are the public methods of a fit.

VALUES = {
    "periods": 20,
    "probability": 0.2,
    "years": 10,
    "reference": {"time": 1950},
}
QUESTIONS = [
    name
    for name, _ in inspect.getmembers(be.Fit, inspect.isfunction)
    # Saving is one of the ways in, and the last test draws the profile surface, which is slow.
    if not name.startswith("_") and name not in ("save", "profile_surface")
]


def ask(fit, question):
    """Ask with the arguments that the question needs, and a climate if the model needs one."""
    level = float(np.nanmedian(fit.sample.values))
    values = VALUES | dict.fromkeys(["level", "event", "retention"], level) | {"other": fit}
    parameters = inspect.signature(getattr(be.Fit, question)).parameters
    arguments = {
        name: values[name] if name != "at" else {"time": 1980}
        for name, parameter in list(parameters.items())[1:]
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
    }
    if question == "trend_curve":
        # Its default includes the 2-year level, which can lie under a threshold.
        arguments["periods"] = VALUES["periods"]
    elif "at" in parameters:
        arguments |= climate(fit)
    if "options" in parameters and isinstance(fit, fq.Fit):
        arguments["interval"] = quickest_interval(fit)
    return getattr(fit, question)(**arguments)


def assert_answers_or_refuses(fit):
    needs_profile = isinstance(fit, fq.Fit) and quickest_interval(fit) == "profile"
    for question in QUESTIONS:
        if needs_profile and question.endswith("_curve"):
            continue  # A curve only repeats `return_level`, which takes seconds for such a fit.
        try:
            answer = ask(fit, question)
        except be.ModelError:
            assert question not in ("return_level", "summary", "exceedance_probability")
            continue
        if isinstance(answer, xr.Dataset | pd.DataFrame | pd.Series) and "estimate" in answer:
            assert not np.isnan(answer["estimate"]).any(), question


def assert_agrees(reference, level, parameters):
    """The level and the parameters lie well inside the reference's posterior."""
    interval = level_of(reference, prob=0.99)
    assert interval.lower.item() < level < interval.upper.item()
    table = reference.summary(prob=0.99)
    for name in parameters.keys() & {"location", "scale", "rate", "mean", "sd"}:
        assert table.lower[name] < parameters[name] < table.upper[name], name


def try_combination(model_class, arguments, sample_name):
    """Return the posterior and the maximum-likelihood fit, or nothing if both are refused."""
    try:
        model = model_class(**ARGUMENTS[arguments])
        fit = bayesian_fit(model, sample_name)
    except be.ModelError:
        with pytest.raises(be.ModelError):
            fq.fit(model_class(**ARGUMENTS[arguments]), sample(sample_name))
        return []
    estimate = fq.fit(model, sample(sample_name))
    level = level_of(estimate, interval=quickest_interval(estimate)).estimate.item()
    # With a free λ the likelihood has a flat ridge, along which only the levels stay the same.
    assert_agrees(fit, level, {} if "lam" in estimate.params else estimate.params.to_dict())
    return [fit, estimate]


@pytest.mark.parametrize("model_class", FAMILIES)
def test_the_levels_are_those_of_the_familys_own_curve(model_class):
    fit, family = bayesian_fit(model_class(), usual_sample(model_class)), family_of(model_class)
    draws = {name: values.to_numpy() for name, values in fit.draws.items()}
    location, scale, shape = (draws.get(name, THRESHOLD) for name in family.roles)
    shape = shape / family.shape_multiple
    rate = -np.log1p(-1 / 20) / draws.get("rate", 1.0)
    reduced = family.curve_inverse(NumPy, np.log(rate), draws | {"shape": shape})
    levels = location + scale * np.expm1(shape * reduced) / shape
    if family.is_logarithmic:
        levels = 10**levels
    assert level_of(fit).estimate.item() == pytest.approx(np.median(levels))
    # The level that a day passes once in 20 years, as the record was made.
    true_level = 20 + 1.8 * np.log(365.25 / -np.log1p(-1 / 20))
    interval = level_of(fit, prob=0.99)
    assert interval.lower.item() < true_level < interval.upper.item()


@pytest.mark.parametrize("sample_name", SAMPLES)
@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_family_with_every_sample(model_class, sample_name):
    fits = try_combination(model_class, "plain", sample_name)
    assert bool(fits) == isinstance(sample(sample_name), family_of(model_class).takes)


@pytest.mark.parametrize("arguments", partly_slow(ARGUMENTS, 2))
@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_family_with_every_argument(model_class, arguments):
    fits = try_combination(model_class, arguments, usual_sample(model_class))
    assert bool(fits) == (arguments not in REFUSED.get(model_class, ()))


@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_family_with_every_question(model_class):
    assert_answers_or_refuses(bayesian_fit(model_class(risk="time"), usual_sample(model_class)))


@pytest.mark.slow
@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_question_with_every_sample_and_every_argument(model_class):
    """The samples and the arguments are paired off in turn, so that each occurs at least once."""
    names = [name for name in SAMPLES if isinstance(sample(name), family_of(model_class).takes)]
    pairs = zip(ARGUMENTS, itertools.cycle(names))
    fits = [fit for pair in pairs for fit in try_combination(model_class, *pair)]
    assert fits
    for fit in fits:
        assert_answers_or_refuses(fit)


# The ways in. Each returns a 20-year level and the parameters, for the plain model and its sample.


def summarised(fit, **options):
    return level_of(fit, **options).estimate.item(), fit.summary().estimate.to_dict()


def by_sampler(sampler):
    def fit(model, sample_name):
        options = {"sampler": sampler, "draws": 250, "seed": 1, "progress": False}
        return summarised(be.fit(model, sample(sample_name), **options))

    return fit


def by_estimator(method):
    def fit(model, sample_name):
        estimate = fq.fit(model, sample(sample_name), method=method)
        options = {"mle": {"interval": "delta"}, "ema": {}}.get(
            method, {"resamples": 20, "seed": 0}
        )
        return level_of(estimate, **options).estimate.item(), estimate.params.to_dict()

    return fit


def grid_of(sample_name):
    """Return one cell's record, and the options that take the sample from it."""
    if sample_name == "maxima":
        return xr.DataArray(maxima().values[None], {"time": YEARS}, ["site", "time"], "x"), {}
    cell = xr.DataArray(daily().to_numpy()[None], {"time": DAYS}, ["site", "time"], "x")
    return cell, {"threshold": THRESHOLD, "run": "1D"}


def of_cell(result):
    return result.estimate.item(), {
        name: result[name].item() for name in ("scale", "sd") if name in result
    }


def by_grid(fit_many, **options):
    def fit(model, sample_name):
        data, extraction = grid_of(sample_name)
        return of_cell(fit_many(model, data, periods=20, progress=False, **extraction, **options))

    return fit


def by_command(model, sample_name):
    data, extraction = grid_of(sample_name)
    grid_files.save(data, "in.nc")
    (name,) = (name for name, known in models_by_command_name().items() if known is type(model))
    flags = "".join(f" --{flag} {value}" for flag, value in extraction.items())
    assert grid_files.run(f"in.nc --model {name} --periods 20 --seed 0{flags}") == 0
    return of_cell(grid_files.load())


def by_region(model, sample_name):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({site: rng.permutation(maxima().values) for site in "abc"}, YEARS)
    fit = be.fit_region(model, be.Region(table), draws=250, seed=0, progress=False)
    return summarised(fit.site("a"))


def by_saving(model, sample_name):
    bayesian_fit(model, sample_name).save("fit.nc")
    loaded = be.load("fit.nc")
    assert loaded.model == model
    return summarised(loaded)


def by_own_draws(model, sample_name):
    draws = bayesian_fit(model, sample_name).draws
    return summarised(be.from_draws(model, sample(sample_name), draws))


def by_averaging_thresholds(model, sample_name):
    average = be.average_thresholds(model, peaks(), [30, 30.3], draws=250, seed=0)
    first_fit = next(iter(average.fits.values()))
    return average.return_level(20).estimate.item(), summarised(first_fit)[1]


def by_pymc_model(model, sample_name):
    """The PyMC model, left uncompiled, must give the fit's draws the fit's own likelihood."""
    import pymc as pm
    import pytensor

    fit = bayesian_fit(model, sample_name)
    some = fit.idata.isel(draw=slice(5))
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        graph = be.pymc.model(model, sample(sample_name))
        terms = pm.compute_log_likelihood(
            some, model=graph, extend_inferencedata=False, progressbar=False
        )
    np.testing.assert_allclose(terms["value"], some["log_likelihood"]["value"], rtol=1e-6)
    return summarised(fit)


WAYS_IN = {
    "direct": by_sampler("direct"),
    "auto": by_sampler("auto"),
    "nuts": by_sampler("nuts"),
    **{method: by_estimator(method) for method in METHODS},
    "fit_many": by_grid(be.fit_many, seed=0),
    "fq.fit_many": by_grid(fq.fit_many, interval="delta"),
    "command": by_command,
    "fit_region": by_region,
    "load": by_saving,
    "from_draws": by_own_draws,
    "average_thresholds": by_averaging_thresholds,
    "pymc.model": by_pymc_model,
}
MAY_REFUSE = {*METHODS.keys() - {"mle"}, "fit_region", "average_thresholds"}
# These take a model and return no fit. The last test tries them.
WITHOUT_FIT = {"prior_predictive", "profile_surface", "build_model"}


def test_every_function_that_takes_a_model_is_a_way_in():
    functions = {
        prefix + name
        for prefix, module in (("", be), ("fq.", fq), ("pymc.", be.pymc))
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if "model" in inspect.signature(function).parameters
    }
    assert functions - {"fit", "fq.fit"} - WITHOUT_FIT <= WAYS_IN.keys()


@pytest.mark.parametrize(
    "way", [pytest.param(way, marks=[pytest.mark.slow] * (way == "nuts")) for way in WAYS_IN]
)
@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_family_by_every_way_in(model_class, way, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, sample_name = model_class(), usual_sample(model_class)
    refusal = contextlib.suppress(be.ModelError) if way in MAY_REFUSE else contextlib.nullcontext()
    with refusal:
        level, parameters = WAYS_IN[way](model, sample_name)
        assert family_of(model_class).roles.scale in parameters
        assert_agrees(bayesian_fit(model, sample_name), level, parameters)


@pytest.mark.slow
@pytest.mark.parametrize("model_class", FAMILIES)
def test_every_family_has_a_prior_a_profile_a_graph_and_a_report(model_class, tmp_path):
    model, sample_name = model_class(), usual_sample(model_class)
    assert be.prior_predictive(model, sample(sample_name), seed=0).return_level(20).estimate > 0
    if "box_cox" not in REFUSED.get(model_class, ()):
        surface = be.profile_surface(model_class(box_cox=True), sample(sample_name))
        assert np.isfinite(surface.max())
    assert be.build_model(model, sample(sample_name)).free_RVs
    be.report(bayesian_fit(model, sample_name), tmp_path / "report.html")
    assert describe_family(model)[1:] in (tmp_path / "report.html").read_text("utf-8")
