"""``bayes-extremes analyse --threshold average``."""

from argparse import Namespace
from functools import partial

import pandas as pd

import bayes_extremes as be
from bayes_extremes.cli._files import given
from bayes_extremes.cli._output import Figures, say
from bayes_extremes.cli._parser import flags_of
from bayes_extremes.common import ModelError
from bayes_extremes.posterior import ThresholdAverage

_TRENDS = ("trend", "scale_trend", "risk_trend", "factor_trend", "shift_trend", "covariates", "at")
_HISTORY = ("history", "history_period")


def refuse_what_cannot_be_averaged(options: Namespace) -> None:
    for names, what in ((_TRENDS, "trends"), (_HISTORY, "history")):
        for name in given(options, *names):
            raise ModelError(
                f"--threshold average does not take {what}. Leave {flags_of(options)[name]} out, "
                "or give one threshold: a level, 'auto' or --quantile."
            )


def describe_averages(
    averages: dict[str, ThresholdAverage],
) -> tuple[dict[str, pd.DataFrame], Figures]:
    """Print the comparison, and give the tables and the figure that only averages have."""
    weights = {
        name: pd.DataFrame(
            {
                "peaks": [len(fit.sample) for fit in average.fits.values()],
                "score": average.scores,
                "weight": average.weights,
            }
        ).rename_axis("threshold")
        for name, average in averages.items()
    }
    parameters = {
        (name, threshold): fit.summary()
        for name, average in averages.items()
        for threshold, fit in average.fits.items()
    }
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
    return tables, {"threshold_weights": partial(be.plot.threshold_weights, averages)}
