import numpy as np
import pandas as pd
import pytest
from records import point_at, simulated_maxima, simulated_peaks
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.likelihood import bind

TIMES = np.sort(np.random.default_rng(0).uniform(1950, 1990, 40))


def problem_of(family, box_cox, tail):
    sign = 1 if tail == "upper" else -1
    formulas = {"scale": "poly(time, 2)", "shape": "time", "risk": "time"}
    if family is be.GEV:
        sample = be.Maxima(sign * simulated_maxima(40, -0.1, 30 * sign), time=TIMES, tail=tail)
    else:
        values, threshold = (
            sign * simulated_peaks(40, -0.1, 30 * sign),
            pd.Series([30, 30 - sign] * 20, range(1950, 1990)),
        )
        sample = be.Peaks(
            values, threshold=threshold, years=40, time=TIMES, observed=[[1950, 1990]], tail=tail
        )
    location = {} if family is be.GPD else {"location": "time"}
    return bind(family(box_cox=box_cox, **formulas, **location), sample)


def by_scipy(problem, p):
    sample, sign, lam = problem.sample, problem.sample.sign, p.get("lam", 1.0)

    def law(times, thresholds):
        t = times - TIMES.mean()
        b = p["location"] + p["location_time"] * t if "location" in p else thresholds
        a = p["scale"] * np.exp(p["scale_time"] * t + p["scale_time^2"] * t**2)
        shape = p["shape"] + p["shape_time"] * t + problem.ridge_slope * (lam - 1)
        factor = p.get("rate", 1) * np.exp(p["risk_time"] * t)
        return stats.genextreme(-shape, sign * special.boxcox(b, lam), a * b ** (lam - 1)), factor

    def thresholds(times):
        return 30 - sign * (np.floor(times) % 2)

    at, factor = law(TIMES, thresholds(TIMES))
    y = sign * special.boxcox(sample.values, lam)
    total = np.sum(np.log(factor) + at.logpdf(y) - at.logcdf(y) + (lam - 1) * np.log(sample.values))
    if isinstance(sample, be.Maxima):
        return total + np.sum(factor * at.logcdf(y))
    grid = 1950 + (np.arange(4000) + 0.5) / 100
    along, factor = law(grid, thresholds(grid))
    return total + np.sum(factor * along.logcdf(sign * special.boxcox(thresholds(grid), lam))) / 100


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("box_cox", [False, True])
@pytest.mark.parametrize("family", [be.GEV, be.PointProcess, be.GPD])
def test_likelihood_terms_and_jacobian(family, box_cox, tail):
    problem = problem_of(family, box_cox, tail)
    coordinates = problem.coordinates()
    size = len(problem.names)
    points = np.random.default_rng(0).normal(0, 0.12, (size, 12))
    points[int(box_cox)] -= 0.25  # Bounded tails, where the scale has to give way.
    point = point_at(coordinates, points)
    expected = [
        by_scipy(problem, {n: v[i] for n, v in point.parameters.items()}) for i in range(12)
    ]
    np.testing.assert_allclose(point.log_likelihood, expected, atol=2e-3)
    np.testing.assert_allclose(problem.pointwise.at(point.parameters).sum(-1), point.log_likelihood)

    def parameters(shift):
        return np.array(list(point_at(coordinates, points + shift[:, None]).parameters.values()))

    matrix = np.array([parameters(step) - parameters(-step) for step in 1e-5 * np.eye(size)]) / 2e-5
    np.testing.assert_allclose(
        point.log_jacobian, np.linalg.slogdet(matrix.transpose(2, 0, 1))[1], atol=1e-4
    )


def test_a_gpd_with_history_needs_one_threshold_a_year():
    """A historic year would take the threshold of one month for that of the whole year."""
    months = pd.date_range("1930", "1989-12-01", freq="MS")
    by_month = pd.Series(30 - months.month / 12, months)

    def peaks(threshold):
        watched = {"years": 40, "time": TIMES, "observed": [[1950, 1990]]}
        sample = be.Peaks(simulated_peaks(40, -0.1, 30), threshold=threshold, **watched)
        return sample.with_history(range(1930, 1950), 36, {1940: 37})

    with pytest.raises(be.ModelError, match="one threshold a year, or fit a PointProcess"):
        bind(be.GPD(), peaks(by_month))
    assert bind(be.PointProcess(), peaks(by_month)).varies
    assert bind(be.GPD(), peaks(by_month.groupby(months.year).max())).varies


def test_the_threshold_of_peaks_may_be_outside_the_support_of_a_historic_year():
    """In 1900 the shape is 0.7, so the support starts at 31.1. That year was watched over 36."""
    watched = {"years": 40, "time": TIMES, "observed": [[1950, 1990]]}
    peaks = be.Peaks(simulated_peaks(40, 0, 30), threshold=30, **watched)
    problem = bind(be.PointProcess(shape="time"), peaks.with_history(range(1900, 1910), 36))
    point = {"location": 34, "scale": 2, "shape": 0, "shape_time": -0.01}
    point = {name: np.array([value], float) for name, value in point.items()}
    assert np.isfinite(problem.pointwise.at(point)).all()
    assert problem.allows(point).all()
