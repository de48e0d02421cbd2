"""A model bound to a region.

Each parameter of a site has a *field*: a number for each site, without units, that is pooled over
the region. Arrays of fields have the field first and the site last.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bayes_extremes.data.samples import Maxima, Region, positions
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters, Problem, Regression
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model, effect_unit, specification
from bayes_extremes.regional._formulas import SiteDesign, parted, site_designs
from bayes_extremes.regional._link import Link

# Levels at these reduced variates are kept in place as λ changes the transformed shape.
_RIDGE_VARIATES = (-0.8, 0.9, 2.6)
_EFFECT_UNITS = {"location": 1.0, "scale": 0.2, "shape": 0.06, "factor": 1.0}


@dataclass(frozen=True, eq=False)
class RegionalProblem:
    model: Model
    region: Region
    one_site: Problem
    """A site with every year of the region. Its formulas, and their centring, are all sites'."""
    designs: dict[str, SiteDesign]
    link: Link
    source: np.ndarray
    """For each site, the position of the first site that has the same record."""

    @classmethod
    def of(
        cls, model: Model, region: Region, covariates: Any, link: Link, source: np.ndarray
    ) -> "RegionalProblem":
        """`covariates` are aligned with the region's years."""
        year_columns = {"time", *getattr(covariates, "columns", ())}
        site_model, formulas = parted(model, set(region.sites.columns) - {"time"}, year_columns)
        spec, observations = specification(site_model), observations_of(mean_record(region))
        one_site = Problem(
            site_model, spec, observations, Regression.of(spec, observations, covariates), 1.0
        )
        designs = site_designs(formulas, region.sites.iloc[np.unique(source)])
        return cls(model, region, one_site, designs, link, source)

    @cached_property
    def distinct(self) -> np.ndarray:
        """The positions of the sites that are pooled: all but the copies."""
        return np.unique(self.source)

    @cached_property
    def sites(self) -> pd.DataFrame:
        return self.region.sites.iloc[self.distinct]

    @cached_property
    def values(self) -> np.ndarray:
        """Over the distinct sites and the years that have any value."""
        return self.region.table.dropna(how="all").to_numpy().T[self.distinct]

    @cached_property
    def points(self) -> np.ndarray | None:
        """Where the distinct sites are; None if that is unknown, or is one place."""
        if self.region.coordinates is None:
            return None
        points = positions(self.sites, self.region.coordinates)
        return points if np.ptp(points, axis=0).any() else None

    @cached_property
    def distances(self) -> np.ndarray | None:
        return None if self.points is None else cdist(self.points, self.points)

    @cached_property
    def fields(self) -> tuple[str, ...]:
        return tuple(name for name in self.one_site.names if name != "lam")

    @cached_property
    def effect_units(self) -> dict[str, float]:
        """For each coefficient of the year, its size when its field is 1.

        That moves a level by about a scale for each standard deviation of the covariate. A
        location's is in the site's own scales.
        """
        units: dict[str, float] = {}
        link = self.link
        for predictor, design in self.one_site.regression.designs.items():
            unit = _EFFECT_UNITS[predictor]
            if predictor == "factor":
                unit *= effect_unit(predictor, {"location": link.centre, "scale": link.scale})
            names = self.one_site.structure.coefficients[predictor]
            units |= dict(zip(names, (unit / design.qr_factor.diagonal()).tolist(), strict=True))
        return units

    def parameters(self, xp: Namespace, fields: Any, lam: Array) -> dict[str, Array]:
        """The sites' parameters as `one_site` takes them; its ``shape`` is the transformed one."""
        by_name = {name: fields[i] for i, name in enumerate(self.fields)}
        local_scale = self.link.local_scale(xp, by_name["location"])
        location = self.link.location(xp, by_name["location"])
        scale = local_scale * xp.exp(by_name["scale"])
        found = {"location": location, "scale": scale}
        if lam is not None:
            found["location"] = xp.maximum(location, 1e-3 * scale)
        if "shape" in by_name:
            found["shape"] = by_name["shape"]
            if lam is not None:
                found["shape"] = self._transformed_shape(xp, found, lam)
        for name, unit in self.effect_units.items():
            found[name] = (
                by_name[name] * unit * (local_scale if name.startswith("location_") else 1)
            )
        if self.one_site.spec.lam_range and lam is not None:
            found["lam"] = lam + 0 * location
        return found

    def original_shape(self, site: Parameters, lam: Array) -> np.ndarray:
        """The pooled shape, from the `parameters`."""
        shape = site["shape"]
        for _ in range(12):
            shape = (
                shape + site["shape"] - self._transformed_shape(NumPy, site | {"shape": shape}, lam)
            )
        return shape

    def _transformed_shape(self, xp: Namespace, site: dict[str, Array], lam: Array) -> Array:
        """The shape of the transformed variable that has about the same levels as the site's GEV.

        A GEV's levels at evenly spaced reduced variates have steps in the ratio exp(shape spacing).
        """
        sign, relative = self.region.sign, site["scale"] / site["location"]
        ratios = [1 + sign * relative * xp.expm1_over(site["shape"], t) for t in _RIDGE_VARIATES]
        # Where a GEV would reach 0, a ratio is bent to stay above it.
        logs = [xp.log((ratio + xp.sqrt(ratio**2 + 0.01)) / 2) for ratio in ratios]

        def log_step_ratio(power: Array) -> Array:
            low, middle, high = (xp.expm1_over(power, each) for each in logs)
            return xp.log((high - middle) / (middle - low))

        spacing = _RIDGE_VARIATES[1] - _RIDGE_VARIATES[0]
        return site["shape"] + (log_step_ratio(lam) - log_step_ratio(1.0)) / spacing

    def tail(self, parameters: Parameters, years: Any = slice(None)) -> Tail:
        """With the years along a new last axis, which has length 1 if nothing varies."""
        rows = self.one_site.distinct_rows
        return self.one_site.tail_at(parameters, rows.take(years) if self.one_site.varies else rows)

    def tail_of_fields(self, fields: np.ndarray, lam: float | None) -> Tail:
        return self.tail(self.parameters(NumPy, fields, lam))


def mean_record(region: Region) -> Maxima:
    """It stands for any site where only the years, the tail and the units matter."""
    means = region.table.dropna(how="all").mean(axis=1)
    labels: dict[str, Any] = {"tail": region.tail, "name": region.name, "units": region.units}
    time = means.index if region.has_years else None
    return Maxima(means.to_numpy(), time=time, resolution=0, floor=-math.inf, **labels)
