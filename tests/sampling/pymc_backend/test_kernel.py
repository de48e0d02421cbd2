"""The printed kernel against NumPy, and the way round it when it cannot be had."""

import itertools
import sys

import numpy as np
import pytest
from imperfect import SAMPLES
from pytensor.compile import Mode
from records import partly_slow, quiet_fit, record, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind
from bayes_extremes.likelihood.numerics import structure_of
from bayes_extremes.likelihood.numerics._newton import derivatives
from bayes_extremes.sampling._importance import fit_transport
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.pymc import _kernel, _nuts
from bayes_extremes.sampling.pymc._nuts import TransportedTarget

TIMES = np.sort(np.random.default_rng(0).uniform(1950, 1990, 40))
PEAKS = be.Peaks(
    simulated_peaks(40, -0.1), threshold=10, years=40, time=TIMES, observed=[[1950, 1990]]
)
MINIMA = be.Maxima(30 - record("wassaw").values, time=record("wassaw").time, tail="lower")


def untransported_kernel(problem):
    """The problem's target with the identity for a transport, and its printed kernel."""
    target, size = problem.target(), len(problem.names)
    softness = tuple((0.1,) * len(each) for each in target.constraints_at(np.zeros((size, 1))))
    transported = TransportedTarget(
        target, Transport.linear(np.zeros((size, 1)), np.eye(size)), softness
    )
    return transported, transported.operators()["log_posterior"].source


def assert_agrees(transported, kernel, point):
    value, gradient = kernel(point, transported.data())
    # Near the end of the support, rounding spoils small steps. So larger ones are extrapolated.
    fine, coarse = (derivatives(transported.log_density, point, step) for step in (2e-4, 4e-4))
    assert value == pytest.approx(fine[0], abs=1e-6)
    np.testing.assert_allclose(gradient, (4 * fine[1] - coarse[1]) / 3, rtol=1e-5, atol=1e-5)


@pytest.mark.fast_paths
def test_the_compiled_kernel_has_numpys_value_and_gradient():
    """Also where the shape and λ are exactly 0, and 1e-12 either side."""
    from bayes_extremes.sampling.pymc._fused import _jitted_kernel

    problem = bind(be.GEV(box_cox=(-2, 2)), record("wassaw"))
    transported, source = untransported_kernel(problem)
    transported = TransportedTarget(transported.target, transported.transport, ((1e6, 1e6),))
    for lam, shape in [*itertools.product([-1e-12, 0, 1e-12], repeat=2), (1, -0.6), (0.3, 0.5)]:
        point = np.array([lam, shape + problem.ridge_slope, 1.9, -1.4])
        assert_agrees(transported, _jitted_kernel(source), point)


@pytest.mark.slow
def test_the_compiled_gamma_functions_are_smooth_through_a_skew_of_zero():
    from bayes_extremes.sampling.pymc._fused import _jitted_kernel

    # The coordinates have a kink at a shape of 0, which for so many values is too slight to show.
    sample = be.Maxima(simulated_maxima(400, 0.1)).censor(below=9, above=17)
    model = be.LogPearson3(priors={"level_100": stats.norm(22, 2)})
    transported, source = untransported_kernel(bind(model, sample))
    for half_skew in (-0.2, -0.005, -1e-12, 0, 1e-12, 0.005, 0.3):
        assert_agrees(transported, _jitted_kernel(source), np.array([half_skew, 0.2, 0.1]))


@pytest.mark.parametrize(
    ("model", "sample"),
    partly_slow(
        [
            (be.GEV(location="time", scale="time", shape="time"), record("wassaw")),
            (be.GEV(location="poly(time, 2)", box_cox=True), record("wassaw")),
            (
                be.GEV(location="time", priors={"location_time": stats.norm(0, 0.1)}),
                record("wassaw"),
            ),
            (be.GEV(risk="time", box_cox=True), MINIMA),
            (be.GEV(priors={"shape": stats.truncnorm(-2, np.inf, 0, 0.2)}), MINIMA),
            (be.GEV(shape=0), record("wassaw")),
            (be.PointProcess(location="cr(time, df=2)"), PEAKS),
            (be.PointProcess(location="time", scale="time", box_cox=True), PEAKS),
            (be.GPD(scale="time", risk="time", box_cox=0.5), PEAKS),
            (be.GPD(box_cox=True, priors={"scale": stats.uniform(1, 2)}), PEAKS),
            (be.ExtendedGPD(scale="time", box_cox=True), PEAKS),
            (be.GEV(box_cox=True), SAMPLES["dry years"]),
            (be.GEV(factor="time", priors={"level_100": stats.norm(22, 2)}), SAMPLES["history"]),
            (be.GEV(), SAMPLES["rounded smallest"]),
            (be.GPD(), SAMPLES["peaks with history"]),
            (
                be.LogPearson3(mean="time", priors={"level_100": stats.norm(22, 2)}),
                SAMPLES["history"],
            ),
            (be.LogPearson3(sd="time", skew="time", risk="time"), MINIMA),
            (be.GLO(box_cox=True, factor="time"), SAMPLES["history"]),
        ],
        3,
    ),
    ids=repr,
)
def test_the_source_of_trend_and_box_cox_graphs(model, sample, uncompiled):
    """It is run as plain Python here, which spares a compilation for each."""
    transported, source = untransported_kernel(bind(model, sample))
    names = dict(_kernel.GLOBALS, select=lambda condition, yes, no: yes if condition else no)
    exec(source, names)
    size = transported.transport.size
    points = np.random.default_rng(0).normal(0, 0.15, (6, size))
    if model.box_cox == (-1, 4):
        points[:2, 0] = -2.5  # A negative λ, where its constraint takes hold.
    for point in points:
        with np.errstate(all="ignore"):
            assert_agrees(transported, names["kernel"], point)


def lose_a_template(monkeypatch):
    monkeypatch.delitem(_kernel._TEMPLATES, "Exp")


def move_an_internal(monkeypatch):
    monkeypatch.delitem(sys.modules, "bayes_extremes.sampling.pymc._fused", raising=False)
    monkeypatch.delattr("pytensor.link.numba.cache.compile_numba_function_src")


def change_a_meaning(monkeypatch):
    monkeypatch.setitem(_kernel._TEMPLATES, "Log", "np.log2({})")


@pytest.fixture(scope="module")
def compile_ordinary_once():
    """Each kind of damage leads to the same ordinary graph, so they share its compilation."""
    compile_anew, ordinary = _nuts._compile, {}

    def compile_model(transported, printed):
        if printed:
            return compile_anew(transported, printed)
        key = structure_of(transported)
        if key not in ordinary:
            ordinary[key] = compile_anew(transported, printed)
        return ordinary[key]

    return compile_model


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lose_a_template, "Exp has no template"),
        (move_an_internal, "ImportError"),
        (change_a_meaning, "disagrees with NumPy"),
    ],
)
def test_if_printing_fails_the_model_is_compiled_in_the_ordinary_way(
    damage, reason, compile_ordinary_once, monkeypatch, caplog
):
    monkeypatch.setattr(_nuts, "_compiled", {})
    monkeypatch.setattr(_nuts, "_compile", compile_ordinary_once)
    damage(monkeypatch)
    draws = quiet_fit(be.GPD(shape=0, priors="vague"), PEAKS, draws=5000).draws
    assert reason in caplog.text
    exact = {
        "scale": stats.invgamma(40, scale=np.sum(PEAKS.values - 10)),
        "rate": stats.gamma(40, scale=1 / 40),
    }
    for name, law in exact.items():
        assert stats.kstest(draws[name].to_numpy().ravel(), law.cdf).statistic < 0.02


def test_build_model_falls_back_too(monkeypatch, caplog, uncompiled):
    model, point = be.GEV(location="time", box_cox=True), np.linspace(-0.5, 0.5, 5)
    expected = TransportedTarget(
        target := bind(model, record("wassaw")).target(), fit_transport(target).transport, None
    ).log_density(point[:, None])
    lose_a_template(monkeypatch)
    built = be.build_model(model, record("wassaw"))
    assert "ordinary way" in caplog.text
    assert {"coordinates", "log_posterior", "location_time", "shape_y"} <= set(built.named_vars)
    found = built.compile_logp(mode=Mode("py", None))({"coordinates": point})
    assert found == pytest.approx(expected.item())
