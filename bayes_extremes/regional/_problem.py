"""A model bound to a region, and the map from the pooled fields to each site's GEV.

Parameters are not pooled as they stand. Each has a *field*: one number for each site, without
units, on a scale where a normal prior is reasonable. The fields are, in this order:

- the location, through the `LocationLink`;
- the logarithm of the scale over the scale that is usual at that location;
- the shape, unless it is fixed. Under Box-Cox it is still the shape of the original variable;
- each coefficient of a term of the year, such as a trend. The terms of one formula are first made
  uncorrelated, so that their fields can be pooled apart (`effect_matrices`).

An array of fields has the field first and the site last. *Flattened* fields are that array
ravelled, so that all sites' locations come first.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from bayes_extremes.data.samples import Region, site_column, site_points
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.models import Model, effect_unit
from bayes_extremes.models.formula import CovariateValues, Design, tidy_columns

# A change of this size in a predictor moves a high level by about one scale.
_EFFECT_UNITS = {"location": 1.0, "scale": 0.2, "shape": 0.06, "factor": 1.0}
# Box-Cox needs a positive location, so it is held at this many scales or more.
_LEAST_LOCATION = 1e-3
# The transformed GEV is matched to the original one at these evenly spaced reduced variates. They
# are the 11%, 67% and 93% quantiles, and so span the bulk of a record.
_MATCHED_VARIATES = (-0.8, 0.9, 2.6)
# A level over the location, r, is replaced by (r + sqrt(r² + this)) / 2, which is always positive.
_POSITIVE_SMOOTHING = 0.01
# The transformed shape moves almost one for one with the original, so the inverse converges fast.
_INVERSION_STEPS = 12


class LocationLink(NamedTuple):
    """The map between a location and its field, with the scale that is usual at each location.

    Floods and rain have a scale in proportion to their location, and temperatures do not. Both are
    cases of a scale in proportion to the location's height above some origin, which is 0 for the
    first and far away for the second. The origin is estimated, so nothing depends on where the
    data's own zero is. The field is linear in the log height. Near the centre it is the distance
    from the centre, in typical scales.
    """

    centre: float
    """A typical location."""
    inverse_height: float
    """One over the centre's height above the origin; negative if lower sites vary more."""
    scale: float
    """The usual scale at the centre."""

    def field(self, location: np.ndarray) -> np.ndarray:
        log_height = np.log1p(self.inverse_height * (location - self.centre))
        return log_height / (self.inverse_height * self.scale)

    def location(self, xp: Namespace, field: Array) -> Array:
        return self.centre + xp.expm1_over(self.inverse_height, self.scale * field)

    def usual_scale(self, xp: Namespace, field: Array) -> Array:
        """Return the scale that is usual at a site with this location field."""
        return self.scale * xp.exp(self.inverse_height * self.scale * field)


@dataclass(frozen=True, eq=False)
class RegionalProblem:
    """A model bound to a region. Its arrays cover only the `pooled` sites."""

    model: Model
    region: Region
    one_site: Problem
    """The terms of the year, bound to the sites' mean record. All sites share its centring."""
    site_designs: dict[str, Design]
    """The terms in the sites' covariates, by predictor."""
    link: LocationLink
    source: np.ndarray
    """For each site, the position of the site whose record it repeats, or else its own."""
    alone: tuple[int, ...] = ()
    """The positions of the sites that were taken out of the pooling, to be fitted alone."""
    uncorrelated_terms: bool = True
    """Whether a formula's fields are those of uncorrelated terms. In format 3 they are not."""
    warnings: tuple[str, ...] = ()
    """The warnings that the region and the covariates keep, and those from binding them."""

    @cached_property
    def pooled(self) -> np.ndarray:
        """The positions of the sites that neither repeat another nor are fitted alone."""
        return np.setdiff1d(self.source, np.array(self.alone, dtype=int))

    def years_of(self, name: Any) -> np.ndarray:
        """Return the positions of one site's years among those in which any site has a value."""
        return np.flatnonzero(self.region.table.dropna(how="all")[name].notna())

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The sites' covariates and coordinates."""
        return self.region.sites.iloc[self.pooled]

    @cached_property
    def values(self) -> np.ndarray:
        """The maxima over (site, year), with NaN for gaps. Years without any value are left out."""
        return self.region.table.dropna(how="all").to_numpy().T[self.pooled]

    @cached_property
    def has_value(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @cached_property
    def shared_years(self) -> np.ndarray:
        """The number of years that each pair of sites both have; the diagonal is record lengths."""
        return self.has_value.astype(float) @ self.has_value.T

    @cached_property
    def points(self) -> np.ndarray | None:
        """The sites' positions in space; None if they are unknown or all the same."""
        if self.region.coordinates is None:
            return None
        points = site_points(self.sites, self.region.coordinates)
        return points if np.ptp(points, axis=0).any() else None

    @cached_property
    def distances(self) -> np.ndarray | None:
        return None if self.points is None else cdist(self.points, self.points)

    @cached_property
    def field_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.one_site.names if name != "lam")

    @cached_property
    def effect_matrices(self) -> dict[str, np.ndarray]:
        """By predictor, the matrix that takes its terms' fields to their coefficients.

        A field of 1 moves a level by about one scale for each standard deviation of the part of its
        term that the earlier terms do not explain. A location's coefficients are further multiplied
        by the site's usual scale.
        """
        matrices = {}
        typical_site = {"location": self.link.centre, "scale": self.link.scale}
        for predictor, design in self.one_site.regression.designs.items():
            unit, factor = _EFFECT_UNITS[predictor], design.qr_factor
            if predictor == "factor":
                unit *= effect_unit(self.one_site.spec.family, predictor, typical_site)
            if not self.uncorrelated_terms:
                factor = np.diag(factor.diagonal())
            matrices[predictor] = unit * np.linalg.inv(factor)
        return matrices

    def parameters(self, xp: Namespace, fields: Any, lam: Array) -> dict[str, Array]:
        """Convert fields to the parameters that `one_site` takes.

        `lam` is None without Box-Cox. With it, the ``shape`` returned is the transformed one.
        """
        field = {name: fields[i] for i, name in enumerate(self.field_names)}
        usual_scale = self.link.usual_scale(xp, field["location"])
        location = self.link.location(xp, field["location"])
        scale = usual_scale * xp.exp(field["scale"])
        parameters = {"location": location, "scale": scale}
        if lam is not None:
            parameters["location"] = xp.maximum(location, _LEAST_LOCATION * scale)
        if "shape" in field:
            parameters["shape"] = field["shape"]
            if lam is not None:
                parameters["shape"] = self._transformed_shape(xp, parameters, lam)
        for predictor, matrix in self.effect_matrices.items():
            names = self.one_site.structure.coefficients[predictor]
            site_unit = usual_scale if predictor == "location" else 1
            for name, row in zip(names, matrix.tolist(), strict=True):
                terms = (field[each] * unit for each, unit in zip(names, row, strict=True))
                parameters[name] = sum(terms) * site_unit
        if self.one_site.spec.lam_range and lam is not None:
            parameters["lam"] = lam + 0 * location  # This broadcasts in every array namespace.
        return parameters

    def _transformed_shape(self, xp: Namespace, gev: dict[str, Array], lam: Array) -> Array:
        """Return the shape on the Box-Cox scale that gives about the same levels as this GEV.

        A GEV's levels at three reduced variates that are h apart have steps in the ratio
        exp(shape h). So the shape gains the change that the transformation makes to the logarithm
        of that ratio, over h.
        """
        sign, relative_scale = self.region.sign, gev["scale"] / gev["location"]
        levels = [
            1 + sign * relative_scale * xp.expm1_over(gev["shape"], t) for t in _MATCHED_VARIATES
        ]
        log_levels = [xp.log((r + xp.sqrt(r**2 + _POSITIVE_SMOOTHING)) / 2) for r in levels]

        def log_step_ratio(power: Array) -> Array:
            low, middle, high = (xp.expm1_over(power, log_level) for log_level in log_levels)
            return xp.log((high - middle) / (middle - low))

        spacing = _MATCHED_VARIATES[1] - _MATCHED_VARIATES[0]
        return gev["shape"] + (log_step_ratio(lam) - log_step_ratio(1.0)) / spacing

    def original_shape(self, parameters: Parameters, lam: Array) -> np.ndarray:
        """Recover the shape's field from the transformed shape, by fixed-point iteration."""
        shape = target = parameters["shape"]
        for _ in range(_INVERSION_STEPS):
            transformed = self._transformed_shape(NumPy, parameters | {"shape": shape}, lam)
            shape = shape + target - transformed
        return shape

    def tail(self, parameters: Parameters, years: Any = slice(None)) -> Tail:
        """Return the tail with the years along a new last axis, of length 1 if nothing varies."""
        rows = self.one_site.distinct_rows
        return self.one_site.tail_at(parameters, rows.take(years) if self.one_site.varies else rows)

    def tail_of_fields(self, fields: np.ndarray, lam: float | None) -> Tail:
        """Return the tail over (site, year) for one value of the fields."""
        return self.tail(self.parameters(NumPy, fields, lam))


def site_frame(sites: pd.DataFrame, names: Iterable[str]) -> CovariateValues:
    """Return these columns of the sites, checked, in the form that formulas are evaluated on."""
    table = pd.DataFrame({name: site_column(sites, name) for name in names}, sites.index)
    return {
        name: column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object)
        for name, column in tidy_columns(table).items()
    }
