"""Derive the constants of the named priors, and try them on records that are far from their means.

The constants are in bayes_extremes/models/_named_priors.py, and a test holds them to `derived`.
"""

import math
import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scores import DATA, collection

import bayes_extremes as be
from bayes_extremes.models import NAMED_PRIORS, LearnedShape, NamedPrior

# Each collection's kind of variable, and the files of its values and of its sites.
COLLECTIONS = {
    "US rivers": ("flood", "collections/hcdn_flow.csv.gz", "collections/hcdn_flow_sites.csv"),
    "North-east US rain": (
        "rain",
        "collections/ne_us_rain.csv.gz",
        "collections/ne_us_rain_sites.csv",
    ),
    "Swiss rain": ("rain", "extremes/swiss_rain.csv", "extremes/swiss_rain_sites.csv"),
    "US summer heat": ("heat", "extremes/ushcn_summer_max.csv", "extremes/ushcn_sites.csv"),
}
SHORTEST = 45
# Papalexiou and Koutsoyiannis (2013) studied daily rain worldwide, and Martins and Stedinger (2000)
# summed up experience of floods. Each is a source, like a collection. The sd for rain is
# taken as 0.045, between those of the two collections.
PUBLISHED = {"rain": [LearnedShape(0.114, 0.045)], "flood": [LearnedShape(0.10, 0.122)], "heat": []}
# The mean of another continent is taken to differ by this sd. The means of the sources of one kind
# have an sd of 0.03 for rain and 0.055 for floods.
BETWEEN_CONTINENTS = 0.05
RECORDS, PERIOD = 1000, 100


@cache
def records_of(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a collection's long records without a zero, a column each, and their coordinates."""
    _, values, sites = COLLECTIONS[name]
    table = pd.DataFrame(collection(values)).sort_index()
    table = table.loc[:, (table.count() >= SHORTEST) & (table.min() > 0)]
    places = pd.read_csv(DATA / sites, dtype={"site": str}, index_col="site")
    return table, places.loc[table.columns].iloc[:, :2]


def learned(table: pd.DataFrame, lam: float = 1.0) -> LearnedShape:
    prior = be.learn_prior(table**lam)
    return LearnedShape(float(prior.mean()), float(prior.std()), lam)


def combined(sources: list[LearnedShape]) -> LearnedShape:
    """Widen each source for another continent, and average them by their precisions."""
    means, sds, lams = np.transpose(sources)
    precisions = 1 / (sds**2 + BETWEEN_CONTINENTS**2)
    mean = float(np.average(means, weights=precisions))
    return LearnedShape(mean, 1 / math.sqrt(precisions.mean()), float(lams[0]))


def derived(kind: str, tables: list[pd.DataFrame]) -> NamedPrior:
    """Return the named prior that these collections give. That of λ is chosen, and not learned."""
    named = NAMED_PRIORS[kind]
    named = named._replace(shape=combined([*map(learned, tables), *PUBLISHED[kind]]))
    if named.transformed_shape is None:
        return named
    lam = named.transformed_shape.lam
    return named._replace(transformed_shape=combined([learned(table, lam) for table in tables]))


def from_all_records(kind: str) -> NamedPrior:
    names = [name for name, (its_kind, *_) in COLLECTIONS.items() if its_kind == kind]
    return derived(kind, [records_of(name)[0] for name in names])


def share_contradicting(kind: str, table: pd.DataFrame) -> float:
    """Return the share of the whole records that fail the check of the named prior."""
    passed = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.FitWarning)  # They are counted here.
        warnings.simplefilter("ignore", be.DataWarning)  # These are about nearly dry years.
        for _, record in table.items():
            sample = be.Maxima(record.dropna())
            fit = be.fit(be.GEV(priors=kind), sample, sampler="direct", seed=0)
            passed.append(fit.check().passed["shape's prior"])
    return 1 - float(np.mean(passed))


def print_constants() -> None:
    columns = ["Collection", "Records", "Mean ± sd at λ = 1", "At 2/3", "At 1/3", "Contradict"]
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    for name, (kind, *_) in COLLECTIONS.items():
        table = records_of(name)[0]
        shapes = (learned(table, lam) for lam in (1, 2 / 3, 1 / 3))
        cells = " | ".join(f"{shape.mean:.3f} ± {shape.sd:.3f}" for shape in shapes)
        print(f"| {name} | {table.shape[1]} | {cells} | {share_contradicting(kind, table):.1%} |")
    print()
    for kind in NAMED_PRIORS:
        named = from_all_records(kind)
        print(kind, named.shape, named.shape.prior, named.transformed_shape or "")


def far_from_the_prior(kind: str, shape: float, years: int, seed: int) -> list[str]:
    """Return the coverage, risk and warnings under the named prior, then the weak's coverage."""
    truth = stats.genextreme(-shape, 100, 10)
    values = truth.rvs((RECORDS, years), np.random.default_rng(seed))
    maxima, level = xr.DataArray(values, dims=["record", "time"]), truth.isf(1 / PERIOD)
    named, weak = (
        be.fit_many(be.GEV(priors=priors), maxima, periods=PERIOD, seed=seed, progress=False)
        for priors in (kind, "weak")
    )
    covers, weak_covers = (((x.lower < level) & (level < x.upper)).squeeze() for x in (named, weak))
    warns = named.status != "ok"
    risk = PERIOD * truth.sf(named.predictive).mean()
    figures = [covers.mean(), risk, warns.mean(), (covers | warns).mean(), weak_covers.mean()]
    return [f"{float(x):.2f}" for x in figures]


def print_far_from_the_prior() -> None:
    columns = ["Covers", "Risk", "Warns", "Covers or warns", "Weak covers"]
    print(f"\n| Prior | True shape | Years | {' | '.join(columns)} |\n" + "|---" * 8 + "|")
    seeds = iter(range(1000))
    for kind, named in NAMED_PRIORS.items():
        for sds in (-3, 0, 3):
            shape = named.shape.mean + sds * named.shape.sd
            for years in (25, 100):
                cells = " | ".join(far_from_the_prior(kind, shape, years, next(seeds)))
                print(f"| {kind} | {shape:.2f} ({sds:+d} sd) | {years} | {cells} |", flush=True)


if __name__ == "__main__":
    print_constants()
    print_far_from_the_prior()
