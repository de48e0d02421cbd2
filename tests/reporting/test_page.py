"""How numbers are written in a report."""

import numpy as np
import pytest

from bayes_extremes.reporting._page import NumberFormat


@pytest.mark.parametrize(
    ("interval", "value", "text"),
    [
        ((12.4, 13.7, 17.4), -0.01, "0.0"),
        ((900.1, 900.3, 900.6), 900.345, "900.35"),
        ((2e4, 3e4, 9e4), 31234.5, "31,234"),
        ((300, 500, 9000), 0.42, "0.42"),
        ((1e-9, 2e-9, 4e-9), 2.5e-9, "2.5e-09"),
        ((0, 0, 0), 0, "0.0"),
        ((1, 2, np.inf), np.inf, "unbounded"),
    ],
)
def test_levels_have_the_digits_that_their_interval_deserves(interval, value, text):
    row = dict(zip(("lower", "estimate", "upper"), interval, strict=True))
    assert NumberFormat.for_interval(row).number(value) == text
