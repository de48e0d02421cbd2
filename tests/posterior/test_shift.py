"""shift=: X less the shift follows the stationary model."""

import numpy as np
import pytest
from records import doubtful_fit
from scipy import special, stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import bind

YEARS = np.arange(1820, 2020)
RISING = be.Maxima(
    np.random.default_rng(0).gumbel(2.4, 0.7, 200) + 0.01 * (YEARS - 1820), time=YEARS
)


def near_zero(tail="upper"):
    """Peaks whose threshold is so near 0 that it limits the shift."""
    rng = np.random.default_rng(0)
    time, sign = np.sort(rng.uniform(0, 10, 40)), 1 if tail == "upper" else -1
    values = 0.3 * (1 + rng.exponential(2, 40)) ** sign
    return be.Peaks(values, threshold=0.3, time=time, years=10, observed=[[0, 10]], tail=tail)


@pytest.mark.parametrize("box_cox", [False, True, 0, "invariant"])
def test_every_level_moves_by_the_shift(box_cox):
    fit = doubtful_fit(be.GEV(shift="time", box_cox=box_cox), RISING)
    change = fit.level_change([2, 100, 1000], at={"time": 2019}, reference={"time": 1820})
    expected = 199 * fit.draws["shift_time"].quantile([0.5, 0.025, 0.975]).values
    np.testing.assert_allclose(change.to_dataarray().T, [expected] * 3, rtol=1e-6)
    assert expected[1] < 1.99 < expected[2]


def test_without_box_cox_it_is_a_trend_in_the_location():
    shift, location = (fq.fit(be.GEV(**{x: "time"}), RISING) for x in ("shift", "location"))
    np.testing.assert_allclose(shift.summary().estimate, location.summary().estimate, atol=1e-5)


@pytest.mark.parametrize("lam", [-0.5, 0.0, 2.0])
def test_the_likelihood_is_scipys_for_the_transformed_value_less_its_shift(lam):
    problem = bind(be.GEV(shift="time", factor="time", box_cox=lam), RISING)
    free = {"location": 3.4, "scale": 0.9, "shape": -0.1, "shift_time": 0.01, "factor_time": 1e-4}
    found = problem.pointwise.at({name: np.array([x]) for name, x in free.items()})[0]
    centred = YEARS - YEARS.mean()
    factor = np.exp(1e-4 * centred)
    x, shape = (RISING.values - 0.01 * centred) / factor, -0.1 + problem.ridge_slope * (lam - 1)
    law = stats.genextreme(-shape, special.boxcox(3.4, lam), 0.9 * 3.4 ** (lam - 1))
    expected = law.logpdf(special.boxcox(x, lam)) + (lam - 1) * np.log(x) - np.log(factor)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_no_draw_shifts_a_value_or_the_threshold_to_0(tail):
    peaks = near_zero(tail)
    slopes = (
        doubtful_fit(be.PointProcess(shift="time", box_cox=True), peaks).draws["shift_time"].values
    )
    centred = peaks.time.to_numpy() - peaks.time.to_numpy().mean()
    assert (np.outer(slopes, centred) < np.minimum(peaks.values, 0.3)).all()


@pytest.mark.parametrize("formula", ["time", "time + I(time**2)"])
def test_the_coordinates_that_keep_it_so_have_the_right_jacobian(formula):
    problem = bind(be.PointProcess(shift=formula, box_cox=(0, 2)), near_zero())
    coordinates, size = problem.coordinates(), len(problem.names)
    for point in np.random.default_rng(0).normal(0, 0.15, (8, size)):
        steps = 1e-6 * np.eye(size)
        ahead, behind = (
            coordinates.at(NumPy, list(point[:, None] + way * steps)).parameters for way in (1, -1)
        )
        jacobian = np.array([ahead[name] - behind[name] for name in problem.names]) / 2e-6
        found = coordinates.at(NumPy, list(point[:, None])).log_jacobian.item()
        assert found == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-4)


def test_a_shift_that_is_held_back_by_0_is_warned_of():
    values = np.random.default_rng(0).gamma(0.5, 100, 30)
    sample = be.Maxima(values, time=YEARS[:30])
    with pytest.warns(be.FitWarning, match="holds the shift back"):
        be.fit(be.GEV(shift="time", box_cox="invariant"), sample, sampler="direct", seed=1)
    assert doubtful_fit(be.GEV(shift="time", box_cox="invariant"), RISING).warnings == ()


def test_what_cannot_have_a_shift_is_refused():
    with pytest.raises(be.ModelError, match="no location for location=, factor= or shift="):
        be.GPD(shift="time")
    with pytest.raises(be.ModelError, match="shift= and location= do the same"):
        be.GEV(shift="time", location="time + soi")
    dry = be.Maxima(np.maximum(RISING.values - 2, 0), time=YEARS, floor=0)
    with pytest.raises(be.ModelError, match="every value less its shift has to be positive"):
        be.fit(be.GEV(shift="time", box_cox=True), dry, sampler="direct")
