"""The sections that differ for a region: its answer, its record and its diagnostics."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import bayes_extremes.plot as plot
from bayes_extremes.common import DataError
from bayes_extremes.data.samples import list_sites
from bayes_extremes.reporting._answer import alerts, meaning, on_warnings
from bayes_extremes.reporting._blocks import Block, Facts, Picture, Points, Section, Table, heading
from bayes_extremes.reporting._comparison import Lead
from bayes_extremes.reporting._study import Study, plain_notes
from bayes_extremes.reporting._wording import (
    LEVEL_COLUMNS,
    counted,
    in_units,
    listed,
    quoted,
    years,
)
from frequentist import regional

_PERIODS_IN_A_TABLE = 5
_SITES_COMPARED = 15


@dataclass(frozen=True)
class RegionalResults:
    alone: xr.Dataset
    """The design level from each site's own record."""
    l_moments: Any
    """Hosking and Wallis's analysis, or the reason why it does not apply."""
    places: Any
    """The table of the places without a record, if any."""
    predicted: xr.Dataset | None


def regional_results(study: Study, lead: str, places: Any) -> RegionalResults:
    fit, prepared = study.fits[lead], study.prepared
    alone = prepared.alone if fit is study.first else None
    if alone is None:
        alone = fit.return_level_alone(study.design_period, **study.question(fit))
    l_moments = prepared.l_moments
    if l_moments is None:
        try:
            l_moments = regional(fit.region, seed=study.seed)
        except DataError as error:
            l_moments = str(error)
    predicted = None
    if places is not None:
        predicted = fit.predict(places).return_level(study.periods, **study.question(fit))
    return RegionalResults(alone.sel(period=study.design_period), l_moments, places, predicted)


def regional_answer(
    study: Study, lead: Lead, results: RegionalResults, warnings: list[str]
) -> Section:
    fit, digits, level = study.fits[lead.name], study.digits, study.design_level(lead.name)
    ends = {"Lowest": np.argmin(level.estimate.values), "Highest": np.argmax(level.estimate.values)}
    headline = [
        (
            f"{end} {study.level_name}{study.when(lead.name)}",
            f"{digits.amount(level.estimate[position])} at site {level.indexes['site'][position]}",
        )
        for end, position in ends.items()
    ]
    formulas = listed(sorted(fit.model.covariate_names)) if fit.required_covariates else ""
    trust = [
        _on_length(study),
        _on_pooling(level, results.alone),
        _on_other_fits(study, lead),
        "The intervals allow for storms that several sites share. They assume that the years are "
        "independent, and "
        + (
            f"that they follow the model's formulas in {formulas}."
            if formulas
            else "that those to come are like those of the record."
        ),
        on_warnings(warnings),
    ]
    blocks: list[Block] = [
        *alerts(fit),
        Facts(headline, "headline"),
        "Estimates are posterior medians. A site's predictive level also allows for the doubt "
        f"about the parameters, which makes it the one to design to: {meaning(study, fit)}.",
        heading("How far to trust it"),
        Points([sentence for sentence in trust if sentence]),
        _levels_picture(study, lead.name, results),
        *_map(study, lead.name, results),
        heading("The levels at each site"),
        *_tables(study, lead.name, study.levels[lead.name], "Site"),
    ]
    if results.predicted is not None:
        blocks += [
            heading("Places without a record"),
            *_tables(study, lead.name, results.predicted, "Place"),
        ]
    return Section("answer", "The answer", blocks)


def _on_length(study: Study) -> str:
    table = study.first.region.table.dropna(how="all")
    counts = " to ".join(map(str, sorted({table.count().min(), table.count().max()})))
    beyond = ""
    if study.design_period > len(table):
        beyond = " No site's record is as long as the period, so the levels are extrapolations."
    return (
        f"The answer rests on {counted(table.shape[1], 'site')} over {len(table)} years, with "
        f"{counts} values a site.{beyond}"
    )


def _on_pooling(pooled: xr.Dataset, alone: xr.Dataset) -> str:
    fitted = np.isfinite(alone.estimate.to_numpy())
    if not fitted.any():
        return "No site could be fitted alone, so there is no check of what pooling changes."
    pooled, alone = pooled.isel(site=fitted), alone.isel(site=fitted)
    ratio = float(((pooled.upper - pooled.lower) / (alone.upper - alone.lower)).median())
    outside = ((pooled.estimate < alone.lower) | (pooled.estimate > alone.upper)).to_numpy()
    verdict = "Each pooled estimate is within the site's own interval."
    if outside.any():
        names = list_sites(pooled.indexes["site"][outside])
        verdict = f"At {names} the pooled estimate is outside the site's own interval."
    unfitted = int((~fitted).sum())
    return (
        f"At the median site, the pooled interval is {ratio:.0%} as wide as that from the site's "
        f"own record. {verdict}"
        + (f" {counted(unfitted, 'site')} could not be fitted alone." if unfitted else "")
    )


def _on_other_fits(study: Study, lead: Lead) -> str:
    own = study.design_level(lead.name).estimate
    changes = [
        f"{quoted(name)} by up to "
        + study.digits.amount(np.abs(study.design_level(name).estimate - own).max())
        for name in study.fits
        if name != lead.name
    ]
    return f"{lead.reason} A site's estimate differs in {listed(changes)}." if changes else ""


def _figure_name(study: Study, lead: str, name: str) -> str:
    """The prepared figures are of the first fit."""
    return name if study.fits[lead] is study.first else f"{name}_of_lead"


def _levels_picture(study: Study, lead: str, results: RegionalResults) -> Picture:
    fit, level = study.fits[lead], study.design_level(lead)

    def draw(figure: Any) -> None:
        alone, at = results.alone.expand_dims("period"), study.climate_of(fit)
        plot.site_levels(fit, study.design_period, at=at, alone=alone, ax=figure.subplots())

    size = (float(np.clip(2 + 0.13 * len(fit.region), 7, 12)), 4.8)
    return Picture(
        study.png(_figure_name(study, lead, "return_levels"), size, draw),
        f"Each site's {study.level_name} with its interval, alone and pooled. The pooled estimates "
        f"run from {study.digits.number(level.estimate.min())} to "
        f"{study.digits.amount(level.estimate.max())}.",
        "Each site's level from its own record, beside the pooled one. A pooled estimate outside "
        "the site's own interval is a reason to look at that site.",
    )


def _map(study: Study, lead: str, results: RegionalResults) -> list[Block]:
    fit = study.fits[lead]
    if fit.region.coordinates is None:
        return []

    def draw(figure: Any) -> None:
        at = study.climate_of(fit)
        plot.site_map(fit, study.design_period, places=results.places, at=at, ax=figure.subplots())

    picture = Picture(
        study.png(_figure_name(study, lead, "map"), (7, 5.5), draw),
        f"A map of the {counted(len(fit.region), 'site')}, coloured by their {study.level_name}. "
        "The table of the sites has the same values.",
        f"The pooled estimates of the {study.level_name}. Lighter colours are higher levels.",
    )
    return [picture]


def _tables(study: Study, lead: str, levels: xr.Dataset, kind: str) -> list[Block]:
    digits, units, sites = study.digits, in_units(study.data.units), levels.indexes["site"]
    design = levels.isel(period=study.periods.index(study.design_period)).to_dataframe()
    tables: list[Block] = [
        Table(
            f"The {study.level_name}{study.when(lead)}{units}.",
            (kind, *LEVEL_COLUMNS),
            [[str(site), *digits.cells(row)] for site, row in design.iterrows()],
        )
    ]
    predictive = levels.predictive.transpose("site", "period").to_numpy()
    if len(study.periods) == 1:
        return tables
    for start in range(0, len(study.periods), _PERIODS_IN_A_TABLE):
        some = slice(start, start + _PERIODS_IN_A_TABLE)
        rows = [
            [str(site), *map(digits.number, row[some])]
            for site, row in zip(sites, predictive, strict=True)
        ]
        caption = f"Predictive levels{study.when(lead)}{units}, by the period in years."
        tables.append(Table(caption, (kind, *map(years, study.periods[some])), rows))
    return tables


def regional_record(study: Study, lead: str, account: list[str]) -> Section:
    fit = study.fits[lead]
    region, table = fit.region, fit.region.table
    missing, apart = int(table.isna().sum().sum()), fit.discordant
    facts = [
        ("Kept", region.description),
        ("Gaps", f"{missing:,} of the {table.size:,} pairs of a site and a year have no value"),
        ("Not pooled", list_sites(apart) if apart else "None: every site was pooled"),
    ]
    if not region.units:
        facts.append(("Units", "Not stated; the levels are in those of the data"))
    if region.coordinates:
        facts.append(("Coordinates", listed(region.coordinates)))
    rows = []
    for site, values in table.items():
        values = values.dropna()
        position = np.argmax(region.sign * values.to_numpy())
        when = f" ({values.index[position]})" if region.has_years else ""
        extreme = f"{values.iloc[position]:.6g}{when}"
        rows.append([str(site), str(len(values)), f"{values.median():.4g}", extreme])
    end = "Highest" if region.tail == "upper" else "Lowest"
    sites = Table(
        f"The sites' records{in_units(region.units)}. Check the {end.lower()} values against their "
        "source.",
        ("Site", "Years", "Median", end),
        rows,
    )
    return Section("record", "The record", [*account, Facts(facts), sites])


def regional_diagnostics(study: Study, results: RegionalResults) -> Section:
    result = results.l_moments
    if isinstance(result, str):
        text = f"Hosking and Wallis's analysis does not apply. {result}"
        return Section("diagnostics", "Diagnostics", [text])
    ratios = result.regional_ratios
    statistics = [
        ("Heterogeneity", listed(f"{n} = {x:z.2f}" for n, x in result.heterogeneity.items())),
        ("Largest discordancy", f"D = {result.discordancy.max():.2f}"),
        ("Fit of the GEV", f"Z = {result.goodness_of_fit['gev']:z.2f}"),
    ]
    picture = Picture(
        study.png("l_moments", (7, 5), lambda figure: result.plot(ax=figure.subplots())),
        "The sites' L-kurtosis against their L-skewness, over the curves of five distributions. "
        f"The regional means are {ratios['l_kurtosis']:.2f} and {ratios['l_skewness']:.2f}.",
        "The L-moment diagram. A distribution suits the region if its curve passes near the "
        "regional mean. Single sites scatter widely, and short records most.",
    )
    blocks: list[Block] = [
        "Hosking and Wallis's analysis checks the region by another method. It assumes one growth "
        "curve for all sites, which the pooled model does not need, and it ignores any formulas.",
        Facts(statistics),
        Points(plain_notes(result)),
        picture,
    ]
    return Section("diagnostics", "Diagnostics", blocks)


def regional_sensitivity(study: Study, lead: str, results: RegionalResults) -> Section:
    digits, names = study.digits, sorted(study.fits, key=lambda name: name != lead)
    pooled = [study.design_level(name).estimate for name in names]
    estimates, sites = np.column_stack([*pooled, results.alone.estimate]), pooled[0].indexes["site"]
    moved_most = np.argsort(np.nanmin(estimates, axis=1) - np.nanmax(estimates, axis=1))
    rows = [
        [str(sites[i]), *("no fit" if np.isnan(x) else digits.number(x) for x in estimates[i])]
        for i in np.sort(moved_most[:_SITES_COMPARED])
    ]
    which = f", at the {len(rows)} sites where they differ most" if len(rows) < len(sites) else ""
    blocks: list[Block] = [
        "The table shows what the model and the pooling do to each site's level. A region is not "
        "fitted again under other priors, or without its most extreme values.",
        Table(
            f"Estimates of the {study.level_name}{study.when(lead)}"
            f"{in_units(study.data.units)}{which}.",
            ("Site", *names, "The site alone"),
            rows,
        ),
    ]
    return Section("sensitivity", "Sensitivity", blocks)
