"""The terms of the log-likelihood, as docs/understand/models.md lists them."""

import numpy as np


def _rates_at_bounds(tail, values, step):
    """The rates beyond the less extreme and the more extreme end of each rounded value."""
    half = tail.climate.sign * step / 2
    return tail.rate(values - half), tail.rate(values + half)


def terms_of_blocks(tail, values, step):
    if not step:
        return tail.log_intensity(values) - tail.rate(values)
    near, far = _rates_at_bounds(tail, values, step)
    # This is log(exp(-far) - exp(-near)), in a form that keeps its digits far out in the tail.
    return -far + np.log(-np.expm1(far - near))


def terms_of_peaks(tail, values, step):
    """The log-likelihood is their sum, less the number of peaks that was to be expected."""
    if not step:
        return tail.log_intensity(values)
    near, far = _rates_at_bounds(tail, values, step)
    return np.log(near - far)
