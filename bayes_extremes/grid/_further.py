"""What ``level=`` and ``reference=`` add: probabilities, changes of level and risk ratios."""

from typing import Any

import numpy as np

from bayes_extremes.common import silenced
from bayes_extremes.grid._method import Question
from bayes_extremes.results import MOST_UNDEFINED

_INTERVAL = ("estimate", "lower", "upper")
UNDEFINED = "The level may be impossible in both climates, and the risk ratio is then undefined."


def further_parts(question: Question, bayesian: bool) -> dict[str, tuple[str, ...]]:
    """The quantities that are asked for, each with the parts of its answer."""
    parts: dict[str, tuple[str, ...]] = {}
    if question.level is not None:
        parts["probability"] = (*_INTERVAL, "predictive") if bayesian else _INTERVAL
    if question.reference is not None:
        parts["change"] = _INTERVAL
        if question.level is not None:
            parts["risk_ratio"] = (*_INTERVAL, "infinite", "undefined")
    return parts


def further_answers(
    fit: Any, question: Question, bayesian: bool, **options: Any
) -> tuple[list[np.ndarray], list[str]]:
    """From one cell's fit: an array for each of the `further_parts`, and any doubt about them."""
    with silenced():  # A doubt about the climates has been raised before.
        found = _ask(fit, question, bayesian, options)
    is_ratio = question.level is not None and question.reference is not None
    return found, [UNDEFINED] if is_ratio and found[-1].max() > MOST_UNDEFINED else []


def _ask(fit: Any, question: Question, bayesian: bool, options: dict[str, Any]) -> list[np.ndarray]:
    options |= {"at": question.at, "prob": question.prob}
    found = []
    for name, parts in further_parts(question, bayesian).items():
        if name == "probability":
            answer = fit.exceedance_probability(question.level, **options)
        elif name == "change":
            answer = fit.level_change(
                question.periods,
                reference=question.reference,
                definition=question.definition,
                **options,
            )
        else:
            answer = fit.risk_ratio(question.level, reference=question.reference, **options)
        found += [answer[part].to_numpy() for part in parts]
    return found
