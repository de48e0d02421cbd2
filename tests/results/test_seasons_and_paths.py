"""Covariates are read at the time that their labels mean, and seasons count by the calendar."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import bayes_extremes as be
import frequentist as fq

DAYS = pd.date_range("1950-10-01", "2010-09-30")
CYCLE = "harmonic(time, 1)"


def driven_by(starts):
    """An index that holds from each of these dates to the next, and a record that follows it."""
    rng = np.random.default_rng(2)
    index = pd.Series(rng.normal(size=len(starts)), starts, name="nao")
    return index, 20 + 2 * index.reindex(DAYS, method="ffill") + 2 * rng.gumbel(size=len(DAYS))


def slope(sample, covariates):
    family = be.PointProcess if isinstance(sample, be.Peaks) else be.GEV
    return fq.fit(family(location="nao"), sample, covariates=covariates).params.location_nao


@pytest.mark.parametrize("labels", ["YS-OCT", "YE-SEP"])
def test_water_years_go_with_water_years(labels):
    index, record = driven_by(pd.date_range("1950-10", periods=60, freq="YS-OCT"))
    labelled = index.reindex(DAYS, method="ffill").resample(labels).first()
    maxima = be.block_maxima(record, start_month=10)
    expected = slope(maxima, index.set_axis(range(1951, 2011)))
    assert slope(maxima, labelled) == pytest.approx(expected)
    assert slope(be.Maxima(record.resample(labels).max()), labelled) == pytest.approx(expected)
    assert expected == pytest.approx(2, abs=0.8)


@pytest.mark.parametrize(
    ("starts", "labels"),
    [
        ("YS-OCT", "YS-OCT"),
        ("YS-APR", "YE-MAR"),
        ("QS-DEC", "QS-DEC"),
        ("QS-DEC", "QE-NOV"),
        ("W-MON", "W"),
    ],
)
def test_peaks_read_the_row_of_their_own_period(starts, labels):
    index, record = driven_by(pd.date_range("1949", "2011", freq=starts))
    daily = index.reindex(DAYS, method="ffill")
    peaks = be.peaks_over_threshold(record, threshold=32)
    found = slope(peaks, daily.resample(labels).first())
    assert found == pytest.approx(slope(peaks, daily), rel=1e-3)


def test_a_threshold_by_water_year_is_saved_as_it_was_used(tmp_path):
    index, record = driven_by(pd.date_range("1950-10", periods=60, freq="YS-OCT"))
    threshold = 30 + 2 * index
    peaks = be.peaks_over_threshold(record, threshold=threshold)
    expected = record[record > threshold.reindex(DAYS, method="ffill")]
    np.testing.assert_array_equal(peaks.values, expected)
    fit = be.fit(be.PointProcess(location="nao"), peaks, covariates=index, sampler="direct", seed=1)
    fit.save(tmp_path / "fit.nc")
    again = be.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(*(x.return_level(50, at={"nao": 1}) for x in (fit, again)))


def test_years_that_straddle_the_blocks_are_pointed_out():
    index, record = driven_by(pd.date_range("1949-10", periods=62, freq="YS-OCT"))
    maxima = be.block_maxima(record["1951":"2009"])
    with pytest.warns(be.DataWarning, match="start in October, and the sample's in January"):
        found = slope(maxima, index)
    assert found == pytest.approx(slope(maxima, index.set_axis(index.index.year + 1)))


def test_labels_in_the_middle_of_years_and_months():
    index, record = driven_by(pd.date_range("1950", "2010-12", freq="MS"))
    months = be.block_maxima(record, block="month")
    middles = index.index.year + (index.index.month - 0.5) / 12
    assert slope(months, index.set_axis(middles)) == pytest.approx(slope(months, index))
    years, annual = be.block_maxima(record["1951":"2009"]), index.groupby(index.index.year).mean()
    assert slope(years, annual.set_axis(annual.index + 0.5)) == pytest.approx(slope(years, annual))


def test_every_month_of_a_calendar_without_leap_days_is_itself():
    days = xr.date_range("2001", "2020-12-31", calendar="noleap", use_cftime=True)
    noise = np.random.default_rng(0).gumbel(size=len(days))
    months = be.block_maxima(xr.DataArray(10 * days.month + noise, {"time": days}), block="month")
    fit = fq.fit(be.GEV(location="C(month)", shape=0), months)
    effects = fit.params.filter(like="month").to_numpy()
    np.testing.assert_allclose(effects, 10 * np.arange(1, 12), atol=1.2)


@pytest.mark.parametrize("freq", ["MS", "D"])
def test_a_path_is_read_through_the_whole_year(freq):
    times = pd.date_range("1950", "2030-12-31", freq=freq)
    sst = pd.DataFrame({"sst": 20 - 3 * np.cos(2 * np.pi * times.day_of_year / 365.25)}, times)
    daily = sst.sst.reindex(pd.date_range("1950", "2030-12-31"), method="ffill")
    record = daily[DAYS] + 3 * np.random.default_rng(0).gumbel(size=len(DAYS))
    peaks = be.peaks_over_threshold(record, threshold=38)
    fit = fq.fit(be.PointProcess(location="sst", shape=0), peaks, covariates=sst)
    centred = daily["2011":] - daily[peaks.time].mean()
    locations = fit.params.location + fit.params.location_sst * centred
    events = np.exp(-(65 - locations) / fit.params.scale).sum() / 365.25
    found = fit.exceedance_probability(65, years=range(2011, 2031), at=sst, interval="delta")
    assert found.estimate.item() == pytest.approx(-np.expm1(-events), rel=3e-3)


def test_a_monthly_path_for_annual_maxima_is_refused():
    index, record = driven_by(pd.date_range("1950", "2030-12", freq="MS"))
    annual = index.groupby(index.index.year).mean()
    fit = fq.fit(be.GEV(location="nao"), be.block_maxima(record["1951":"2009"]), covariates=annual)
    with pytest.raises(be.DataError, match="several rows for each block"):
        fit.design_life_level(0.1, years=range(2011, 2031), at={"nao": index})


def seasonal(winters=1):
    """A record with its extremes in winter, of which one in so many was observed."""
    wave = 6 * np.cos(2 * np.pi * (DAYS.day_of_year - 1) / 365.25)
    record = pd.Series(20 + wave + 2 * np.random.default_rng(1).gumbel(size=len(DAYS)), DAYS)
    return record[~DAYS.month.isin([11, 12, 1, 2]) | (DAYS.year % winters == 0)]


def locations_of(fit, blocks):
    angle = 2 * np.pi * np.arange(blocks) / blocks
    found = fit.params
    return (
        found.location + found.location_cos1 * np.cos(angle) + found.location_sin1 * np.sin(angle)
    )


def test_weeks_count_alike_however_often_they_were_observed():
    with pytest.warns(be.DataWarning, match="dropped"):
        weeks = be.block_maxima(seasonal(winters=5), block="week")
    fit = fq.fit(be.GEV(location=CYCLE, shape=0), weeks)
    level = fit.return_level(100, interval="delta").estimate.item()
    rates = np.exp(-(level - locations_of(fit, 360)) / fit.params.scale)
    assert -np.expm1(-weeks.blocks_per_year * rates.mean()) == pytest.approx(0.01, rel=5e-3)
    with (
        pytest.warns(be.FitWarning, match="gaps fall unevenly on the seasons"),
        pytest.warns(be.FitWarning, match="differ by season"),
    ):
        fq.fit(be.GEV(), weeks)


@pytest.mark.parametrize("period", [0.1, 0.5, 10])
def test_recurrence_counts_each_block_once(period):
    months = be.block_maxima(seasonal(), block="month")
    months = be.Maxima(months.values, time=1950.75 + np.arange(720) / 12, blocks_per_year=12)
    fit = fq.fit(be.GEV(location=CYCLE), months)
    law = stats.genextreme(-fit.params["shape"], locations_of(fit, 12), fit.params.scale)
    expected = optimize.brentq(lambda x: law.sf(x).sum() - 1 / period, 0, 100)
    found = fit.return_level(period, definition="recurrence", interval="delta")
    assert found.estimate.item() == pytest.approx(expected)
    data = xr.DataArray([months.values], {"site": [0], "year": months.time.to_numpy()})
    options = {"periods": period, "definition": "recurrence", "blocks_per_year": 12, "dim": "year"}
    for fit_many in (be.fit_many, fq.fit_many):
        cell = fit_many(fit.model, data, progress=False, **options)
        assert cell.estimate.item() == pytest.approx(expected, rel=3e-3)


def test_a_date_or_a_month_asks_about_that_month():
    fit = fq.fit(be.PointProcess(location=CYCLE), be.peaks_over_threshold(seasonal(), threshold=30))

    def chance(at):
        return fit.exceedance_probability(38, at=at, interval="delta").estimate.to_numpy()

    by_month = chance({"month": range(1, 13)})
    assert 1 - np.prod(1 - by_month) == pytest.approx(chance(None).item())
    np.testing.assert_allclose(chance({"time": ["1990-01-15", "1990-07-15"]}), by_month[[0, 6]])
    with pytest.warns(be.DataWarning, match="whole of its year"):
        assert chance({"time": "1990-01-01"}) == pytest.approx(chance(None))


def test_doubts_about_the_seasons_go_when_their_remedies_are_followed():
    whole = be.peaks_over_threshold(seasonal(), threshold=32)
    patchy = be.peaks_over_threshold(seasonal(winters=5), threshold=32)
    with pytest.warns(be.FitWarning, match="spreads them evenly.*risk='harmonic"):
        fq.fit(be.GPD(scale=CYCLE), whole)
    with pytest.warns(be.FitWarning, match="gaps fall unevenly.*risk='harmonic"):
        fq.fit(be.GPD(), patchy)
    for model, peaks in [
        (be.GPD(), whole),
        (be.GPD(scale=CYCLE, risk="harmonic(time, 2)"), whole),
        (be.GPD(risk=CYCLE), patchy),
        (be.PointProcess(location=CYCLE), patchy),
    ]:
        assert fq.fit(model, peaks).warnings == ()


def test_blocks_that_are_claimed_and_never_seen_are_doubted():
    summers = be.block_maxima(seasonal()["1951":"2009"], block="month", months=[6, 7, 8])
    with pytest.warns(be.FitWarning, match="cover only 3"):
        fq.fit(be.GEV(), be.Maxima(summers.to_pandas(), blocks_per_year=12))
