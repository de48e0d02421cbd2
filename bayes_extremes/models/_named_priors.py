"""What long records of rain, floods and heat say of their tails.

validation/study_named_priors.py derives these constants, and docs/understand/accuracy.md says what
records they rest on and where they should not be used.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.models._family import SHAPE
from bayes_extremes.models.priors import Prior, normal, student_t

# This far from its mean, a learned prior is less dense than the weak one is from its own.
_FURTHEST_SHAPE = 3.0
_DEGREES_OF_FREEDOM = range(4, 31)


class LearnedShape(NamedTuple):
    """The mean and the sd of the shape over many sites, with the variable to the power `lam`."""

    mean: float
    sd: float
    lam: float = 1.0

    @property
    def prior(self) -> Prior:
        """Student's t with that mean and sd.

        Its tails are heavy, so that it gives way to a record that contradicts it. They are as heavy
        as they can be without passing those of the weak prior. Heavier ones would let a river with
        a few dry years have a shape of 3, and design floods a thousand times too high.
        """
        return _heaviest_t(self.mean, self.sd)


@lru_cache(maxsize=64)
def _heaviest_t(mean: float, sd: float) -> Prior:
    limit = normal(0.0, SHAPE.weak_sd).log_density(NumPy, _FURTHEST_SHAPE)
    for df in _DEGREES_OF_FREEDOM:
        prior = student_t(df, mean, sd * math.sqrt((df - 2) / df))
        if prior.log_density(NumPy, mean + _FURTHEST_SHAPE) < limit:
            break
    return prior


class NamedPrior(NamedTuple):
    """The prior for one kind of variable."""

    name: str
    variable: str
    shape: LearnedShape
    """The shape on the original scale."""
    transformed_shape: LearnedShape | None = None
    """The shape on a power scale on which the records are more alike, if there is one."""
    lam_prior: Prior | None = None
    """Student's t for a free λ, in place of the uniform prior."""


# With a uniform prior, λ strays to powers at which a skewed record's tail is absurdly heavy. Rivers
# are most alike near the cube root, and rain is as alike on its own scale as on any. λ hardly
# changes the tail of a temperature, whose zero is far away.
NAMED_PRIORS = {
    prior.name: prior
    for prior in (
        NamedPrior("rain", "daily rain", LearnedShape(0.124, 0.068), None, student_t(4, 1, 0.5)),
        NamedPrior(
            "flood",
            "river flow",
            LearnedShape(0.129, 0.147),
            LearnedShape(-0.143, 0.121, lam=1 / 3),
            student_t(4, 1 / 3, 0.15),
        ),
        NamedPrior("heat", "air temperature", LearnedShape(-0.181, 0.093)),
    )
}
