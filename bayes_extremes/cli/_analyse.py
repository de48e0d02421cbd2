"""``bayes-extremes analyse``: fit one record with three and with four parameters, and compare.

Everything that can be refused is checked before the first fit. The results are printed as they
come, and then written to a folder. With ``--threshold average`` each model's fit is an average over
thresholds, which has tables of its own. ``--family`` adds the fits of other families, and with
log-Pearson III also the figures of Bulletin 17C.
"""

import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._first_release import files_of_first_release
from bayes_extremes.cli._options import (
    climate_from,
    covariates_from,
    formulas_from,
    given,
    priors_from,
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
from bayes_extremes.cli._parser import flags_of
from bayes_extremes.cli._replacing import prepare_folder, replacing_run
from bayes_extremes.cli._sample import SERIES_OPTIONS, Source, history_table, sample_from
from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    rounded_for_display,
    silenced,
    warn,
    with_notes,
)
from bayes_extremes.data.samples import Largest, Maxima, Peaks, Sample
from bayes_extremes.likelihood import bind, check_model, sample_for
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import PREDICTORS, Model, models_by_command_name
from bayes_extremes.models.families import GEV, LogPearson3, PointProcess
from bayes_extremes.posterior import (
    Fit,
    ThresholdAverage,
    average_thresholds,
    compare_samples,
    peaks_beyond_default_thresholds,
)
from bayes_extremes.reporting import default_periods, longest_drawn
from bayes_extremes.results import checked_periods, exceedance_window, one_scenario

_MODELS = ("3-parameter", "4-parameter", "stationary", *models_by_command_name())
_TABLES = (
    *("sample", "dropped", "history", "parameters"),
    *("return_levels", "return_periods", "comparison", "bulletin_17c"),
)
_FIGURES = ("record", "threshold", "return_levels", "lambda", "profile_surface", "pairs")
# Every file that this command may write. A later run removes no file of another name.
_FILES = (
    *(f"{name}.csv" for name in (*_TABLES, "threshold_weights")),
    *(f"{name}.png" for name in (*_FIGURES, "threshold_weights")),
    *(f"{kind}_{model}.png" for kind in ("diagnostics", "trend") for model in _MODELS),
    *(f"{model}.nc" for model in _MODELS),
    REPORT,
)
_FORMULA_OPTIONS = ("trend", "scale_trend", "risk_trend", "factor_trend", "shift_trend")
_NOT_FOR_AVERAGES = {
    "trends": (*_FORMULA_OPTIONS, "covariates", "at"),
    "history": ("history", "history_period"),
}


def analyse(options: Namespace, words: list[str], warnings: list[str]) -> None:
    """Run the subcommand. The `words` that were typed and the `warnings` are for the report."""
    report = Report(options, words, warnings)
    is_average = options.threshold == "average"
    if is_average:
        _check_can_be_averaged(options)
    source = sample_from(options)
    sample = source.sample
    further = _further_models(options, sample)
    for model in further.values():  # The fits are compared, so all have any zeros censored alike.
        sample = sample_for(model, sample)
    models = further | _models(options, sample)
    if further and "stationary" in models:  # It shows whether the leading model needs its trend.
        models["stationary"] = replace(next(iter(further.values())), **dict.fromkeys(PREDICTORS))
    # An average has levels only beyond its last threshold.
    answering = sample
    if is_average and isinstance(sample, Peaks):
        answering = peaks_beyond_default_thresholds(sample)
    periods = _periods(options, answering)
    covariates = covariates_from(options, models["3-parameter"])
    with silenced():  # The fits will give the same warnings.
        problem = bind(models["3-parameter"], answering, covariates)
    at = climate_from(options, problem)
    if options.level:  # This raises for a level that has no period, before any time is spent.
        with silenced():
            one_scenario(problem, at).edge.checked_levels(options.level)
    report.checksum_inputs()
    prepare_folder(options.out)
    say("\n".join([*source.account, f"Sample: {sample.description}"]))

    fits = _fit_models(options, models, sample, covariates)
    levels = {
        name: fit.return_level(
            periods,
            prob=options.prob,
            at=at if fit.model.covariate_names else None,
            definition=options.definition,
        )
        for name, fit in fits.items()
    }
    tables = _sample_tables(sample) | {
        "return_levels": _tabulate_levels(levels, sample, at, options.prob)
    }
    also = {}
    if (bulletin := _bulletin_17c(options, models, sample, covariates, periods)) is not None:
        title = f"Return levels by Bulletin 17C, with its {100 * options.prob:g}% intervals"
        say(f"\n{title}\n{rounded_for_display(bulletin).to_string()}")
        say("\n".join(bulletin.notes))
        tables["bulletin_17c"] = also[title] = bulletin
    if options.level:
        title, table = periods_title(sample, at, options.prob), _return_periods(options, fits, at)
        say(f"\n{title}\n{rounded_for_display(table).to_string()}")
        tables["return_periods"], also[title] = (
            with_climate_columns(table, at),
            with_notes(table, ()),
        )
    tables |= (_tabulate_averages if is_average else _tabulate_fits)(fits, options.prob)

    question = {"periods": periods, "at": at, "definition": options.definition}
    _write_folder(report, source, fits, tables, question, levels, also)
    report.say_what_was_written()


def _check_can_be_averaged(options: Namespace) -> None:
    """Refuse the options that an average over thresholds cannot take."""
    for feature, names in _NOT_FOR_AVERAGES.items():
        for name in given(options, *names):
            raise ModelError(
                f"--threshold average does not take {feature}. Leave {flags_of(options)[name]} "
                "out, or give one threshold: a level, 'auto' or --quantile."
            )


def _usual_family(sample: Sample) -> type[Model]:
    """Return the family that is fitted to this kind of sample in any case."""
    return PointProcess if isinstance(sample, Peaks) else GEV


def _models(options: Namespace, sample: Sample) -> dict[str, Model]:
    """Return the models to compare, by name.

    The four-parameter model is left out, with a warning, if it does not suit the sample and
    --box-cox did not ask for it. A trend is compared with a stationary three-parameter model.
    """
    family = _usual_family(sample)
    formulas, priors = formulas_from(options), priors_from(options)
    models: dict[str, Model] = {"3-parameter": family(priors=priors, **formulas)}
    four_parameter = family(priors=priors, **formulas, box_cox=options.box_cox or True)
    check_model(models["3-parameter"], sample)
    try:
        check_model(four_parameter, sample)
    except (DataError, ModelError) as error:
        if options.box_cox is not None:
            raise
        warn(f"Only the three-parameter model is fitted: {error}", DataWarning)
    else:
        models["4-parameter"] = four_parameter
    asks_for_a_month = any(pair.partition("=")[0].strip() == "month" for pair in options.at or ())
    if formulas and not asks_for_a_month:  # A stationary model has no level for one month.
        models["stationary"] = family(priors=priors)
    return models


def _further_models(options: Namespace, sample: Sample) -> dict[str, Model]:
    """Return the models of --family by name, without the family that is fitted in any case."""
    if options.regional_skew and "lp3" not in (options.family or ()):
        raise ModelError("--regional-skew is for --family lp3. Give that too, or leave it out.")
    models = {}
    for name in options.family or ():
        model_class, priors = models_by_command_name()[name], priors_from(options)
        if model_class is LogPearson3 and options.regional_skew:
            priors = _with_regional_skew(priors, *options.regional_skew)
        if model_class is not _usual_family(sample):
            models[name] = model_class(priors=priors, **formulas_from(options))
            check_model(models[name], sample)
    return models


def _with_regional_skew(priors: Any, skew: float, error: float) -> dict[str, Any]:
    """Add a normal prior for the skew to the weak priors and any on return levels."""
    if not (abs(skew) < 2 and 0 < error < np.inf):
        raise ModelError(
            "--regional-skew takes a skew between -2 and 2 and a positive mean squared error, such "
            f"as 0.44 0.078; got {skew:g} {error:g}."
        )
    if isinstance(priors, str) and priors != "weak":
        raise ModelError("--regional-skew goes with the weak priors. Leave --priors out.")
    from scipy import stats

    return ({} if priors == "weak" else priors) | {"skew": stats.norm(skew, error**0.5)}


def _bulletin_17c(
    options: Namespace,
    models: dict[str, Model],
    sample: Sample,
    covariates: Any,
    periods: list[float],
) -> Any:
    """Tabulate Bulletin 17C's levels, if log-Pearson III is fitted to a record that it covers."""
    if "lp3" not in models:
        return None
    with silenced():  # The fit has given the same warnings.
        problem = bind(models["lp3"], sample, covariates)
    if not problem.suits_bulletin_17c:
        say("\nBulletin 17C is for annual maxima without a trend, so it gives no levels here.")
        return None
    try:
        fit = be.frequentist.fit(
            LogPearson3(), sample, method="ema", regional_skew=options.regional_skew
        )
    except FitError as error:
        warn(f"There are no levels by Bulletin 17C: {error}", FitWarning)
        return None
    moments = ", ".join(f"{name} {value:.4f}" for name, value in fit.params.items())
    method = f"The Expected Moments Algorithm gives log10 of the values the {moments}."
    notes = [note for note in fit.notes if note.removeprefix("Warning: ") not in sample.warnings]
    levels = fit.return_level(periods, prob=options.prob)
    return with_notes(levels.to_dataframe(), [method, *notes])


def _periods(options: Namespace, sample: Sample) -> list[float]:
    """Return --periods, or the default ones that the sample has levels for; whole ones as ints."""
    observations = observations_of(sample)
    window = exceedance_window(observations, options.definition)
    periods = options.periods or default_periods(observations.shortest_period(window))
    checked_periods(observations, periods, window)  # It raises for a period that has no level.
    return [int(period) if period == int(period) else period for period in periods]


def _fit_models(
    options: Namespace, models: dict[str, Model], sample: Any, covariates: pd.DataFrame | None
) -> dict[str, Any]:
    """Fit each model, or average it over thresholds, and print the result."""
    fits: dict[str, Any] = {}
    sampling = {"draws": options.draws, "seed": options.seed, "sampler": options.sampler}
    for name, model in models.items():
        if options.threshold == "average":
            # The models are compared, so they must have the same thresholds.
            thresholds = next(iter(fits.values())).weights.index.to_numpy() if fits else None
            fits[name] = average_thresholds(model, sample, thresholds, **sampling)
        else:
            progress = sys.stderr.isatty()
            fits[name] = be.fit(model, sample, covariates=covariates, progress=progress, **sampling)
        say(f"\n{name}: {fits[name]!r}")
    return fits


def _sample_tables(sample: Sample) -> Tables:
    """Tabulate the values that were fitted, the blocks that were dropped, and any history."""
    values = pd.DataFrame(sample.to_pandas())
    if sample.values.ndim == 1:
        values.columns = pd.Index([sample.label])
    else:
        values.columns = pd.Index([f"{sample.label} {rank}" for rank in values])
    bounds = observations_of(sample).stated_bounds
    if bounds is not None:
        values[["lower", "upper"]] = np.where(np.isinf(bounds), np.nan, bounds).T
    if sample.member is not None:
        values = values.assign(member=sample.member)
    tables = {"sample": values}
    if isinstance(sample, Maxima | Largest) and len(sample.dropped):
        tables["dropped"] = sample.dropped.to_frame()
    if sample.history:
        tables["history"] = history_table(sample)
    return tables


def _tabulate_levels(
    levels: dict[str, xr.Dataset], sample: Sample, at: dict[str, float], prob: float
) -> pd.DataFrame:
    """Print the return levels of all models, and return their table."""
    by_model = {name: dataset.to_dataframe() for name, dataset in levels.items()}
    table = pd.concat(by_model, names=["model"])
    say(
        f"\nReturn levels of {sample.label}{conditions(sample, at)}"
        f", with {100 * prob:g}% intervals; periods in years"
    )
    say(rounded_for_display(table[["estimate", "lower", "upper", "predictive"]]).to_string())
    return with_climate_columns(table, at)


def _return_periods(options: Namespace, fits: dict[str, Any], at: dict[str, float]) -> pd.DataFrame:
    """Tabulate the return periods of --level under all models."""
    by_model = {
        name: fit.return_period(
            options.level,
            prob=options.prob,
            at=at if fit.model.covariate_names else None,
            definition=options.definition,
        ).to_dataframe()
        for name, fit in fits.items()
    }
    return pd.concat(by_model, names=["model"])


def _tabulate_fits(fits: dict[str, Fit], prob: float) -> Tables:
    """Print the comparison of the fits, and return its table and that of the parameters."""
    summaries = {name: fit.summary(prob=prob) for name, fit in fits.items()}
    tables = {"parameters": pd.concat(summaries, names=["model"])}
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


def _tabulate_averages(averages: dict[str, ThresholdAverage], prob: float) -> Tables:
    """Print the comparison of the averages; return its table, the weights and the parameters."""
    weights, parameters = {}, {}
    for name, average in averages.items():
        peaks = [len(fit.sample) for fit in average.fits.values()]
        columns = {"peaks": peaks, "score": average.scores, "weight": average.weights}
        weights[name] = pd.DataFrame(columns).rename_axis("threshold")
        for threshold, fit in average.fits.items():
            parameters[name, threshold] = fit.summary(prob=prob)
    tables = {
        "threshold_weights": pd.concat(weights, names=["model"]),
        "parameters": pd.concat(parameters, names=["model", "threshold"]),
    }
    if len(averages) > 1:
        scores = pd.Series({name: average.score for name, average in averages.items()})
        comparison = pd.DataFrame({"score": scores, "score_diff": scores - scores.max()})
        comparison = comparison.sort_values("score", ascending=False)
        say(
            "\nComparison by cross-validation beyond the highest threshold; a difference of under "
            f"4 settles little\n{comparison.round(2).to_string()}"
        )
        tables["comparison"] = comparison.rename_axis("model")
    return tables


def _write_folder(
    report: Report,
    source: Source,
    fits: dict[str, Any],
    tables: Tables,
    question: dict[str, Any],
    levels: dict[str, xr.Dataset],
    also: Tables,
) -> None:
    """Put this run's tables, fits, figures and report in the place of an earlier run's."""
    options = report.options
    figures = source.figures | _figures(options, fits, question["periods"], question["at"])
    # The report shows the dropped blocks, which are the indented lines, and the figure itself.
    account = [line.replace("; see threshold.png", "") for line in source.account if line[0] != " "]
    with replacing_run(
        options.out, _FILES, input_paths(options), files_of_first_release, command=options.command
    ) as draft:
        write_tables(draft, tables)
        for name, fit in fits.items():
            fit.save(draft / f"{name}.nc")
        for name, draw in figures.items():
            save_figure(draft, name, draw)
        report.write(
            draft,
            fits,
            question,
            {"levels": levels},
            account,
            also,
            lead=_lead(options, fits),
            record=source.record,
            record_options=None if source.record is None else given(options, *SERIES_OPTIONS),
        )


def _lead(options: Namespace, fits: dict[str, Any]) -> str | None:
    """Return the first of --family, if that has a fit of its own; otherwise the report chooses."""
    return options.family[0] if options.family and options.family[0] in fits else None


def _figures(
    options: Namespace, fits: dict[str, Any], periods: list[float], at: dict[str, float]
) -> Figures:
    """Choose the figures of the fits."""
    figures: Figures = {}
    if options.threshold == "average":
        figures["threshold_weights"] = partial(be.plot.threshold_weights, fits)
    curves: dict[str, Any] = {"prob": options.prob, "max_period": longest_drawn(periods)}
    figures["return_levels"] = partial(
        be.plot.return_levels, fits, at=at, definition=options.definition, **curves
    )
    for name, fit in fits.items():
        figures[f"diagnostics_{name}"] = partial(be.plot.diagnostics, fit, **curves)
        if fit.required_covariates:
            figures[f"trend_{name}"] = partial(be.plot.trend, fit, prob=options.prob)
        if isinstance(fit, Fit) and fit.model.box_cox:
            figures["lambda"] = partial(be.plot.lam, fit)
            figures["profile_surface"] = partial(be.plot.profile_surface, fit)
            figures["pairs"] = partial(be.plot.pairs, fit)
    return figures
