"""Every warning, from reading onwards, stays with the result and reaches its report."""

import html
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._sample import sample_from

DIRECT = {"sampler": "direct", "seed": 1}
DAYS = pd.date_range("1990", "2020-03-01", name="time")
RAIN = pd.Series(np.random.default_rng(0).gumbel(10, 2, len(DAYS)), DAYS, name="rain")
MID_YEARS = pd.DataFrame(
    {"soi": np.random.default_rng(1).normal(size=31)},
    pd.to_datetime([f"{year}-07-01" for year in range(1990, 2021)]),
)


def said(function, *args, **kwargs):
    """Return the result of a call, and the text of each warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*args, **kwargs)
    return result, [str(each.message) for each in caught]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("kept") / "rain.csv"
    RAIN.mask(DAYS == "1995-05-05", -999).to_csv(path)
    return path


@pytest.fixture(scope="module")
def made(file):
    """A sample, the doubt from reading its file, and the count of its dropped years."""
    series, (doubt,) = said(be.read_series, file)
    sample, (count,) = said(be.block_maxima, series)
    return sample, doubt, count


@pytest.fixture(scope="module")
def fit(made):
    return be.fit(be.GEV(), made[0], **DIRECT)  # A second warning would be an error here.


def test_a_sample_keeps_what_was_said_though_it_was_filtered(file, made):
    sample, *messages = made
    assert sample.warnings == tuple(messages)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert be.block_maxima(be.read_series(file)).warnings == sample.warnings
    assert be.block_maxima(RAIN[:"2019"]).warnings == ()


@pytest.mark.parametrize(
    "make",
    [
        lambda series: be.block_largest(series, 2, run=3).first(1),
        lambda series: be.peaks_over_threshold(series, quantile=0.99).censor(above=24),
        lambda series: be.Peaks(series, threshold=20, years=30),
        lambda series: be.Maxima(be.block_maxima(series).to_pandas()).censor(below=21),
        lambda series: be.Maxima.from_bounds(*[series[::366]] * 2).with_history(50, 40),
        lambda series: be.Region(series[::366].to_frame()),
    ],
)
def test_every_way_to_a_sample_keeps_the_readers_warning(make, file, made):
    series, _ = said(be.read_series, file)
    sample, messages = said(make, series)
    assert sample.warnings == (made[1], *dict.fromkeys(messages))


def test_amending_leaves_the_first_sample_as_it_was():
    sample = be.datasets.wassaw()
    censored, messages = said(sample.censor, above=1000)
    assert len(messages) == 1
    assert (sample.warnings, censored.warnings) == ((), tuple(messages))


def test_each_kind_of_fit_lists_doubts_and_notes_counts(made, fit, tmp_path):
    sample, doubt, count = made
    mixed = be.average({"a": fit, "b": fit}, weights={"a": 1, "b": 1})
    results = [fit, mixed, fq.fit(be.GEV(), sample), pickle.loads(pickle.dumps(fit))]
    for i, result in enumerate([fit, mixed]):
        result.save(tmp_path / f"{i}.nc")
        results.append(be.load(tmp_path / f"{i}.nc"))
        with xr.open_dataset(tmp_path / f"{i}.nc") as saved:
            assert saved.attrs["format_version"] == 4
    for result in results:
        assert result.warnings == (doubt,)
        assert result.sample.warnings == (doubt, count)
        assert result.notes[-2:] == (count, f"Warning: {doubt}")
        assert "1 block observed" in repr(result)


def test_a_warning_from_binding_stays_with_the_fit(tmp_path):
    winters = said(be.block_maxima, RAIN, start_month=10)[0]
    fit, (doubt,) = said(be.fit, be.GEV(location="soi"), winters, covariates=MID_YEARS, **DIRECT)
    fit.save(tmp_path / "fit.nc")
    assert fit.warnings == be.load(tmp_path / "fit.nc").warnings == (doubt,)
    assert doubt not in fit.sample.warnings


@pytest.mark.parametrize("model", [be.GEV(location="soi"), be.GEV(scale="soi")], ids=repr)
@pytest.mark.parametrize("module", [be, fq])
def test_a_cell_has_the_doubts_of_the_same_record(model, module, file):
    series = said(be.read_series, file)[0]
    grid = xr.DataArray(series.to_numpy()[None], {"time": DAYS}, ("x", "time"), attrs=series.attrs)
    winters = said(be.block_maxima, series, start_month=10)[0]
    fit = said(fq.fit, model, winters, covariates=MID_YEARS)[0]
    options = {"covariates": MID_YEARS, "at": {"soi": 0}, "start_month": 10, "progress": False}
    options |= {"seed": 1} if module is be else {}
    status = module.fit_many(model, grid, periods=[10], **options).status.item()
    assert len(fit.warnings) == 2
    assert status == f"{fit.warnings[0].partition('. ')[0]} (and 1 more)"


def test_the_report_lists_each_once(made, fit, tmp_path):
    page = html.unescape(be.report(fit, tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [page.count(f"<li>{message}</li>") for message in made[1:]] == [1, 1]
    assert "no warning" not in page.lower()


def test_the_commands_sample_keeps_the_warnings_of_all_its_columns(tmp_path):
    floods = be.block_maxima(RAIN[:"2019"]).to_pandas()
    table = pd.DataFrame({"first": floods, "second": floods - 1})
    table.loc[1995, "second"] = -999
    table.to_csv(tmp_path / "floods.csv")
    words = ["analyse", str(tmp_path / "floods.csv"), "--rank-columns", "first", "second"]
    source, (doubt,) = said(sample_from, parser().parse_args([*words, "--out", str(tmp_path)]))
    assert "-999" in doubt
    assert source.sample.warnings == (doubt,)


def test_a_bootstrap_that_often_fails_warns_each_time_and_is_kept():
    values = be.distributions.GEV(0, 1, -0.35).ppf((np.arange(12) + 0.5) / 12)
    fit = said(fq.fit, be.GEV(), be.Maxima(values))[0]
    for _ in range(2):
        with pytest.warns(be.FitWarning, match="bootstrap samples have no estimate"):
            fit.return_level(10, interval="bootstrap", resamples=100, prob=0.5)
    assert sum("bootstrap samples" in message for message in fit.warnings) == 1


def test_an_average_warns_as_its_fit_does_of_few_draws():
    fit = be.fit(be.GEV(), be.datasets.wassaw(), **DIRECT)
    mixed = be.average({"a": fit, "b": fit}, weights={"a": 1, "b": 0})
    for ask in (lambda x: x.return_level(1e9), lambda x: x.exceedance_probability(60)):
        messages = said(ask, fit)[1]
        assert any("rests on fewer" in message for message in messages)
        assert said(ask, mixed)[1] == messages


@pytest.mark.parametrize(
    "method",
    [
        lambda series: fq.tail_index(series.dropna(), 200, method="pwm"),
        lambda series: fq.tail_trend(series[:"2019"], 30),
        lambda series: fq.tail_trend_test(series[:"2019"], 30),
        lambda series: fq.tail_trend_path(series[:"2019"], [20, 30]),
        lambda series: fq.extremal_index(series, 18, resamples=100, seed=1),
        lambda series: fq.suggest_threshold(series, thresholds=[16, 18], resamples=5, seed=1),
        lambda series: fq.equality_test(series[:2048], RAIN[:2048] + 1),
        lambda series: fq.pairwise_equality({"a": series[:2048], "b": RAIN[:2048] + 1}),
    ],
)
def test_a_frequentist_result_keeps_and_prints_its_warnings(method, file, made):
    result, messages = said(method, said(be.read_series, file)[0])
    assert result.warnings == (made[1], *dict.fromkeys(messages))
    assert f"Warning: {made[1]}" in " ".join(repr(result).split())
    assert html.escape(made[1]) in result._repr_html_()


@pytest.mark.parametrize(
    "method",
    [
        lambda series: fq.mean_excess(series),
        lambda series: fq.parameter_stability(series),
        lambda series: fq.compare_tail_index(series, 200, methods=["pwm"], subsets=5, seed=1),
        lambda series: fq.choose_r(be.block_largest(series, 2, run=3)),
    ],
)
def test_a_frequentist_table_keeps_the_readers_warning(method, file, made):
    table, _ = said(method, said(be.read_series, file)[0])
    assert table.attrs["warnings"][0] == made[1]
