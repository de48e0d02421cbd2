"""From a model and a region to a problem: the checks, the copies and rough estimates."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, ModelError, argument, warn, worded
from bayes_extremes.data.samples import FEWEST_VALUES, Region, has_repeated_zeros, list_sites
from bayes_extremes.distributions.formulas import (
    NumPy,
    gev_l_skewness,
    gev_with_l_moments,
    l_moments,
)
from bayes_extremes.models import Model, specification
from bayes_extremes.models.formula import align_to_sample
from bayes_extremes.regional._link import Link
from bayes_extremes.regional._problem import RegionalProblem, mean_record

MOST_SITES = 1000
_MOST_FIELD_VALUES = 5000
# Two records are one if they share this many years and differ by under this much of their spread.
_FEWEST_SHARED, _ALIKE = 8, 0.15


def bind_region(
    model: Model, region: Region, covariates: Any
) -> tuple[RegionalProblem, np.ndarray]:
    """The problem, and fields to start from."""
    spec = specification(model)
    if not isinstance(region, Region):
        raise DataError(
            f"The data must be a region, not {type(region).__name__}: wrap them in Region(table)."
        )
    _check_region(region, spec.transforms)
    source = _sources(region.table)
    if len(np.unique(source)) < 2:
        raise DataError(
            "The region has one record, and so nothing to pool. Fit it alone, with "
            f"{worded('fit(model, region.site(name))', command='bayes-extremes analyse')}."
        )
    values = region.table.to_numpy().T[np.unique(source)]
    locations, scales, shape = _rough_estimates(values, region.sign, spec.fixed_shape)
    link = Link.fitted(locations, scales, np.sum(~np.isnan(values), axis=1))
    if covariates is not None:
        covariates = align_to_sample(covariates, mean_record(region), "the covariates")
    problem = RegionalProblem.of(model, region, covariates, link, source)
    if len(problem.fields) * len(values) > _MOST_FIELD_VALUES:
        raise ModelError(
            f"{len(values)} sites with {len(problem.fields)} parameters each are too many: the "
            f"limit is {_MOST_FIELD_VALUES} in all. Use fewer terms of the year, or split the "
            "region."
        )
    fields = np.zeros((len(problem.fields), len(values)))
    fields[0] = link.field(locations)
    fields[1] = 0.7 * np.log(scales / link.local_scale(NumPy, fields[0]))
    if "shape" in problem.fields:
        fields[2] = shape
    return problem, fields


def _check_region(region: Region, transforms: bool) -> None:
    table = region.table
    if len(region) > MOST_SITES:
        raise DataError(
            f"The region has {len(region)} sites, and the limit is {MOST_SITES}. Split it, or fit "
            "each site alone with fit_many."
        )
    if len(table.dropna(how="all")) < FEWEST_VALUES or table.count().max() < FEWEST_VALUES:
        raise DataError(f"No site has {FEWEST_VALUES} values. Use longer records.")
    constant = (table.count() >= FEWEST_VALUES) & (table.nunique() < 3)
    if constant.any():
        raise DataError(
            f"The site(s) {list_sites(table.columns[constant])} have under 3 distinct values. "
            "Check them for a code, or leave them out."
        )
    dry = table.apply(lambda column: has_repeated_zeros(column.dropna().to_numpy()))
    if dry.any() and table.min().min() >= 0:
        raise DataError(
            f"The site(s) {list_sites(table.columns[dry])} have several zeros, as of dry years, "
            "and a regional model has no floor. Leave them out, or fit each site alone."
        )
    if transforms and (low := table.min() <= 0).any():
        raise DataError(
            f"{argument('box_cox')} needs positive data, and {list_sites(table.columns[low])} have "
            f"others. Measure from a true zero, or leave {argument('box_cox')} out."
        )


def _sources(table: pd.DataFrame) -> np.ndarray:
    """A site that repeats another's record adds nothing. The longer record stands for both."""
    present = table.notna().to_numpy().T.astype(float)
    centred = np.nan_to_num(table.to_numpy().T - np.nanmedian(table))
    shared, squares = present @ present.T, centred**2 @ present.T
    differences = squares + squares.T - 2 * centred @ centred.T
    spread = np.nan_to_num(table.var().to_numpy())
    alike = (shared >= _FEWEST_SHARED) & (
        differences < _ALIKE**2 * shared * np.minimum.outer(spread, spread)
    )
    # A record with years of its own is more than a copy.
    alike &= shared >= 0.8 * present.sum(axis=1)[:, None]
    source = np.arange(len(spread))
    order = np.argsort(-present.sum(axis=1), kind="stable")
    for place, site in enumerate(order):
        earlier = order[:place]
        originals = earlier[alike[site, earlier] & (source[earlier] == earlier)]
        source[site] = originals[0] if len(originals) else site
    if (copies := source != np.arange(len(source))).any():
        pairs = [
            f"{table.columns[i]} (of {table.columns[source[i]]})" for i in np.flatnonzero(copies)
        ]
        warn(
            f"{len(pairs)} site(s) repeat the record of another, or nearly: {list_sites(pairs)}. "
            "Each record counts once, and its copies get its results.",
            DataWarning,
        )
    return source


def _rough_estimates(
    values: np.ndarray, sign: int, fixed_shape: float | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Locations and scales by L-moments, at the region's shape."""
    records = [np.sort(sign * row[~np.isnan(row)]) for row in values]
    counts = np.array([len(record) for record in records])
    long = counts >= FEWEST_VALUES
    moments = np.array([l_moments(record) for record in records if len(record) >= FEWEST_VALUES])
    shapes = np.linspace(-0.5, 0.5, 41)
    skewness = np.average(moments[:, 2] / moments[:, 1], weights=counts[long])
    shape = float(np.interp(skewness, [gev_l_skewness(each) for each in shapes], shapes))
    shape = shape if fixed_shape is None else float(np.clip(fixed_shape, -0.5, 0.5))
    locations, scales = np.empty((2, len(records)))
    locations[long], scales[long] = np.transpose(
        [gev_with_l_moments(each[0], each[1], shape) for each in moments]
    )
    # A site with a few values borrows the scale of the site that is nearest to it in size.
    for i in np.flatnonzero(~long):
        middle = np.median(records[i])
        scales[i] = scales[long][np.abs(locations[long] - middle).argmin()]
        locations[i] = middle - 0.37 * scales[i]
    return sign * locations, scales, shape
