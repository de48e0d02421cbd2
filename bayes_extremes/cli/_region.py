"""``bayes-extremes region``: pool the annual maxima of many sites.

The first half runs the analysis: the regional fits, their return levels beside those of each site
alone, their comparison, and Hosking and Wallis's L-moment analysis. The second half reads and
checks the files: the maxima, the sites, the covariates, and the places without a record.
"""

import sys
from argparse import Namespace
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._options import (
    TEXT_FORMAT_OPTIONS,
    climate_from,
    formulas_from,
    given,
    missing_codes,
    read_covariates,
    reading_options,
)
from bayes_extremes.cli._output import (
    REPORT,
    Figures,
    Report,
    Tables,
    conditions,
    input_paths,
    periods_title,
    save_figure,
    say,
    with_climate_columns,
    write_tables,
)
from bayes_extremes.cli._replacing import prepare_folder, replacing_run
from bayes_extremes.common import (
    DataError,
    DataWarning,
    KeptWarning,
    ModelError,
    check,
    keeps_warnings,
    rounded_for_display,
    silenced,
    warn,
)
from bayes_extremes.data.reading import ReadingOptions, read_region_table, read_sites_table
from bayes_extremes.data.samples import (
    Maxima,
    Region,
    list_sites,
    site_column,
    site_points,
    the_sites,
)
from bayes_extremes.likelihood import bind
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV
from bayes_extremes.regional import RegionalFit, compare_regions, fit_region
from bayes_extremes.reporting import default_periods

# The terminal shows so many sites, about a screenful; the files have them all.
_MOST_SITES_PRINTED = 20
# The usual design period, for the printed levels and the figures if it is among --periods.
_SHOWN_PERIOD = 100
# A regional fit refuses fewer draws too, but only after the files have been read.
_FEWEST_DRAWS = 10
_MODELS = ("3-parameter", "4-parameter", "no-formula")
_TABLES = (
    *("sample", "parameters", "site_parameters", "return_levels", "predictions", "comparison"),
    *("return_periods", "l_moments", "l_moment_tests", "l_moment_levels"),
)
# Every file that this command may write. The prefix keeps them apart from those of analyse, and the
# folder's manifest keeps the two reports apart.
_PREFIX = "region_"
_FILES = (
    *(f"{_PREFIX}{name}.csv" for name in _TABLES),
    *(f"{_PREFIX}{name}.png" for name in ("return_levels", "map", "l_moments")),
    *(f"{_PREFIX}{model}.nc" for model in _MODELS),
    REPORT,
)


class RegionInput(NamedTuple):
    """The contents of the command's files, and the climate to answer for."""

    region: Region
    covariates: pd.DataFrame | None
    """The covariates by year, which all sites share."""
    places: pd.DataFrame | None
    """The places without a record, from --predict."""
    at: dict[str, float]
    """The values of time and of those covariates that the return levels are for."""


@dataclass
class _Output:
    """The things to write, to which each step of the analysis adds."""

    tables: Tables = field(default_factory=dict)
    figures: Figures = field(default_factory=dict)
    results: dict[str, Any] = field(default_factory=dict)
    """The results that the report would otherwise have to work out again."""


def analyse_region(options: Namespace, words: list[str], warnings: list[str]) -> None:
    """Run the subcommand. The `words` that were typed and the `warnings` are for the report."""
    report = Report(options, words, warnings)
    formulas, periods = formulas_from(options), _periods(options)
    check.whole_number("draws", options.draws, _FEWEST_DRAWS)
    if options.level:
        check.numbers("level", options.level)
    inputs = region_input(options, set(GEV(**formulas).covariate_names))
    region = inputs.region
    models = _models(options, formulas, region)
    report.checksum_inputs()
    prepare_folder(options.out)
    counts = region.table.count()
    lengths = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    say(f"Region: {region.description}; {lengths} values a site")

    fits = {}
    for name, model in models.items():
        fits[name] = fit_region(
            model,
            region,
            covariates=inputs.covariates if model.covariate_names else None,
            draws=options.draws,
            seed=options.seed,
            progress=sys.stderr.isatty(),
        )
        say(f"\n{name}: {fits[name]!r}")
    output = _Output({"sample": region.table})
    _add_parameters(output, fits, options.prob)
    _add_levels(output, fits, inputs, periods, options.prob)
    if options.level:
        _add_periods(output, fits, inputs, options)
    if len(fits) > 1:
        comparison = compare_regions(fits)
        say(f"\nComparison by leaving out a year at a time\n{comparison!r}")
        output.tables["comparison"] = comparison.rename_axis("model")
    _add_hosking_wallis(output, region, periods, options.seed)

    with replacing_run(options.out, _FILES, input_paths(options), command=options.command) as draft:
        write_tables(draft, {_PREFIX + name: table for name, table in output.tables.items()})
        for name, fit in fits.items():
            fit.save(draft / f"{_PREFIX}{name}.nc")
        with silenced():  # The tables have given the same warnings.
            for name, draw in output.figures.items():
                save_figure(draft, _PREFIX + name, draw)
        question = {"periods": periods, "at": inputs.at}
        report.write(draft, fits, question, output.results, places=inputs.places)
    report.say_what_was_written()


def _periods(options: Namespace) -> list[float]:
    """Return --periods or the default ones, each once, and the whole ones as ints."""
    periods = check.numbers("periods", options.periods or default_periods(shortest=1)).tolist()
    if min(periods) <= 1:
        raise DataError(f"--periods must be longer than 1 year; got {min(periods):g}.")
    return [int(period) if period == int(period) else period for period in dict.fromkeys(periods)]


def _models(options: Namespace, formulas: dict[str, Any], region: Region) -> dict[str, Model]:
    """Return the models to compare, by name. The four-parameter one needs positive data."""
    models: dict[str, Model] = {"3-parameter": GEV(**formulas, priors=options.priors)}
    four_parameter = GEV(**formulas, priors=options.priors, box_cox=options.box_cox or True)
    not_positive = region.table.min() <= 0
    if not_positive.any():
        sites = the_sites(not_positive.index[not_positive], "has", "have")
        reason = f"needs positive data, and the {sites} others"
        if options.box_cox is not None:
            raise DataError(f"--box-cox {reason}. Measure from a true zero, or leave it out.")
        warn(f"Only the three-parameter model is fitted: the fourth {reason}.", DataWarning)
    else:
        models["4-parameter"] = four_parameter
    if formulas:
        models["no-formula"] = GEV(priors=options.priors)
    return models


def _add_parameters(output: _Output, fits: dict[str, RegionalFit], prob: float) -> None:
    """Tabulate the region's parameters, and each site's with their medians and intervals."""
    summaries = {name: fit.summary(prob=prob) for name, fit in fits.items()}
    site_tables = {}
    for name, fit in fits.items():
        draws = fit.draws
        by_site = draws[[parameter for parameter in draws if "site" in draws[parameter].dims]]
        shares = [0.5, (1 - prob) / 2, (1 + prob) / 2]
        ends = by_site.quantile(shares, ["chain", "draw"]).to_dataarray("parameter")
        ends = ends.assign_coords(quantile=["estimate", "lower", "upper"])
        table = _rows_by_site(ends.to_dataset("quantile"))
        sites = table.index.get_level_values("site")
        site_tables[name] = table.assign(
            discordant=sites.isin(fit.discordant), pooling=fit.pooling[sites].to_numpy()
        )
    output.tables["parameters"] = pd.concat(summaries, names=["model"])
    output.tables["site_parameters"] = pd.concat(site_tables, names=["model"])


def _rows_by_site(answers: xr.Dataset) -> pd.DataFrame:
    """Return a row for each site and period or parameter, with the sites in their own order."""
    return answers.to_dataframe(dim_order=["site", *(dim for dim in answers.dims if dim != "site")])


def _add_levels(
    output: _Output,
    fits: dict[str, RegionalFit],
    inputs: RegionInput,
    periods: list[float],
    prob: float,
) -> None:
    """Tabulate, print and draw the return levels: pooled, for each site alone, and predicted."""
    region, places, at = inputs.region, inputs.places, inputs.at or None
    three_parameter = fits["3-parameter"]
    climates = {name: at if fit.required_covariates else None for name, fit in fits.items()}
    pooled = {
        name: fit.return_level(periods, prob=prob, at=climates[name]) for name, fit in fits.items()
    }
    alone = three_parameter.return_level_alone(periods, prob=prob, at=at)
    unfitted = alone.estimate.isnull().any("period").to_numpy()
    if unfitted.any():
        warn(
            f"The {the_sites(region.sites.index[unfitted])} cannot be fitted alone, so "
            "those rows for 'alone' are empty. The pooled levels stand.",
            DataWarning,
        )
    rows = {name: _rows_by_site(levels) for name, levels in (pooled | {"alone": alone}).items()}
    tables = {"return_levels": pd.concat(rows, names=["model"])}
    if places is not None:
        predicted = {
            name: _rows_by_site(
                fit.predict(places).return_level(periods, prob=prob, at=climates[name])
            )
            for name, fit in fits.items()
        }
        tables["predictions"] = pd.concat(predicted, names=["model"])

    period = _SHOWN_PERIOD if _SHOWN_PERIOD in periods else max(periods)
    subject = f"{period:g}-year levels of {region.label}{conditions(region, inputs.at)}"
    titles = {
        "return_levels": f"{subject}, with {100 * prob:g}% intervals",
        "predictions": "At the places without a record",
    }
    for name, table in tables.items():
        _say_by_site(titles[name], table.xs(period, level="period"), name)
        output.tables[name] = with_climate_columns(table, inputs.at)
    output.figures["return_levels"] = partial(
        be.plot.site_levels, three_parameter, period, prob=prob, at=at, alone=alone
    )
    if region.coordinates:
        output.figures["map"] = partial(
            be.plot.site_map, three_parameter, period, places=places, at=at
        )
    output.results |= {"levels": pooled, "alone": alone}


def _add_periods(
    output: _Output, fits: dict[str, RegionalFit], inputs: RegionInput, options: Namespace
) -> None:
    """Tabulate the return periods of --level at every site, and print those of the first level."""
    by_model = {}
    for name, fit in fits.items():
        at = inputs.at if fit.required_covariates else None
        levels = list(dict.fromkeys(options.level))
        by_model[name] = _rows_by_site(fit.return_period(levels, prob=options.prob, at=at))
    table = pd.concat(by_model, names=["model"])
    title = periods_title(inputs.region, inputs.at, options.prob)
    first = table.xs(options.level[0], level="level")
    _say_by_site(f"{title}, for the level {options.level[0]:g}", first, "return_periods")
    output.tables["return_periods"] = with_climate_columns(table, inputs.at)


def _say_by_site(title: str, rows: pd.DataFrame, table_name: str) -> None:
    """Print estimates and intervals, with a row for each site and a column for each model."""
    columns = {}
    for model in rows.index.unique("model"):
        text = rounded_for_display(rows.loc[[model]].droplevel("model").iloc[:_MOST_SITES_PRINTED])
        columns[model] = text["estimate"] + " (" + text["lower"] + ", " + text["upper"] + ")"
    say(f"\n{title}\n{pd.DataFrame(columns).to_string()}")
    not_printed = len(rows.index.unique("site")) - _MOST_SITES_PRINTED
    if not_printed > 0:
        say(f"and {not_printed} more in {_PREFIX}{table_name}.csv")


def _add_hosking_wallis(output: _Output, region: Region, periods: list[float], seed: int) -> None:
    """Run, print and tabulate the L-moment analysis, or print why it does not apply."""
    try:
        with silenced():  # Its warnings are given below, with their origin.
            result = be.frequentist.regional(region, seed=seed)
    except DataError as error:
        say(f"\nHosking and Wallis's analysis does not apply. {error}")
        return
    say(f"\n{result!r}")
    for doubt in result.warnings:
        if not isinstance(doubt, KeptWarning):  # Those about the data have been given.
            warn(f"In Hosking and Wallis's analysis: {doubt}", be.FitWarning)
    sites = result.l_moments.assign(discordancy=result.discordancy)
    statistics = [
        result.regional_ratios,
        pd.Series({"critical_D": result.critical_discordancy}),
        result.heterogeneity,
        result.goodness_of_fit.add_prefix("Z_"),
        result.kappa.add_prefix("kappa_"),
        result.parameters.add_prefix("growth_"),
    ]
    levels = result.return_level(periods)
    levels["growth"] = levels.estimate / result.l_moments["mean"].to_xarray()
    output.tables |= {
        "l_moments": sites.assign(discordant=sites.index.isin(result.discordant)),
        "l_moment_tests": pd.concat(statistics).rename_axis("statistic").to_frame("value"),
        "l_moment_levels": _rows_by_site(levels),
    }
    output.figures["l_moments"] = result.plot
    output.results["l_moments"] = result


def region_input(options: Namespace, names: set[str]) -> RegionInput:
    """Read and check the files. `names` are the covariates that the formulas use.

    A name other than ``time`` belongs to the sites if they have such a column, and else to the
    table of --covariates.
    """
    region = _read_region(options, names - {"time"})
    by_site = (names - {"time"}) & set(region.sites.columns)
    by_year = names - by_site
    covariates = None
    if options.covariates is not None:
        if not by_year - {"time"}:
            raise ModelError(
                "No formula uses a column of --covariates that --sites lacks. Name one, as in "
                "--trend 'time + soi', or leave --covariates out."
            )
        covariates = read_covariates(options, sorted(by_year - {"time"}))
    places = None if options.predict is None else _read_places(options, region, by_site)
    at = _climate(options, region, sorted(by_year), covariates)
    return RegionInput(region, covariates, places, at)


@keeps_warnings
def _read_region(options: Namespace, names: set[str]) -> Region:
    """Read the maxima, and the columns of --sites that the coordinates or the formulas name."""
    table = read_region_table(options.file, reading_options(options), options.site_column)
    coordinates, sites = options.coordinates or [], None
    available = list(map(str, table.coords)) if isinstance(table, xr.DataArray) else []
    if options.sites is not None:
        sites = _read_sites(options.sites, options, [*coordinates, *sorted(names)])
        if sites.columns.empty and not (coordinates or names):
            raise DataError(
                "Nothing uses --sites. Name its columns in --coordinates, or in a formula such as "
                f"--trend altitude. They are {list_sites(sites.attrs['names'])}."
            )
        if sites.attrs["numbered"]:
            raise DataError(f"{options.sites} does not name its sites. Add a column 'site'.")
        available += [*sites.columns, *sites.attrs["names"]]
    needed = [*coordinates, *sorted(names)] if options.covariates is None else coordinates
    if missing := [name for name in needed if name not in available]:
        choices = f" The sites have {', '.join(dict.fromkeys(available))}." if available else ""
        by_year = "" if missing[0] in coordinates else ", or of --covariates if it changes by year"
        raise DataError(f"{missing[0]!r} must be a column of --sites{by_year}.{choices}")
    if sites is not None and sites.columns.empty:
        raise DataError("No formula uses a column of --sites. Leave it out, or give --coordinates.")
    return Region(
        table,
        sites=sites,
        coordinates=options.coordinates,
        tail=options.tail,
        name=table.attrs.get("name"),
        units=options.units,
        months=options.months,
    )


def _read_sites(path: Path, options: Namespace, columns: list[str]) -> pd.DataFrame:
    """Read a table of sites with the maxima's encoding, or their whole text format, or neither."""
    basic = ReadingOptions(missing=missing_codes(options), **given(options, "max_bytes"))
    attempts = (
        replace(basic, **given(options, "encoding")),
        replace(basic, **given(options, *TEXT_FORMAT_OPTIONS)),
        basic,
    )
    errors = []
    for reading in attempts:
        try:
            return read_sites_table(path, reading, options.site_column, columns)
        except DataError as error:
            errors.append(error)
    raise errors[0]


def _read_places(options: Namespace, region: Region, names: set[str]) -> pd.DataFrame:
    """Read and check the table of --predict, so that a fault does not show only after the fits."""
    columns = list(dict.fromkeys([*(region.coordinates or ()), *sorted(names)]))
    if not columns:
        raise DataError(
            "--predict needs something that tells places apart. Give --sites, with --coordinates "
            "or a formula in its columns."
        )
    places = _read_sites(options.predict, options, columns)
    try:
        if missing := [name for name in columns if name not in places]:
            raise DataError(
                f"It has no column {missing[0]!r}. --predict needs {', '.join(columns)}, as the "
                "sites have them."
            )
        repeated = places.index[places.index.duplicated()]
        if len(repeated):
            raise DataError(
                f"Two places are named {repeated[0]!r}. Give each a name of its own, in "
                "a column 'site'."
            )
        # The calls below are made for their errors alone.
        for name in columns:
            site_column(places, name)
        if region.coordinates:
            site_points(places, region.coordinates)
    except DataError as error:
        raise DataError(f"{options.predict}: {error}") from None
    return places


def _climate(
    options: Namespace, region: Region, names: list[str], covariates: pd.DataFrame | None
) -> dict[str, float]:
    """Return the values, for the return levels, of the covariates that change by year."""
    if not names:
        if options.at:
            raise ModelError("--at needs a formula in time or in --covariates, such as --trend.")
        return {}
    if not region.has_years:
        raise DataError("A trend needs the years. Add a column of them, and name it with --time.")
    # Any one record with the region's years has the same last year and means of the covariates.
    means = region.table.dropna(how="all").mean(axis=1)
    model = GEV(location=" + ".join(f"`{name}`" for name in names))
    with silenced():  # The fits will give the same warnings.
        record = Maxima(means.to_numpy(), time=means.index, resolution=0)
        problem = bind(model, record, covariates)
    return climate_from(options, problem)
