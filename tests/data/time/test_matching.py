"""Two sets of times are matched by what they mean: instants, dates or periods."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.data.time import TimeLookup, decode_time, encode_time, in_years, matched_to

HOURS = pd.date_range("2001", "2003-12-31 23:00", freq="h", tz="UTC")
try:
    HOURS[:2].tz_convert("dateutil/Australia/Sydney").tz_localize(None)
    DATEUTIL = "dateutil/"
except AttributeError:  # pandas 2.2 cannot use the zones of dateutil 4, so it takes its own.
    DATEUTIL = ""
ZONES = ["Australia/Brisbane", "America/New_York", f"{DATEUTIL}Australia/Lord_Howe", "+05:45"]


def numbered(index):
    return pd.DataFrame({"x": np.arange(len(index), dtype=float)}, index)


def rows_read(index, times):
    """Return the position of the row that each of the times gets in a table with this index."""
    matched = matched_to(numbered(index), times, "x")
    rows = TimeLookup.of(matched, "x").require("x", in_years(times), "x")
    again = TimeLookup.of(matched_to(matched, times, "x"), "x")
    np.testing.assert_array_equal(again.require("x", in_years(times), "x"), rows)
    return rows


def surges():
    rng = np.random.default_rng(0)
    wind = pd.DataFrame({"wind": rng.normal(size=len(HOURS))}, HOURS)
    return rng.exponential(size=len(HOURS)) * np.exp(0.3 * wind.wind), wind


# Zones.


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("step", ["h", "6h", "D", "MS", "YS"])
@pytest.mark.parametrize("table_zone", ["UTC", "America/Sao_Paulo"])
def test_every_instant_gets_the_row_that_holds_it(zone, step, table_zone):
    labels = pd.date_range(HOURS[0], HOURS[-1], freq=step)
    expected = labels.searchsorted(HOURS, side="right") - 1
    found = rows_read(labels.tz_convert(table_zone), HOURS.tz_convert(zone))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_the_hour_that_is_shown_twice_has_rows_of_its_own(unit):
    night = pd.date_range("2021-10-30", "2021-11-01", freq="10min", tz="Europe/London")
    np.testing.assert_array_equal(rows_read(night.as_unit(unit), night), np.arange(len(night)))


def test_months_in_another_zone_go_with_the_same_months_of_blocks():
    months = pd.date_range("2001", periods=30, freq="MS")
    found = rows_read(months.tz_localize("UTC"), months.tz_localize("Australia/Sydney"))
    np.testing.assert_array_equal(found, np.arange(30))


def test_days_of_two_zones_are_matched_by_date_with_a_warning():
    days = pd.date_range("2001", periods=30)
    local = days.tz_localize("Australia/Sydney")
    with pytest.warns(be.DataWarning, match="matched by date"):
        np.testing.assert_array_equal(rows_read(days.tz_localize("UTC"), local), np.arange(30))
    np.testing.assert_array_equal(rows_read(days, local), np.arange(30))


@pytest.mark.parametrize("naive", ["the record", "x"])
def test_hours_without_a_zone_are_said_to_take_the_other_sides(naive):
    labels, times = (HOURS.tz_localize(None), HOURS)[:: 1 if naive == "x" else -1]
    with pytest.warns(be.DataWarning, match=f"times of {naive} have no time zone"):
        np.testing.assert_array_equal(rows_read(labels, times), np.arange(len(HOURS)))


@pytest.mark.parametrize(("zone", "step"), [(ZONES[1], "h"), (ZONES[2], "D")])
def test_a_fit_with_a_varying_threshold_is_the_same_in_any_zone(zone, step):
    surge, wind = surges()
    noise, wind = surge / np.exp(0.3 * wind.wind), wind.resample(step).first()
    surge = noise + 0.3 * wind.wind.reindex(HOURS, method="ffill")  # The wind moves the location.
    threshold = 4 + 0.2 * wind.wind

    def fitted(record):
        peaks = be.peaks_over_threshold(record, threshold=threshold, run="6h")
        return fq.fit(be.PointProcess(location="wind"), peaks, covariates=wind)

    local, utc = fitted(surge.tz_convert(zone)), fitted(surge)
    np.testing.assert_array_equal(local.sample.values, utc.sample.values)
    # Of 8,760 hours a year, the two at which the clocks change have other weights in the exposure.
    np.testing.assert_allclose(local.params, utc.params, atol=1e-3)


def test_a_daily_record_and_its_table_may_be_converted_apart():
    surge, wind = (each.iloc[::24] for each in surges())

    def fitted(record, table):
        peaks = be.peaks_over_threshold(record, quantile=0.9, run=1)
        return fq.fit(be.GPD(scale="wind"), peaks, covariates=table).params

    west = "America/New_York"
    for record, table in [(surge.tz_convert(west), wind), (surge, wind.tz_convert(west))]:
        np.testing.assert_allclose(fitted(record, table), fitted(surge, wind), rtol=1e-5)


def test_a_question_about_a_year_or_a_date_is_the_same_in_any_zone():
    surge, wind = surges()
    surge /= np.exp(0.3 * wind.wind)
    years = pd.DataFrame({"x": [0.0, 2.0, 1.0]}, HOURS[::8760])

    def answers(zone):
        peaks = be.peaks_over_threshold(surge.tz_convert(zone), threshold=4 + years.x, run="6h")
        fit = fq.fit(be.GPD(scale="x"), peaks, covariates=years)
        level = fit.return_level(10, at={"x": 1, "time": 2002}, interval="delta")
        risk = fit.exceedance_probability(10, years=[2001, 2002], at=years, interval="delta")
        return level.estimate.item(), risk.estimate.item()

    np.testing.assert_allclose(answers(ZONES[0]), answers("UTC"), rtol=1e-4)
    fit = fq.fit(be.GPD(scale="month"), be.peaks_over_threshold(surge, threshold=5, run="6h"))
    last_of_june = pd.Timestamp("2002-06-30 20:00", tz="UTC")
    levels = [
        fit.return_level(10, at={"time": time}, interval="delta").estimate.item()
        for time in (last_of_june, last_of_june.tz_convert(ZONES[0]))
    ]
    assert levels[0] == levels[1]


def test_limits_in_another_zone_censor_the_same_peaks():
    surge, wind = surges()
    limit = 7 + wind.wind.resample("D").first().abs()
    peaks = [be.peaks_over_threshold(surge.tz_convert(x), threshold=5) for x in ("UTC", ZONES[0])]
    np.testing.assert_array_equal(*(each.censor(above=limit).bounds.lower for each in peaks))


@pytest.mark.parametrize("as_text", [False, True])
def test_times_in_several_zones_are_refused_with_a_remedy(as_text):
    times = [pd.Timestamp(year, 6, 1, tz=zone) for year, zone in enumerate(ZONES, 2001)]
    times = [time.isoformat() for time in times] if as_text else times
    with pytest.raises(be.DataError, match="several time zones"):
        be.Maxima([3.1, 4.2, 3.6, 5.0], time=times)
    mended = pd.to_datetime(times, utc=True).tz_convert(ZONES[0])
    assert be.Maxima([3.1, 4.2, 3.6, 5.0], time=mended).description.endswith("2001-2004")


def test_a_file_of_local_midnights_keeps_its_dates(tmp_path):
    months = pd.date_range("2001", periods=24, freq="MS", name="time")
    numbered(months.tz_localize("Europe/Berlin")).add(0.5).to_csv(tmp_path / "index.csv")
    assert be.read_series(tmp_path / "index.csv").index.tolist() == months.tolist()


# Periods.

SOI = pd.DataFrame({"soi": np.random.default_rng(1).normal(size=42)}, range(1960, 2002))
FLOODS = (10 + 2 * SOI.soi + np.random.default_rng(2).gumbel(size=42)).loc[1961:2000]


def effect(sample, table):
    return fq.fit(be.GEV(location="soi"), sample, covariates=table).params["location_soi"]


def as_periods(data, anchor):
    return data.set_axis(pd.PeriodIndex([str(year) for year in data.index], freq=f"Y-{anchor}"))


@pytest.mark.parametrize("anchor", ["JAN", "MAR", "JUN", "SEP", "DEC"])
def test_a_yearly_period_is_the_year_in_which_it_ends(anchor):
    floods, table = as_periods(FLOODS, anchor), as_periods(SOI, anchor)
    expected = effect(be.Maxima(FLOODS), SOI)
    for sample in (be.Maxima(floods), be.block_maxima(floods)):
        assert sample.description.split(", ")[1] == "1961-2000"
        assert effect(sample, SOI) == pytest.approx(expected)
        assert effect(sample, table) == pytest.approx(expected)
    assert effect(be.Maxima(FLOODS), table) == pytest.approx(expected)
    region = be.Region(pd.DataFrame({"a": floods, "b": 2 * floods}))
    assert region.table.index.tolist() == FLOODS.index.tolist()


def test_periods_of_other_months_than_the_samples_are_warned_of():
    with pytest.warns(be.DataWarning, match="start in April, and the sample's in October"):
        effect(be.Maxima(as_periods(FLOODS, "SEP")), as_periods(SOI, "MAR"))
    with pytest.raises(be.DataError, match="start in July"):
        be.block_maxima(as_periods(FLOODS, "JUN"), start_month=10)


@pytest.mark.parametrize("freq", ["Y-JUN", "Y-SEP", "Q-NOV", "M", "W-SAT", "W-WED", "W", "D", "h"])
def test_every_time_gets_the_period_that_holds_it(freq):
    times = HOURS.tz_localize(None)[::7]
    periods = pd.period_range("2000-12-01", "2004-02-01", freq=freq)
    expected = periods.get_indexer(times.to_period(freq))
    np.testing.assert_array_equal(rows_read(periods, times), expected)


def test_weeks_that_may_end_at_their_labels_are_warned_of():
    days = pd.date_range("2001-01-10", periods=100)
    weeks = pd.date_range("2001", periods=20, freq="W-WED")
    with pytest.warns(be.DataWarning, match=r"to_period\('W-WED'\)"):
        rows_read(weeks, days)
    np.testing.assert_array_equal(
        rows_read(weeks.to_period("W-WED"), days), weeks.searchsorted(days)
    )
    as_starts = weeks.searchsorted(days, side="right") - 1
    np.testing.assert_array_equal(rows_read(weeks.to_period("7D"), days), as_starts)


def test_a_dated_historic_flood_belongs_to_its_water_year():
    sample = be.Maxima(as_periods(FLOODS, "SEP"))
    events = {"1900-03-01": 30.0, "1900-11-05": 31.0}
    (period,) = sample.with_history(range(1890, 1950), 25, events).history
    assert period.years[period.positions].tolist() == [1900, 1901]


# Model calendars.


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
def test_a_model_day_holds_from_midnight_to_midnight(calendar):
    options = {"calendar": calendar, "use_cftime": True}
    noons = xr.date_range("2000-01-01 12:00", periods=400, **options)
    hours = xr.date_range("2000-01-01", periods=400 * 24, freq="h", **options)
    times = be.Peaks(np.arange(1.0, 9601), threshold=0, years=1, time=hours).time
    np.testing.assert_array_equal(rows_read(noons, times), np.arange(9600) // 24)


def test_model_days_are_matched_with_real_ones_by_their_dates():
    model = xr.date_range("2001", periods=365, calendar="noleap", use_cftime=True)
    real = pd.date_range("2001", periods=365)
    np.testing.assert_array_equal(rows_read(model, real), np.arange(365))
    with pytest.raises(be.DataError, match="360_day"):
        rows_read(xr.date_range("2001", periods=360, calendar="360_day", use_cftime=True), real)
    with pytest.warns(be.DataWarning, match="share of the year"):
        rows_read(real, pd.Index([2001.3, 2001.6]))


# Saving.


@pytest.mark.parametrize(
    "zone",
    [
        *ZONES,
        tz.tzutc(),
        tz.tzoffset("Nepal", 20700),
        datetime.timezone(datetime.timedelta(hours=1), "CET"),
    ],
    ids=str,
)
def test_any_zone_is_saved_with_its_local_times(zone):
    times = pd.date_range("1960", "2060", freq="MS", tz="UTC").tz_convert(zone)
    loaded = decode_time(*encode_time(times))
    assert loaded.tz_localize(None).equals(times.tz_localize(None))
    assert loaded.tz_convert(None).equals(times.tz_convert(None))


def test_an_offset_that_an_earlier_release_saved_keeps_its_minutes():
    fields, numbers = encode_time(HOURS[:1])
    assert str(decode_time(fields | {"zone": "+0530"}, numbers)[0]) == "2001-01-01 05:30:00+05:30"


@pytest.mark.parametrize("form", ["dateutil/{}", "{}", "dateutil/../../..{}", "dateutil/Nowhere"])
def test_a_saved_zone_cannot_name_a_file(form, tmp_path):
    (tmp_path / "zone").write_text("no zone")
    fields, numbers = encode_time(HOURS[:3])
    with pytest.raises(ValueError, match="is no time zone"):
        decode_time(fields | {"zone": form.format(tmp_path / "zone")}, numbers)


@pytest.mark.parametrize("step", ["12h", "D"])
def test_a_loaded_fit_reads_the_same_rows(step, tmp_path):
    surge, wind = surges()
    wind = wind.resample(step).first()
    record = surge.tz_convert(f"{DATEUTIL}Australia/Sydney")
    peaks = be.peaks_over_threshold(record, threshold=6 + 0.1 * wind.wind.round(), run="6h")
    fit = be.fit(be.GPD(scale="wind"), peaks, covariates=wind, sampler="direct", seed=1)
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert loaded.sample.time.equals(peaks.time)
    pd.testing.assert_frame_equal(loaded.covariates, fit.covariates, check_freq=False)
    pd.testing.assert_series_equal(loaded.sample.threshold, peaks.threshold, check_freq=False)


@pytest.mark.parametrize("freq", ["YS", "MS"])
def test_labels_that_are_midnights_in_no_known_zone_are_warned_of(freq):
    """New Year in Auckland is 16:30 on 31 December in Kolkata."""
    starts = pd.date_range("2000", "2005", freq=freq, tz="Pacific/Auckland")
    times = pd.date_range("2001-01-15 12:00", periods=3, freq="365D", tz="Asia/Kolkata")
    with pytest.warns(be.DataWarning, match="taken to end its period.*tz_convert") as caught:
        rows_read(starts.tz_convert(times.tz), times)
    assert len(caught) == 1
    np.testing.assert_array_equal(rows_read(starts, times), starts.searchsorted(times) - 1)
