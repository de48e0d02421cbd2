"""`level_table` has each fit's own levels, and the error by which they vary between seeds."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from records import direct_fit, fitted_directly, record
from scipy import stats

import bayes_extremes as be
import frequentist as fq

USUAL = ["estimate", "lower", "upper", "predictive"]


@cache
def fits():
    plain, trend = (fitted_directly(m, "wassaw") for m in (be.GEV(), be.GEV(location="time")))
    return {
        "plain": plain,
        "trend": trend,
        "average": be.average({"a": plain, "b": trend}, weights={"a": 1, "b": 1}),
        "ML": fq.fit(be.GEV(), record("wassaw")),
    }


def test_each_fit_takes_what_it_needs_of_the_question():
    table = be.level_table(fits(), [100, 10], at={"time": 2004}, prob=0.8, interval="delta")
    assert list(table.columns) == [*USUAL, "mcse"]
    assert table.index.names == ["model", "period"]
    assert table.index.tolist() == [(name, period) for name in fits() for period in (100, 10)]
    for name, at in (("plain", None), ("trend", {"time": 2004}), ("average", {"time": 2004})):
        expected = fits()[name].return_level([100, 10], at=at, prob=0.8).to_dataframe()
        np.testing.assert_array_equal(table.loc[name][USUAL], expected[USUAL])
    by_delta = fits()["ML"].return_level([100, 10], prob=0.8, interval="delta")
    np.testing.assert_array_equal(table.loc["ML"]["upper"], by_delta.upper)
    assert table.loc["ML"][["predictive", "mcse"]].isna().all(axis=None)
    assert "Sea surge (ft) at time = 2004, with 80% intervals" in repr(table)


def test_lists_and_sites_add_levels_to_the_index():
    table = be.level_table(fits(), 100, at={"time": [1960, 2000]})
    assert table.index.names == ["model", "time", "period"]
    assert table.loc["plain"].estimate.nunique() == 1
    expected = fits()["trend"].return_level(100, at={"time": 1960}).estimate.item()
    assert table.loc[("trend", 1960, 100), "estimate"] == expected

    values = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 3)), columns=list("abc"))
    pooled = be.fit_region(be.GEV(), be.Region(values), seed=1, progress=False)
    table = be.level_table({"region": pooled, "b": pooled.site("b")}, [10, 100])
    assert table.index.names == ["model", "site", "period"]
    np.testing.assert_allclose(table.loc["region"].loc["b"], table.loc["b"].loc[""])


def own_draws(locations):
    """A Gumbel fit whose levels are its locations plus a constant."""
    draws = {"location": locations, "scale": 1.3}
    return be.from_draws(be.GEV(shape=0), record("wassaw"), draws)


def test_the_error_of_a_median_of_independent_draws_and_of_their_mixture():
    """It is 1 / (2 f √n), where f is the density at the median."""
    rng = np.random.default_rng(0)
    one, other = (own_draws(rng.normal(8.7, 0.1, (4, 10_000))) for _ in range(2))
    mixed = be.average({"a": one, "b": other}, weights={"a": 3, "b": 1})
    table = be.level_table({"one": one, "mixed": mixed}, 100)
    expected = 1 / (2 * stats.norm(0, 0.1).pdf(0) * np.sqrt(40_000))
    np.testing.assert_allclose(table.mcse, expected * np.sqrt([1, 0.75**2 + 0.25**2]), rtol=0.06)


def test_draws_that_repeat_count_once():
    locations = np.random.default_rng(0).normal(8.7, 0.1, (4, 5000))
    table = be.level_table(
        {"once": own_draws(locations), "often": own_draws(locations.repeat(4, 1))}, 100
    )
    assert table.mcse.iloc[1] == pytest.approx(table.mcse.iloc[0], rel=0.1)


def test_a_single_fit_is_named_after_its_model_and_keeps_its_doubts():
    with pytest.warns(be.FitWarning, match="only 8 values"):
        short = direct_fit(be.GEV(), be.Maxima(record("wassaw").values[:8], months=[6, 7, 8]))
    table = be.level_table(short, 10)
    assert table.index.tolist() == [("GEV()", 10)]
    assert "Jun-Aug only" in table.notes[0]
    assert table.notes[1] == f"Warning, GEV(): {short.warnings[0]}"


def test_what_cannot_be_tabulated_is_refused_by_name():
    plain = fits()["plain"]
    for arguments, options, message in (
        (({}, 100), {}, "takes a fit"),
        (([plain], 100), {}, "takes a fit"),
        ((fits(), 100), {}, "For 'trend': .* depend on time"),
        ((plain, 1), {}, "longer than 1"),
        ((plain, 100), {"interval": "delta"}, "for a frequentist fit"),
    ):
        with pytest.raises((be.DataError, be.ModelError), match=message):
            be.level_table(*arguments, **options)
    with pytest.warns(be.FitWarning, match="'typo', on which no fit"):
        be.level_table(plain, 100, at={"typo": [1, 2]})
