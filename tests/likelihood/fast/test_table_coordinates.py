"""The direct sampler's fast path for one record of maxima, against the one likelihood."""

import numpy as np
import pytest
from records import point_at, quiet_fit, simulated_maxima
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.sampling import log_evidence
from bayes_extremes.sampling._importance import fit_transport, quasi_random_points, weigh
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.direct import _metropolis

pytestmark = pytest.mark.fast_paths


def maxima(shape=0.1, count=60, unit=1.0, tail="upper", digits=9, **options):
    values = stats.genextreme.ppf((np.arange(count) + 0.5) / count, -shape, 30, 4).round(digits)
    values = unit * (values if tail == "upper" else 150 - values)
    return be.Maxima(values, tail=tail, resolution=0, **options)


def with_history(tail="upper"):
    def level(x):
        return x if tail == "upper" else 150 - x

    events = {1700: level(66.0), 1750: tuple(sorted([level(58.0), level(75.0)]))}
    gauged = maxima(tail=tail, time=1950 + np.arange(60) * 37 % 60)  # The values are sorted.
    return gauged.with_history(range(1650, 1950), level(56.0), events)


def tied_at_the_top():
    values = maxima(-0.3, 25).values
    return be.Maxima(np.minimum(values, values[-4]), resolution=0)


SAMPLES = {
    "ordinary": maxima(),
    "short and bounded": maxima(-0.3, 20),
    "long and heavy": maxima(0.5, 300),
    "tiny units": maxima(unit=1e-30),
    "large units": maxima(unit=1e6),
    "minima": maxima(tail="lower"),
    "many ties": maxima(digits=0),
    "seasons": maxima(blocks_per_year=4),
    "history": with_history(),
    "history of minima": with_history("lower"),
}
FIRM_PRIORS = {
    "shape": stats.uniform(0, 0.15),
    "location": stats.norm(31, 0.5),
    "level_100": stats.norm(60, 5),
}


def proposals(problem, count):
    """The points and their log importance weights."""
    coordinates = problem.table_coordinates()
    target = problem.target_in(coordinates)
    guess = Transport.linear(coordinates.starts(), np.diag(coordinates.rough_sds**2))
    transport = fit_transport(target, start=guess).transport
    return weigh(target, transport, quasi_random_points(transport.size, count))


@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_the_log_likelihood_is_right_to_a_thousandth(name, box_cox):
    problem = bind(be.GEV(box_cox=box_cox), SAMPLES[name])
    points, log_weights = proposals(problem, 500)
    # The points that would become draws.
    matter = log_weights > log_weights.max() - 4
    point = point_at(problem.table_coordinates(), points[:, matter])
    expected = problem.pointwise.at(point.parameters).sum(axis=-1)
    assert matter.mean() > 0.5
    np.testing.assert_allclose(point.log_likelihood, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize(
    ("sample", "priors"),
    [*((each, "weak") for each in (*SAMPLES.values(), tied_at_the_top())), (maxima(), FIRM_PRIORS)],
    ids=[*SAMPLES, "tied at the top", "firm priors"],
)
def test_they_cover_the_same_posterior_as_the_general_coordinates(sample, priors, box_cox):
    """The integrals agree only if the Jacobians, the constraints and the ranges all do."""
    problem = bind(be.GEV(box_cox=box_cox, priors=priors), sample)
    _, log_weights = proposals(problem, 2**14)
    general = log_evidence(problem.target_in(problem.general_coordinates()))
    found = special.logsumexp(log_weights) - np.log(len(log_weights))
    assert found == pytest.approx(general.log_value, abs=0.03)


@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize("name", ["ordinary", "minima", "history"])
def test_the_draws_are_those_of_the_slower_path(name, box_cox, monkeypatch):
    def fit():
        return quiet_fit(be.GEV(box_cox=box_cox), SAMPLES[name], sampler="direct", draws=10_000)

    with monkeypatch.context() as patch:
        patch.delattr(_metropolis, "_from_the_mode")
        quick = fit()
    monkeypatch.setattr(Problem, "table_coordinates", lambda self: None)
    slower = fit()
    for parameter in slower.draws:
        # With 10,000 effective draws each, chance exceeds this once in a thousand.
        pair = (each.draws[parameter].to_numpy().ravel() for each in (quick, slower))
        assert stats.ks_2samp(*pair).statistic < 1.95 * np.sqrt(2 / 10_000)


def test_draws_at_the_very_end_of_the_support_are_left_to_double_precision():
    problem = bind(be.GEV(), maxima(-0.9, 40))
    assert problem.table_coordinates() is not None
    assert _metropolis._from_a_guess(problem, 1000, 4, np.random.default_rng(0)) is None
    fit = quiet_fit(be.GEV(), problem.sample, sampler="direct")
    assert np.isfinite(fit.idata["log_likelihood"]["value"]).all()


@pytest.mark.parametrize(
    ("model", "sample"),
    [
        (be.GEV(), maxima(count=19)),
        (be.GEV(), maxima(count=301)),
        (be.GEV(shape=0), maxima()),
        (be.GEV(box_cox=0.5), maxima()),
        (be.GEV(location="time"), maxima(time=range(1950, 2010))),
        (be.GEV(), maxima().censor(below=28)),
        (be.GEV(), be.Maxima(maxima().values.round(), resolution=1)),
        (be.GEV(), be.Maxima(np.maximum(maxima().values, 32), resolution=0)),
        (be.GEV(box_cox=True), be.Maxima(simulated_maxima(60, 0.1, 1e5))),
    ],
    ids=["few", "many", "shape", "λ", "trend", "censored", "rounded", "tied", "far from 0"],
)
def test_what_they_do_not_serve(model, sample):
    assert bind(model, sample).table_coordinates() is None
