"""What Hosking and Wallis's analysis returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitWarning, Parts, Printed, check, warn
from bayes_extremes.data.samples import Region, list_sites
from frequentist.regions._candidates import NAMES, candidate_kurtosis
from frequentist.regions._growth import GrowthCurve
from frequentist.regions._kappa import Kappa
from frequentist.regions._ratios import RATIOS, critical_discordancy, regional_ratios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITICAL_Z = 1.64


@dataclass(frozen=True, eq=False, repr=False)
class RegionalLMoments(Printed):
    """The result of `regional`. Printed, it says in words what its statistics show.

    Attributes
    ----------
    region : Region
    simulations : int
        The number of simulated regions behind H and Z.
    warnings : tuple of str
        The reasons to doubt that the method suits the variable.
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
        """By site: ``years``, ``mean``, ``l_cv``, ``l_skewness`` and ``l_kurtosis``."""
        return self._sites.drop(columns="discordancy")

    @property
    def regional_ratios(self) -> pd.Series:
        """The means of the sites' three ratios, weighted by the lengths of their records."""
        ratios, counts = self._sites[list(RATIOS)].to_numpy(), self._sites["years"].to_numpy()
        return pd.Series(regional_ratios(ratios, counts), list(RATIOS), name="regional")

    @property
    def discordancy(self) -> pd.Series:
        """D by site: how far its three ratios lie from the others'. Its mean is 1."""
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
    def _curve(self) -> GrowthCurve:
        cv, skewness, _ = self.regional_ratios
        return GrowthCurve.of(cv, skewness, self.region.sign)

    @property
    def parameters(self) -> pd.Series:
        """The ``location``, ``scale`` and ``shape`` of the growth curve, a GEV with mean 1."""
        return pd.Series(self._curve._asdict(), name="growth curve").drop("sign")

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
        factors = self._curve.at(years)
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
        """The L-moment diagram."""
        from bayes_extremes.plot import l_moments

        return l_moments(self, ax=ax)

    @property
    def notes(self) -> tuple[str, ...]:
        """In plain words: what D, H and Z show, and any `warnings`."""
        notes = [self._on_discordancy(), self._on_heterogeneity(), self._on_fit()]
        if self._kappa.h == -1:
            notes.append(
                "No kappa distribution has the regional ratios, so the homogeneous regions were "
                "simulated from the generalised logistic distribution."
            )
        return (*notes, *(f"Warning: {message}" for message in self.warnings))

    def _on_discordancy(self) -> str:
        critical = f"the critical {self.critical_discordancy:.3g}"
        if not self.discordant:
            return f"No site is discordant: the largest D is under {critical}."
        note = (
            f"The site(s) {list_sites(self.discordant)} are discordant, with D over {critical}. "
            "Check their records; they were not left out."
        )
        # For normal ratios, 3 D tends to chi-squared on 3 degrees of freedom.
        chance = " In a large region, about 3 sites in 100 pass 3 by chance."
        return note + (chance if len(self._sites) >= 30 else "")

    def _on_heterogeneity(self) -> str:
        first = self._heterogeneity[0]
        if first < 1:
            verdict = "under 1, so the region is acceptably homogeneous"
        elif first < 2:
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

    def _on_fit(self) -> str:
        sizes = self._z.abs().sort_values()
        fitting = [NAMES[str(name)] for name in sizes.index[sizes <= _CRITICAL_Z]]
        note = f"The distributions that fit, with |Z| at most {_CRITICAL_Z}: "
        note += f"{', '.join(fitting) or 'none'}."
        if sizes["gev"] > _CRITICAL_Z:
            note += (
                " The growth curve is a GEV all the same, so doubt its long periods. Dependence "
                "between sites makes Z reject too often."
            )
        return note

    def _parts(self) -> Parts:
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
        rows |= {f"Z, {NAMES[str(name)]}": f"{x:.2f}" for name, x in self._z.items()}
        return title, pd.Series(rows).to_frame("value"), list(self.notes)
