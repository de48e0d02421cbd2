"""Binding a model to a region: the checks, the repeated records and the starting values.

A regional formula mixes two kinds of term. A *term of the site*, such as its height, goes into the
regression that the sites are pooled towards. A *term of the year*, such as a trend, has a
coefficient at every site, which is pooled like the location.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from bayes_extremes.common import (
    DataError,
    DataWarning,
    ModelError,
    argument,
    counted,
    recorded,
    warn,
    warnings_of,
    worded,
)
from bayes_extremes.data.samples import (
    FEWEST_VALUES,
    Maxima,
    Region,
    has_repeated_zeros,
    list_sites,
    repeated_records,
    the_sites,
    without_dust,
)
from bayes_extremes.distributions.formulas import (
    NumPy,
    gev_l_skewness,
    gev_with_l_moments,
    l_moments,
)
from bayes_extremes.likelihood import Problem, Regression, check_named_prior
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model, specification
from bayes_extremes.models.families import GEVFamily
from bayes_extremes.models.formula import (
    Design,
    align_to_sample,
    check_against_covariates,
    fitted_terms,
    levels_of,
    means_of,
    names_in,
    parse,
    tidy_columns,
    varies_within_year,
)
from bayes_extremes.regional._problem import LocationLink, RegionalProblem, site_frame

# The fit factorises dense matrices over all sites and fields, at a cost that grows as the cube.
_MOST_SITES, _MOST_FIELD_VALUES = 1000, 5000
# With fewer sites, a covariate's effect cannot be told from the sites' own departures.
_FEWEST_SITES_FOR_FORMULA = 6
# The rough fit holds a value within this many interquartile ranges of the quartiles, so that one
# wild value does not decide where the search starts.
_FENCE = 10
# A site with a few values starts at the usual scale, if their own is within these logarithms of it.
_CHANCE_LOG_RATIOS = (-2.3, 1.2)
# The starting shape lies within this of 0, where the GEV has a finite variance.
_LARGEST_STARTING_SHAPE = 0.5
# A rough scale is noisy, so its field starts at only this part of its distance from 0. Any distance
# beyond 1 is more than noise, and counts in full.
_SCALE_SHRINKAGE = 0.7
# A Gumbel distribution's median is -log(log(2)) scales above its location.
_GUMBEL_MEDIAN = 0.37
# The link's origin is sought this many scales beyond the nearest site: at least one, so that no
# site's error reaches it, and at most so many that the scale is constant in effect.
_ORIGIN_DEPTHS = np.geomspace(1, 3000, 60)
# A scale that is this many times smaller than those of the next sites is not so by chance.
_FAR_SMALLER = 2


def bind_region(
    model: Model, region: Region, covariates: Any
) -> tuple[RegionalProblem, np.ndarray]:
    """Check the model and the region. Return the problem, and fields to start the fit from."""
    spec = specification(model)
    if not isinstance(region, Region):
        raise DataError(
            f"The data must be a region, not {type(region).__name__}: wrap them in Region(table)."
        )
    _check_region(region, spec.transforms)
    check_named_prior(spec, region.sign)
    with recorded() as given:
        source, overlaps = repeated_records(region.table)
        for message in (*describe_copies(region, source), *describe_overlaps(region, overlaps)):
            warn(message, DataWarning)
        if len(np.unique(source)) < 2:
            raise DataError(
                "The region has one record, and so nothing to pool. Fit it alone, with "
                f"{worded('fit(model, region.site(name))', command='bayes-extremes analyse')}."
            )
        kept = warnings_of(region, covariates)
        if covariates is not None:
            covariates = align_to_sample(covariates, _mean_record(region), "the covariates")
        # The link is fitted with the starting values.
        problem = regional_problem(model, region, covariates, LocationLink(0, 1, 1), source)
        _check_formulas(problem)

    n_fields, n_sites = len(problem.field_names), len(problem.pooled)
    if n_fields * n_sites > _MOST_FIELD_VALUES:
        raise ModelError(
            f"{n_sites} sites with {n_fields} parameters each are too many: the limit is "
            f"{_MOST_FIELD_VALUES} in all. Use fewer terms of the year, or split the region."
        )
    return without_sites(replace(problem, warnings=tuple(dict.fromkeys([*kept, *given]))), ())


def without_sites(
    problem: RegionalProblem, alone: tuple[int, ...]
) -> tuple[RegionalProblem, np.ndarray]:
    """Leave these sites out. Return the problem with the others' link, and their rough fields."""
    problem = replace(problem, alone=alone)
    fixed_shape = problem.one_site.spec.fixed_shape
    values = problem.one_site.regression.rows.without_offsets(problem.values)
    locations, scales, shape = _rough_estimates(values, problem.region.sign, fixed_shape)
    record_lengths = problem.has_value.sum(axis=1)
    varies = np.nanmax(problem.values, axis=1) > np.nanmin(problem.values, axis=1)
    weights = varies * np.sqrt(record_lengths)
    _, link = min(_fit_link(side, locations, scales, weights) for side in (1, -1))
    fields = np.zeros((len(problem.field_names), len(locations)))
    fields[0] = link.field(locations)
    log_ratios = np.log(scales / link.usual_scale(NumPy, fields[0]))
    fields[1] = np.where(
        record_lengths >= FEWEST_VALUES,
        log_ratios - (1 - _SCALE_SHRINKAGE) * np.clip(log_ratios, -1, 1),
        varies * (log_ratios - np.clip(log_ratios, *_CHANCE_LOG_RATIOS)),
    )
    if "shape" in problem.field_names:
        fields[2] = shape
    return replace(problem, link=link), fields


def regional_problem(
    model: Model, region: Region, covariates: Any, link: LocationLink, source: np.ndarray
) -> RegionalProblem:
    """Bind the model's formulas. The `covariates` are already aligned with the region's years."""
    _check_model(model)
    site_columns = set(region.sites.columns) - {"time"}
    year_columns = {"time", *getattr(covariates, "columns", ())}
    site_formulas, year_formulas = _split_site_and_year_terms(model, site_columns, year_columns)

    year_model = replace(model, priors="weak", **year_formulas)
    spec, observations = specification(year_model), observations_of(_mean_record(region))
    regression = Regression.of(spec, observations, covariates)
    one_site = Problem(year_model, spec, observations, regression, 1.0)

    sites = region.sites.iloc[np.unique(source)]
    frame = site_frame(sites, names_in(site_formulas.values()))
    if site_formulas and len(sites) < _FEWEST_SITES_FOR_FORMULA:
        raise ModelError(
            f"{len(sites)} sites are too few to show the effect of {min(frame)!r}: a formula in "
            f"the sites' covariates needs {_FEWEST_SITES_FOR_FORMULA}. Leave it out."
        )
    levels = levels_of(tidy_columns(sites[list(frame)]))
    means = means_of(frame, levels)
    designs = {name: Design.of(text, frame, means, levels) for name, text in site_formulas.items()}
    return RegionalProblem(model, region, one_site, designs, link, source)


def _check_formulas(problem: RegionalProblem) -> None:
    """Check the formulas as the user wrote them, before their terms were told apart."""
    of_years = problem.one_site.regression.covariates
    names = names_in(design.text for design in problem.site_designs.values())
    frame = site_frame(problem.region.sites, names) | (of_years.at_values if of_years else {})
    spec = specification(problem.model)
    check_against_covariates(spec.formulas.values(), frame)
    least = np.nanmin(problem.one_site.regression.rows.without_offsets(problem.values), axis=1)
    if spec.transforms and (least <= 0).any():
        raise DataError(
            f"{argument('box_cox')} needs the values less their offset to be positive, and "
            f"{list_sites(problem.sites.index[least <= 0])} have others. Subtract a constant "
            f"inside offset(), or leave {argument('box_cox')} out."
        )


def _mean_record(region: Region) -> Maxima:
    """Return the mean over the sites, a stand-in where only the years, tail and units matter."""
    means = region.table.dropna(how="all").mean(axis=1)
    labels: dict[str, Any] = {"tail": region.tail, "name": region.name, "units": region.units}
    time = means.index if region.has_years else None
    return Maxima(
        means.to_numpy(), time=time, resolution=0, floor=-math.inf, months=region.months, **labels
    )


def _split_site_and_year_terms(
    model: Model, site_columns: set[str], year_columns: set[str]
) -> tuple[dict[str, str], dict[str, Any]]:
    """Return, by predictor, the formulas in the sites' columns and those in the years'.

    A predictor whose terms are all of the site has None among the years' formulas.
    """
    site_formulas, year_formulas = {}, {}
    for predictor, formula in specification(model).formulas.items():
        site_terms, year_terms = [], []
        for term in parse(formula):
            names = {name for factor in term for name in factor.names}
            text = ":".join(factor.source for factor in term)
            _check_term(text, names, site_columns, year_columns)
            if names <= site_columns and term[0].is_offset:
                raise ModelError(
                    f"In a region an offset is for covariates of the year, and {text} is of the "
                    "sites. Take it out of the sites' values beforehand, or fit its effect."
                )
            if names <= site_columns:
                site_terms.append(text)
            else:
                year_terms.append(text)
        if site_terms and predictor == "factor":
            raise ModelError(
                "In a region, factor= is for terms of the year. Put those of the site in "
                "location=: the scale goes with the location as far as the sites show that it "
                "does."
            )
        if site_terms:
            site_formulas[predictor] = " + ".join(site_terms)
        year_formulas[predictor] = " + ".join(year_terms) or None
    return site_formulas, year_formulas


def _check_term(term: str, names: set[str], site_columns: set[str], year_columns: set[str]) -> None:
    """Refuse a term unless its `names` are all columns of the sites, or all of the years."""
    if both := names & site_columns & year_columns:
        raise ModelError(
            f"{min(both)!r} is both a column of the sites and one of the years. Rename one."
        )
    if unknown := names - site_columns - year_columns:
        at_hand = ", ".join(sorted(map(str, site_columns | year_columns)))
        raise ModelError(
            f"The formula uses {min(unknown)!r}, but the covariates at hand are {at_hand}. Add it "
            f"to {argument('sites')}, or to {argument('covariates')} if it changes by the year."
        )
    if names & site_columns and names & year_columns:
        raise ModelError(
            f"The term {term!r} joins a covariate of the site with one of the year. Give them "
            "apart: each site has a trend of its own in any case."
        )


def _check_model(model: Model) -> None:
    """Refuse the families, formulas and priors that the regional approximation does not cover."""
    spec = specification(model)
    if Maxima not in spec.family.takes:
        raise ModelError(
            f"A region holds annual maxima, so its model is GEV(), not {type(model).__name__}."
        )
    # A subclass of the family has another curve, and the sites' scores are the GEV's.
    if type(spec.family) is not GEVFamily:
        raise ModelError(
            f"A region is pooled by an approximation for the GEV alone, and {type(model).__name__} "
            "is of another family. Use GEV(), or fit each site alone, with "
            f"{worded('fit(model, region.site(name))', command='bayes-extremes analyse')}."
        )
    if "risk" in spec.formulas:
        raise ModelError("A regional model has no risk=. Use location=, scale= or factor=.")
    if "shift" in spec.formulas and fitted_terms(spec.formulas["shift"]):
        raise ModelError(
            "A regional model has no shift=, other than an offset. Use location=, scale= or "
            "factor=."
        )
    if "scale" in spec.offsets:
        raise ModelError("A regional model takes no offset in its scale. Fit the effect instead.")
    if spec.invariant:
        raise ModelError(
            "The invariant priors are scaled to one record, and a region has one lambda for many. "
            f"Give {argument('box_cox')} a range, or fit the sites apart."
        )
    if varies_within_year(spec.formulas.values()):
        raise ModelError("A region has one value a year, and so no seasons. Leave that term out.")
    for name, prior in spec.given_priors.items():
        if name != "lam" and not (name == "shape" and prior.kind in ("norm", "t")):
            raise ModelError(
                f"A regional model cannot take this prior for {name!r}. It takes a normal one or "
                "Student's t for 'shape', which is then the region's mean shape, and any for 'lam'."
            )


def _check_region(region: Region, has_box_cox: bool) -> None:
    """Refuse a region that is too large, or has records that a GEV without a floor cannot fit."""
    table = region.table
    if len(region) > _MOST_SITES:
        raise DataError(
            f"The region has {len(region)} sites, and the limit is {_MOST_SITES}. Split it, or fit "
            "each site alone with fit_many."
        )
    if len(table.dropna(how="all")) < FEWEST_VALUES or table.count().max() < FEWEST_VALUES:
        raise DataError(f"No site has {FEWEST_VALUES} values. Use longer records.")
    constant = (table.count() >= FEWEST_VALUES) & (table.nunique() < 3)
    if constant.any():
        raise DataError(
            f"The {the_sites(table.columns[constant], 'has', 'have')} under 3 distinct values. "
            "Check them for a code, or leave them out."
        )
    dry = table.apply(lambda column: has_repeated_zeros(column.dropna().to_numpy()))
    least = table.apply(lambda column: np.nanmin(without_dust(column.to_numpy()), initial=0))
    if dry.any() and least.min() >= 0:
        raise DataError(
            f"The {the_sites(table.columns[dry], 'has', 'have')} several zeros, as of dry years, "
            "and a regional model has no floor. Leave them out, or fit each site alone."
        )
    not_positive = table.min() <= 0
    if has_box_cox and not_positive.any():
        raise DataError(
            f"{argument('box_cox')} needs positive data, and "
            f"{list_sites(table.columns[not_positive])} have others. Measure from a true zero, or "
            f"leave {argument('box_cox')} out."
        )


def describe_copies(region: Region, source: np.ndarray) -> list[str]:
    """Return a warning about the sites that have another as their `source`, if there are any."""
    if not (pairs := _with_sources(region, source, source != np.arange(len(source)))):
        return []
    return [
        f"{counted(len(pairs), 'site repeats', 'sites repeat')} the record of another, with no "
        f"further value: {list_sites(pairs)}. Each record counts once, and its copies get its "
        "results."
    ]


def describe_overlaps(region: Region, overlaps: list[tuple[int, int]]) -> list[str]:
    """Return a warning about the pairs of sites that overlap, if there are any."""
    if not overlaps:
        return []
    names = region.sites.index
    pairs = list_sites(f"{names[i]} with {names[j]}" for i, j in overlaps)
    return [
        f"{counted(len(overlaps), 'pair of sites has', 'pairs of sites have')} the same values in "
        f"most years that they share: {pairs}. Each site keeps its own record. If a pair is one "
        "gauge, join its records in one column."
    ]


def copies_in_format_3(region: Region, source: np.ndarray) -> list[str]:
    """Return the warnings that a file of format 3 lacks. Its sources were found more loosely."""
    sites = np.arange(len(source))
    is_false = (source != sites) & (repeated_records(region.table).source == sites)
    messages = describe_copies(region, np.where(is_false, sites, source))
    if pairs := _with_sources(region, source, is_false):
        messages.append(
            "The release that saved this fit took some sites for copies, and left out values of "
            f"their own: {list_sites(pairs)}. They have the other site's results. Fit the region "
            "again."
        )
    return messages


def _with_sources(region: Region, source: np.ndarray, is_chosen: np.ndarray) -> list[str]:
    names = region.sites.index
    return [f"{names[i]} (of {names[source[i]]})" for i in np.flatnonzero(is_chosen)]


def _rough_estimates(
    values: np.ndarray, sign: int, fixed_shape: float | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each site's location and scale by L-moments, and the one shape that they assume.

    Unless it is fixed, the shape has the sites' mean L-skewness, weighted by record length.
    """
    records = [_fenced(np.sort(sign * row[~np.isnan(row)])) for row in values]
    lengths = np.array([len(record) for record in records])
    is_long = lengths >= FEWEST_VALUES
    moments = np.array([l_moments(record) for record in records if len(record) >= FEWEST_VALUES])
    shapes = np.linspace(-_LARGEST_STARTING_SHAPE, _LARGEST_STARTING_SHAPE, 41)
    if fixed_shape is None:
        l_skewness = np.average(moments[:, 2] / moments[:, 1], weights=lengths[is_long])
        shape = float(np.interp(l_skewness, [gev_l_skewness(x) for x in shapes], shapes))
    else:
        shape = float(np.clip(fixed_shape, shapes[0], shapes[-1]))
    locations, scales = np.empty((2, len(records)))
    locations[is_long], scales[is_long] = np.transpose(
        [gev_with_l_moments(mean, l_scale, shape) for mean, l_scale, _ in moments]
    )
    # A site with a few values has a Gumbel's scale: their mean difference over 2 log 2. One whose
    # values are all equal borrows the scale of the site that is nearest to it in size.
    for i in np.flatnonzero(~is_long):
        record, median = records[i], np.median(records[i])
        if np.ptp(record):
            scales[i] = pdist(record[:, None]).mean() / math.log(4)
        else:
            scales[i] = scales[is_long][np.abs(locations[is_long] - median).argmin()]
        locations[i] = max(median - _GUMBEL_MEDIAN * scales[i], record[0])
    return sign * locations, scales, shape


def _fenced(record: np.ndarray) -> np.ndarray:
    """Return the record with any wild value moved in to the `_FENCE`."""
    low, high = np.quantile(record, [0.25, 0.75])
    reach = _FENCE * (high - low) or np.inf
    return np.clip(record, low - reach, high + reach)


def _fit_link(
    side: int, locations: np.ndarray, scales: np.ndarray, weights: np.ndarray
) -> tuple[float, LocationLink]:
    """Return the misfit and the best link with its origin under all sites (1) or over them (-1).

    The best origin makes log(scale / height) most nearly the same at all sites. The misfit is a sum
    of absolute deviations, so that a few odd sites do not decide it.
    """
    locations = side * locations
    nearest_tenth = np.argsort(locations)[: max(2, len(locations) // 10)]
    depths = np.median(scales[nearest_tenth]) * _ORIGIN_DEPTHS
    # A river may be far smaller than the next, and then the origin can be that much nearer to it.
    if (own_scale := scales[locations.argmin()]) < depths[0] / _FAR_SMALLER:
        depths = np.append(np.geomspace(own_scale, depths[0], len(depths)), depths)
    heights = locations - locations.min() + depths[:, None]
    log_ratios = np.log(scales / heights)
    deviations = np.abs(log_ratios - np.median(log_ratios, axis=1, keepdims=True))
    misfits = deviations @ weights
    best = int(misfits.argmin())
    height = float(np.exp(np.log(heights[best]).mean()))
    centre = float(locations.min() - depths[best] + height)
    scale = float(height * np.exp(np.median(log_ratios[best])))
    return float(misfits[best]), LocationLink(side * centre, side / height, scale)
