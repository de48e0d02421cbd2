"""The four sections that differ for a region: answer, record, diagnostics and sensitivity.

The answer has a level for each site. It is checked against a fit to each site alone, which stands
in for the sensitivity, and against Hosking and Wallis's analysis, which stands in for diagnostics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import bayes_extremes.plot as plot
from bayes_extremes.common import DataError, counted
from bayes_extremes.data.samples import list_sites
from bayes_extremes.reporting._alternatives import Lead
from bayes_extremes.reporting._answer import (
    describe_season,
    describe_warnings,
    meaning_of_period,
    warning_alert,
)
from bayes_extremes.reporting._page import (
    Block,
    Bullets,
    CaptionedTable,
    Facts,
    Picture,
    Section,
    heading,
    in_units,
    listed,
    period_text,
    quoted,
)
from bayes_extremes.reporting._study import Study, notes_without_warnings
from frequentist import regional

# More periods go into further tables, so that each fits across a narrow screen.
_PERIODS_IN_A_TABLE = 5
# The sensitivity lists at most this many sites. The template keeps such a table on one sheet.
_SITES_COMPARED = 15


@dataclass(frozen=True)
class RegionalResults:
    """The results beyond the fits' own levels that several of a region's sections need."""

    alone: xr.Dataset
    """The design level from each site's own record."""
    l_moments: Any
    """Hosking and Wallis's analysis, or as text the reason why it does not apply."""
    places: pd.DataFrame | None
    """The user's table of places without a record."""
    place_levels: xr.Dataset | None
    """The return levels predicted at those places."""


def compute_results(study: Study, lead: str, places: pd.DataFrame | None) -> RegionalResults:
    """Compute the results for the leading fit, unless the command has prepared them."""
    fit, prepared = study.fits[lead], study.prepared
    alone = prepared.alone if fit is study.first_fit else None
    if alone is None:
        alone = fit.return_level_alone(
            study.design_period, prob=study.prob, **study.level_options(fit)
        )
    l_moments = prepared.l_moments
    if l_moments is None:
        try:
            l_moments = regional(fit.region, seed=study.seed)
        except DataError as error:
            l_moments = str(error)
    place_levels = None
    if places is not None:
        place_levels = fit.predict(places).return_level(
            study.periods, prob=study.prob, **study.level_options(fit)
        )
    return RegionalResults(alone.sel(period=study.design_period), l_moments, places, place_levels)


def answer_section(
    study: Study, lead: Lead, results: RegionalResults, warnings: Sequence[str]
) -> Section:
    """Give the lowest and highest design levels, how far to trust them, and every site's levels."""
    fit, estimates = study.fits[lead.name], study.design_level(lead.name).estimate
    ends = {"Lowest": np.argmin(estimates.values), "Highest": np.argmax(estimates.values)}
    headline = [
        (
            f"{end} {study.level_name}{study.conditions(lead.name)}",
            f"{study.level_format.amount(estimates[i])} at site {estimates.indexes['site'][i]}",
        )
        for end, i in ends.items()
    ]
    future = "that those to come are like those of the record"
    if fit.required_covariates:
        covariates = listed(sorted(fit.model.covariate_names))
        future = f"that they follow the model's formulas in {covariates}"
    trust = [
        describe_season(fit.region),
        _describe_record_lengths(study),
        _describe_pooling(study.design_level(lead.name), results.alone, fit.pooling),
        _describe_exceptions(fit.pooling),
        _describe_other_fits(study, lead),
        "The intervals allow for storms that several sites share. They assume that the years are "
        f"independent, and {future}.",
        _describe_checks(fit.check()),
        describe_warnings(warnings),
    ]
    blocks: list[Block] = [
        *warning_alert(fit),
        Facts(headline, "headline"),
        "Estimates are posterior medians. A site's predictive level also allows for the doubt "
        "about the parameters, which makes it the one to design to: "
        f"{meaning_of_period(study, fit)}.",
        heading("How far to trust it"),
        Bullets([point for point in trust if point]),
        *_level_pictures(study, lead.name, results),
        heading("The levels at each site"),
        *_level_tables(study, lead.name, study.levels[lead.name], "Site"),
    ]
    if results.place_levels is not None:
        blocks.append(heading("Places without a record"))
        blocks += _level_tables(study, lead.name, results.place_levels, "Place")
    return Section("answer", "The answer", blocks)


def _describe_checks(table: pd.DataFrame) -> str:
    """Say which sites failed a check against their own records."""
    passed = table["passed"].groupby("site", sort=False).all()
    if not len(passed):
        return "No site has enough values to be checked against its own record."
    text = f"The fit was checked against the records of {counted(len(passed), 'site')}"
    if passed.all():
        return f"{text}, and passed at each."
    return f"{text}, and failed at {list_sites(passed.index[~passed])}."


def _describe_record_lengths(study: Study) -> str:
    """Count the sites and years, and say so if the design period is longer than those years."""
    table = study.first_fit.region.table.dropna(how="all")
    counts = " to ".join(map(str, sorted({table.count().min(), table.count().max()})))
    text = (
        f"The answer rests on {counted(table.shape[1], 'site')} over {len(table)} years, with "
        f"{counts} values a site."
    )
    if study.design_period > len(table):
        text += " No site's record is as long as the period, so the levels are extrapolations."
    if (longest := max(study.periods)) > max(study.design_period, len(table)):
        text += f" Those for {period_text(longest)} years depend the most on the model's form."
    return text


def _describe_exceptions(pooling: pd.Series) -> str:
    """Say which sites were not pooled in the ordinary way, if any."""
    exceptions = _exceptions(pooling)
    return f"Some sites were treated apart: {exceptions}." if exceptions else ""


def _exceptions(pooling: pd.Series) -> str:
    """List the sites that were not pooled in the ordinary way, each with its treatment."""
    return list_sites(f"{site} ({how})" for site, how in pooling[pooling != "pooled"].items())


def _describe_pooling(pooled: xr.Dataset, alone: xr.Dataset, pooling: pd.Series) -> str:
    """Say how much pooling narrows the intervals, and where it leaves a site's own interval."""
    borrows = (pooling != "not pooled").to_numpy()
    pooled, alone = pooled.isel(site=borrows), alone.isel(site=borrows)
    is_fitted = np.isfinite(alone.estimate.to_numpy())
    if not is_fitted.any():
        return "No pooled site could be fitted alone, so there is no check of what pooling changes."
    pooled, alone = pooled.isel(site=is_fitted), alone.isel(site=is_fitted)
    width_ratio = float(((pooled.upper - pooled.lower) / (alone.upper - alone.lower)).median())
    is_outside = ((pooled.estimate < alone.lower) | (pooled.estimate > alone.upper)).to_numpy()
    verdict = "Each pooled estimate is within the site's own interval."
    if is_outside.any():
        names = list_sites(pooled.indexes["site"][is_outside])
        verdict = f"At {names} the pooled estimate is outside the site's own interval."
    if unfitted := int((~is_fitted).sum()):
        verdict += f" {counted(unfitted, 'site')} could not be fitted alone."
    return (
        f"At the median site, the pooled interval is {width_ratio:.0%} as wide as that from the "
        f"site's own record. {verdict}"
    )


def _describe_other_fits(study: Study, lead: Lead) -> str:
    """Say why this fit leads, and by how much at most a site's estimate differs in each other."""
    estimates = study.design_level(lead.name).estimate
    changes = []
    for name in study.fits:
        if name != lead.name:
            largest = np.abs(study.design_level(name).estimate - estimates).max()
            changes.append(f"{quoted(name)} by up to {study.level_format.amount(largest)}")
    return f"{lead.reason} A site's estimate differs in {listed(changes)}." if changes else ""


def _level_pictures(study: Study, lead: str, results: RegionalResults) -> list[Block]:
    """Draw each site's design level alone and pooled, and a map if the sites have coordinates."""
    fit, estimates = study.fits[lead], study.design_level(lead).estimate
    # A region's blocks are years, so both definitions of a period give the same levels.
    period, at = study.design_period, study.climate_of(fit)
    # The command's figures are of the first fit, so another fit's must not take their names.
    suffix = "" if fit is study.first_fit else "_of_lead"

    def draw_levels(ax: Axes) -> None:
        alone = results.alone.expand_dims("period")
        plot.site_levels(fit, period, prob=study.prob, at=at, alone=alone, ax=ax)

    def draw_map(ax: Axes) -> None:
        plot.site_map(fit, period, places=results.places, at=at, ax=ax)

    size = (float(np.clip(2 + 0.13 * len(fit.region), 7, 12)), 4.8)
    levels = Picture(
        study.png(f"return_levels{suffix}", size, draw_levels),
        f"Each site's {study.level_name} with its interval, alone and pooled. The pooled estimates "
        f"run from {study.level_format.number(estimates.min())} to "
        f"{study.level_format.amount(estimates.max())}.",
        "Each site's level from its own record, beside the pooled one. A pooled estimate outside "
        "the site's own interval is a reason to look at that site.",
    )
    if fit.region.coordinates is None:
        return [levels]
    site_map = Picture(
        study.png(f"map{suffix}", (7, 5.5), draw_map),
        f"A map of the {counted(len(fit.region), 'site')}, coloured by their {study.level_name}. "
        "The table of the sites has the same values.",
        f"The pooled estimates of the {study.level_name}. Lighter colours are higher levels.",
    )
    return [levels, site_map]


def _level_tables(study: Study, lead: str, levels: xr.Dataset, row_title: str) -> list[Block]:
    """Tabulate the design level of each site or place, and its predictive levels by period."""
    level_format = study.level_format
    climate_and_units = study.conditions(lead) + in_units(study.data.units)
    design = levels.isel(period=study.periods.index(study.design_period)).to_dataframe()
    rows = [[str(site), *level_format.level_cells(row)] for site, row in design.iterrows()]
    caption = f"The {study.level_name}{climate_and_units}."
    tables: list[Block] = [CaptionedTable(caption, (row_title, *study.level_columns), rows)]
    if len(study.periods) == 1:
        return tables
    predictive = levels.predictive.transpose("site", "period").to_numpy()
    caption = f"Predictive levels{climate_and_units}, by the period in years."
    for start in range(0, len(study.periods), _PERIODS_IN_A_TABLE):
        shown = slice(start, start + _PERIODS_IN_A_TABLE)
        rows = [
            [str(site), *map(level_format.number, row[shown])]
            for site, row in zip(levels.indexes["site"], predictive, strict=True)
        ]
        columns = (row_title, *map(period_text, study.periods[shown]))
        tables.append(CaptionedTable(caption, columns, rows))
    return tables


def record_section(study: Study, lead: str, account: Sequence[str]) -> Section:
    """Describe the region's gaps and any sites treated apart, and summarise each site's record."""
    fit = study.fits[lead]
    region, table = fit.region, fit.region.table
    missing, pooling = int(table.isna().sum().sum()), fit.pooling
    facts = [
        ("Kept", region.description),
        ("Gaps", f"{missing:,} of the {table.size:,} pairs of a site and a year have no value"),
        ("Treated apart", _exceptions_by_fit(study)),
    ]
    if not region.units:
        facts.append(("Units", "Not stated; the levels are in those of the data"))
    if region.coordinates:
        facts.append(("Coordinates", listed(region.coordinates)))
    rows, has_exceptions = [], bool(_exceptions(pooling))
    for site, values in table.items():
        values = values.dropna()
        position = np.argmax(region.sign * values.to_numpy())
        when = f" ({values.index[position]})" if region.has_years else ""
        extreme = f"{values.iloc[position]:.6g}{when}"
        rows.append([str(site), str(len(values)), f"{values.median():.4g}", extreme])
        if has_exceptions:
            rows[-1].append(pooling[site])
    end = "Highest" if region.tail == "upper" else "Lowest"
    sites = CaptionedTable(
        f"The sites' records{in_units(region.units)}. Check the {end.lower()} values against their "
        "source.",
        ("Site", "Years", "Median", end, *(["Pooling"] if has_exceptions else [])),
        rows,
    )
    return Section("record", "The record", [*account, Facts(facts), sites])


def _exceptions_by_fit(study: Study) -> str:
    """List the sites that were treated apart. If the fits differ in that, say which fit did so."""
    exceptions = {name: _exceptions(fit.pooling) for name, fit in study.fits.items()}
    if len(set(exceptions.values())) == 1:
        has_warnings = any(fit.warnings for fit in study.fits.values())
        none = "None, but see Warnings" if has_warnings else "None: every site was pooled"
        return next(iter(exceptions.values())) or none
    return "; ".join(f"In {quoted(name)}: {sites or 'none'}" for name, sites in exceptions.items())


def diagnostics_section(study: Study, results: RegionalResults) -> Section:
    """Give Hosking and Wallis's statistics and L-moment diagram, or say why they do not apply."""
    analysis = results.l_moments
    if isinstance(analysis, str):
        text = f"Hosking and Wallis's analysis does not apply. {analysis}"
        return Section("diagnostics", "Diagnostics", [text])
    ratios = analysis.regional_ratios
    heterogeneity = [f"{name} = {value:z.2f}" for name, value in analysis.heterogeneity.items()]
    statistics = [
        ("Heterogeneity", listed(heterogeneity)),
        ("Largest discordancy", f"D = {analysis.discordancy.max():.2f}"),
        ("Fit of the GEV", f"Z = {analysis.goodness_of_fit['gev']:z.2f}"),
    ]
    picture = Picture(
        study.png("l_moments", (7, 5), lambda ax: analysis.plot(ax=ax)),
        "The sites' L-kurtosis against their L-skewness, over the curves of five distributions. "
        f"The regional means are {ratios['l_kurtosis']:.2f} and {ratios['l_skewness']:.2f}.",
        "The L-moment diagram. A distribution suits the region if its curve passes near the "
        "regional mean. Single sites scatter widely, and short records most.",
    )
    blocks: list[Block] = [
        "Hosking and Wallis's analysis checks the region by another method. It assumes one growth "
        "curve for all sites, which the pooled model does not need, and it ignores any formulas.",
        Facts(statistics),
        Bullets(notes_without_warnings(analysis)),
        picture,
    ]
    return Section("diagnostics", "Diagnostics", blocks)


def sensitivity_section(study: Study, lead: str, results: RegionalResults) -> Section:
    """Tabulate each fit's estimate and that of the site alone, where they differ most."""
    names = study.names_starting_with(lead)
    pooled = [study.design_level(name).estimate for name in names]
    sites = pooled[0].indexes["site"]
    estimates = np.column_stack([*pooled, results.alone.estimate])
    spread = np.nanmax(estimates, axis=1) - np.nanmin(estimates, axis=1)
    rows = []
    for i in np.sort(np.argsort(-spread)[:_SITES_COMPARED]):
        cells = ["no fit" if np.isnan(x) else study.level_format.number(x) for x in estimates[i]]
        rows.append([str(sites[i]), *cells])
    which = f", at the {len(rows)} sites where they differ most" if len(rows) < len(sites) else ""
    blocks: list[Block] = [
        "The table shows what the model and the pooling do to each site's level. A region is not "
        "fitted again under other priors, or without its most extreme values.",
        CaptionedTable(
            f"Estimates of the {study.level_name}{study.conditions(lead)}"
            f"{in_units(study.data.units)}{which}.",
            ("Site", *names, "The site alone"),
            rows,
        ),
    ]
    return Section("sensitivity", "Sensitivity", blocks)
