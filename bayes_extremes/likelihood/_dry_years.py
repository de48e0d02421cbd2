"""Values that have no logarithm, for a family such as log-Pearson III that describes logarithms.

A year without flow is censored under the smallest flood, as in Bulletin 17C. That is the sample's
floor with a limit, so the probability under the limit counts as that of a dry year. A negative
value shows that the variable has no true zero, and is refused.
"""

from typing import Any

import numpy as np

from bayes_extremes.common import (
    DataError,
    DataWarning,
    counted,
    keeps_warnings,
    plural,
    warn,
    worded,
)
from bayes_extremes.data.samples import Maxima, amended_sample
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import Model, specification


def sample_for(model: Model, sample: Any) -> Any:
    """Return the sample that the model is fitted to: this one, or this with its zeros censored."""
    if not (specification(model).family.is_logarithmic and isinstance(sample, Maxima)):
        return sample
    needs = f"{type(model).__name__} takes logarithms"
    observations = observations_of(sample)
    gauged, events = np.split(observations.bounds_as_stated.upper, [len(sample)])
    if (least := np.append(events, observations.history_thresholds).min(initial=1)) <= 0:
        raise DataError(
            f"{needs}, and the history has a threshold or an event of {least:g}. Give levels "
            "above 0."
        )
    if gauged.min() < 0 or not gauged.any():
        censor = worded("censor(below=...)", command="--censor-below", grid="")
        or_censor = censor and f", censor the lowest values at a positive limit with {censor}"
        raise DataError(
            f"{needs}, and the smallest value is {gauged.min():g}. Measure from a true "
            f"zero{or_censor}, or fit a GEV."
        )
    return sample if gauged.all() else _with_zeros_censored(sample, gauged == 0, needs)


@keeps_warnings
def _with_zeros_censored(sample: Maxima, is_zero: np.ndarray, needs: str) -> Maxima:
    """Censor the zeros under the least that the smallest of the other values can have been."""
    lower, upper = observations_of(sample).bounds.take(~is_zero)
    limit = float(np.where(lower > 0, lower, upper).min())
    advice = ""
    if sample.sign > 0:
        censor = worded("censor(below='auto')", command="--censor-below auto", grid="")
        advice = censor and f" Small floods may still steer the tail; {censor} finds those too."
    alike = worded(
        " To compare other models with this fit, fit them to its sample.", command="", grid=""
    )
    count = int(is_zero.sum())
    warn(
        f"{needs}, so {counted(count, 'value')} of 0 {plural(count, 'is', 'are')} censored under "
        f"the smallest of the others, at {limit:.6g}, and any level under that is given as 0."
        f"{advice}{alike}",
        DataWarning,
    )
    return amended_sample(sample, floor=0.0, floor_limit=limit)
