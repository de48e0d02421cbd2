"""``bayes-extremes region``."""

import sys
from argparse import Namespace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._folder import replacing_run
from bayes_extremes.cli._output import REPORT, Figures, input_paths, save_figure, say, write_tables
from bayes_extremes.cli._region_input import RegionInput, region_input
from bayes_extremes.cli._report import Report
from bayes_extremes.cli._trends import formulas_from
from bayes_extremes.common import DataError, DataWarning, check, rounded, silenced, warn
from bayes_extremes.data.samples import Region, list_sites
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV
from bayes_extremes.regional import RegionalFit, compare_regions, fit_region

_PERIODS = (2, 10, 50, 100, 1000)
_MOST_SITES_PRINTED = 20
_MODELS = ("3-parameter", "4-parameter", "no-formula")
_TABLES = (
    *("sample", "parameters", "site_parameters", "return_levels", "predictions", "comparison"),
    *("l_moments", "l_moment_tests", "l_moment_levels"),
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


class _Part(NamedTuple):
    """What one step of the analysis adds."""

    tables: dict[str, pd.DataFrame]
    figures: Figures
    results: dict[str, Any]
    """For the report, which then need not work them out again."""


def analyse_region(options: Namespace, words: list[str], warnings: list[str]) -> None:
    report = Report(options, words, warnings)
    formulas, periods = formulas_from(options), _periods(options)
    check.whole("draws", options.draws, 10)
    given = region_input(options, set(GEV(**formulas).covariate_names))
    region = given.region
    models = _models(options, formulas, region)
    report.note_inputs()
    options.out.mkdir(parents=True, exist_ok=True)
    counts = region.table.count()
    lengths = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    say(f"Region: {region.description}; {lengths} values a site")

    fits = {}
    for name, model in models.items():
        fits[name] = fit_region(
            model,
            region,
            covariates=given.covariates if model.covariate_names else None,
            draws=options.draws,
            seed=options.seed,
            progress=sys.stderr.isatty(),
        )
        say(f"\n{name}: {fits[name]!r}")
    tables = {
        "sample": region.table,
        "parameters": pd.concat({n: f.summary() for n, f in fits.items()}, names=["model"]),
        "site_parameters": pd.concat(
            {name: _site_parameters(fit) for name, fit in fits.items()}, names=["model"]
        ),
    }
    figures: Figures = {}
    results: dict[str, Any] = {}
    for part in (
        _levels(fits, given, periods),
        _comparison(fits),
        _hosking_wallis(region, periods, options.seed),
    ):
        tables |= part.tables
        figures |= part.figures
        results |= part.results

    with replacing_run(
        options.out, _FILES, input_paths(options), command=options.command
    ) as folder:
        write_tables(folder, {_PREFIX + name: table for name, table in tables.items()})
        for name, fit in fits.items():
            fit.save(folder / f"{_PREFIX}{name}.nc")
        with silenced():  # The tables have given the same warnings.
            for name, draw in figures.items():
                save_figure(folder, _PREFIX + name, draw())
        question = {"periods": periods, "at": given.at}
        report.write(folder, fits, question, results, places=given.places)
    report.say_what_was_written()


def _periods(options: Namespace) -> list[float]:
    periods = check.numbers("periods", options.periods or _PERIODS).tolist()
    if min(periods) <= 1:
        raise DataError(f"--periods must be longer than 1 year; got {min(periods):g}.")
    return [int(period) if period == int(period) else period for period in dict.fromkeys(periods)]


def _models(options: Namespace, formulas: dict[str, Any], region: Region) -> dict[str, Model]:
    models: dict[str, Model] = {"3-parameter": GEV(**formulas)}
    four = GEV(**formulas, box_cox=options.box_cox or True)
    if (low := region.table.min() <= 0).any():
        reason = f"needs positive data, and the site(s) {list_sites(low.index[low])} have others"
        if options.box_cox is not None:
            raise DataError(f"--box-cox {reason}. Measure from a true zero, or leave it out.")
        warn(f"Only the three-parameter model is fitted: the fourth {reason}.", DataWarning)
    else:
        models["4-parameter"] = four
    return models | ({"no-formula": GEV()} if formulas else {})


def _site_parameters(fit: RegionalFit) -> pd.DataFrame:
    draws = fit.draws
    by_site = draws[[name for name in draws if "site" in draws[name].dims]]
    ends = by_site.quantile([0.5, 0.025, 0.975], ["chain", "draw"]).to_dataarray("parameter")
    table = _rows(
        ends.assign_coords(quantile=["estimate", "lower", "upper"]).to_dataset("quantile")
    )
    return table.assign(discordant=table.index.get_level_values("site").isin(fit.discordant))


def _rows(answers: xr.Dataset) -> pd.DataFrame:
    """A row for each site and period or parameter, with the sites in their own order."""
    return answers.to_dataframe(dim_order=["site", *(dim for dim in answers.dims if dim != "site")])


def _levels(fits: dict[str, RegionalFit], given: RegionInput, periods: list[float]) -> _Part:
    region, at, three = given.region, given.at or None, fits["3-parameter"]
    climates = {name: at if fit.required_covariates else None for name, fit in fits.items()}
    levels = {name: fit.return_level(periods, at=climates[name]) for name, fit in fits.items()}
    levels["alone"] = alone = three.return_level_alone(periods, at=at)
    if (unfitted := alone.estimate.isnull().any("period").to_numpy()).any():
        warn(
            f"The site(s) {list_sites(region.sites.index[unfitted])} cannot be fitted alone, so "
            "their rows for 'alone' are empty. Their pooled levels stand.",
            DataWarning,
        )
    tables = {"return_levels": pd.concat({n: _rows(x) for n, x in levels.items()}, names=["model"])}
    if given.places is not None:
        predicted = {
            name: _rows(fit.predict(given.places).return_level(periods, at=climates[name]))
            for name, fit in fits.items()
        }
        tables["predictions"] = pd.concat(predicted, names=["model"])

    shown = 100 if 100 in periods else max(periods)
    climate = ", ".join(f"{name} = {value:g}" for name, value in given.at.items())
    title = f"{shown:g}-year levels of {region.label}{climate and ' at '}{climate}"
    _say_levels(f"{title}, with 95% intervals", tables["return_levels"], shown, "return_levels")
    if "predictions" in tables:
        _say_levels("At the places without a record", tables["predictions"], shown, "predictions")
    figures: Figures = {
        "return_levels": partial(be.plot.site_levels, three, shown, at=at, alone=alone)
    }
    if region.coordinates:
        figures["map"] = partial(be.plot.site_map, three, shown, places=given.places, at=at)
    columns = {f"at_{name}": value for name, value in given.at.items()}
    tables = {name: table.assign(**columns) for name, table in tables.items()}
    return _Part(tables, figures, {"levels": {name: levels[name] for name in fits}, "alone": alone})


def _say_levels(title: str, table: pd.DataFrame, period: float, file: str) -> None:
    rows = table[table.index.get_level_values("period") == period].droplevel("period")
    sites = rows.index.unique("site")
    columns = {}
    for model in rows.index.unique("model"):
        text = rounded(rows.loc[[model]].droplevel("model").iloc[:_MOST_SITES_PRINTED])
        columns[model] = text["estimate"] + " (" + text["lower"] + ", " + text["upper"] + ")"
    say(f"\n{title}\n{pd.DataFrame(columns).to_string()}")
    if len(sites) > _MOST_SITES_PRINTED:
        say(f"and {len(sites) - _MOST_SITES_PRINTED} more in {_PREFIX}{file}.csv")


def _comparison(fits: dict[str, RegionalFit]) -> _Part:
    if len(fits) < 2:
        return _Part({}, {}, {})
    comparison = compare_regions(fits)
    say(f"\nComparison by leaving out a year at a time\n{comparison!r}")
    return _Part({"comparison": comparison.rename_axis("model")}, {}, {})


def _hosking_wallis(region: Region, periods: list[float], seed: int) -> _Part:
    """Where the method does not apply, the reason is printed and its files are left out."""
    try:
        with silenced():  # Its doubts are printed with it.
            result = be.frequentist.regional(region, seed=seed)
    except DataError as error:
        say(f"\nHosking and Wallis's analysis does not apply. {error}")
        return _Part({}, {}, {})
    say(f"\n{result!r}")
    for doubt in result.warnings:
        warn(f"In Hosking and Wallis's analysis: {doubt}", be.FitWarning)
    sites = result.l_moments.assign(discordancy=result.discordancy)
    tests = [
        result.regional_ratios,
        pd.Series({"critical_D": result.critical_discordancy}),
        result.heterogeneity,
        result.goodness_of_fit.add_prefix("Z_"),
        result.kappa.add_prefix("kappa_"),
        result.parameters.add_prefix("growth_"),
    ]
    levels = result.return_level(periods)
    levels["growth"] = levels.estimate / result.l_moments["mean"].to_xarray()
    tables = {
        "l_moments": sites.assign(discordant=sites.index.isin(result.discordant)),
        "l_moment_tests": pd.concat(tests).rename_axis("statistic").to_frame("value"),
        "l_moment_levels": _rows(levels),
    }
    return _Part(tables, {"l_moments": result.plot}, {"l_moments": result})
