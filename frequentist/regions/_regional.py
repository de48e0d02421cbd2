"""Hosking and Wallis's (1997) analysis of a region by L-moments, and its result.

Each site gives three L-moment ratios. The discordancy D picks out sites whose ratios are unusual.
Simulated homogeneous regions then show whether the sites differ by more than chance (H), and which
distributions fit (Z). A site's return level is its mean times the regional growth curve.

An array of ratios has the L-CV, the L-skewness and the L-kurtosis along its last axis, and the
sites along the one before.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bayes_extremes.common import (
    DataError,
    FitWarning,
    Printed,
    PrintedParts,
    check,
    check_memory,
    counted,
    doubts_among,
    warn,
    worded,
)
from bayes_extremes.data.samples import (
    FEWEST_VALUES,
    Region,
    has_repeated_zeros,
    list_sites,
    repeated_records,
    the_sites,
)
from bayes_extremes.distributions.formulas import four_l_moments
from frequentist.regions._distributions import (
    CANDIDATE_NAMES,
    LOGISTIC_H,
    GrowthCurve,
    Kappa,
    candidate_kurtosis,
    fit_kappa,
    kappa_with_h,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIOS = ("l_cv", "l_skewness", "l_kurtosis")
_FEWEST_SITES = 5  # With four sites every D is 1, and with fewer there is none.
_LARGE_REGION = 30  # With this many sites, about one is discordant by chance.
_CRITICAL_Z = 1.64  # Hosking and Wallis's limit, a two-sided normal test at 10%.
_LEAST_USUAL_CV = 0.05  # Rain, floods and wind vary more than this, and temperatures less.
_LARGEST_PULL = 2  # A site is doubted if its largest value multiplies its mean by more than this.
_DEGREES = re.compile(r"(°|deg(rees?)?)[ _]?[cf]|[cf℃℉]|(degrees?[ _])?(celsius|fahrenheit)", re.I)


def regional(
    region: Region, *, seed: int | np.random.Generator | None = None, simulations: int = 2000
) -> "RegionalLMoments":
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
        If the variable seems to have no true zero, or a site has several zeros, repeats the record
        of another, or owes most of its mean to one value.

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
    rng, simulations = check.generator(seed), check.whole_number("simulations", simulations, 100)
    table = region.table
    _check_sites(table)
    record_lengths = table.count().to_numpy()
    # A simulated region takes about 12 floats a site, and 6 copies of the longest record.
    floats = 12 * len(record_lengths) + 6 * int(record_lengths.max())
    check_memory(lambda simulations: 8 * simulations * floats, simulations=simulations)

    moments = np.array([four_l_moments(np.sort(site.dropna())) for _, site in table.items()])
    ratios = _l_moment_ratios(moments)
    sites = pd.DataFrame(ratios, table.columns, list(_RATIOS))
    sites.insert(0, "years", record_lengths)
    sites.insert(1, "mean", moments[:, 0])
    sites["discordancy"] = _discordancy(ratios)

    cv, skewness, kurtosis = _regional_ratios(ratios, record_lengths)
    kappa = fit_kappa(cv, skewness, kurtosis) or kappa_with_h(cv, skewness, LOGISTIC_H)
    if not np.isfinite(kappa).all():
        raise DataError(
            f"No distribution has the region's L-skewness of {skewness:.3g}. Check the values for "
            "codes, and for a value that is repeated in most years."
        )
    simulated_ratios = _simulate_ratios(kappa, record_lengths, simulations, rng)
    observed_v = _dispersions(ratios, record_lengths)
    simulated_v = _dispersions(simulated_ratios, record_lengths)
    heterogeneity = (observed_v - simulated_v.mean(0)) / simulated_v.std(0, ddof=1)
    # The sample's L-kurtosis is biased, by as much as the simulated regions' is.
    kurtosis_errors = _regional_ratios(simulated_ratios, record_lengths)[:, 2] - kurtosis
    candidates = pd.Series(candidate_kurtosis(skewness, region.sign))
    z = (candidates - kurtosis + kurtosis_errors.mean()) / kurtosis_errors.std(ddof=1)

    doubts = (
        *doubts_among(region.warnings),
        *_doubts_about_variable(region, cv),
        *_doubts_about_sites(table),
    )
    for message in doubts:
        warn(message, FitWarning)
    return RegionalLMoments(region, simulations, doubts, sites, kappa, heterogeneity, z)


@dataclass(frozen=True, eq=False, repr=False)
class RegionalLMoments(Printed):
    """The result of `regional`. Printed, it says in words what its statistics show.

    Attributes
    ----------
    region : Region
    simulations : int
        The number of simulated regions behind H and Z.
    warnings : tuple of str
        The reasons to doubt the data, or that the method suits them.
    """

    region: Region
    simulations: int
    warnings: tuple[str, ...]
    _sites: pd.DataFrame
    _kappa: Kappa
    _heterogeneity: np.ndarray
    _z: pd.Series

    @property
    def l_moments(self) -> pd.DataFrame:
        """Each site's ``years``, ``mean``, ``l_cv``, ``l_skewness`` and ``l_kurtosis``."""
        return self._sites.drop(columns="discordancy")

    @property
    def regional_ratios(self) -> pd.Series:
        """The means of the sites' three ratios, weighted by the lengths of their records."""
        ratios = self._sites[list(_RATIOS)].to_numpy()
        means = _regional_ratios(ratios, self._sites["years"].to_numpy())
        return pd.Series(means, list(_RATIOS), name="regional")

    @property
    def discordancy(self) -> pd.Series:
        """Each site's D: how far its three ratios lie from the other sites'. D has mean 1."""
        return self._sites["discordancy"].copy()

    @property
    def critical_discordancy(self) -> float:
        """The D over which a site is discordant: 3 from 15 sites on, and less for fewer."""
        return critical_discordancy(len(self._sites))

    @property
    def discordant(self) -> list[Any]:
        """The sites over the critical D. They still count in every statistic."""
        return self._sites.index[self.discordancy > self.critical_discordancy].tolist()

    @property
    def heterogeneity(self) -> pd.Series:
        """H1, H2 and H3: how much more the sites differ than those of a homogeneous region.

        They are in standard deviations of the simulated regions. H1 rests on the L-CV, H2 on that
        and the L-skewness, and H3 on the L-skewness and the L-kurtosis.
        """
        return pd.Series(self._heterogeneity, ["H1", "H2", "H3"], name="heterogeneity", copy=True)

    @property
    def goodness_of_fit(self) -> pd.Series:
        """Z for ``glo``, ``gev``, ``gno``, ``pe3`` and ``gpa``. One fits if ``|Z| ≤ 1.64``.

        For minima the distributions are mirrored, so that ``gev`` is Weibull's.
        """
        return self._z.rename("Z").rename_axis("distribution").copy()

    @property
    def kappa(self) -> pd.Series:
        """The ``location``, ``scale``, ``shape`` and ``h`` of the distribution that was simulated.

        The shape is minus Hosking's k. Where no kappa distribution has the regional ratios, h is
        -1, which is the generalised logistic distribution.
        """
        return pd.Series(self._kappa._asdict(), name="kappa")

    @property
    def _growth_curve(self) -> GrowthCurve:
        cv, skewness, _ = self.regional_ratios
        return GrowthCurve.from_ratios(cv, skewness, self.region.sign)

    @property
    def parameters(self) -> pd.Series:
        """The ``location``, ``scale`` and ``shape`` of the growth curve, a GEV with mean 1."""
        return pd.Series(self._growth_curve._asdict(), name="growth curve").drop("sign")

    def growth(self, periods: ArrayLike) -> pd.Series:
        """The growth curve by period in years: a level as a multiple of its site's mean.

        For minima it falls as the period grows.
        """
        years = check.numbers("periods", periods)
        if years.min() <= 1:
            raise DataError(
                f"A return period must be longer than 1 year; got {years.min():g}. Periods are in "
                "years; ask for a longer one."
            )
        factors = self._growth_curve.growth_factors(years)
        if (factors < 0).any() and self.region.table.min().min() >= 0:
            warn(
                f"The growth curve is under 0 at {years[factors < 0].min():g} years, although no "
                "value is. If the variable cannot be negative, read such a level as 0.",
                FitWarning,
            )
        return pd.Series(factors, pd.Index(years, name="period"), name="growth")

    def return_level(self, periods: ArrayLike) -> xr.Dataset:
        """Each site's mean times the growth curve, in the units of the data.

        Parameters
        ----------
        periods : float or array_like
            In years.

        Returns
        -------
        xarray.Dataset
            ``estimate`` over ``site`` and ``period``. For intervals, which have to allow for
            dependence and for differences between the sites, use `bayes_extremes.fit_region`.
        """
        growth, region = self.growth(periods), self.region
        attrs = {"long_name": region.name or "Value"}
        attrs |= {"units": region.units} if region.units else {}
        return xr.Dataset(
            {"estimate": (("site", "period"), np.outer(self._sites["mean"], growth), attrs)},
            {"site": self._sites.index, "period": ("period", growth.index, {"units": "years"})},
        )

    def kurtosis_curves(self, skewness: ArrayLike) -> pd.DataFrame:
        """The L-kurtosis of each distribution of `goodness_of_fit`, by L-skewness."""
        points = check.numbers("skewness", skewness)
        if np.abs(points).max() >= 1:
            raise DataError(f"An L-skewness lies strictly between -1 and 1; got {skewness!r}.")
        rows = [candidate_kurtosis(point, self.region.sign) for point in points]
        return pd.DataFrame(rows, pd.Index(points, name="l_skewness"))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the L-moment diagram."""
        from bayes_extremes.plot import l_moments

        return l_moments(self, ax=ax)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what D, H and Z show, followed by any `warnings`."""
        notes = [self._discordancy_note(), self._heterogeneity_note(), self._goodness_of_fit_note()]
        if self._kappa.h == LOGISTIC_H:
            notes.append(
                "No kappa distribution has the regional ratios, so the homogeneous regions were "
                "simulated from the generalised logistic distribution."
            )
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def _discordancy_note(self) -> str:
        """Name the discordant sites, or say that there are none."""
        critical = f"the critical {self.critical_discordancy:.3g}"
        if not self.discordant:
            return f"No site is discordant: the largest D is under {critical}."
        note = (
            f"The {the_sites(self.discordant, 'is', 'are')} discordant, with D over {critical}. "
            "Check the records; no site was left out."
        )
        if len(self._sites) >= _LARGE_REGION:
            # For normal ratios, 3 D tends to chi-squared on 3 degrees of freedom.
            note += " In a large region, about 3 sites in 100 pass 3 by chance."
        return note

    def _heterogeneity_note(self) -> str:
        """Give Hosking and Wallis's verdict on H1."""
        h1 = self._heterogeneity[0]
        if h1 < 1:
            verdict = "under 1, so the region is acceptably homogeneous"
        elif h1 < 2:
            verdict = "between 1 and 2, so the region is possibly heterogeneous"
        else:
            verdict = (
                "2 or more, so the region is definitely heterogeneous, and one growth curve does "
                "not serve all its sites"
            )
        return (
            f"H1 is {verdict}. H takes the sites as independent. Sites that see the same storms "
            "push it down, often under 0, so a low H can hide real differences."
        )

    def _goodness_of_fit_note(self) -> str:
        """List the distributions that fit, the best first, and say if the GEV is not one."""
        abs_z = self._z.abs().sort_values()
        fitting = [CANDIDATE_NAMES[str(name)] for name in abs_z.index[abs_z <= _CRITICAL_Z]]
        note = f"The distributions that fit, with |Z| at most {_CRITICAL_Z}: "
        note += f"{', '.join(fitting) or 'none'}."
        if abs_z["gev"] > _CRITICAL_Z:
            note += (
                " The growth curve is a GEV all the same, so doubt its long periods. Dependence "
                "between sites makes Z reject too often."
            )
        return note

    def _parts(self) -> PrintedParts:
        """Return the title, table and notes to print."""
        location, scale, shape = self.parameters
        title = [
            f"Hosking and Wallis's analysis of {self.region.description}",
            f"Growth curve: a GEV with location {location:.4g}, scale {scale:.4g} and shape "
            f"{shape:.3f}",
        ]
        labels = ("Regional L-CV", "Regional L-skewness", "Regional L-kurtosis")
        rows = {label: f"{x:.4f}" for label, x in zip(labels, self.regional_ratios, strict=True)}
        rows["Largest D"] = f"{self.discordancy.max():.2f}"
        rows |= {str(name): f"{x:.2f}" for name, x in self.heterogeneity.items()}
        rows |= {f"Z, {CANDIDATE_NAMES[str(name)]}": f"{x:.2f}" for name, x in self._z.items()}
        return title, pd.Series(rows).to_frame("value"), list(self.notes)


def _l_moment_ratios(moments: np.ndarray) -> np.ndarray:
    """Return the L-CV l₂/l₁, the L-skewness l₃/l₂ and the L-kurtosis l₄/l₂."""
    return moments[..., 1:] / moments[..., [0, 1, 1]]


def _regional_ratios(ratios: np.ndarray, record_lengths: np.ndarray) -> np.ndarray:
    return np.average(ratios, axis=-2, weights=record_lengths)


def _discordancy(ratios: np.ndarray) -> np.ndarray:
    """Return D = (N/3) u' A⁻¹ u for each of N sites.

    Here u is the site's departure from the unweighted mean of the ratios, and A the sum of u u'.
    """
    left, singular_values, _ = np.linalg.svd(ratios - ratios.mean(axis=0), full_matrices=False)
    # The ratios have no units and are under 1 in size, so rounding errors are near 1e-16.
    if singular_values.min() < 1e-10:
        raise DataError(
            "The discordancy is not defined, because the matrix of the sites' L-moment ratios is "
            "singular. That happens when sites are copies or multiples of each other. Remove the "
            "copies, and add other sites if under five are left."
        )
    return len(ratios) / 3 * np.sum(left**2, axis=1)


def critical_discordancy(sites: int) -> float:
    """Return the 10% point of the largest D by Bonferroni's bound, capped at 3."""
    f_point = special.fdtri(3, sites - 4, 1 - 0.1 / sites)
    return min(3.0, float((sites - 1) * f_point / (sites - 4 + 3 * f_point)))


def _dispersions(ratios: np.ndarray, record_lengths: np.ndarray) -> np.ndarray:
    """Return the scatter of the sites' ratios, as V1, V2 and V3 along the last axis.

    V1 is the standard deviation of the L-CV. V2 and V3 are the mean distances from the regional
    point, in the L-CV and L-skewness and in the L-skewness and L-kurtosis.
    """
    squares = (ratios - _regional_ratios(ratios, record_lengths)[..., None, :]) ** 2
    cv, skewness, kurtosis = np.moveaxis(squares, -1, 0)
    weights = record_lengths / record_lengths.sum()
    v1 = np.sqrt(cv @ weights)
    v2 = np.sqrt(cv + skewness) @ weights
    v3 = np.sqrt(skewness + kurtosis) @ weights
    return np.stack([v1, v2, v3], axis=-1)


def _simulate_ratios(
    kappa: Kappa, record_lengths: np.ndarray, simulations: int, rng: np.random.Generator
) -> np.ndarray:
    """Simulate the ratios of homogeneous regions, whose sites are independent."""
    ratios = np.empty((simulations, len(record_lengths), 3))
    for site, length in enumerate(record_lengths):
        probabilities = np.sort(rng.uniform(np.finfo(float).tiny, 1, (simulations, length)))
        ratios[:, site] = _l_moment_ratios(four_l_moments(kappa.quantile(probabilities)))
    return ratios


def _bayesian_fit_name() -> str:
    """Name the alternative that messages suggest, for a user of the library or of the command."""
    return worded("fit_region", command="the Bayesian fit")


def _check_sites(table: pd.DataFrame) -> None:
    """Refuse too few sites, and sites that are short, constant or without a positive mean."""
    names = table.columns
    if len(names) < _FEWEST_SITES:
        raise DataError(
            f"The region has {counted(len(names), 'site')}, and the discordancy needs "
            f"{_FEWEST_SITES}. Add sites, or use {_bayesian_fit_name()}, which needs two."
        )
    short = table.count() < FEWEST_VALUES
    if short.any():
        raise DataError(
            f"The {the_sites(names[short], 'has', 'have')} under {FEWEST_VALUES} values, too few "
            f"for L-moment ratios. Leave such sites out, or use {_bayesian_fit_name()}, which "
            "takes them."
        )
    constant = table.nunique() < 2
    if constant.any():
        raise DataError(
            f"The {the_sites(names[constant], 'has', 'have')} one value in every year. Check them "
            "for a code, or leave them out."
        )
    not_positive = table.mean() <= 0
    if not_positive.any():
        raise DataError(
            f"The {the_sites(names[not_positive], 'has', 'have')} a mean that is not positive, and "
            "the index-flood method divides by the mean. It needs a variable with a true zero, "
            f"which degrees Celsius lack. Use {_bayesian_fit_name()}, which does not depend on the "
            "zero."
        )


def _doubts_about_variable(region: Region, cv: float) -> tuple[str, ...]:
    """Return warnings if the variable seems to have no true zero, or a site has several zeros."""
    table, units = region.table, (region.units or "").strip()
    negative = table.min() < 0
    evidence = None
    if _DEGREES.fullmatch(units):
        evidence = f"The values are in {units}"
    elif negative.any():
        evidence = f"The {the_sites(table.columns[negative], 'has', 'have')} negative values"
    elif cv < _LEAST_USUAL_CV and units.lower() not in ("k", "kelvin"):
        evidence = f"The L-CV is only {cv:.2g}, as for temperatures or levels over a datum"
    doubts = []
    if evidence:
        doubts.append(
            f"{evidence}, so the variable seems to have no true zero. The L-CV, the discordancy, "
            "H1, H2 and the levels all change with the choice of zero, and then mean little. Use "
            f"{_bayesian_fit_name()}, which does not depend on it."
        )
    dry = table.apply(lambda column: has_repeated_zeros(column.dropna().to_numpy()))
    if dry.any():
        doubts.append(
            f"The {the_sites(table.columns[dry], 'has', 'have')} several zeros, as of dry years, "
            "which a continuous growth curve cannot describe. Leave them out, or fit them alone."
        )
    return tuple(doubts)


def _doubts_about_sites(table: pd.DataFrame) -> list[str]:
    """Return warnings about records that count twice, and means that rest on one value."""
    names, doubts = table.columns, []
    source, overlaps = repeated_records(table)
    pairs = [*((i, j) for j, i in enumerate(source) if i != j), *overlaps]
    if pairs:
        doubts.append(
            "Some sites have the same values in most years that they share: "
            f"{list_sites(f'{names[i]} with {names[j]}' for i, j in pairs)}. Those years count "
            "twice in the regional ratios, and make H too low. Keep one column for each gauge."
        )
    mean_of_rest = (table.sum() - table.max()) / (table.count() - 1)
    is_pulled = (table.mean() > _LARGEST_PULL * mean_of_rest) & (mean_of_rest > 0)
    if is_pulled.any():
        doubts.append(
            f"At the {the_sites(names[is_pulled])}, one value more than doubles the mean, "
            "and with it every level. Check that value. If it is real, use "
            f"{_bayesian_fit_name()}, or fit the site alone."
        )
    return doubts
