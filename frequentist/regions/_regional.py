"""Hosking and Wallis's analysis of a region: the checks of its data, and the simulation."""

import re

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, FitWarning, check, check_memory, warn, worded
from bayes_extremes.data.samples import FEWEST_VALUES, Region, has_repeated_zeros, list_sites
from frequentist.regions._candidates import candidate_kurtosis
from frequentist.regions._kappa import Kappa, fit_kappa, kappa_with_h
from frequentist.regions._ratios import (
    RATIOS,
    discordancy,
    dispersions,
    four_l_moments,
    ratios_of,
    regional_ratios,
)
from frequentist.regions._result import RegionalLMoments

# With four sites every D is 1, and with fewer there is none.
_FEWEST_SITES = 5
# Rain, floods and wind vary more than this, and temperatures less.
_LEAST_USUAL_CV = 0.05
_DEGREES = re.compile(r"(°|deg(rees?)?)[ _]?[cf]|[cf℃℉]|(degrees?[ _])?(celsius|fahrenheit)", re.I)


def regional(
    region: Region, *, seed: int | np.random.Generator | None = None, simulations: int = 2000
) -> RegionalLMoments:
    """Regional frequency analysis by L-moments: the index-flood method and its checks.

    All sites are taken to have one distribution but for a factor, which is the site's mean. That
    suits a variable with a true zero, such as rain or flow, and not degrees Celsius.

    Parameters
    ----------
    region : Region
        At least five sites, each with at least five values and a positive mean.
    seed : int or numpy.random.Generator, optional
        For the simulation behind H and Z. Nothing else is random.
    simulations : int, default 2000
        The number of homogeneous regions that are simulated.

    Returns
    -------
    RegionalLMoments

    Raises
    ------
    DataError
        If there are too few sites or values, a mean is not positive, or the sites' L-moment
        ratios have a singular matrix.

    Warns
    -----
    FitWarning
        If the variable seems to have no true zero, or a site has several zeros.

    References
    ----------
    Hosking and Wallis (1997), Regional Frequency Analysis, Cambridge University Press.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> import frequentist as fq
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> result = fq.regional(be.Region(rain), seed=1)
    >>> result.heterogeneity.index.tolist()
    ['H1', 'H2', 'H3']
    >>> dict(result.return_level([10, 100]).sizes)
    {'site': 6, 'period': 2}
    """
    if not isinstance(region, Region):
        raise DataError(
            f"The data must be a region, not {type(region).__name__}: wrap them in Region(table)."
        )
    rng, simulations = check.generator(seed), check.whole("simulations", simulations, 100)
    table = region.table
    _check_table(table)
    counts = table.count().to_numpy()
    check_memory(
        lambda simulations: 8 * simulations * (12 * len(counts) + 6 * int(counts.max())),
        simulations=simulations,
    )
    moments = np.array([four_l_moments(np.sort(column.dropna())) for _, column in table.items()])
    ratios = ratios_of(moments)
    sites = pd.DataFrame(ratios, table.columns, list(RATIOS))
    sites.insert(0, "years", counts)
    sites.insert(1, "mean", moments[:, 0])
    sites["discordancy"] = discordancy(ratios)

    cv, skewness, kurtosis = regional_ratios(ratios, counts)
    kappa = fit_kappa(cv, skewness, kurtosis) or kappa_with_h(cv, skewness, -1.0)
    if not np.isfinite(kappa).all():
        raise DataError(
            f"No distribution has the region's L-skewness of {skewness:.3g}. Check the values for "
            "codes, and for a value that is repeated in most years."
        )
    simulated = _simulated_ratios(kappa, counts, simulations, rng)
    expected = dispersions(simulated, counts)
    heterogeneity = (dispersions(ratios, counts) - expected.mean(0)) / expected.std(0, ddof=1)
    # The sample's L-kurtosis is biased, by as much as the simulated regions' is.
    errors = regional_ratios(simulated, counts)[:, 2] - kurtosis
    candidates = pd.Series(candidate_kurtosis(skewness, region.sign))
    z = (candidates - kurtosis + errors.mean()) / errors.std(ddof=1)

    doubts = _doubts(region, cv)
    for message in doubts:
        warn(message, FitWarning)
    return RegionalLMoments(region, simulations, doubts, sites, kappa, heterogeneity, z)


def _simulated_ratios(
    kappa: Kappa, counts: np.ndarray, simulations: int, rng: np.random.Generator
) -> np.ndarray:
    """Over regions of independent sites that have the real ones' record lengths."""
    ratios = np.empty((simulations, len(counts), 3))
    for site, count in enumerate(counts):
        probabilities = np.sort(rng.uniform(np.finfo(float).tiny, 1, (simulations, count)))
        ratios[:, site] = ratios_of(four_l_moments(kappa.quantile(probabilities)))
    return ratios


def _other_method() -> str:
    return worded("fit_region", command="the Bayesian fit")


def _check_table(table: pd.DataFrame) -> None:
    names = table.columns
    if len(names) < _FEWEST_SITES:
        raise DataError(
            f"The region has {len(names)} site(s), and the discordancy needs {_FEWEST_SITES}. Add "
            f"sites, or use {_other_method()}, which needs two."
        )
    if (short := table.count() < FEWEST_VALUES).any():
        raise DataError(
            f"The site(s) {list_sites(names[short])} have under {FEWEST_VALUES} values, too few "
            f"for L-moment ratios. Leave them out, or use {_other_method()}, which takes them."
        )
    if (constant := table.nunique() < 2).any():
        raise DataError(
            f"The site(s) {list_sites(names[constant])} have one value in every year. Check them "
            "for a code, or leave them out."
        )
    if (low := table.mean() <= 0).any():
        raise DataError(
            f"The site(s) {list_sites(names[low])} have a mean that is not positive, and the "
            "index-flood method divides by the mean. It needs a variable with a true zero, which "
            f"degrees Celsius lack. Use {_other_method()}, which does not depend on the zero."
        )


def _doubts(region: Region, cv: float) -> tuple[str, ...]:
    table, units, doubts = region.table, (region.units or "").strip(), []
    evidence = None
    if _DEGREES.fullmatch(units):
        evidence = f"The values are in {units}"
    elif (negative := table.min() < 0).any():
        evidence = f"The site(s) {list_sites(table.columns[negative])} have negative values"
    elif cv < _LEAST_USUAL_CV and units.lower() not in ("k", "kelvin"):
        evidence = f"The L-CV is only {cv:.2g}, as for temperatures or levels over a datum"
    if evidence:
        doubts.append(
            f"{evidence}, so the variable seems to have no true zero. The L-CV, the discordancy, "
            "H1, H2 and the levels all change with the choice of zero, and then mean little. Use "
            f"{_other_method()}, which does not depend on it."
        )
    dry = table.apply(lambda column: has_repeated_zeros(column.dropna().to_numpy()))
    if dry.any():
        doubts.append(
            f"The site(s) {list_sites(table.columns[dry])} have several zeros, as of dry years, "
            "which a continuous growth curve cannot describe. Leave them out, or fit them alone."
        )
    return tuple(doubts)
