"""A formula does what it looks like, or says how to write what was meant."""

import re

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from records import simulated_maxima

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.likelihood import bind

YEARS = np.arange(1950, 2010)
SAMPLE = be.Maxima(simulated_maxima(60, 0), time=YEARS)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "rain": RNG.uniform(1, 3, 60),
        "area": RNG.uniform(1, 3, 60),
        "degrees": RNG.uniform(0, 360, 60),
        "phase": list("abc") * 20,
    },
    YEARS,
)
TABLE = TABLE.assign(radians=np.radians(TABLE.degrees), turns=TABLE.degrees / 360)


def columns(formula, table=TABLE):
    regression = bind(be.GEV(location=formula), SAMPLE, table).regression
    labels = regression.designs["location"].labels
    return dict(zip(labels, regression.rows.columns["location"], strict=True))


@pytest.mark.parametrize(
    ("formula", "spelling", "meant"),
    [
        ("time + time**2", "poly(time, 2)", YEARS**2.0),
        ("time^2", "I(time ** 2)", YEARS**2.0),
        ("I(time^2)", "I(time**2)", YEARS**2.0),
        ("rain * rain", "I(rain**2)", TABLE.rain**2),
        ("rain + rain:rain", "poly(rain, 2)", TABLE.rain**2),
        ("rain * (rain + area)", "I(rain**2)", TABLE.rain**2),
        ("log(rain)**3", "I(log(rain) ** 3)", np.log(TABLE.rain) ** 3),
        ("(rain * area)**2", "I((rain * area) ** 2)", (TABLE.rain * TABLE.area) ** 2),
        ("(time - 1980)**2", "I(time - 1980)", YEARS),
        ("rain - area", "I(rain - area)", TABLE.rain - TABLE.area),
        ("-rain", "I(-rain)", TABLE.rain),
        ("rain / area", "I(rain / area)", TABLE.rain / TABLE.area),
        ("time / 10", "I(time / 10)", YEARS),
        ("rain %in% area", "area + area:rain", TABLE.area),
        ("time - 1", "I(time - 1)", YEARS),
        ("cr(time, degree=3)", "cr(time, df=3)", YEARS),
    ],
)
def test_arithmetic_on_terms_is_refused_with_a_spelling_that_works(formula, spelling, meant):
    with pytest.raises(be.ModelError, match=re.escape(spelling)):
        columns(formula)
    basis = np.column_stack([np.ones(60), *columns(spelling).values()])
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, meant)[0], meant, atol=1e-6)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("rain * area - area:rain", "rain + area"),
        ("phase / rain", "phase + phase:rain"),
        ("phase + rain %in% phase", "phase + phase:rain"),
        ("1 + rain + `rain`", "rain"),
    ],
)
def test_operators_that_can_mean_only_one_thing_are_taken(formula, same):
    np.testing.assert_equal(columns(formula), columns(same))


def test_a_power_of_a_sum_is_its_products_and_says_so():
    with pytest.warns(be.FitWarning, match=r"rain \+ area \+ rain:area, with no square"):
        np.testing.assert_equal(columns("(rain + area)**2"), columns("rain * area"))


@pytest.mark.parametrize(
    "formula",
    [
        "harmonic(degrees, 2, period=360)",
        "harmonic(radians, 2, period=2 * pi)",
        "harmonic(degrees / 360, 2)",
        "harmonic(turns, 2)",
    ],
)
def test_a_harmonic_has_the_period_that_is_stated(formula):
    waves = [wave(k * TABLE.radians) for k in (1, 2) for wave in (np.cos, np.sin)]
    np.testing.assert_allclose(list(columns(formula).values()), waves, atol=1e-12)


def test_a_cycle_of_many_years_is_not_named_as_the_annual_one():
    found = columns("harmonic(time, period=18.61)")["cos1(time over 18.61)"]
    np.testing.assert_allclose(found, np.cos(2 * np.pi * YEARS / 18.61), atol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        "harmonic(degrees)",
        "harmonic(degrees - 180)",
        "harmonic(radians)",
        "harmonic(degrees * pi / 180)",
        "harmonic(radians, period=360)",
        "harmonic(time, period=365.25)",
        "sin(degrees)",
        "cos(2 * pi * degrees)",
        "sin(time)",
    ],
)
def test_a_cycle_in_other_units_is_warned_of(formula):
    with pytest.warns(be.FitWarning, match="period"):
        problem = bind(be.GEV(location=formula), SAMPLE, TABLE)
    assert "period" in problem.warnings[0]


def test_cycles_in_the_right_units_are_not_warned_of():
    assert len(columns("sin(radians) + cos(degrees * pi / 180) + sin(4 * pi * turns)")) == 3


def test_a_harmonic_of_whole_degrees_or_a_bad_period_is_refused():
    with pytest.raises(be.ModelError, match="period=360"):
        columns("harmonic(degrees)", TABLE.round())
    for period in ("0", "-1", "rain", "1 / 0"):
        with pytest.raises(be.ModelError, match="positive number"):
            be.GEV(location=f"harmonic(degrees, period={period})")


@pytest.mark.parametrize("levels", [["low", "mid", "high"], [2, 5, 10], [10.0, 2.0, 0.5]])
@pytest.mark.parametrize("formula", ["nao", "C(nao)"])
def test_categories_keep_their_order(levels, formula):
    codes = np.arange(60) % 3
    table = pd.DataFrame({"nao": pd.Categorical.from_codes(codes, levels)}, YEARS)
    found = columns(formula, table)
    assert list(found) == [f"nao[{level}]" for level in levels[1:]]
    np.testing.assert_array_equal(
        np.transpose(list(found.values())), model_matrix("nao", table).iloc[:, 1:]
    )
    fit = fq.fit(be.GEV(location=formula), SAMPLE, covariates=table)
    change = fit.level_change(
        10, at={"nao": levels[1]}, reference={"nao": levels[0]}, interval="delta"
    )
    assert change.estimate.item() == pytest.approx(fit.params[f"location_nao[{levels[1]}]"])


def test_the_reference_is_the_first_level_that_the_sample_has():
    order = ["none", "low", "high"]
    table = pd.DataFrame({"nao": pd.Categorical(["none"] + order[1:] * 30, order)}, [1949, *YEARS])
    assert list(columns("nao", table)) == ["nao[high]"]


@pytest.mark.parametrize("name", ["g", "lambda", "pi", "1", 2020, "a.b", "m3/s", "x^9 (µg)", "a\\"])
def test_any_name_can_be_written_in_backticks(name):
    found = columns(f"`{name}` + log(`{name}`)", pd.DataFrame({name: TABLE.rain}))
    assert list(found) == [str(name), f"log({name})"]
    np.testing.assert_allclose(found[f"log({name})"], np.log(TABLE.rain / TABLE.rain.mean()))
