import numpy as np
import pandas as pd
import pytest
from records import REFERENCE, real_file

import bayes_extremes as be
from frequentist.thresholds import extremal_index

METHODS = [{}, {"method": "runs", "run": 2}]


def max_autoregressive(size, theta, seed=0):
    """Unit Fréchet values whose extremal index is theta."""
    logs = np.log(theta / np.random.default_rng(seed).exponential(size=size))
    decay = np.arange(size) * np.log1p(-theta)
    return np.exp(np.maximum.accumulate(logs - decay) + decay)


@pytest.mark.parametrize("name", ["intervals", "runs_1", "runs_3"])
@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_newlyn(name, sign, tail):
    expected = REFERENCE["extremal_index"]["newlyn_over_0.3"]
    method, _, run = name.partition("_")
    surge = sign * pd.read_csv(real_file("newlyn.csv")).surge
    options = {"method": method, "run": int(run) if run else None, "tail": tail, "seed": 0}
    found = extremal_index(surge, sign * 0.3, **options)
    assert found.theta == pytest.approx(expected[name], abs=1e-7)
    assert found.exceedances == expected["exceedances"]
    assert found.lower < found.theta < found.upper
    assert found == extremal_index(surge, sign * 0.3, **options)
    assert "170 exceedances" in repr(found)
    assert "<table" in found._repr_html_()


@pytest.mark.parametrize("options", [{}, {"method": "runs", "run": 1}])
def test_the_interval_covers_a_known_index(options):
    found = [
        extremal_index(max_autoregressive(10_000, 0.5, i), 50, resamples=200, seed=i, **options)
        for i in range(100)
    ]
    thetas = [index.theta for index in found]
    assert np.mean(thetas) == pytest.approx(0.5, abs=0.03)
    assert np.mean([index.lower < 0.5 < index.upper for index in found]) > 0.87
    width = np.mean([index.upper - index.lower for index in found])
    assert width == pytest.approx(3.92 * np.std(thetas), rel=0.25)


@pytest.mark.parametrize("options", METHODS)
def test_a_gap_is_not_time_between_exceedances(options):
    values = max_autoregressive(4000, 0.4)
    values[1995:2005] = 0
    gapped = np.insert(values, 2000, np.full(3000, np.nan))
    dated = pd.Series(gapped, pd.date_range("1990", periods=7000, freq="6h"))
    expected = extremal_index(values, 20, seed=1, **options)
    for record in (gapped, dated, dated.dropna(), dated.iloc[::-1]):
        assert extremal_index(record, 20, seed=1, **options) == expected


def test_seasons_are_joined_for_intervals_and_kept_apart_for_runs():
    days = pd.date_range("1981", "2010-12-31")
    series = pd.Series(max_autoregressive(len(days), 0.4), days)
    summer = series[days.month.isin([6, 7, 8])]
    found = extremal_index(series, 20, months=[6, 7, 8])
    assert found.theta == extremal_index(summer.to_numpy(), 20).theta
    ends = pd.Series(days.strftime("%m%d").isin(["0601", "0831"]).astype(float), days)
    assert extremal_index(ends, 0.5, method="runs", run="300D", months=[6, 7, 8]).clusters == 30


def test_a_run_in_hours_is_a_number_of_steps():
    series = pd.Series(
        max_autoregressive(3000, 0.4), pd.date_range("2000", periods=3000, freq="6h")
    )
    hours, steps = (extremal_index(series, 20, method="runs", run=run) for run in ("48h", 8))
    assert hours.theta == steps.theta


def test_evenly_spaced_exceedances_do_not_cluster():
    assert extremal_index([0, 1] * 30, 0.5).theta == 1
    assert extremal_index([0, 0, 0, 1] * 30, 0.5).theta == 1


def test_few_clusters_few_resamples_and_a_changing_step_warn():
    with pytest.warns(be.FitWarning, match="only 1 cluster"):
        assert np.isnan(extremal_index([0, 1, 1, 1, 0], 0.5, method="runs", run=1).lower)
    values = max_autoregressive(2000, 0.5)
    with pytest.warns(be.FitWarning, match="resamples are too few"):
        extremal_index(values, 20, prob=0.999)
    hours = pd.to_timedelta(np.cumsum(np.repeat([3, 1], 1000)), unit="h")
    with pytest.warns(be.FitWarning, match="step of this record changes"):
        extremal_index(pd.Series(values, pd.Timestamp("2000") + hours), 20)


@pytest.mark.parametrize(
    ("threshold", "options", "message"),
    [
        (9, {}, "largest is 4"),
        (3, {}, "Only one"),
        (0, {}, "Every value"),
        (np.nan, {}, "finite"),
        (2, {"method": "runs"}, "needs run"),
        (2, {"run": 2}, "takes no run"),
        (2, {"method": "blocks"}, "'intervals', 'runs'"),
    ],
)
def test_bad_input(threshold, options, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        extremal_index([1, 2, 3, 4], threshold, **options)
