"""Marginal likelihoods, by importance sampling on even points: functions of the data alone."""

import math
from typing import NamedTuple

from scipy import special

from bayes_extremes.likelihood import Target
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._importance import efficiency_of, weigh
from bayes_extremes.sampling._student import even_points


class Evidence(NamedTuple):
    log_value: float
    error: float
    """The standard error that random points would give, which even ones stay under."""


def log_evidence(target: Target) -> Evidence:
    """The log marginal likelihood."""
    transport = adapt(target).transport
    for count in (2**12, 2**14, 2**16):
        _, log_weights = weigh(target, transport, even_points(transport.size, count))
        error = math.sqrt((1 / float(efficiency_of(log_weights)) - 1) / count)
        if error < 0.02:
            break
    return Evidence(float(special.logsumexp(log_weights)) - math.log(count), error)
