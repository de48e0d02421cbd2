"""What the answer assumes of the climate and of independence, and what the record says of that."""

from typing import Any

import numpy as np
from scipy import stats

from bayes_extremes.data.samples import Peaks, Sample
from bayes_extremes.data.time import in_years
from bayes_extremes.posterior import Fit
from bayes_extremes.reporting._record import stated_bounds
from bayes_extremes.reporting._study import Study
from bayes_extremes.reporting._wording import PREDICTORS, Digits, listed, parameter_name

_SIGNIFICANCE = 0.05
_FEWEST_TO_TEST = 10
_MOST_EFFECTS = 3


def on_assumptions(study: Study, fit: Any) -> str:
    if fit.model.covariate_names and fit.required_covariates:
        names = listed(fit.required_covariates)
        sentences = [
            "The intervals assume that the extremes are independent, and that they follow the "
            f"model's formulas in {names}.",
            *_on_reach(study.climate_of(fit) or {}, fit.sample),
        ]
    else:
        sentences = [
            "The intervals assume that the extremes are independent, and that the years to come "
            "are like those of the record.",
            *([] if fit.model.covariate_names else _on_order(fit.sample)),
        ]
    return " ".join(sentences)


def on_effects(fit: Any) -> str:
    """What the data show of the formulas' coefficients."""
    if not (isinstance(fit, Fit) and fit.model.covariate_names):
        return ""
    table = fit.summary()
    parts = [str(name).partition("_") for name in table.index]
    table = table[[first in PREDICTORS and rest not in ("", "y") for first, _, rest in parts]]
    is_clear = table["lower"] * table["upper"] > 0
    if len(table) > _MOST_EFFECTS:
        return f"Of {len(table)} coefficients, {is_clear.sum()} have a 95% interval without 0."
    sentences = []
    for name, row in table.iterrows():
        digits, unit = Digits.suiting(row), " a year" if str(name).endswith("_time") else ""
        verdict = "" if is_clear[name] else ", so the data do not settle its sign"
        sentences.append(
            f"The coefficient of {parameter_name(name)} is {digits.number(row['estimate'])}{unit} "
            f"(95% interval {digits.interval(row)}){verdict}."
        )
    return " ".join(sentences)


def _on_reach(at: dict[str, Any], sample: Sample) -> list[str]:
    if sample.time is None or not isinstance(at.get("time"), int | float | np.number):
        return []
    ahead = np.floor(at["time"]) - np.floor(in_years(sample.time).max())
    if ahead < 2:
        return []
    return [f"The levels carry that on for {ahead:.0f} years past the last value."]


def _on_order(sample: Any) -> list[str]:
    """Rank tests for a drift, and for one year resembling the next; only what they find is said."""
    is_annual = not isinstance(sample, Peaks) and sample.blocks_per_year == 1
    has_one_threshold = isinstance(sample, Peaks) and np.ndim(sample.threshold) == 0
    if sample.time is None or sample.member is not None or not (is_annual or has_one_threshold):
        return []
    order = np.argsort(in_years(sample.time), kind="stable")
    times, values = in_years(sample.time)[order], stated_bounds(sample).typical[order]
    if len(values) < _FEWEST_TO_TEST:
        return []
    found = []
    drift = stats.kendalltau(times, values)
    if drift.pvalue < _SIGNIFICANCE:
        found.append(
            f"the values {'rise' if drift.statistic > 0 else 'fall'} with time {_test(drift)}"
        )
    pairs = np.flatnonzero(np.diff(times) < 1.5)
    if is_annual and len(pairs) >= _FEWEST_TO_TEST:
        memory = stats.kendalltau(values[pairs], values[pairs + 1])
        if memory.pvalue < _SIGNIFICANCE and memory.statistic > 0:
            found.append(f"each year resembles the one before {_test(memory)}")
    if not found:
        return []
    return [f"The record casts doubt on that: {listed(found)}. The intervals may be too narrow."]


def _test(result: Any) -> str:
    pvalue = "p < 0.001" if result.pvalue < 0.001 else f"p = {result.pvalue:.3f}"
    return f"(Kendall's τ = {result.statistic:.2f}, {pvalue})"
