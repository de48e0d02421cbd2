"""Changes that must leave the posterior, the maximum of the likelihood and the doubts as they were.

PROPERTY_EXAMPLES sets the number of studies of each kind of sample that each test draws.
"""

from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import assume
from scipy import stats
from what_changes_nothing.outcomes import (
    PERIOD,
    Units,
    assert_same,
    assert_same_maximum,
    assert_same_posterior,
    distance,
    level_by_likelihood,
    level_draws,
    log_densities,
    maximum,
    outcome_of,
    posterior,
    quietly,
    some_draws,
    without_numbers,
)
from what_changes_nothing.studies import drawn_study, for_drawn_studies, generator, one_of

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.results import apply_floor

OF_MAXIMA = ["maxima", "floor", "rounded maxima", "history"]
# The first zone of each list is within 11 hours of the others, and has the second's summer time.
ZONES = [
    ["Pacific/Auckland", "Pacific/Chatham", "Asia/Kolkata", "dateutil/Australia/Adelaide"],
    ["America/Los_Angeles", "America/New_York", "Europe/London", timezone(timedelta(hours=-3.5))],
]
# Two normal distributions that are half a standard deviation apart have this `distance`.
A_LITTLE = 0.2


# The same data, written down in another way.


def in_units(study, units):
    def event(given):
        return tuple(map(units, given)) if isinstance(given, tuple) else units(given)

    levels = {
        name: units(study.options[name]) for name in {"threshold", "floor"} & {*study.options}
    }
    if "resolution" in study.options:
        levels["resolution"] = units.factor * study.options["resolution"]
    return replace(
        study.with_options(**levels),
        data=units(study.data),
        limits={side: units(limit) for side, limit in study.limits.items()},
        history=tuple(
            (years, units(threshold), {year: event(given) for year, given in events.items()})
            for years, threshold, events in study.history
        ),
        covariates=None if study.covariates is None else units.of_covariate * study.covariates,
        soi=units.of_covariate * study.soi,
    )


@for_drawn_studies()
def test_other_units(kind, seed):
    study, rng = drawn_study(kind, seed), generator(kind, seed, "units")
    factor = one_of(rng, 1e-6, 1 / 86400, 0.3048, 5 / 9, 25.4, 1e6)
    # Box-Cox, a factor and a floor that is found from zeros all depend on where zero is.
    has_origin = bool(study.model_options["box_cox"]) or "factor" in study.model_options
    has_origin |= np.nanmin(study.data) == 0 and "floor" not in study.options
    offset = 0 if has_origin else factor * one_of(rng, 0, 273.15, 5000)
    units = Units(factor, offset, of_covariate=one_of(rng, 1e-3, 1e4))
    assert_same(study, in_units(study, units), units)


def shuffled(table, rng):
    if isinstance(table, dict):
        return {key: table[key] for key in rng.permutation(list(table)).tolist()}
    if isinstance(table, pd.Series | pd.DataFrame):
        return table.iloc[rng.permutation(len(table))]
    return table


@for_drawn_studies()
def test_another_order_of_rows(kind, seed):
    study, rng = drawn_study(kind, seed), generator(kind, seed, "order")
    other = replace(
        study,
        data=shuffled(study.data, rng),
        options={name: shuffled(value, rng) for name, value in study.options.items()},
        history=tuple(
            (years[::-1], threshold, shuffled(events, rng))
            for years, threshold, events in study.history[::-1]
        ),
        covariates=shuffled(study.covariates, rng),
    )
    assert_same(study, other)
    assert maximum(other).said == maximum(study).said


def dated(study, zone, rng):
    """The study with its values at noon in the zone, and with a covariate by date."""
    steps = ["YS"] if study.history or study.family is be.GEV else ["YS", "MS", "D", "12h"]
    step = one_of(rng, *steps)
    start = "1950" if step == "YS" else f"{study.data.index.year.min() - 1}"
    dates = pd.date_range(start, "2021", freq=step, tz=zone)
    study = replace(
        study,
        data=study.data.shift(12, "h").tz_localize(zone),
        covariates=pd.DataFrame({"soi": rng.normal(size=len(dates))}, dates),
    )
    if study.threshold_varies:
        by_year = study.options["threshold"]
        dates = pd.date_range("1950", periods=len(by_year), freq="YS", tz=zone)
        study = study.with_options(threshold=by_year.set_axis(dates))
    if "soi" in study.model.covariate_names:
        return study
    return study.with_model(**{one_of(rng, *study.free_predictors): "soi"})


@for_drawn_studies()
def test_another_time_zone(kind, seed):
    study, rng = drawn_study(kind, seed, listed=False), generator(kind, seed, "zone")
    home, *near = one_of(rng, *ZONES)
    study, zone = dated(study, home, rng), one_of(rng, *near, "UTC")
    other = replace(study, covariates=study.covariates.tz_convert(zone))
    if study.threshold_varies:
        other = other.with_options(threshold=study.options["threshold"].tz_convert(zone))
    # A record's days and years are those of its own zone. So it can move only as far as its values
    # keep their dates, and only if the rate of peaks is the same in the hours that its ends move.
    formulas = {name: text for name, text in study.model_options.items() if name != "box_cox"}
    has_one_rate = study.family is not be.PointProcess and "risk" not in formulas
    may_move = study.family is be.GEV or (has_one_rate and "time" not in formulas.values())
    if may_move and rng.random() < 0.5:
        # One of the two stays, or nothing would say in which zone the table's years start.
        # The time observed is counted on the local clock, so that of peaks keeps its summer time.
        zone = one_of(rng, *near) if study.family is be.GEV else near[0]
        other = replace(study, data=study.data.tz_convert(zone))
    assert_same(study, other)


@for_drawn_studies()
def test_saving_and_loading(kind, seed, tmp_path):
    study = drawn_study(kind, seed)
    fit = posterior(study).fit
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.warnings, repr(loaded)) == (fit.model, fit.warnings, repr(fit))
    xr.testing.assert_identical(loaded.draws, fit.draws)
    pd.testing.assert_frame_equal(loaded.check(), fit.check(), check_exact=True)
    points = some_draws(fit)
    np.testing.assert_equal(log_densities(loaded, points), log_densities(fit, points))
    answers = [quietly(each.return_level, PERIOD, at=study.at) for each in (loaded, fit)]
    xr.testing.assert_identical(*answers)
    # A fit by maximum likelihood is not saved, but the sample that was loaded gives it again.
    again = outcome_of(study, lambda model, _, **given: fq.fit(model, loaded.sample, **given))
    assert_same_maximum(maximum(study), again)


# A model or a sample that reduces to a simpler one.


@for_drawn_studies()
def test_an_effect_pinned_at_0(kind, seed):
    study, rng = drawn_study(kind, seed), generator(kind, seed, "effect")
    predictor = one_of(rng, *study.free_predictors)
    unit = study.spread if predictor in ("location", "shift") else 1
    priors = {f"{predictor}_time": stats.norm(0, 1e-9 * unit)}
    pinned = study.with_model(**{predictor: "time"}, priors=priors)
    # A record that contradicts the pin is rightly warned of.
    assume(posterior(pinned).fit.check().pvalue["given priors"] > 0.05)
    assert_same_posterior(study, pinned)


@for_drawn_studies()
def test_lam_fixed_at_1(kind, seed):
    study = drawn_study(kind, seed)
    if study.sign < 0 and (formula := study.model_options.get("shift")):
        # Under Box-Cox a lower tail ends at the shift, where one with three parameters goes on.
        study = replace(study, model_options={"location": formula})
    if np.nanmin(study.data) == 0:
        # For the same reason Box-Cox takes a value of 0 as at a floor, even if none is stated.
        study = study.with_options(floor=0)
    plain, fixed = study.with_model(box_cox=False), study.with_model(box_cox=1)
    # Box-Cox keeps the location positive. Where that binds the fit may differ, and has to say so.
    if not says_location_is_held(maximum(fixed)):
        assert_same_maximum(maximum(plain), maximum(fixed))
    if not says_location_is_held(posterior(fixed)):
        assert_same_posterior(plain, fixed)


def says_location_is_held(outcome):
    return any("the location has to be positive" in text for text in outcome.said)


@for_drawn_studies(OF_MAXIMA)
def test_bounds_that_are_equal(kind, seed):
    study = drawn_study(kind, seed, without=("bounds",), listed=True)
    bounds = pd.DataFrame({"lower": study.data, "upper": study.data})
    assert_same(study, replace(study, maker="bounds", data=bounds))


@for_drawn_studies(OF_MAXIMA)
def test_the_largest_with_r_of_1(kind, seed):
    study = drawn_study(kind, seed, without=("bounds",))
    if study.is_record:
        largest = replace(study, maker="block_largest").with_options(r=1, run=0)
    else:
        largest = replace(study, maker="Largest", data=study.data.to_frame())
    assert_same(study, largest)


# No cliffs.


def with_one_value_changed(study, rng):
    """Move the most extreme value, the least extreme or any other by a little."""
    values = np.sort(posterior(study).fit.sample.values, axis=None)
    values = values[np.isin(values, study.data)]
    value = one_of(rng, values[0], values[-1], rng.choice(values))
    change = study.spread * one_of(rng, 1e-6, 1e-3, 0.02) * one_of(rng, 1, -1)
    if value + change < 0:
        change = -change
    table = study.data.to_numpy().reshape(len(study.data), -1).copy()
    row, column = np.argwhere(table == value)[0]
    table[row, column] += change
    if study.maker == "bounds":  # Both bounds of an exact value move.
        table[row, table[row] == value] += change
    if study.maker == "Largest":
        table[row] = -study.sign * np.sort(-study.sign * table[row])
    data = study.data.copy()
    data[:] = table.reshape(data.shape)
    return replace(study, data=data), (value, change)


def is_warned_of(first, second):
    return without_numbers(first.said) != without_numbers(second.said)


@for_drawn_studies()
def test_a_small_change_to_one_value(kind, seed):
    study = drawn_study(kind, seed)
    other, change = with_one_value_changed(study, generator(kind, seed, "change"))
    first, second = posterior(study), posterior(other)
    levels = level_draws(first)
    if not is_warned_of(first, second):
        for period in (5, PERIOD, 1000):
            assert distance(*(level_draws(x, period) for x in (first, second))) < A_LITTLE, change
    first, second = maximum(study), maximum(other)
    if first.fit is not None and not is_warned_of(first, second):
        half_sd = np.ptp(np.quantile(levels, [0.16, 0.84])) / 4
        before, after = (apply_floor(x.fit.sample, level_by_likelihood(x)) for x in (first, second))
        assert abs(after - before) < half_sd + 0.05 * study.spread, change
