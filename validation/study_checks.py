"""How often do the checks fail on sound records, on faulty ones, and on real collections?

Each row has `RECORDS` simulated records, whose shape is drawn from `SHAPES`. Name parts to run only
those: ``python validation/study_checks.py faulty real``.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scores import collection

import bayes_extremes as be
import frequentist as fq

RECORDS, SHAPES, SEED = 500, (-0.3, 0.4), 2026
COLLECTIONS = {
    "HCDN rivers": "collections/hcdn_flow.csv.gz",
    "North-east US rain": "collections/ne_us_rain.csv.gz",
    "Swiss rain": "extremes/swiss_rain.csv",
    "USHCN heat": "extremes/ushcn_summer_max.csv",
}
Random = np.random.Generator
WAYS: dict[str, Callable[[be.Model, Any], Any]] = {
    "Posterior": lambda model, sample: be.fit(model, sample, sampler="direct", seed=1),
    "Maximum likelihood": fq.fit,
}


def gev(rng: Random) -> Any:
    return stats.genextreme(-rng.uniform(*SHAPES), 100, 20)


def draw(rng: Random, size: int = 50) -> np.ndarray:
    return gev(rng).rvs(size, random_state=rng)


def dated(values: np.ndarray, **options: Any) -> be.Maxima:
    return be.Maxima(values, time=range(2021 - len(values), 2021), **options)


def maxima(rng: Random, size: int = 50) -> be.Maxima:
    return dated(draw(rng, size))


def with_gaps(rng: Random) -> be.Maxima:
    return be.Maxima(draw(rng, 40), time=1950 + np.sort(rng.choice(70, 40, replace=False)))


def with_bounds(rng: Random) -> be.Maxima:
    values, width = draw(rng), 15 * (rng.random(50) < 0.3)
    lower = values - width * rng.random(50)
    return be.Maxima.from_bounds(lower, lower + width, time=range(1971, 2021))


def with_history(rng: Random) -> be.Maxima:
    law = gev(rng)
    old, threshold = law.rvs(200, random_state=rng), law.isf(0.02)
    events = {1771 + int(i): old[i] for i in np.flatnonzero(old > threshold)}
    return dated(law.rvs(50, random_state=rng)).with_history(range(1771, 1971), threshold, events)


def monthly(rng: Random, season: float = 0) -> be.Maxima:
    months = pd.date_range("1991", periods=360, freq="MS")
    values = draw(rng, 360) + season * np.cos(2 * np.pi * np.arange(360) / 12)
    return be.Maxima(values, time=months, blocks_per_year=12)


def ensemble(rng: Random) -> be.Maxima:
    runs = xr.DataArray(draw(rng, 150).reshape(5, 30), {"run": range(5), "time": range(1991, 2021)})
    return be.Maxima(runs, member="run")


def largest(rng: Random, step: float = 0) -> be.Largest:
    rates, shape = np.cumsum(rng.exponential(size=(40, 5)), axis=1), rng.uniform(*SHAPES)
    values = 100 + 20 * (rates**-shape - 1) / shape
    return be.Largest(np.round(values / step) * step if step else values, time=range(1981, 2021))


def peaks(
    rng: Random, rate: float = 4, change: Callable[[np.ndarray, np.ndarray], Any] | None = None
) -> be.Peaks:
    """Forty years of dated peaks over 100. `change` is given them with their times."""
    times = np.sort(rng.uniform(1981, 2021, rng.poisson(40 * rate)))
    values = stats.genpareto(rng.uniform(*SHAPES), 100, 20).rvs(len(times), random_state=rng)
    values = values if change is None else change(values, times)
    kept = values > 100
    return be.Peaks(
        values[kept], threshold=100, years=40, time=times[kept], observed=[[1981, 2021]]
    )


def peaks_with_history(rng: Random) -> be.Peaks:
    law = stats.genpareto(rng.uniform(*SHAPES), 100, 20)
    sample = be.Peaks(law.rvs(rng.poisson(160), random_state=rng), threshold=100, years=40)
    years = 1781 + rng.choice(200, rng.poisson(4), replace=False)
    events = {int(year): law.isf(0.005 * rng.random()) for year in years}
    return sample.with_history(range(1781, 1981), law.isf(0.005), events)


def growing_rate(rng: Random) -> be.Peaks:
    times = np.sort(1981 + np.log1p(rng.random(rng.poisson(160)) * np.expm1(2)) * 20)
    values = stats.genpareto(rng.uniform(*SHAPES), 100, 20).rvs(len(times), random_state=rng)
    return be.Peaks(values, threshold=100, years=40, time=times, observed=[[1981, 2021]])


def varying_threshold(rng: Random) -> be.Peaks:
    sample, years = peaks(rng), np.arange(1981, 2021)
    threshold = pd.Series(100 + 0.5 * (years - 1981), years)
    values = sample.values - 100 + threshold[np.floor(sample.time).astype(int)].to_numpy()
    return be.Peaks(
        values, threshold=threshold, years=40, time=sample.time, observed=[[1981, 2021]]
    )


GEV, GPD = be.GEV(), be.GPD()
SEASONAL = be.GEV(location="harmonic(time, 1)")
SOUND: dict[str, tuple[be.Model, Callable[[Random], Any]]] = {
    "GEV, 15 maxima": (GEV, lambda rng: maxima(rng, 15)),
    "GEV, 50 maxima": (GEV, maxima),
    "GEV, 500 maxima": (GEV, lambda rng: maxima(rng, 500)),
    "GEV, minima": (GEV, lambda rng: dated(-draw(rng), tail="lower")),
    "Gumbel": (be.GEV(shape=0), lambda rng: dated(rng.gumbel(100, 20, 50))),
    "Box-Cox GEV": (be.GEV(box_cox=True), maxima),
    "Invariant Box-Cox GEV": (be.GEV(box_cox="invariant"), lambda rng: dated(draw(rng) ** 2)),
    "GEV with a trend": (be.GEV(location="time"), lambda rng: dated(draw(rng) + np.arange(50))),
    "GEV, years missing": (GEV, with_gaps),
    "GEV, finely rounded": (GEV, lambda rng: dated(draw(rng).round())),
    "GEV, coarsely rounded": (GEV, lambda rng: dated((draw(rng) / 10).round())),
    "GEV, a floor": (GEV, lambda rng: dated(np.maximum(draw(rng) - 90, 0), floor=0)),
    "GEV, censored": (GEV, lambda rng: maxima(rng).censor(below=100, above=160)),
    "GEV, bounds": (GEV, with_bounds),
    "GEV, history": (GEV, with_history),
    "GEV, monthly": (GEV, monthly),
    "GEV, monthly with seasons": (SEASONAL, lambda rng: monthly(rng, 20)),
    "GEV, ensemble": (GEV, ensemble),
    "GEV, 5 largest": (GEV, largest),
    "GEV, 5 largest, rounded": (GEV, lambda rng: largest(rng, 5)),
    "GPD, 30 peaks": (GPD, lambda rng: peaks(rng, 0.75)),
    "GPD, 160 peaks": (GPD, peaks),
    "GPD, 2,000 peaks": (GPD, lambda rng: peaks(rng, 50)),
    "GPD, rounded": (GPD, lambda rng: peaks(rng, 4, lambda x, _: 5 * (x / 5).round())),
    "GPD, censored": (GPD, lambda rng: peaks(rng).censor(above=150)),
    "GPD, history": (GPD, peaks_with_history),
    "GPD, varying threshold": (GPD, varying_threshold),
    "GPD with a trend in risk": (be.GPD(risk="time"), growing_rate),
    "Point process": (be.PointProcess(), peaks),
    "Box-Cox point process": (be.PointProcess(box_cox="invariant"), peaks),
    "Extended GPD": (be.ExtendedGPD(), peaks),
    "GEV, rounded to its scale": (GEV, lambda rng: dated((draw(rng) / 20).round())),
    "GEV, rounded to twice its scale": (GEV, lambda rng: dated((draw(rng) / 40).round())),
}


def replaced(rng: Random, values: np.ndarray, new: Any) -> np.ndarray:
    """Put the new values in the places of as many old ones."""
    values[rng.choice(len(values), len(new), replace=False)] = new
    return values


def trickle(rng: Random) -> be.Maxima:
    floods = rng.lognormal(2, 1, rng.integers(3, 10))
    return dated(replaced(rng, rng.uniform(0, 10 ** rng.uniform(-4, -1), 44), floods))


def dust(rng: Random, **options: Any) -> be.Maxima:
    specks = rng.normal(0, 10 ** rng.uniform(-15, -7), rng.integers(4, 15))
    return dated(replaced(rng, rng.gamma(1.2, 100, 40), specks), **options)


def limited(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.clip(values, *np.quantile(values, [low, high]))


def historic_as_gauged(rng: Random) -> be.Maxima:
    values = draw(rng, 250)
    kept = np.append(np.sort(np.argsort(values[:200])[-4:]), np.arange(200, 250))
    return be.Maxima(values[kept], time=1771 + kept)


FAULTY: dict[str, tuple[be.Model, Callable[[Random], Any]]] = {
    "A trickle, and 3 to 9 floods": (GEV, trickle),
    "Dust in 4 to 14 dry years": (GEV, dust),
    "The same, with no floor": (GEV, lambda rng: dust(rng, floor=-np.inf)),
    "A code of 8888, once": (GEV, lambda rng: dated(replaced(rng, draw(rng), [8888]))),
    "A code of 8888, twice": (GEV, lambda rng: dated(replaced(rng, draw(rng), [8888] * 2))),
    "A code of -88, once": (GEV, lambda rng: dated(replaced(rng, draw(rng), [-88]))),
    "Peaks, a code of 8888 once": (
        GPD,
        lambda rng: peaks(rng, 4, lambda x, _: replaced(rng, x, [8888])),
    ),
    "The top 10% capped": (GEV, lambda rng: dated(limited(draw(rng), 0, 0.9))),
    "The same, in whole numbers": (GEV, lambda rng: dated(limited(draw(rng), 0, 0.9).round())),
    "Peaks, the top 3% capped": (GPD, lambda rng: peaks(rng, 4, lambda x, _: limited(x, 0, 0.97))),
    "A lower limit at 15%": (GEV, lambda rng: dated(limited(draw(rng), 0.15, 1))),
    "That limit, in whole numbers": (GEV, lambda rng: dated(limited(draw(rng), 0.15, 1).round())),
    "Five low outliers": (GEV, lambda rng: dated(replaced(rng, draw(rng), rng.uniform(1, 20, 5)))),
    "Five cyclones": (GEV, lambda rng: dated(replaced(rng, draw(rng), rng.gumbel(350, 60, 5)))),
    "Feet for the first 15 years": (
        GEV,
        lambda rng: dated(draw(rng) * np.where(np.arange(50) < 15, 3.28, 1)),
    ),
    "Four historic floods as gauged years": (GEV, historic_as_gauged),
    "Monthly maxima, seasons left out": (GEV, lambda rng: monthly(rng, 20)),
    "45 peaks of shape 2": (
        GPD,
        lambda rng: be.Peaks(
            stats.genpareto(2, 100, 50).rvs(45, random_state=rng), threshold=100, years=45
        ),
    ),
}


def outcome(fit: Callable[[], Any]) -> list[str]:
    """Return "fitted", "failed" and "warned" as far as they hold, and the checks that failed."""
    try:
        result = fit()
    except (be.DataError, be.ModelError, be.FitError):
        return []
    table = result.check()
    failed = table.index.get_level_values("check")[~table["passed"]].unique().tolist()
    return ["fitted", *["failed"] * bool(failed), *["warned"] * bool(result.warnings), *failed]


def cells(counts: Counter[str], records: int) -> str:
    """Write the shares of the fitted records that failed a check and that had any warning."""
    fitted = counts["fitted"]
    if not fitted:
        return "all refused"
    refused = f"; {records - fitted} refused" if fitted < records else ""
    return f"{counts['failed'] / fitted:.1%} ({counts['warned'] / fitted:.1%}{refused})"


def print_row(name: str, model: be.Model, samples: list[Callable[[], Any]]) -> None:
    """Fit each sample in each way, and name the check that a posterior failed most often."""
    by_way = [
        Counter(x for make in samples for x in outcome(lambda: way(model, make())))  # noqa: B023
        for way in WAYS.values()
    ]
    checks = [x for x, _ in by_way[0].most_common() if x not in ("fitted", "failed", "warned")]
    shares = " | ".join(cells(counts, len(samples)) for counts in by_way)
    print(f"| {name} | {shares} | {', '.join(checks[:2])} |", flush=True)


def simulated(designs: dict[str, tuple[be.Model, Callable[[Random], Any]]]) -> None:
    for row, (name, (model, make)) in enumerate(designs.items()):
        samples = [
            lambda i=i, row=row, make=make: make(np.random.default_rng([SEED, row, i]))
            for i in range(RECORDS)
        ]
        print_row(name, model, samples)


def real() -> None:
    """The limits were chosen with an eye on the even-numbered sites alone."""
    for name, file in COLLECTIONS.items():
        records = list(collection(file).values())
        for half, chosen in (("even", records[::2]), ("odd", records[1::2])):
            samples = [lambda record=record: be.Maxima(record) for record in chosen]
            print_row(f"{name}, {len(chosen)} {half} sites", GEV, samples)


def regions() -> None:
    """Sound regions of 20 sites and 40 years. A region counts if any site fails a check."""

    def fit(i: int) -> be.RegionalFit:
        rng = np.random.default_rng([SEED, i])
        scores = 0.6 * rng.normal(size=(40, 1)) + 0.8 * rng.normal(size=(40, 20))
        values = gev(rng).ppf(stats.norm.cdf(scores)) * rng.lognormal(0, 0.2, 20)
        region = be.Region(pd.DataFrame(values, range(1981, 2021)))
        return be.fit_region(GEV, region, draws=500, seed=1, progress=False)

    count = RECORDS // 5
    counts = Counter(x for i in range(count) for x in outcome(lambda: fit(i)))  # noqa: B023
    print(f"| {count} regions | {cells(counts, count)} | | |")


PARTS = {
    "sound": lambda: simulated(SOUND),
    "faulty": lambda: simulated(FAULTY),
    "real": real,
    "regions": regions,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # These are counted through fit.warnings.
    warnings.simplefilter("ignore", be.DataWarning)
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}: the share that failed a check (and that had any warning)\n")
        print(f"| Records | {' | '.join(WAYS)} | Most often |\n" + "|---" * 4 + "|")
        PARTS[part]()
