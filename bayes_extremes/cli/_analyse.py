"""``bayes-extremes analyse``."""

import sys
from argparse import Namespace
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.cli import _output
from bayes_extremes.cli._history import history_table
from bayes_extremes.cli._input import record_options, sample_from
from bayes_extremes.cli._output import say
from bayes_extremes.cli._report import Report
from bayes_extremes.cli._threshold_average import describe_averages, refuse_what_cannot_be_averaged
from bayes_extremes.cli._trends import climate_from, covariates_from, formulas_from, priors_from
from bayes_extremes.common import DataError, DataWarning, ModelError, rounded, silenced, warn
from bayes_extremes.data.samples import Largest, Maxima, Peaks, Sample
from bayes_extremes.likelihood import bind, check_model
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV, PointProcess
from bayes_extremes.posterior import Fit, average_thresholds, compare_samples, fit
from bayes_extremes.reporting import shortest_period
from bayes_extremes.results import periods_for, window_of

_PERIODS = (2, 10, 50, 100, 1000)


def analyse(options: Namespace, words: list[str], warnings: list[str]) -> None:
    report, is_average = Report(options, words, warnings), options.threshold == "average"
    if is_average:
        refuse_what_cannot_be_averaged(options)
    source = sample_from(options)
    sample = source.sample
    models = _models(options, sample)
    if any(pair.partition("=")[0].strip() == "month" for pair in options.at or ()):
        models.pop("stationary", None)  # It has no level for one month.
    periods = _periods(options, sample)
    covariates = covariates_from(options, models["3-parameter"])
    with silenced():  # The fits will give the same warnings.
        problem = bind(models["3-parameter"], sample, covariates)
    at = climate_from(options, problem)
    report.note_inputs()
    options.out.mkdir(parents=True, exist_ok=True)
    say("\n".join([*source.account, f"Sample: {sample.description}"]))

    fits = _fits(options, models, sample, covariates)
    if is_average and not options.periods:
        shortest = max(shortest_period(each, options.definition) for each in fits.values())
        periods = [period for period in periods if period > shortest] or [10 * ceil(shortest)]
    levels = {
        name: each.return_level(periods, at=_needed(each, at), definition=options.definition)
        for name, each in fits.items()
    }
    tables = _sample_tables(sample) | {"return_levels": _levels_table(levels, sample, at)}
    more_tables, figures = describe_averages(fits) if is_average else (_describe_fits(fits), {})

    write_report = partial(
        report.write,
        fits=fits,
        question={"periods": periods, "at": at, "definition": options.definition},
        results={"levels": levels},
        account=_sentences(source.account),
        record=source.record,
        record_options=None if source.record is None else record_options(options),
    )
    _output.write(options, tables | more_tables, fits, source.figures | figures, at, write_report)
    report.say_what_was_written()


def _fits(
    options: Namespace, models: dict[str, Model], sample: Any, covariates: pd.DataFrame | None
) -> dict[str, Any]:
    fits: dict[str, Any] = {}
    sampling = {"draws": options.draws, "seed": options.seed, "sampler": options.sampler}
    for name, model in models.items():
        if options.threshold == "average":
            # The models are compared, so they must have the same thresholds.
            thresholds = fits["3-parameter"].weights.index.to_numpy() if fits else None
            fits[name] = average_thresholds(model, sample, thresholds, **sampling)
        else:
            progress = sys.stderr.isatty()
            fits[name] = fit(model, sample, covariates=covariates, progress=progress, **sampling)
        say(f"\n{name}: {fits[name]!r}")
    return fits


def _levels_table(
    levels: dict[str, xr.Dataset], sample: Sample, at: dict[str, float]
) -> pd.DataFrame:
    """It is printed too."""
    table = pd.concat({name: each.to_dataframe() for name, each in levels.items()}, names=["model"])
    climate = ", ".join(f"{name} = {value:g}" for name, value in at.items())
    say(
        f"\nReturn levels of {sample.label}{climate and ' at '}{climate}"
        ", with 95% intervals; periods in years"
    )
    say(rounded(table.iloc[:, :4]).to_string())
    return table.assign(**{f"at_{name}": value for name, value in at.items()})


def _describe_fits(fits: dict[str, Fit]) -> dict[str, pd.DataFrame]:
    """Print the comparison, and give its table and that of the parameters."""
    tables = {"parameters": pd.concat({n: f.summary() for n, f in fits.items()}, names=["model"])}
    if len(fits) > 1:
        comparison = compare_samples(fits)
        say(f"\nComparison by leave-one-out cross-validation\n{comparison!r}")
        tables["comparison"] = comparison.rename_axis("model")
    if "4-parameter" in fits:
        log_factor = fits["4-parameter"].log_bayes_factor()
        say(f"The log Bayes factor of four parameters against three is {log_factor:.2f}.")
        factors = pd.Series({"3-parameter": 0.0, "4-parameter": log_factor})
        tables["comparison"] = tables["comparison"].assign(log_bayes_factor=factors)
    return tables


def _sentences(account: list[str]) -> list[str]:
    """The account without its list of blocks and its pointer to a file; the report shows both."""
    return [line.replace("; see threshold.png", "") for line in account if line[0] != " "]


def _sample_tables(sample: Sample) -> dict[str, pd.DataFrame]:
    tables = {"sample": _sample_table(sample)}
    if isinstance(sample, Maxima | Largest) and len(sample.dropped):
        tables["dropped"] = sample.dropped.to_frame()
    if sample.history:
        tables["history"] = history_table(sample)
    return tables


def _needed(fit: Fit, at: dict[str, float]) -> dict[str, float] | None:
    """The climate, for any fit but the stationary one."""
    return at if fit.model.covariate_names else None


def _sample_table(sample: Sample) -> pd.DataFrame:
    table = pd.DataFrame(sample.to_pandas())
    table.columns = pd.Index(
        [sample.label] if sample.values.ndim == 1 else [f"{sample.label} {rank}" for rank in table]
    )
    if (bounds := observations_of(sample).stated_bounds) is not None:
        table[["lower", "upper"]] = np.where(np.isinf(bounds), np.nan, bounds).T
    return table if sample.member is None else table.assign(member=sample.member)


def _models(options: Namespace, sample: Sample) -> dict[str, Model]:
    family = PointProcess if isinstance(sample, Peaks) else GEV
    formulas, priors = formulas_from(options), priors_from(options)
    three = family(priors=priors, **formulas)
    plain = {"stationary": family(priors=priors)} if formulas else {}
    four = family(priors=priors, **formulas, box_cox=options.box_cox or True)
    check_model(three, sample)
    try:
        check_model(four, sample)
    except (DataError, ModelError) as error:
        if options.box_cox is not None:
            raise
        warn(f"Only the three-parameter model is fitted: {error}", DataWarning)
        return {"3-parameter": three, **plain}
    return {"3-parameter": three, "4-parameter": four, **plain}


def _periods(options: Namespace, sample: Sample) -> list[float]:
    observations = observations_of(sample)
    window = window_of(observations, options.definition)
    shortest = observations.shortest_period(window)
    periods = options.periods or [period for period in _PERIODS if period > shortest]
    periods_for(observations, periods, window)
    return [int(period) if period == int(period) else period for period in periods]
