"""A simulation put to the package, through its public interface alone."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be


def take_sample(simulation):
    case, blocking = simulation.case, simulation.case.blocking
    record, member = _record(simulation)
    options = {
        "months": None if blocking.is_all_year else list(blocking.season),
        "tail": case.tail,
        "resolution": case.step,
        "member": member,
    }
    if case.of_peaks:
        run = f"{case.run_in_days}D" if case.run_in_days else None
        return be.peaks_over_threshold(record, threshold=simulation.threshold, run=run, **options)
    return be.block_maxima(
        record,
        block=blocking.block,
        start_month=blocking.start_month,
        min_coverage=case.min_coverage,
        **options,
    )


def _record(simulation):
    """The daily values, and the ``member=`` that goes with them."""
    case = simulation.case
    members = [
        pd.Series(list(record.values()), pd.DatetimeIndex(list(record)))
        for record in simulation.records
    ]
    if case.members == 1:
        return (members[0].asfreq("D") if case.gaps_are_nan else members[0]), None
    if case.gaps_are_nan:
        table = pd.concat(members, axis=1, sort=True).asfreq("D")
        return xr.DataArray(table, dims=("time", "run")), "run"
    return pd.concat(members), np.repeat(range(case.members), [len(each) for each in members])


def as_table(covariate):
    labels, values = zip(*covariate.rows().items(), strict=True)
    index = pd.DatetimeIndex(labels) if isinstance(labels[0], date) else pd.Index(labels)
    return pd.DataFrame({"soi": values}, index)


def fit_at_known_parameters(simulation, sample):
    case, climate = simulation.case, simulation.climate
    formulas = {
        predictor: " + ".join(term for term in case.terms if case.terms[term] == predictor)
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
    for effect in climate.effects:
        parameters[f"{effect.predictor}_{effect.column}"] = effect.coefficient

    model = getattr(be, case.family)(box_cox=box_cox, **formulas)
    covariates = as_table(simulation.covariate) if "soi" in case.terms else None
    return be.from_draws(model, sample, parameters, covariates=covariates)
