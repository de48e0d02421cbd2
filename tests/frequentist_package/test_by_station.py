"""`by_station` has each station's own result in a row, and one warning for each cause."""

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
import frequentist as fq

DAYS = pd.date_range("1961", "2000-12-31")
RAIN = pd.DataFrame(np.random.default_rng(0).gamma(0.4, 6, (len(DAYS), 3)), DAYS, list("abc"))


@pytest.mark.parametrize(
    ("method", "options", "columns"),
    [
        (fq.tail_trend, {"k": 30, "method": "c3"}, ["c", "se", "shape", "per_decade", "k"]),
        (fq.tail_trend_test, {"k": 30, "method": "pearson"}, ["statistic", "pvalue"]),
        (fq.tail_index, {"k": 200, "method": "mle"}, ["shape", "se", "scale", "threshold", "n"]),
        (fq.extremal_index, {"threshold": 15, "seed": 1}, ["theta", "lower", "upper"]),
    ],
)
def test_a_row_is_the_stations_own_result(method, options, columns):
    table = fq.by_station(method, RAIN, **options)
    assert (table.index.name, table.index.tolist()) == ("station", ["a", "b", "c"])
    for station in RAIN:
        own = method(RAIN[station], **options)
        assert table.loc[station, columns].tolist() == [getattr(own, name) for name in columns]


def test_a_methods_own_table_is_the_second_level_of_the_columns():
    options = {"k": 200, "subsets": 20, "seed": 1, "methods": ["pwm", "mle"]}
    table = fq.by_station(fq.compare_tail_index, RAIN, **options)
    np.testing.assert_array_equal(
        table["rmse"].loc["b"], fq.compare_tail_index(RAIN.b, **options)["rmse"]
    )
    path = fq.by_station(fq.tail_trend_path, RAIN, k=[20, 30])
    assert path["c"].loc["c", 30] == fq.tail_trend(RAIN.c, 30).c


def test_options_by_station_samples_and_a_function_of_ones_own():
    k = pd.Series({"c": 25, "a": 30, "b": 35})
    assert fq.by_station(fq.tail_trend, RAIN, k=k)["k"].tolist() == [30, 35, 25]
    maxima = {name: be.block_maxima(column) for name, column in RAIN.items()}
    table = fq.by_station(lambda sample: fq.fit(be.GEV(), sample), maxima)
    assert table.loc["a", "shape_se"] == fq.fit(be.GEV(), maxima["a"]).se["shape"]
    assert fq.by_station(np.max, RAIN)["value"].tolist() == RAIN.max().tolist()


def test_a_late_start_is_no_gap_and_gaps_share_one_warning():
    gaps = RAIN.copy()
    gaps.iloc[:900, 0] = gaps.iloc[100:105, 1] = gaps.iloc[100:107, 2] = np.nan
    with pytest.warns(
        be.DataWarning, match=r"At b, c \(the numbers are for b\): 5 missing"
    ) as given:
        table = fq.by_station(fq.tail_index, gaps, k=100, method="pwm")
    assert len(given) == 1
    assert table.notes[1] == "At c: 7 missing values were left out."


def test_a_station_without_a_result_has_nan_and_a_warning():
    short = RAIN.assign(b=RAIN.b["1961":"1963"])
    with pytest.warns(be.FitWarning, match="At b: There is no result.*at least 2 periods"):
        table = fq.by_station(fq.tail_trend, short, k=30)
    assert table["c"].isna().tolist() == [False, True, False]
    with pytest.raises(be.DataError, match="At b: A trend needs"):
        fq.by_station(fq.tail_trend, short[["b"]], k=30)


def test_what_cannot_be_used_is_refused():
    for method, table, options, message in (
        ("tail_trend", RAIN, {}, "must be a function"),
        (fq.tail_trend, RAIN.a, {"k": 30}, "a column for each station"),
        (fq.tail_trend, RAIN[["a", "a"]], {"k": 30}, "Two columns"),
        (fq.tail_trend, RAIN.reset_index(names="date"), {"k": 30}, "set_index"),
        (fq.tail_trend, RAIN, {"k": {"a": 30}}, "not for b, c"),
        (fq.tail_trend, RAIN, {"k": 30, "method": "c9"}, "c9"),
        (be.block_maxima, RAIN, {}, "cannot make a row"),
    ):
        with pytest.raises((be.DataError, be.ModelError), match=message):
            fq.by_station(method, table, **options)


def test_a_path_over_k_has_one_warning_for_each_cause():
    with pytest.warns(be.FitWarning, match=r"values of k, from \d+ to 60.*Pareto tail") as given:
        path = fq.tail_trend_path(RAIN.a, range(20, 61), method="c1")
    assert len(given) == len(path.warnings) == 1
