"""A simulation put to the package, through its public interface alone."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be


def take_sample(simulation):
    case, blocking, threshold = (
        simulation.case,
        simulation.case.blocking,
        simulation.setting.threshold,
    )
    record, member = _record(simulation)
    options = {
        "months": None if blocking.is_all_year else list(blocking.season),
        "tail": case.tail,
        "resolution": case.step,
        "floor": simulation.gauge.floor,
        "member": member,
    }
    run = f"{case.run_in_days}D" if case.run_in_days else None
    if case.of_peaks:
        if case.threshold_labelling:
            threshold = as_series(threshold, case)
        return be.peaks_over_threshold(record, threshold=threshold, run=run, **options)
    options |= {
        "block": blocking.block,
        "start_month": blocking.start_month,
        "min_coverage": case.min_coverage,
    }
    if case.r:
        return be.block_largest(record, case.r, run=run, **options)
    return be.block_maxima(record, **options)


def add_knowledge(simulation, sample):
    """The sample with its bounds, its censoring and its history."""
    if simulation.case.censoring == "intervals":
        bounds = [simulation.intervals.get(i, (x, x)) for i, x in enumerate(sample.values)]
        kept = ("time", "blocks_per_year", "tail", "resolution", "floor", "member")
        options = {name: getattr(sample, name) for name in kept}
        sample = be.Maxima.from_bounds(*np.transpose(bounds), **options)
    if simulation.limits:
        sample = sample.censor(**simulation.limits)
    for years, threshold, by_year in simulation.history:
        events = {
            f"{year}-07-{day:02}" if simulation.case.of_peaks else year: _as_event(interval)
            for year, intervals in by_year.items()
            for day, interval in enumerate(intervals, start=1)
        }
        sample = sample.with_history(years, threshold, events)
    return sample


def _as_event(interval):
    if interval.lower == interval.upper:
        return interval.lower
    return tuple(end if np.isfinite(end) else None for end in interval)


def _record(simulation):
    """The daily values, and the ``member=`` that goes with them."""
    case, zone = simulation.case, simulation.case.zone
    members = [
        pd.Series(list(record.values()), pd.DatetimeIndex(list(record)).tz_localize(zone), float)
        for record in simulation.records
    ]
    if case.members == 1:
        return (members[0].asfreq("D") if case.gaps_are_nan else members[0]), None
    if case.gaps_are_nan and zone is None:
        table = pd.concat(members, axis=1, sort=True).asfreq("D")
        return xr.DataArray(table, dims=("time", "run")), "run"
    return pd.concat(members), np.repeat(range(case.members), [len(each) for each in members])


def as_series(covariate, case):
    """A date is the record's midnight, in whichever time zone it is written."""
    labels, values = zip(*covariate.rows().items(), strict=True)
    if not isinstance(labels[0], date):
        return pd.Series(values, pd.Index(labels), name="soi")
    index = pd.DatetimeIndex(labels)
    if case.zone_of_tables:
        index = index.tz_localize(case.zone).tz_convert(case.zone_of_tables)
    return pd.Series(values, index, name="soi")


def fit_at_known_parameters(simulation, sample, draws=1):
    case, climate = simulation.case, simulation.climate
    written, effects = {term: term for term in case.terms}, list(climate.effects)
    if case.soi_is_offset:
        effects.remove(effect := next(each for each in effects if each.column == "soi"))
        written["soi"] = f"offset({effect.coefficient:.17g} * (soi - {climate.mean_soi:.17g}))"
    formulas = {
        predictor: " + ".join(written[term] for term in case.terms if case.terms[term] == predictor)
        for predictor in case.terms.values()
    }
    parameters = {"scale": climate.scale}
    if case.family in ("GEV", "PointProcess"):
        parameters["location"] = climate.location
    else:
        parameters["rate"] = climate.peaks_per_year
    if case.family == "ExtendedGPD":
        parameters["kappa"] = climate.kappa
    if case.lam is None:
        box_cox = False
        parameters["shape"] = climate.shape
    else:
        box_cox = case.lam if case.lam_is_fixed else True
        parameters |= {"lam": case.lam, "shape_y": climate.shape}
    for effect in effects:
        parameters[f"{effect.predictor}_{effect.column}"] = effect.coefficient

    model = getattr(be, case.family)(box_cox=box_cox, **formulas)
    soi = simulation.setting.covariate
    covariates = as_series(soi, case).to_frame() if "soi" in case.terms else None
    parameters = {name: np.full(draws, value) for name, value in parameters.items()}
    return be.from_draws(model, sample, parameters, covariates=covariates)
