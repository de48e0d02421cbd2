"""What a sampler returns."""

from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions._namespace import NumPy
from bayes_extremes.models._optimise import in_chunks
from bayes_extremes.models._target import Target, log_constraint


class Draws(NamedTuple):
    """Arrays over chain and draw."""

    parameters: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]


def decode(target: Target, coordinates: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The free parameters at these coordinates, and whether the constraints hold there."""

    def evaluate(chunk: np.ndarray) -> np.ndarray:
        point, _ = target.points(chunk)
        allowed = log_constraint(NumPy, point.constraints, None) == 0
        values = [point.parameters[name] for name in target.priors]
        return np.stack(np.broadcast_arrays(*values, allowed))

    *values, allowed = in_chunks(evaluate, coordinates, target.likelihood.size)
    return dict(zip(target.priors, values, strict=True)), allowed.astype(bool)
