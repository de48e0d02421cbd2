"""A record that contradicts its fit fails a check, and the warning's remedy works."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit, doubtful_fit, fitted_directly
from scipy import stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.checks import check_record, check_records

LAW, YEARS = stats.genextreme(-0.1, 100, 20), np.arange(1971, 2021)


def typical(law=LAW, size=50):
    """A record with no accident of sampling: the law's quantiles, in an order with no trend."""
    return law.ppf(((np.arange(size) * 0.6180339887 % 1).argsort().argsort() + 0.5) / size)


def with_values(changes):
    values = typical()
    values[list(changes)] = list(changes.values())
    return values


def failed(fit):
    table = fit.check()
    return table.index[~table.passed].tolist()


def by_likelihood(model, sample, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.FitWarning)
        return fq.fit(model, sample, **options)


FLOODS = dict(zip(range(3, 50, 10), [3.0, 5, 8, 12, 30], strict=True))
TRICKLE = typical(stats.uniform(0, 0.05))
TRICKLE[list(FLOODS)] = list(FLOODS.values())
SWING = 100 + 30 * np.sin(np.arange(50) * 2 * np.pi / 25 + 1.5) + typical() / 20
# Each is a record of annual maxima, the check that it fails, and what the warning has to say.
FAULTS = {
    "trickle": (TRICKLE, "exceedances", "trickle"),
    "code": (with_values({7: 7777}), "outliers", "The value -?7777 lies much further"),
    "mild code": (with_values({7: -88}), "mild outliers", "The value -?88 lies much further"),
    "code twice": (with_values({7: 7777, 30: 7777}), "ties at the extreme end", "all -?7777"),
    "cap": (np.minimum(typical(), 150), "ties at the extreme end", "The 5 .* all -?150"),
    "limit": (np.maximum(typical(), 88), "ties at the mild end", "The 8 .* all -?88"),
    "filled": (with_values(dict.fromkeys(range(1, 50, 6), 111)), "ties elsewhere", "9 values"),
    "trend": (typical() + 3 * np.arange(50), "trend", "with time"),
    "units": (typical() * np.where(YEARS < 1986, 3.28, 1), "step", "about 1986"),
    "swing": (SWING, "dependence", "resembles the one before"),
}


@pytest.mark.parametrize("way", [doubtful_fit, by_likelihood])
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_record_of_maxima_fails_its_check(fault, tail, way):
    values, check, words = FAULTS[fault]
    sample = be.Maxima(values if tail == "upper" else -values, time=YEARS, tail=tail)
    fit = way(be.GEV(), sample)
    assert check in failed(fit)
    assert sum(bool(re.search(words, message)) for message in fit.warnings) == 1


@pytest.mark.parametrize("fit_many", [be.fit_many, fq.fit_many])
def test_each_cell_of_a_grid_has_the_doubt_of_its_own_record(fit_many):
    records = {"sound": typical(), **{name: fault[0] for name, fault in FAULTS.items()}}
    records["historic"] = with_values({0: 230, 4: 260, 8: 245, 12: 290})
    records["historic"][[1, 2, 3, 5, 6, 7, 9, 10, 11, 13, 14]] = np.nan
    grid = xr.DataArray(list(records.values()), {"cell": list(records), "time": YEARS})
    way, options = (doubtful_fit, {"seed": 1}) if fit_many is be.fit_many else (by_likelihood, {})
    statuses = fit_many(be.GEV(), grid, periods=100, progress=False, **options).status
    assert statuses.sel(cell="sound") == "ok"
    for name in list(records)[1:]:
        alone = way(be.GEV(), be.Maxima(grid.sel(cell=name).to_series().dropna()))
        # The numbers differ by the error of the draws.
        status, warning = (
            re.sub(r"[\d.e-]*\d", "#", text)
            for text in (statuses.sel(cell=name).item(), alone.warnings[0])
        )
        assert warning.startswith(status.partition(" (and")[0]), name


def test_records_that_are_checked_together_get_the_verdicts_that_they_get_alone():
    months = pd.date_range("1981", periods=120, freq="MS")
    seasonal = typical(size=120) * np.exp(0.4 * np.cos(2 * np.pi * months.month / 12))
    samples = [
        *(be.Maxima(values, time=YEARS) for values, _, _ in FAULTS.values()),
        *(be.Maxima(values) for values in (typical(), TRICKLE)),
        be.Maxima(-FAULTS["trend"][0], time=YEARS, tail="lower"),
        be.Maxima(FAULTS["trend"][0], time=YEARS[::-1]),
        be.Maxima(SWING, time=YEARS + 9 * (YEARS > 1975)),
        be.Maxima(SWING, time=1971 + YEARS % 25, member=YEARS < 1996),
        *(be.Maxima(x, time=months, blocks_per_year=12) for x in (typical(size=120), seasonal)),
    ]
    fits = [doubtful_fit(be.GEV(shape=0), sample) for sample in samples]
    fitted = [(fit._problem, fit._free) for fit in fits]
    for together, (problem, free) in zip(check_records(fitted), fitted, strict=True):
        alone = check_record(problem, free)
        assert together.pvalues == pytest.approx(alone.pvalues, rel=1e-9)
        assert together.failed == alone.failed
        assert together.notes + together.warnings == alone.notes + alone.warnings


@pytest.mark.parametrize(
    "model", [be.GEV(box_cox=True), be.GEV(location="time"), be.GEV(shape=0.1)]
)
def test_a_grid_checks_other_models_too(model):
    records = [typical(), FAULTS["limit"][0], FAULTS["trend"][0]]
    grid = xr.DataArray(records, {"cell": range(3), "time": YEARS})
    at = {"time": 2020} if model.covariate_names else None
    status = be.fit_many(model, grid, periods=100, at=at, seed=1, progress=False).status.values
    assert status[0] == "ok"
    assert "are all 88" in status[1]
    assert ("ok" if model.covariate_names else "rise with time") in status[2]


def test_a_failed_check_is_one_warning_from_the_fit():
    sample = be.Maxima(FAULTS["code twice"][0])
    for fit in (direct_fit, fq.fit):
        with pytest.warns(be.FitWarning) as said:
            result = fit(be.GEV(), sample)
        assert len(failed(result)) > 1
        assert [str(each.message) for each in said] == list(result.warnings)
        assert len(said) == 1
        assert "Anderson-Darling" in str(said[0].message)
        assert "Warning: The 2 largest values are all 7777" in repr(result.check())


def test_a_sound_record_passes_every_check():
    table = direct_fit(be.GEV(), be.Maxima(typical(), time=YEARS)).check()
    assert list(table) == ["pvalue", "passed"]
    assert table.passed.all()
    assert table.pvalue.between(0.05, 1).all()


def test_the_trend_of_the_wassaw_surges_is_a_note():
    fit = fitted_directly(be.GEV(), "wassaw")
    assert not fit.warnings
    assert fit.check().pvalue["trend"] < 0.05
    assert any("rise with time" in note for note in fit.notes)


def test_values_without_times_have_no_order():
    assert "trend" not in direct_fit(be.GEV(), be.Maxima(np.sort(typical()))).check().index


@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize("of_peaks", [False, True])
def test_the_remedy_for_a_limit_censors_the_pile_and_gives_the_true_level(side, of_peaks):
    law, model = (stats.genpareto(0.3, 100, 20), be.GPD()) if of_peaks else (LAW, be.GEV())
    limit = law.ppf(0.9 if side == "above" else 0.2)
    values = (np.minimum if side == "above" else np.maximum)(typical(law, 200), limit)
    sample = be.Peaks(values, threshold=100, years=200) if of_peaks else be.Maxima(values)
    remedy = re.search(r"censor\((\w+)=([\d.]+)\)", doubtful_fit(model, sample).warnings[0])
    assert remedy[1] == side
    fit = direct_fit(model, sample.censor(**{side: float(remedy[2])}))
    level = fit.return_level(100, definition="recurrence").estimate.item()
    assert level == pytest.approx(law.isf(0.01), rel=0.05)


def test_dust_makes_a_pile_at_zero():
    values = np.append(typical(stats.gamma(1.2, scale=100), 30), np.linspace(-1e-14, 1e-14, 10))
    fit = doubtful_fit(be.GEV(), be.Maxima(values, floor=-np.inf))
    assert "The 10 smallest values are all 0" in fit.warnings[0]


def test_ties_that_rounding_explains_pass():
    for step in (1, 5, 10, 20):
        assert not failed(direct_fit(be.GEV(), be.Maxima(np.round(typical(size=200) / step))))


@pytest.mark.parametrize("step", [1, 1.5, 2])
@pytest.mark.parametrize("location", [50, 50.25, 50.5, 50.75])
def test_the_commonest_value_of_a_coarsely_rounded_record_is_no_pile(step, location):
    # These are the exact quantiles of a GEV, rounded to `step` times its scale.
    quantiles = stats.genextreme(-0.2, location, 1 / step).ppf((np.arange(100) + 0.5) / 100)
    assert not failed(direct_fit(be.GEV(), be.Maxima(quantiles.round(), resolution=1)))


def test_the_first_step_over_a_floor_is_no_pile():
    # The counts of a coarsely rounded GEV fall steeply beyond its mode, here the first step.
    values = np.repeat(np.arange(8.0), [19, 17, 6, 5, 4, 2, 1, 2])
    sample = be.Maxima(values, floor=0, resolution=1)
    assert not failed(direct_fit(be.GEV(), sample))


def test_a_code_beside_a_coarsely_rounded_record_still_fails():
    quantiles = stats.genextreme(0, 50, 1).ppf((np.arange(100) + 0.5) / 100)
    sample = be.Maxima(np.append(quantiles.round(), [40] * 10), resolution=1)
    # The pile is smaller than those that rounding makes, so it is the misfit that gives it away.
    assert "distribution" in failed(doubtful_fit(be.GEV(), sample))


def test_a_formula_for_the_trend_or_the_step_answers_the_check():
    for fault, formula in (("trend", "time"), ("units", "I(time >= 1986)")):
        options = {"location": formula} if fault == "trend" else {"factor": formula}
        assert not failed(direct_fit(be.GEV(**options), be.Maxima(FAULTS[fault][0], time=YEARS)))


def test_monthly_maxima_that_differ_by_season_fail_until_the_seasons_are_fitted():
    months = pd.date_range("1981", periods=480, freq="MS")
    values = typical(size=480) * np.exp(0.4 * np.cos(2 * np.pi * months.month / 12))
    sample = be.Maxima(values, time=months, blocks_per_year=12)
    fit = doubtful_fit(be.GEV(), sample)
    assert failed(fit)[0] == "seasons"
    assert "Take annual maxima" in fit.warnings[0]
    seasonal = be.GEV(location="harmonic(time, 2)", scale="harmonic(time, 2)")
    assert not failed(fq.fit(seasonal, sample))


def test_historic_floods_that_are_taken_as_gauged_years_fail():
    years, floods = [1824, 1867, 1902, 1931], [215, 260, 230, 245]
    fit = doubtful_fit(be.GEV(), be.Maxima([*floods, *typical()], time=[*years, *YEARS]))
    assert failed(fit) == ["sparse years"]
    history = range(1820, 1971), 210, dict(zip(years, floods, strict=True))
    assert not failed(direct_fit(be.GEV(), be.Maxima(typical(), time=YEARS).with_history(*history)))


@pytest.mark.parametrize("of_peaks", [False, True])
@pytest.mark.parametrize(
    ("threshold", "events", "words"),
    [(126, 2, "too mild"), (200, 40, "too short")],
)
def test_a_history_that_the_gauge_contradicts_fails(of_peaks, threshold, events, words):
    model, sample = be.GEV(), be.Maxima(typical())
    if of_peaks:
        model, sample = be.GPD(), be.Peaks(typical(stats.expon(100, 20)), threshold=100, years=50)
    floods = {1801 + 4 * i: threshold + 5.0 + i for i in range(events)}
    fit = doubtful_fit(model, sample.with_history(range(1800, 1970), threshold, floods))
    assert "history" in failed(fit)
    assert any(words in message for message in fit.warnings)


@pytest.mark.parametrize("by_year", [False, True])
def test_peaks_that_come_far_more_often_late_fail_until_that_is_fitted_or_explained(by_year):
    rng = np.random.default_rng(0)
    times = np.sort(np.append(rng.uniform(1971, 2001, 30), rng.uniform(2001, 2021, 120)))
    times = np.floor(times).astype(int) if by_year else times
    values = typical(stats.expon(100, 20), 150)
    sample = be.Peaks(values, threshold=100, years=50, time=times, observed=[[1971, 2021]])
    fit = doubtful_fit(be.GPD(), sample)
    assert failed(fit) == ["rate"]
    assert re.search(r"From about 200[01] on the peaks come (5.\d|6|6.\d) times", fit.warnings[0])
    assert not failed(fq.fit(be.GPD(risk="I(time >= 2001)"), sample))
    gappy = [*([year, year + 1 / 6] for year in range(1971, 2001)), [2001, 2021]]
    if by_year:
        sample = be.Peaks(values, threshold=100, years=25, time=times, observed=gappy)
        assert not failed(fq.fit(be.GPD(), sample))


def test_one_event_that_is_counted_several_times_fails():
    table = typical()[:, None] * np.array([1, 0.99, 0.97, 0.96])
    fit = doubtful_fit(be.GEV(), be.Largest(table))
    assert "further events" in failed(fit)
    assert "counted several times" in fit.warnings[0]


def test_the_default_prior_says_when_it_holds_a_very_heavy_tail_back():
    law = stats.genpareto(2, 100, 50)
    sample = be.Peaks(typical(law, 45), threshold=100, years=45)
    fit = doubtful_fit(be.GPD(), sample)
    assert failed(fit) == ["shape's prior"]
    assert "priors='vague'" in fit.warnings[0]
    vague = doubtful_fit(be.GPD(priors="vague"), sample)
    assert not failed(vague)
    assert vague.draws["shape"].median() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("prior", [stats.norm(0, 0.07), stats.uniform(-0.2, 0.3)])
def test_a_prior_of_the_user_says_when_it_holds_the_shape_back(prior):
    sample = be.Maxima(typical(stats.genextreme(-0.5, 100, 20), 80))
    fit = doubtful_fit(be.GEV(priors={"shape": prior}), sample)
    assert {"shape's prior", "given priors"} & set(failed(fit))
    assert any(re.search(r"the data alone give 0.[45]", message) for message in fit.warnings)
    assert not failed(direct_fit(be.GEV(priors={"shape": stats.norm(0.4, 0.1)}), sample))


def test_an_average_has_the_checks_of_its_fits():
    sample = be.Maxima(FAULTS["limit"][0])
    fits = {"free": doubtful_fit(be.GEV(), sample), "Gumbel": doubtful_fit(be.GEV(shape=0), sample)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.FitWarning)
        table = be.average(fits, weights={"free": 1, "Gumbel": 1}).check()
    for name, fit in fits.items():
        assert table.loc[name].equals(pd.DataFrame(fit.check()))


def test_a_saved_fit_has_the_same_checks(tmp_path):
    fit = doubtful_fit(be.GEV(), be.Maxima(FAULTS["units"][0], time=YEARS))
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert loaded.check().equals(fit.check())
    assert loaded.warnings == fit.warnings
    assert pickle.loads(pickle.dumps(fit)).check().equals(fit.check())


def test_each_site_of_a_region_is_checked(tmp_path):
    table = pd.DataFrame(LAW.rvs((50, 8), random_state=0), YEARS, list("abcdefgh"))
    sound = be.fit_region(be.GEV(), be.Region(table), seed=1, progress=False).check()
    assert sound.index.names == ["site", "check"]
    assert sound.passed.all()
    table[["b", "e"]] = table[["b", "e"]].clip(upper=135)
    table.loc[:2017, "h"] = np.nan
    with pytest.warns(be.FitWarning) as said:
        fit = be.fit_region(be.GEV(), be.Region(table), seed=1, progress=False)
    checks = fit.check()
    assert list(checks.index.unique("site")) == list("abcdefg")
    assert set(checks.index[~checks.passed].unique("site")) == {"b", "e"}
    (message,) = [str(each.message) for each in said if "are all 135" in str(each.message)]
    assert re.fullmatch(r"At the site b: .* The site e fails the same check\.", message)
    assert "ties at the extreme end" in failed(fit.site("e"))
    fit.save(tmp_path / "fit.nc")
    assert message in be.load(tmp_path / "fit.nc").warnings
