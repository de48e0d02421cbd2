"""Every kind of observation against SciPy, with both tails, Box-Cox and covariates."""

import itertools

import numpy as np
import pytest
from records import partly_slow, point_at
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import bind

YEARS = np.arange(1960, 2000)
EVENTS = {1903: 13.0, 1910: (12.5, 15), 1925: (12, None), 1940: 9.0}
KINDS = ["rounded", "floor", "bounds", "history", "all"]


def mirrored(x, tail):
    """For the lower tail the same sample is turned over, about 15."""
    return x if tail == "upper" or x is None else 30 - np.asarray(x, dtype=float)


def ordered(pair, tail):
    return tuple(mirrored(x, tail) for x in (pair if tail == "upper" else pair[::-1]))


def with_history(sample, tail):
    events = {
        year: ordered(x, tail) if isinstance(x, tuple) else mirrored(x, tail)
        for year, x in EVENTS.items()
    }
    first = sample.with_history(range(1900, 1950), float(mirrored(12, tail)), events)
    return first.with_history(range(1850, 1880), float(mirrored(16, tail)))


def recorded(kind, tail, true):
    """The values, and the arguments that say how they were recorded."""
    values, options = mirrored(true, tail), {"tail": tail, "resolution": 0}
    if kind in ("rounded", "all"):
        values, options["resolution"] = values.round(), 1
    if kind in ("floor", "all"):
        options["floor"] = 4.0 if tail == "upper" else 13.0
        values = np.maximum(values, options["floor"])
        if tail == "lower":
            values.flat[0] = 13.0
    return values, options


def climate(problem, p, times):
    """The rate of events beyond x in a year, and its density, at these times."""
    sign, lam = problem.sample.sign, p.get("lam", 1.0)
    centred = times - np.mean(problem.sample.time)
    factor = np.exp(p.get("factor_time", 0) * centred)
    location = (p["location"] + p.get("location_time", 0) * centred) * factor
    shape = p["shape"] + problem.ridge_slope * (lam - 1)
    # SciPy takes longer to freeze a distribution than to evaluate it.
    gev = stats.genextreme
    law = -shape, sign * special.boxcox(location, lam), p["scale"] * factor * location ** (lam - 1)

    def rate(x):
        with np.errstate(all="ignore"):
            inside = -problem.blocks_per_year * gev.logcdf(sign * special.boxcox(x, lam), *law)
        return np.where(np.isinf(x), np.where(sign * x > 0, 0, np.inf), inside)

    def log_intensity(x):
        y = sign * special.boxcox(x, lam)
        per_block = gev.logpdf(y, *law) - gev.logcdf(y, *law)
        return per_block + (lam - 1) * np.log(x) + np.log(problem.blocks_per_year)

    return rate, log_intensity


def true_bounds(sample, lower, upper, rounded=True):
    half = sample.resolution / 2 * (lower == upper) * rounded
    lower, upper = lower - half, upper + half
    return np.where(lower <= (sample.floor or -np.inf), -np.inf, lower), upper


def block_terms(problem, p, times, lower, upper):
    rate, log_intensity = climate(problem, p, times)
    with np.errstate(all="ignore"):
        between = np.log(np.abs(np.exp(-rate(upper)) - np.exp(-rate(lower))))
        return np.where(lower == upper, log_intensity(lower) - rate(lower), between)


def peak_terms(problem, p, times, lower, upper):
    rate, log_intensity = climate(problem, p, times)
    with np.errstate(all="ignore"):
        return np.where(
            lower == upper, log_intensity(lower), np.log(np.abs(rate(lower) - rate(upper)))
        )


def historic_blocks(problem, p):
    sample, terms = problem.sample, []
    for period in sample.history:
        ends = (-np.inf, period.threshold) if sample.sign > 0 else (period.threshold, np.inf)
        lower, upper = (np.full(len(period.years), end) for end in ends)
        lower[period.positions], upper[period.positions] = true_bounds(
            sample, *period.bounds, False
        )
        terms.append(block_terms(problem, p, period.years, lower, upper))
    return np.concatenate([[], *terms])


def check(problem, by_scipy, tolerance=1e-6):
    coordinates, size = problem.coordinates(), len(problem.names)
    points = np.random.default_rng(0).normal(0, 0.1, (size, 4))
    point = point_at(coordinates, points)
    expected = [by_scipy({n: x[i] for n, x in point.parameters.items()}) for i in range(4)]
    np.testing.assert_allclose(problem.pointwise.at(point.parameters), expected, atol=tolerance)
    np.testing.assert_allclose(point.log_likelihood, np.sum(expected, axis=1), atol=40 * tolerance)
    for unit in (0, problem.pointwise.count - 1):
        rest = problem.pointwise.likelihood(without=unit)
        found = rest.total(NumPy, rest.locate(NumPy, point.parameters))
        np.testing.assert_allclose(found, np.delete(expected, unit, 1).sum(1), atol=40 * tolerance)

    def parameters(shift):
        return np.array(list(point_at(coordinates, points + shift[:, None]).parameters.values()))

    matrix = np.array([parameters(step) - parameters(-step) for step in 1e-5 * np.eye(size)]) / 2e-5
    expected = np.linalg.slogdet(matrix.transpose(2, 0, 1))[1]
    np.testing.assert_allclose(point.log_jacobian, expected, atol=1e-4)


FORMULAS = [{}, {"location": "time", "factor": "time"}]
STRUCTURES = list(itertools.product(["upper", "lower"], [False, True], FORMULAS))
each_structure = pytest.mark.parametrize(("tail", "box_cox", "formulas"), STRUCTURES, ids=str)


@each_structure
@pytest.mark.parametrize("kind", KINDS)
def test_maxima(kind, tail, box_cox, formulas):
    values, options = recorded(kind, tail, np.random.default_rng(1).gumbel(5, 2, 40))
    lower, upper = values.copy(), values.copy()
    if kind in ("bounds", "all"):
        lower[1:4], upper[1:4] = values[1:4] - 0.3, values[1:4] + 0.7
        lower[4:7], upper[7:9] = -np.inf, np.inf
    sample = be.Maxima.from_bounds(lower, upper, time=YEARS, **options)
    if kind in ("history", "all"):
        sample = with_history(sample, tail)
    problem = bind(be.GEV(box_cox=box_cox, **formulas), sample)

    def by_scipy(p):
        gauged = block_terms(problem, p, YEARS, *true_bounds(sample, lower, upper))
        return np.append(gauged, historic_blocks(problem, p))

    check(problem, by_scipy)


@each_structure
@pytest.mark.parametrize("kind", ["rounded", "floor", "history", "all"])
def test_peaks(kind, tail, box_cox, formulas):
    values, options = recorded(kind, tail, 6 + np.random.default_rng(1).exponential(2, 80))
    threshold = float(mirrored(6, tail))
    sample = be.Peaks(
        values,
        threshold=threshold,
        years=40,
        time=np.repeat(YEARS, 2),
        observed=[[1960, 2000]],
        **options,
    )
    if kind in ("history", "all"):
        sample = with_history(sample, tail)
    problem, sign = bind(be.PointProcess(box_cox=box_cox, **formulas), sample), sample.sign
    edge = threshold + sign * sample.resolution / 2

    def by_scipy(p):
        bounds = true_bounds(sample, sample.values, sample.values)
        expected = climate(problem, p, YEARS)[0](np.full(40, edge)).sum()
        terms = [peak_terms(problem, p, sample.time.to_numpy(), *bounds) - expected / len(sample)]
        for period in sample.history:
            watched = np.full(len(period.years), period.threshold)
            watched[period.years == 1940] = mirrored(9.0, tail)
            terms.append(-climate(problem, p, period.years)[0](watched))
            bounds = true_bounds(sample, *period.bounds, False)
            terms[-1][period.positions] += peak_terms(
                problem, p, period.years[period.positions], *bounds
            )
        return np.concatenate(terms)

    check(problem, by_scipy)


@each_structure
@pytest.mark.parametrize("kind", partly_slow(["exact", "rounded", "floor", "all"], 3))
def test_the_r_largest(kind, tail, box_cox, formulas):
    rates = np.random.default_rng(1).exponential(size=(40, 4)).cumsum(axis=1)
    table, options = recorded(kind, tail, 7 - 2 * np.log(rates))
    table[3, 2:] = np.nan
    if "floor" in options and tail == "lower":
        table[5] = 13.0
    sample = be.Largest(table, time=YEARS, **options)
    if kind == "all":
        sample = with_history(sample, tail)
    problem, sign = bind(be.GEV(box_cox=box_cox, **formulas), sample), sample.sign

    def block(p, year, row):
        lower, upper = true_bounds(sample, row, row)
        near, far = (lower, upper)[::sign]
        rate = climate(problem, p, year)[0]
        if near[-1] == far[-1]:
            return peak_terms(problem, p, year, lower, upper).sum() - rate(near[-1])
        tied = (near == near[-1]) & (far == far[-1])
        before = peak_terms(problem, p, year, lower[~tied], upper[~tied]).sum() - rate(far[-1])
        if np.isinf(near[-1]):
            return before
        mean = rate(near[-1]) - rate(far[-1])
        return before + stats.poisson.logsf(tied.sum() - 1, mean) + special.gammaln(tied.sum() + 1)

    def by_scipy(p):
        gauged = [
            block(p, year, row[~np.isnan(row)]) for year, row in zip(YEARS, table, strict=True)
        ]
        return np.append(gauged, historic_blocks(problem, p))

    check(problem, by_scipy)


@pytest.mark.parametrize("tied", [2, 5, 12])
def test_the_chance_of_so_many_tied_events_at_any_rate(tied):
    from bayes_extremes.likelihood.observations._largest import LastRounded

    class At:
        def rate(self):
            return means

    means = np.array([1e-6, 0.3, tied - 1e-9, tied, 3.0 * tied, 1e130])
    expected = stats.poisson.logsf(tied - 1, means) + special.gammaln(tied + 1)
    np.testing.assert_allclose(LastRounded(tied).log_likelihood(NumPy, At()), expected, atol=1e-9)


def test_monthly_maxima_with_a_history_by_year():
    months = be.Maxima(np.random.default_rng(0).gumbel(5, 2, 120), blocks_per_year=12)
    problem = bind(be.GEV(), months.with_history(100, 20, {1900: 22.0}))
    found = problem.pointwise.at(
        {"location": np.array(5.0), "scale": np.array(2.0), "shape": np.array(0.0)}
    )
    annual = stats.gumbel_r(5 + 2 * np.log(12), 2)
    assert found[120:].sum() == pytest.approx(annual.logpdf(22) + 99 * annual.logcdf(20))


def test_a_location_near_0_under_box_cox():
    values = np.random.default_rng(0).gumbel(1, 2, 40).clip(min=0)
    sample = be.Maxima.from_bounds(
        np.where(values > 0, values, np.nan), values, time=YEARS, floor=0
    )
    problem = bind(be.GEV(box_cox=True), sample)
    assert problem.coordinates().pivot is not None
    assert problem.coordinates().leading.lam.low == 0
    lower, upper = true_bounds(sample, sample.values, sample.values)
    check(
        problem,
        lambda p: block_terms(problem, p, YEARS, np.where(upper == 0, -np.inf, lower), upper),
    )
