import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
import frequentist as fq

# Alonso, de Zea Bermudez and Scotto, in tenths of a degree: the threshold, θ, shape and scale of
# Table 6 (r = 2), then the 50- and 100-year levels of Table 7.
TABLES = [
    (394.0, 0.295, -0.272, 28.1, 475, 479),
    (359.1, 0.336, -0.244, 24.0, 433, 437),
    (258.1, 0.558, -0.186, 30.0, 369, 375),
    (262.0, 0.538, -0.103, 28.8, 393, 404),
    (375.1, 0.303, -0.359, 26.6, 439, 441),
    (344.0, 0.312, -0.367, 30.2, 416, 418),
    (345.0, 0.297, -0.436, 28.2, 404, 405),
    (326.1, 0.518, -0.101, 25.3, 442, 451),
    (355.0, 0.328, -0.356, 25.5, 417, 419),
    (376.0, 0.335, -0.390, 34.0, 454, 456),
    (344.0, 0.377, -0.281, 31.7, 435, 439),
    (314.0, 0.453, -0.076, 16.5, 393, 400),
    (306.0, 0.474, -0.027, 20.0, 418, 429),
    (342.0, 0.354, -0.519, 36.7, 409, 410),
    (330.0, 0.409, -0.484, 40.0, 408, 409),
    (314.0, 0.522, -0.269, 38.3, 429, 434),
    (358.0, 0.510, -0.079, 24.4, 476, 486),
]
TAIL = {"threshold": 10, "shape": 0, "scale": 2, "rate": 6, "theta": 0.5}


def test_table_7_from_table_6():
    errors = []
    for threshold, theta, shape, scale, *printed in TABLES:
        tail = {"threshold": threshold, "theta": theta, "shape": shape, "scale": scale}
        found = fq.clustered_return_level(
            [50, 100], rate=0.05 * 365, definition="recurrence", **tail
        )
        errors += np.abs(found - printed).tolist()
    # The paper prints neither its counts of exceedances nor decimals of the levels.
    assert max(errors) < 1
    assert np.mean(errors) < 0.31


def test_definitions_and_tails():
    level = fq.clustered_return_level
    assert level(100, definition="recurrence", **TAIL)[100] == pytest.approx(10 + 2 * np.log(300))
    annual = level(100, **TAIL)[100]
    assert np.exp(-3 * np.exp(-(annual - 10) / 2)) == pytest.approx(0.99)
    assert level(100, tail="lower", **TAIL)[100] == pytest.approx(20 - annual)


@pytest.mark.parametrize(
    ("periods", "change", "message"),
    [
        (1, {}, "above 1"),
        ([10, np.nan], {}, "above 1"),
        (10, {"theta": 1.2}, "at most 1"),
        (10, {"scale": 0}, "scale"),
        (2, {"rate": 0.1}, "does not reach"),
    ],
)
def test_bad_input(periods, change, message):
    with pytest.raises(be.DataError, match=message):
        fq.clustered_return_level(periods, **TAIL | change)


@pytest.mark.parametrize("run", [None, 1])
def test_levels_of_series_whose_values_all_come_twice(run):
    """A year holds 365/2 separate exponential values, whose 10-year level is log(1826)."""
    values = np.random.default_rng(0).exponential(size=(2, 30000)).repeat(2, axis=1)
    days = pd.date_range("1850", periods=60000)
    series = (pd.Series(row, days) for row in values)
    result = fq.equality_test(*series, window=600, run=run, estimator="mle")
    levels = result.return_level(10, definition="recurrence")
    # The standard errors are about 0.025 and 0.18; without θ the levels would be 0.69 higher.
    assert result.tails.theta.tolist() == pytest.approx([0.5, 0.5], abs=0.075)
    assert levels[10].mean() == pytest.approx(np.log(1826), abs=0.39)
    with pytest.raises(be.DataError, match="these have them"):
        result.return_level(10, per_year=365)
