"""Lists of events, lists of annual peaks, running means, mistyped dates and unread time axes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be

DAYS = pd.date_range("1991", "2020-12-31", unit="s")
RAIN = pd.Series(np.random.default_rng(0).gamma(2, 5, len(DAYS)), DAYS)


def showers():
    """Hourly rain that falls in spells, in the first and the last hour too."""
    rng, hours = np.random.default_rng(5), pd.date_range("1990", "2004-12-31 23:00", freq="h")
    wet = np.zeros(len(hours), bool)
    for start in rng.choice(len(hours), 1500):
        wet[start : start + 1 + rng.geometric(1 / 7)] = True
    wet[[0, -1]] = True
    return pd.Series(np.where(wet, rng.exponential(1.2, len(hours)) + 0.1, 0), hours)


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 6, "run": "6h"},
        {"quantile": 0.999, "run": 3},
        {"threshold": 6, "months": [12, 1, 2]},
        {"threshold": 15, "total": "6h", "run": "6h"},
        {"threshold": 3, "mean": 4, "run": "6h"},
    ],
)
def test_wet_hours_with_quiet_absences_are_the_whole_record(options):
    whole = showers()
    expected = be.peaks_over_threshold(whole, **options)
    found = be.peaks_over_threshold(whole[whole > 0], absent="quiet", **options)
    pd.testing.assert_series_equal(found.to_pandas(), expected.to_pandas())
    assert (found.years, found.threshold) == pytest.approx((expected.years, expected.threshold))


def test_wet_hours_are_doubted_and_the_remedy_fits_how_they_were_left_out():
    whole = showers()
    with pytest.warns(be.DataWarning, match="of the record's 15 years.*absent='quiet'"):
        be.peaks_over_threshold(whole[whole > 0], threshold=6)
    with pytest.warns(be.DataWarning, match="fill them with an ordinary value"):
        be.peaks_over_threshold(whole.where(whole > 0), threshold=6)


def test_a_record_cut_at_a_level_is_doubted_though_most_of_it_is_left():
    flow = RAIN.rolling(40).mean().dropna()
    with pytest.warns(be.DataWarning, match="count as time observed"):
        be.peaks_over_threshold(flow[flow > flow.quantile(0.25)], quantile=0.9, run="30D")


def test_nan_among_events_is_still_unobserved():
    listed = RAIN[(RAIN > 20) | DAYS.isin(DAYS[[0, -1]]) | (DAYS.year == 2000)].copy()
    listed["2000"] = np.nan
    peaks = be.peaks_over_threshold(listed, threshold=30, absent="quiet")
    assert peaks.years == pytest.approx(29)


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_year_without_an_event_is_censored(tail, sign):
    events = RAIN[(RAIN > 40) | DAYS.isin(DAYS[[0, -1]])].clip(lower=40)
    events = sign * events[events.index.year != 2000]
    maxima = be.block_maxima(events, absent="quiet", tail=tail)
    near, far = maxima.bounds.near_and_far(sign)
    quiet = ~maxima.time.isin(events.index.year)
    assert list(maxima.time) == list(range(1991, 2021))
    assert (sign * near[quiet] == -np.inf).all() and (sign * far[quiet] == 40).all()
    np.testing.assert_array_equal(
        sign * far[~quiet], (sign * events).groupby(events.index.year).max()
    )


def test_running_means():
    expected = RAIN.rolling(7).mean().groupby(DAYS.year).min()
    minima = be.block_maxima(RAIN.rename("Flow"), mean="7D", tail="lower")
    np.testing.assert_allclose(minima.values, expected)
    assert minima.name == "Flow, 7D mean"
    with pytest.raises(be.DataError, match="not both"):
        be.block_maxima(RAIN, mean="7D", total="7D")


def annual_peaks(first_month, days=365):
    rng = np.random.default_rng(2)
    starts = pd.date_range(f"1969-{first_month}", periods=40, freq="12MS")
    return pd.Series(
        rng.gumbel(30, 7, 40), starts + pd.to_timedelta(rng.integers(days, size=40), "D")
    )


@pytest.mark.parametrize(
    ("peaks", "options"),
    [
        (annual_peaks(10), {"start_month": 10}),
        (annual_peaks(4), {"start_month": 4}),
        (annual_peaks(10, days=1), {"start_month": 10}),
        (annual_peaks(12, days=90), {"months": [12, 1, 2]}),
    ],
)
def test_a_dated_peak_a_year_stands_for_its_year(peaks, options):
    maxima = be.block_maxima(peaks, **options)
    assert (list(maxima.values), list(maxima.time)) == (list(peaks), list(range(1970, 2010)))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("first", [1700, 1830, 1970])
def test_annual_values_are_read_in_any_unit_of_time(unit, first):
    """In nanoseconds, a 64-bit integer holds only 292 years."""
    years = range(first, 2020)
    dates = pd.date_range(str(first), periods=len(years), freq="YS", unit=unit)
    values = np.random.default_rng(0).gumbel(30, 7, len(years))
    maxima = be.block_maxima(pd.Series(values, dates))
    assert (list(maxima.values), list(maxima.time)) == (list(values), list(years))


def test_annual_peaks_keep_their_own_years():
    with pytest.warns(be.DataWarning, match="start_month=10"):
        assert len(be.block_maxima(annual_peaks(10))) == 40
    with pytest.raises(be.DataError, match="start_month=10"):
        be.block_maxima(annual_peaks(10), start_month=4)


def mistyped(year):
    times = DAYS.to_numpy().copy()
    times[500] = np.datetime64(year + str(times[500])[4:])
    return RAIN.set_axis(times)


@pytest.mark.parametrize("year", ["9001", "1892", "0992", "2092"])
@pytest.mark.parametrize(
    "extract",
    [lambda x: be.block_maxima(x, block=1), lambda x: be.peaks_over_threshold(x, threshold=30)],
)
def test_a_mistyped_year_is_named(year, extract):
    with pytest.raises(be.DataError, match=f"{int(year)}-05-15.*mistyped"):
        extract(mistyped(year))


def test_a_nearer_stray_date_is_doubted():
    with pytest.warns(be.DataWarning, match="1982-05-15.*mistyped"):
        be.peaks_over_threshold(mistyped("1982"), threshold=30)


NUMBERS = np.arange(len(DAYS))


@pytest.mark.parametrize(
    "coords",
    [
        {"obs": ("obs", NUMBERS, {"units": "days since 1991-01-01"})},
        {"obs": ("obs", DAYS.strftime("%Y%m%d").astype(float), {"units": "day as %Y%m%d.%f"})},
        {"time": ("obs", DAYS)},
        {"obs": NUMBERS, "valid_time": ("obs", DAYS)},
    ],
)
def test_a_time_axis_is_found_wherever_it_is(coords):
    data = xr.DataArray(RAIN.to_numpy(), coords, "obs")
    np.testing.assert_array_equal(be.block_maxima(data).values, RAIN.groupby(DAYS.year).max())
    found = be.fit_many(be.GEV(), data.expand_dims("site"), dim="obs", periods=10, progress=False)
    assert (found["count"].item(), found.status.item()) == (30, "ok")


@pytest.mark.parametrize(
    "labels",
    [
        pd.to_timedelta(NUMBERS, "D"),
        DAYS.strftime("%d/%m/%Y"),
        DAYS.strftime("%d %b %Y"),
        DAYS.strftime("%Y%m%d").astype(int),
    ],
)
def test_labels_that_show_a_record_are_refused_as_maxima(labels):
    with pytest.raises(be.DataError, match="cannot be maxima"):
        be.Maxima(RAIN.set_axis(labels))
    data = xr.DataArray(RAIN.to_numpy()[None], {"site": [0], "time": np.asarray(labels)})
    with pytest.raises(be.DataError, match="cannot be maxima"):
        be.fit_many(be.GEV(), data, periods=10)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(NUMBERS, name="day"),
        pd.Index(726_834 + NUMBERS),
        pd.Index(NUMBERS / 365.25),
        pd.MultiIndex.from_arrays([DAYS.year, DAYS.month, DAYS.day]),
        DAYS.strftime("%d/%m/%y"),
    ],
)
def test_labels_that_may_be_time_are_doubted(labels):
    with pytest.warns(be.DataWarning, match="not read as dates"):
        be.Maxima(RAIN.set_axis(labels))


def test_a_long_cell_without_dates_is_doubted_until_it_is_said_to_be_maxima():
    data = xr.DataArray(RAIN.to_numpy()[None, :400], dims=["site", "time"])
    statuses = [
        be.fit_many(be.GEV(), data, periods=10, progress=False, **options).status.item()
        for options in ({}, {"blocks_per_year": 1})
    ]
    assert statuses == ["400 values without dates are taken as as many years' maxima", "ok"]
