"""Codes for a missing value are found by how they behave, and real values are let be."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_extremes as be
from bayes_extremes import DataWarning

RNG = np.random.default_rng(5)
FLOWS = RNG.lognormal(2, 0.6, 200).round(2)
RAIN = (RNG.exponential(5, 200) * (RNG.random(200) < 0.4)).round(1)
WHOLE_DEGREES = np.repeat(np.arange(-1, 9), [2, 5, 9, 14, 18, 18, 14, 9, 5, 2])


def column(values, *codes, name="value", above=""):
    return f"{above}{name}\n" + "".join(f"{x}\n" for x in [*values[:50], *codes, *values[50:]])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (FLOWS, [-1]),
        (FLOWS, [-0.5]),
        (RAIN, [-1, -1, -1]),
        (RAIN.round(), [-1]),
        (RAIN, [8888, 8888, 9999]),
        (FLOWS, [-5, -5, 777, 777]),
        (FLOWS + 1000, [555, 555]),
        (WHOLE_DEGREES, [-77, -77]),
    ],
)
def test_a_value_that_behaves_like_a_code_is_doubted(read, values, codes):
    listed = ", ".join(map(str, sorted(set(codes))))
    with pytest.warns(DataWarning, match=rf"missing=\[{listed}\]"):
        assert read(column(values, *codes)).count() == len(values) + len(codes)
    assert read(column(values, *codes), missing=codes).dropna().tolist() == list(values)
    assert read(column(values, *codes), missing=[]).count() == len(values) + len(codes)


@pytest.mark.parametrize(
    "content",
    [
        column(RAIN),
        column(FLOWS + 100, 0, 0, 0),
        column(WHOLE_DEGREES),
        column(FLOWS, -1, name="Tmin (°C)"),
        column(FLOWS, 900),
        column(FLOWS, FLOWS.max()),
        column(FLOWS, 12, above="Missing days: 12\n\n"),
        column(WHOLE_DEGREES, above="# Missing: none, minimum -1\n# Pegelnullpunkt -1\n\n"),
    ],
    ids=[
        "dry",
        "zeros apart",
        "-1 of many",
        "-1 °C",
        "an outlier",
        "a tie",
        "a count",
        "a minimum",
    ],
)
def test_a_real_value_is_no_code(read, content):
    assert read(content).notna().all()


def test_a_lone_outlier_is_not_offered_with_a_code(read):
    with pytest.warns(DataWarning, match=r"missing=\[8888\]"):
        read(column(FLOWS, 400, 8888, 8888))


@pytest.mark.parametrize(
    ("above", "code"),
    [
        ("# Missing values are written as -8\n", -8),
        ("# 77.7 = no data\n", 77.7),
        ("# NODATA_value 999\n", 999),
        ("# Fehlwert: -3,5\n", -3.5),
        ("# missing,-7\n", -7),
        ("# M = missing\n", "M"),
    ],
)
def test_a_declared_code_is_applied_even_among_the_values(read, above, code):
    values = np.linspace(-1000.05, 2000.05, 60).round(2)
    assert read(column(values, code, above=f"{above}\n")).dropna().tolist() == list(values)


def test_a_doubted_value_that_stands_in_the_header_is_applied(read):
    with pytest.warns(DataWarning, match="Took 2 value.* of 7777"):
        assert read(column(FLOWS, 7777, 7777, above="# 欠測 7777\n\n")).max() == FLOWS.max()


def test_the_doubt_reaches_the_fit(write):
    with pytest.warns(DataWarning, match="-1"):
        minima = be.read_sample(write(column(FLOWS[:40], -1)), tail="lower")
    assert "missing=[-1]" in minima.warnings[0]


@settings(max_examples=30)
@given(st.integers(0, 99), st.floats(4, 1e4), st.sampled_from([-1, 1]), st.integers(2, 30))
def test_any_value_that_repeats_far_from_the_rest_is_doubted(read, seed, factor, sign, count):
    values = np.random.default_rng(seed).gumbel(30, 8, 60).round(1)
    code = round(sign * factor * values.max(), 1)
    with pytest.warns(DataWarning, match=f"{code:.10g}"):
        read(column(values, *[code] * count))
