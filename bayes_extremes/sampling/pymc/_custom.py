"""Variables with a density of our own, and constraints that NUTS can sample."""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt

from bayes_extremes.distributions.formulas import Array
from bayes_extremes.sampling.pymc._stack import pm

Given = dict[str, Array]
"""The parameters that come before a variable in the model."""

# Where a constraint fails, the log density is lower by this much. That is no probability at all,
# and yet under the 1,000 at which NUTS gives a trajectory up as divergent.
_DROP = 400.0
# There it also falls by this much for each posterior standard deviation, which turns NUTS back.
_PUSH = 8.0


def custom_variable(
    name: str,
    law: Any,
    inputs: Given,
    log_density: Callable[[Array, Given], Array],
    start: Callable[[Given], Array],
    **options: Any,
) -> Array:
    """A variable with these inputs, which `law` draws."""
    names = list(inputs)

    def named(values: Sequence[Array]) -> Given:
        return dict(zip(names, values, strict=True))

    return pm.CustomDist(
        name,
        *inputs.values(),
        dist=lambda *arguments: law.draw(named(arguments[:-1]), arguments[-1]),
        logp=lambda x, *values: log_density(x, named(values)),
        support_point=lambda variable, _, *values: pt.full_like(variable, start(named(values))),
        class_name=law.name,
        **options,
    )


def penalty(margin: Array) -> Array:
    """The log of a constraint's indicator, for a margin in posterior standard deviations."""
    return pt.switch(margin >= 0, 0.0, _PUSH * margin - _DROP)
