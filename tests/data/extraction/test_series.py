"""Reading a series as a record: its order, running windows, members and doubts."""

import numpy as np
import pandas as pd
import pytest
from made_up_series import (
    DAYS,
    ENSEMBLE,
    ENSEMBLE_DAYS,
    RAIN,
    scattered,
    series_of,
    showers,
)

import bayes_extremes as be

VALUES = np.random.default_rng(0).gumbel(10, 2, size=3000)


def mistyped(year):
    times = DAYS.to_numpy().copy()
    times[500] = np.datetime64(year + str(times[500])[4:])
    return RAIN.set_axis(times)


def test_repeated_time_stamps():
    series = series_of("2000", "2001-12-31")
    series["2000-05-06"] = 1
    with pytest.warns(be.DataWarning, match="5 row"):
        assert be.peaks_over_threshold(pd.concat([series, series[:5]]), threshold=0.5).years == 2
    with pytest.raises(be.DataError, match=r"2000-05-06.* 1 and 99"):
        be.block_maxima(pd.concat([series, pd.Series([99], [pd.Timestamp("2000-05-06")])]))


def test_totals_do_not_reach_across_a_gap():
    series = 0 * series_of("2000", "2001-12-31")
    series["2000-03-01":"2000-03-04"] = [1, 2, 3, 4]
    series["2001-03-01":"2001-03-04"] = [5, 5, np.nan, 6]
    for total in ("3D", 3):
        assert list(be.block_maxima(series, total=total).values) == [9, 10]
    with pytest.raises(be.DataError, match="whole number"):
        be.block_maxima(series, total="36h")


def test_running_means():
    expected = RAIN.rolling(7).mean().groupby(DAYS.year).min()
    minima = be.block_maxima(RAIN.rename("Flow"), mean="7D", tail="lower")
    np.testing.assert_allclose(minima.values, expected)
    assert minima.name == "Flow, 7D mean"
    with pytest.raises(be.DataError, match="not both"):
        be.block_maxima(RAIN, mean="7D", total="7D")


def test_plain_values_need_the_length_of_a_year():
    assert be.peaks_over_threshold([1, np.nan, 3, 4, 1], threshold=2, per_year=2).years == 2
    for extract in (be.block_maxima, lambda values: be.peaks_over_threshold(values, threshold=1)):
        with pytest.raises(be.DataError, match="per_year"):
            extract(np.arange(1000))


@pytest.mark.parametrize(
    ("model", "take", "ending"),
    [
        (be.GEV(), lambda: be.block_maxima(VALUES, block=60, per_year=600), "maxima (10 a year)"),
        (be.GPD(), lambda: be.peaks_over_threshold(VALUES, threshold=17, per_year=600), "5 years"),
    ],
    ids=["maxima", "peaks"],
)
def test_years_since_the_start_are_not_shown_as_dates(model, take, ending, tmp_path):
    sample = take()
    assert sample.description.endswith(ending)
    be.fit(model, sample, sampler="direct", seed=1).save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").sample.description == sample.description


def test_stated_years_are_shown_however_small():
    assert be.Maxima([3.1, 4.2, 3.6], time=[0, 1, 2]).description.endswith(", 0-2")


def test_members_are_extracted_apart_and_pooled():
    runs = ENSEMBLE.copy()
    runs[1, :400] = np.nan
    with pytest.warns(be.DataWarning, match="member b"):
        maxima = be.block_maxima(
            runs.where((runs.time.dt.year != 1995) | (runs.member != "b")), member="member"
        )
    assert maxima.member.value_counts().to_dict() == {"a": 20, "c": 20, "b": 19 - 1}
    np.testing.assert_array_equal(maxima.values[:20], be.block_maxima(runs[0]).values)

    peaks = be.peaks_over_threshold(runs.T, quantile=0.99, run="2D", member="member")
    assert peaks.threshold == pytest.approx(np.nanquantile(runs, 0.99))
    each = [be.peaks_over_threshold(run, threshold=peaks.threshold, run="2D") for run in runs]
    np.testing.assert_array_equal(peaks.values, np.concatenate([one.values for one in each]))
    assert peaks.years == pytest.approx(sum(one.years for one in each))

    long = pd.concat([run.to_pandas() for run in ENSEMBLE])
    by_label = be.block_largest(
        long, 2, run=2, member=np.repeat(["a", "b", "c"], len(ENSEMBLE_DAYS))
    )
    np.testing.assert_array_equal(
        by_label.values, be.block_largest(ENSEMBLE, 2, run=2, member="member").values
    )


def test_a_list_of_events_is_not_taken_for_a_record_in_silence():
    series = series_of("2000", "2009-12-31")
    with pytest.warns(be.DataWarning, match="only the events"):
        be.peaks_over_threshold(series[series > 0.7], threshold=0.9)


def test_a_short_list_of_events_is_warned_of():
    events = scattered("D")[1].nlargest(12)
    with pytest.warns(be.DataWarning, match="only the events"):
        be.peaks_over_threshold(events, threshold=0.5)


def test_weekends_and_nights_without_values_are_warned_of():
    days, hours = series_of("2001", "2010-12-31"), series_of("2001", "2002-12-31 23:00", "h")
    with pytest.warns(be.DataWarning, match="gap every week.*per_year=261"):
        be.peaks_over_threshold(days[days.index.day_of_week < 5], quantile=0.9)
    with pytest.warns(be.DataWarning, match="gap every day"):
        be.peaks_over_threshold(hours.between_time("06:00", "18:00"), quantile=0.9)


def test_uneven_stamps_that_follow_no_calendar_are_warned_of():
    weekly = scattered("7D")[1]
    with pytest.warns(be.DataWarning, match="gaps among"):
        be.peaks_over_threshold(weekly, threshold=0.5)
    with pytest.warns(be.DataWarning, match="late value cannot be told from a gap"):
        be.peaks_over_threshold(weekly.set_axis(weekly.index.floor("D")), threshold=0.5)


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
