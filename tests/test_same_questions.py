"""Every kind of fit offers each question with the same arguments, or refuses it by name.

The questions are found from the code: they are the public methods of any kind of fit. A new method
or argument fails here until every kind has it, and `VALUES` says how to try it.
"""

import inspect
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import bayes_extremes as be
import frequentist as fq

KINDS = {"Fit": be.Fit, "Average": be.Average, "RegionalFit": be.RegionalFit, "fq.Fit": fq.Fit}
# Methods and arguments that belong to one kind's way of fitting, and so are not questions.
OWN_METHODS = {
    "Average": {"of"},
    "RegionalFit": {"site", "predict", "return_level_alone", "pymc_model"},
    "fq.Fit": {"profile", "goodness_of_fit", "plot"},
}
INTERVAL_OPTIONS = {"interval", "resamples", "seed"}

YEARS = np.arange(1981, 2021)
SOI = pd.DataFrame({"soi": np.random.default_rng(0).normal(size=len(YEARS))}, YEARS)
NOW, THEN = {"time": 2020, "soi": 0.5}, {"time": 1985, "soi": -0.5}
# Two values of each argument, which must give different answers. A question is asked with the
# first if it needs the argument. A key with a question's name holds for that question alone.
VALUES = {
    "periods": (10, 50),
    "max_period": (1000, 200),
    "level": (16.0, 15.0),
    "probability": (0.1, 0.5),
    "years": (30, 10),
    "event": (16.0, 15.0),
    "retention": (15.0, 14.0),
    "limit": (np.inf, 1.0),
    "threshold": (None, 14.0),
    "seed": (0, 1),
    "at": (NOW, {"time": 2000, "soi": 0.0}),
    ("trend_curve", "at"): ({"time": [1990, 2010]}, {"time": [1990, 2010], "soi": 1.0}),
    "reference": (THEN, {"time": 1995, "soi": 0.0}),
    "against": ("time", "soi"),
    "prob": (0.95, 0.5),
    "prior": (True, False),
    "residuals": (False, True),
    "definition": ("annual", "recurrence"),
    "other": (lambda: small_fit("Fit"), lambda: peaks_fit(be.GPD())),
}
# A region's values are annual maxima, for which the two definitions of a period agree.
# Every fit here has covariates, and so residuals in any case.
SAME_BY_MATHEMATICS = {("RegionalFit", "definition"), *((kind, "residuals") for kind in KINDS)}
# Other arguments that have to change before this one can.
CONTEXT = {"against": {"at": None}}
# A value that must be refused, where the text "nonsense" will not do.
NONSENSE = {"at": {"nonsense": 1}}


def methods_of(kind):
    members = inspect.getmembers(
        KINDS[kind], lambda x: inspect.isfunction(x) or inspect.ismethod(x)
    )
    return {name for name, _ in members if not name.startswith("_")}


def parameters_of(kind, question):
    return list(inspect.signature(getattr(KINDS[kind], question)).parameters.values())[1:]


def is_refusal(kind, question):
    """A refusal takes any arguments, so that none of them raises a TypeError first."""
    return any(each.kind is each.VAR_POSITIONAL for each in parameters_of(kind, question))


def shared_parameters(kind, question):
    own = INTERVAL_OPTIONS if kind == "fq.Fit" and question != "simulate" else ()
    return [each for each in parameters_of(kind, question) if each.name not in own]


QUESTIONS = sorted(set().union(*(methods_of(k) - OWN_METHODS.get(k, set()) for k in KINDS)))
PRESENT = [(kind, name) for name in QUESTIONS for kind in KINDS if name in methods_of(kind)]
OFFERED = [case for case in PRESENT if not is_refusal(*case)]
REFUSED = [case for case in PRESENT if is_refusal(*case)]
ARGUMENTS = [
    (kind, question, each.name)
    for kind, question in OFFERED
    for each in shared_parameters(kind, question)
    # The tests of storage read each kind back from the path that it was saved to.
    if each.kind is not each.VAR_KEYWORD and question != "save"
]
WITH_OPTIONS = [
    (kind, question)
    for kind, question in OFFERED
    if any(each.kind is each.VAR_KEYWORD for each in parameters_of(kind, question))
]


@cache
def peaks():
    """Peaks with a bounded tail, whose scale follows the SOI and which grow more frequent."""
    rng = np.random.default_rng(1)
    time = np.sort(YEARS[0] + len(YEARS) * rng.power(1.3, 200))
    scale = 3 * np.exp(0.1 * SOI.soi[time.astype(int)].to_numpy())
    values = stats.genpareto.rvs(-0.25, 10, scale, random_state=rng)
    return be.Peaks(values, threshold=10, years=len(YEARS), time=time)


@cache
def peaks_fit(model):
    covariates = SOI if "soi" in model.covariate_names else None
    return be.fit(model, peaks(), covariates=covariates, sampler="direct", draws=300, seed=0)


@cache
def region():
    """Three sites with bounded tails. The last has a shorter record."""
    noise = stats.genextreme.rvs(0.25, 12, 2, (len(YEARS), 3), random_state=2)
    table = pd.DataFrame(noise + 0.02 * (YEARS[:, None] - 2000), YEARS, ["a", "b", "c"])
    table.loc[:1990, "c"] = np.nan
    return be.Region(table)


@cache
def regional_fit(model):
    covariates = SOI if model.covariate_names else None
    return be.fit_region(model, region(), covariates=covariates, draws=300, seed=0, progress=False)


@cache
def small_fit(kind):
    model = be.GPD(scale="soi", risk="time")
    if kind == "Fit":
        return peaks_fit(model)
    if kind == "Average":
        fits = {"trend": peaks_fit(model), "steady": peaks_fit(be.GPD())}
        return be.average(fits, weights={"trend": 3, "steady": 1})
    if kind == "RegionalFit":
        return regional_fit(be.GEV(location="time + soi"))
    return fq.fit(model, peaks(), covariates=SOI)


def values_of(question, argument):
    values = VALUES.get((question, argument)) or VALUES[argument]
    return [value() if callable(value) else value for value in values]


def numbers_in(answer):
    """The answer's numbers without its labels, which could repeat an argument that was ignored."""
    if isinstance(answer, dict):
        return [numbers_in(each) for each in answer.values()]
    if isinstance(answer, be.PredictiveMaximum):
        return numbers_in(answer.cdf(16.0))
    if hasattr(answer, "observed_data"):
        return [numbers_in(answer["posterior"]["return_level"]), hasattr(answer, "prior")]
    if isinstance(answer, xr.Dataset):
        return numbers_in(dict(answer))
    return pickle.dumps(np.asarray(answer))


def ask(kind, question, **changes):
    """Ask with the arguments that the question needs, and these changes to them."""
    parameters = parameters_of(kind, question)
    needed = [
        each.name
        for each in shared_parameters(kind, question)
        if each.kind is not each.VAR_KEYWORD
        and (each.default is each.empty or each.name in ("at", "other", "seed"))
    ]
    arguments = {name: values_of(question, name)[0] for name in needed}
    if kind == "fq.Fit" and any(each.name in ("interval", "options") for each in parameters):
        arguments["interval"] = "delta"  # It is much the fastest.
    return getattr(small_fit(kind), question)(**arguments | changes)


@cache
def usual_numbers(kind, question, **context):
    return numbers_in(ask(kind, question, **context))


def test_every_kind_has_every_question():
    assert len(QUESTIONS) > 15
    assert [(k, name) for k in KINDS for name in QUESTIONS if name not in methods_of(k)] == []


def test_a_method_that_two_kinds_have_is_a_question():
    for kind, names in OWN_METHODS.items():
        assert names <= methods_of(kind)
        assert not any(names & methods_of(other) for other in KINDS if other != kind)


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_arguments_and_their_defaults_are_the_same(question):
    first, *others = [
        [(each.name, each.kind, each.default) for each in shared_parameters(kind, name)]
        for kind, name in OFFERED
        if name == question
    ]
    assert all(other == first for other in others)


@pytest.mark.parametrize(("kind", "question"), REFUSED)
def test_a_refusal_names_the_question_and_a_remedy(kind, question):
    with pytest.raises(be.ModelError, match=rf"has no {question}\. .+\. (Use|Compare|Fit) "):
        getattr(small_fit(kind), question)(100, at=NOW)


@pytest.mark.parametrize(("kind", "question", "argument"), ARGUMENTS)
def test_an_argument_changes_the_answer_or_is_refused_by_name(kind, question, argument):
    context = CONTEXT.get(argument, {})
    usual = usual_numbers(kind, question, **context)
    with pytest.raises((be.DataError, be.ModelError)):
        ask(kind, question, **context, **{argument: NONSENSE.get(argument, "nonsense")})
    if (kind, question, argument) == ("Average", "summary", "prob"):
        with pytest.warns(be.FitWarning, match=r"prob changes nothing.*fits\[name\]\.summary"):
            ask(kind, question, prob=0.5)
        return
    _, other = values_of(question, argument)
    changed = numbers_in(ask(kind, question, **context, **{argument: other}))
    assert (changed == usual) is ((kind, argument) in SAME_BY_MATHEMATICS)


@pytest.mark.parametrize(("kind", "question"), WITH_OPTIONS)
def test_an_option_that_the_fit_lacks_is_refused_by_name(kind, question):
    option = "method" if kind == "fq.Fit" else "interval"
    with pytest.raises(be.ModelError, match=f"no option '{option}'"):
        ask(kind, question, **{option: "delta"})


@pytest.mark.parametrize("question", [name for kind, name in WITH_OPTIONS if kind == "fq.Fit"])
def test_the_options_of_a_frequentist_interval_reach_it(question):
    bootstrap = {"interval": "bootstrap", "resamples": 20, "seed": 0, "prob": 0.01}
    by_delta = numbers_in(ask("fq.Fit", question, prob=0.01))
    assert numbers_in(ask("fq.Fit", question, **bootstrap)) != by_delta
    for option in INTERVAL_OPTIONS:
        with pytest.raises((be.DataError, be.ModelError), match=option):
            ask("fq.Fit", question, **bootstrap | {option: "nonsense"})


@pytest.mark.parametrize("plot", ["return_levels", "trend", "diagnostics", "profile_surface"])
def test_a_plot_of_one_fit_refuses_a_region(plot):
    with pytest.raises(be.ModelError, match=r"takes (a|one) fit|has no profile_surface"):
        getattr(be.plot, plot)(small_fit("RegionalFit"))


# The answers of a region and of an average, against those of the fits that they are made of.


@pytest.mark.parametrize("site", ["a", "c"])
def test_a_regions_answers_are_those_of_its_sites(site):
    pooled = small_fit("RegionalFit")
    alone = pooled.site(site)
    np.testing.assert_allclose(pooled.end_point(at=NOW).loc[site], alone.end_point(at=NOW))
    maximum = pooled.predictive_maximum(30, at=NOW)[site]
    assert maximum.ppf(0.5) == pytest.approx(alone.predictive_maximum(30, at=NOW).ppf(0.5))
    xr.testing.assert_allclose(pooled.diagnostics()[site], alone.diagnostics(), rtol=1e-9)
    at = {"time": [1995, 2015], "soi": 0.0}
    trend = pooled.trend_curve(at=at).sel(site=site, drop=True).dropna("observation")
    xr.testing.assert_allclose(trend, alone.trend_curve(at=at))


def test_a_regions_curves_have_each_sites_own_record():
    pooled = regional_fit(be.GEV())
    curve = pooled.return_level_curve()
    xr.testing.assert_allclose(curve.upper, pooled.return_level(curve.period).upper)
    for site, record in region().table.items():
        observed, count = curve.sel(site=site).dropna("rank"), record.count()
        np.testing.assert_array_equal(observed.observed, np.sort(record.dropna()))
        np.testing.assert_allclose(observed.observed_period, (count + 1) / np.arange(count, 0, -1))


def test_the_curves_of_a_place_without_a_record_have_no_data():
    places = pd.DataFrame(index=["d"])
    assert "observed" not in regional_fit(be.GEV()).predict(places).return_level_curve()
    assert "observed" not in small_fit("RegionalFit").predict(places).trend_curve()


def test_an_averages_risk_per_decade_counts_a_steady_model_as_no_change():
    changes = np.expm1(10 * small_fit("Fit").draws["risk_time"].to_numpy())
    answer = small_fit("Average").risk_per_decade(prob=0.4)
    for end, share in (("lower", 0.3), ("estimate", 0.5), ("upper", 0.7)):
        assert answer[end] > 0
        assert 0.25 + 0.75 * np.mean(changes < answer[end].item()) == pytest.approx(
            share, abs=0.002
        )


def test_an_average_has_no_risk_per_decade_if_another_trend_is_in_it():
    fits = {"risk": small_fit("Fit"), "scale": peaks_fit(be.GPD(scale="time"))}
    with pytest.raises(be.ModelError, match=r"no risk_per_decade.*scale='time'.*Use risk_ratio"):
        be.average(fits, weights={"risk": 1, "scale": 1}).risk_per_decade()


# The end point by maximum likelihood, against the likelihood written with it as a parameter.


def profile_at_end(values, end):
    """The GEV's highest log-likelihood with this upper end: the gaps under it are Weibull."""
    gaps = end - values

    def loss(power):
        scale = gaps.max() * np.mean((gaps / gaps.max()) ** power) ** (1 / power)
        return -stats.weibull_min.logpdf(gaps, power, scale=scale).sum()

    return -optimize.minimize_scalar(loss, bounds=(1, 1000), method="bounded").fun


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(
    ("shape", "seed", "finite"),
    [
        (-0.3, 0, ["lower", "estimate", "upper"]),
        (-0.1, 1, ["lower", "estimate"]),
        (0.05, 3, ["lower"]),
    ],
)
def test_the_profile_interval_of_an_end_point(shape, seed, finite, tail):
    values = stats.genextreme.rvs(-shape, 20, 3, size=60, random_state=seed)
    sign = 1 if tail == "upper" else -1
    fit = fq.fit(be.GEV(), be.Maxima(sign * values, tail=tail))
    answer = fit.end_point()
    ends = dict(
        zip(["lower", "estimate", "upper"][::sign], sign * answer.iloc[[2, 1, 3]], strict=True)
    )
    assert answer["probability"] == ("estimate" in finite)
    assert {name for name, end in ends.items() if end < np.inf} == set(finite)
    cutoff = fit.loglik - stats.chi2.ppf(0.95, 1) / 2
    for name in finite:
        expected = fit.loglik if name == "estimate" else cutoff
        assert profile_at_end(values, ends[name]) == pytest.approx(expected, abs=2e-3)
    # As the end recedes, the profile tends to the Gumbel's likelihood.
    assert (fq.fit(be.GEV(shape=0), fit.sample).loglik < cutoff) == ("upper" in finite)


def test_a_narrow_delta_interval_of_an_end_point_has_its_standard_error():
    values = stats.genextreme.rvs(0.3, 20, 3, size=60, random_state=0)
    fit = fq.fit(be.GEV(), be.Maxima(values))
    location, scale, shape = fit.params
    gradient = np.array([1, -1 / shape, scale / shape**2])
    answer = fit.end_point(interval="delta", prob=0.01)
    assert answer["estimate"] == pytest.approx(location - scale / shape)
    width = 2 * stats.norm.ppf(0.505) * np.sqrt(gradient @ fit.cov @ gradient)
    assert answer["upper"] - answer["lower"] == pytest.approx(width, rel=1e-3)


@pytest.mark.parametrize("interval", ["profile", "delta"])
def test_a_gumbel_has_no_end_point(interval):
    fit = fq.fit(be.GEV(shape=0), be.datasets.wassaw())
    assert fit.end_point(interval=interval).tolist() == [0, np.inf, np.inf, np.inf]


def test_an_end_point_under_box_cox_needs_the_bootstrap():
    values = stats.genextreme.rvs(0.3, 20, 3, size=60, random_state=0)
    fit = fq.fit(be.GEV(box_cox=0.5), be.Maxima(values**2))
    with pytest.raises(be.ModelError, match=r"end_point.*interval='bootstrap'"):
        fit.end_point()
    options = {"interval": "bootstrap", "resamples": 25, "prob": 0.2}
    of_roots = fq.fit(be.GEV(), be.Maxima(values)).end_point(**options)
    np.testing.assert_allclose(fit.end_point(**options), of_roots**2, rtol=1e-3)
