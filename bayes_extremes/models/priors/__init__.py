"""Prior distributions, for one parameter and for all of a model's."""

from bayes_extremes.models.priors._prior import (
    JointPrior,
    Prior,
    as_prior,
    cauchy,
    lognormal,
    normal,
    student_t,
    uniform,
    with_readable_text,
)

__all__ = [
    "JointPrior",
    "Prior",
    "as_prior",
    "cauchy",
    "lognormal",
    "normal",
    "student_t",
    "uniform",
    "with_readable_text",
]
