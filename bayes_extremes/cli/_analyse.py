"""``bayes-extremes analyse``."""

import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from bayes_extremes.cli import _output
from bayes_extremes.cli._history import history_table
from bayes_extremes.cli._input import sample_from
from bayes_extremes.cli._output import say
from bayes_extremes.cli._trends import climate_from, covariates_from, formulas_from, priors_from
from bayes_extremes.common import DataError, DataWarning, ModelError, rounded, silenced, warn
from bayes_extremes.data.samples import Largest, Maxima, Peaks, Sample
from bayes_extremes.likelihood import bind, check_model
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV, PointProcess
from bayes_extremes.posterior import Fit, compare_samples, fit
from bayes_extremes.results import periods_for, window_of

_PERIODS = (2, 10, 50, 100, 1000)


def analyse(options: Namespace) -> None:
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
    options.out.mkdir(parents=True, exist_ok=True)
    say("\n".join([*source.account, f"Sample: {sample.description}"]))

    fits = {}
    for name, model in models.items():
        fits[name] = fit(
            model,
            sample,
            covariates=covariates,
            draws=options.draws,
            seed=options.seed,
            sampler=options.sampler,
            progress=sys.stderr.isatty(),
        )
        say(f"\n{name}: {fits[name]!r}")
    tables = {
        "sample": _sample_table(sample),
        "parameters": pd.concat({n: f.summary() for n, f in fits.items()}, names=["model"]),
        "return_levels": pd.concat(
            {
                n: f.return_level(
                    periods, at=_needed(f, at), definition=options.definition
                ).to_dataframe()
                for n, f in fits.items()
            },
            names=["model"],
        ),
    }
    climate = ", ".join(f"{name} = {value:g}" for name, value in at.items())
    if at:
        tables["return_levels"] = tables["return_levels"].assign(
            **{f"at_{n}": x for n, x in at.items()}
        )
    say(
        f"\nReturn levels of {sample.label}{climate and ' at '}{climate}"
        ", with 95% intervals; periods in years"
    )
    say(rounded(tables["return_levels"].iloc[:, :4]).to_string())

    if len(fits) > 1:
        comparison = compare_samples(fits)
        say(f"\nComparison by leave-one-out cross-validation\n{comparison!r}")
        tables["comparison"] = comparison.rename_axis("model")
    if "4-parameter" in fits:
        log_factor = fits["4-parameter"].log_bayes_factor()
        say(f"The log Bayes factor of four parameters against three is {log_factor:.2f}.")
        factors = pd.Series({"3-parameter": 0.0, "4-parameter": log_factor})
        tables["comparison"] = tables["comparison"].assign(log_bayes_factor=factors)
    if isinstance(sample, Maxima | Largest) and len(sample.dropped):
        tables["dropped"] = sample.dropped.to_frame()
    if sample.history:
        tables["history"] = history_table(sample)
    _output.write(options, tables, fits, source.figures, at)
    say(f"\nWrote the tables, figures and fits to {options.out}")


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
