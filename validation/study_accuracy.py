"""Score the named priors on real records, with the scored sites left out of the learning.

Each collection is cut into six regions, and each region is scored under the prior that the other
sites give. There are two collections of rain, so each of those is also left out whole.
This is `be.backtest` taken apart, so that the prior can change from region to region. The last
table checks that function's standard errors on simulated collections. To run only some parts,
name their collections, or "errors".
"""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats
from study_named_priors import COLLECTIONS, derived, records_of

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.accuracy._backtest import _scores
from bayes_extremes.accuracy._collection import Cases
from bayes_extremes.accuracy._methods import as_grid, by_point_estimate
from bayes_extremes.models import NAMED_PRIORS, NamedPrior

CASES, PERIODS, YEARS = 4000, np.array([10, 50, 100]), (15, 25, 40)
SIMULATED_COLLECTIONS = 100


def other_collections(name: str) -> list[pd.DataFrame]:
    kind = COLLECTIONS[name][0]
    return [records_of(x)[0] for x in COLLECTIONS if x != name and COLLECTIONS[x][0] == kind]


def folds(name: str) -> Iterator[tuple[np.ndarray, NamedPrior]]:
    """Yield a mask of each region's sites, with the prior that was learned without them."""
    (table, places), kind, others = records_of(name), COLLECTIONS[name][0], other_collections(name)
    bands = pd.qcut(places.iloc[:, 0], 3, labels=False)
    is_north = places.iloc[:, 1] > places.iloc[:, 1].groupby(bands).transform("median")
    regions = (2 * bands + is_north).to_numpy()
    for region in np.unique(regions):
        yield regions == region, derived(kind, [table.loc[:, regions != region], *others])


def models_for(kind: str, years: int) -> dict[str, be.Model]:
    models = {"Weak prior": be.GEV(), "Named prior": be.GEV(priors=kind)}
    if years != 25:
        return models
    if kind == "flood":
        models |= {"Generalised logistic": be.GLO(), "Log-Pearson III": be.LogPearson3()}
    uniform = {"shape": kind, "lam": stats.uniform(-1, 5)}
    return models | {
        "Four parameters, weak prior": be.GEV(box_cox=True),
        "Four parameters, named prior": be.GEV(box_cox=True, priors=kind),
        "The same with λ uniform": be.GEV(box_cox=True, priors=uniform),
    }


def by_agencies(cases: Cases) -> dict[str, np.ndarray]:
    """Return the levels of the British and the American point estimate, at the site alone."""
    british, american = np.full((2, len(cases.sites), len(PERIODS), 1), np.nan)
    for i, values in enumerate(cases.fitted_values):
        sample = be.Maxima(values, resolution=0, floor=-np.inf)
        fit = fq.fit(be.GLO(), sample, method="lmoments")
        british[i, :, 0] = be.distributions.GLO(*fit.params).isf(1 / PERIODS)
        with contextlib.suppress(be.DataError, be.FitError):
            fit = fq.fit(be.LogPearson3(), sample.censor(below="peakfq"), method="ema")
            american[i, :, 0] = be.distributions.LogPearson3(*fit.params).isf(1 / PERIODS)
    return {"Generalised logistic by L-moments": british, "Bulletin 17C": american}


def misses_by_method(name: str, years: int, seed: int) -> tuple[Cases, dict[str, np.ndarray]]:
    """Return the cases, and each method's scored values less its levels."""
    table, kind = records_of(name)[0], COLLECTIONS[name][0]
    splits = round(CASES / table.shape[1])
    cases = Cases.drawn(be.Region(table), years, splits, np.random.default_rng(seed))
    levels = {
        "L-moments": by_point_estimate("lmoments", "upper", cases, PERIODS)[0],
        "Maximum likelihood": by_point_estimate("mle", "upper", cases, PERIODS)[0],
    }
    if kind == "flood" and years == 25:
        levels |= by_agencies(cases)
    for is_scored, prior in folds(name):
        rows = is_scored[cases.sites]
        for method, model in models_for(kind, years).items():
            with mock.patch.dict(NAMED_PRIORS, {kind: prior}):
                found = as_grid(model, seed, "upper", cases.take(rows), PERIODS)[0]
            levels.setdefault(method, np.empty_like(levels["L-moments"]))[rows] = found
    if years == 25 and (others := other_collections(name)):
        with mock.patch.dict(NAMED_PRIORS, {kind: derived(kind, others)}):
            found = as_grid(be.GEV(priors=kind), seed, "upper", cases, PERIODS)[0]
        levels["Named prior, the whole collection left out"] = found
    return cases, {method: cases.scored_values[:, None] - x for method, x in levels.items()}


def print_scores(name: str, seed: int) -> None:
    """Print each method against L-moments, and then the named prior against the weak one."""
    sites = records_of(name)[0].columns
    for years in YEARS:
        cases, misses = misses_by_method(name, years, seed)
        rows = {method: (slice(None), method, "L-moments") for method in misses}
        rows["Named over weak"] = (slice(None), "Named prior", "Weak prior")
        if COLLECTIONS[name][0] == "flood":
            # The form of the priors was chosen on the basins with odd numbers.
            is_even = np.array([int(site[:2]) % 2 == 0 for site in sites])[cases.sites]
            named = [method for method in misses if "named prior" in method.lower()]
            rows |= {f"{method}, even basins": (is_even, method, "L-moments") for method in named}
        for label, (chosen, method, reference) in rows.items():
            cells = []
            for i, period in enumerate(PERIODS):
                pair = misses[method][chosen, i], misses[reference][chosen, i]
                scores = _scores(cases.take(chosen), *pair, period)
                cells.append(
                    "{loss:.3f} ± {loss_se:.3f} / {risk:.2f} ± {risk_se:.2f}".format(**scores)
                )
            failed = np.isnan(misses[method][chosen]).all(axis=(1, 2)).sum()
            print(f"| {name} | {years} | {label} | {' | '.join(cells)} | {failed} |", flush=True)


def print_standard_errors() -> None:
    """Compare the standard errors with the scatter of the scores between simulated collections."""
    print("\n| Correlation | Period | Loss: se over sd | Risk: se over sd |\n" + "|---" * 4 + "|")
    rng, (years, sites) = np.random.default_rng(0), (55, 60)
    for correlation in (0, 0.6, 0.95):
        tables = []
        for _ in range(SIMULATED_COLLECTIONS):
            shared, own = rng.standard_normal((years, 1)), rng.standard_normal((years, sites))
            scores = correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
            rain = pd.DataFrame(stats.genextreme.ppf(stats.norm.cdf(scores), -0.1, 40, 10))
            model = {"rain": be.GEV(priors="rain")}
            tables.append(be.backtest(model, rain, seed=rng, splits=10, progress=False).loc["rain"])
        for period, rows in pd.concat(tables).groupby("period"):
            ratios = [
                np.mean(rows[f"{x}_se"] ** 2) ** 0.5 / rows[x].std() for x in ("loss", "risk")
            ]
            print(f"| {correlation} | {period} | {ratios[0]:.1f} | {ratios[1]:.1f} |", flush=True)


if __name__ == "__main__":
    # Fits that warn are scored like the others.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.simplefilter("ignore", be.DataWarning)
    columns = " | ".join(f"{period} years: loss / risk" for period in PERIODS)
    print(f"| Collection | Years | Method | {columns} | No level |\n" + "|---" * 7 + "|")
    for seed, name in enumerate(COLLECTIONS):
        if name in sys.argv[1:] or not sys.argv[1:]:
            print_scores(name, seed)
    if "errors" in sys.argv[1:] or not sys.argv[1:]:
        print_standard_errors()
