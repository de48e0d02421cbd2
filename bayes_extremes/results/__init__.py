"""The questions that a fit answers, and the numbers behind its plots, for any way of fitting."""

from bayes_extremes.results._climates import At, latest_climate, warn_if_unused
from bayes_extremes.results._diagnostics import diagnostic_data, observed_by_period, profile_surface
from bayes_extremes.results._edges import HELD, Edge, level_names
from bayes_extremes.results._level_table import level_table
from bayes_extremes.results._levels import (
    Window,
    apply_floor,
    checked_periods,
    exceedance_window,
    frequency_of,
    hidden_by_floor,
    latent_levels,
    level_of,
    predictive_level,
    under_floor,
)
from bayes_extremes.results._losses import heaviness
from bayes_extremes.results._predictive_maximum import PredictiveMaximum
from bayes_extremes.results._quantities import (
    end_points,
    latent_level,
    latent_return_levels,
    log_annual_probability,
    log_frequency,
    log_rate,
    log_risk_ratio,
    smooth_level,
    smooth_log_rate,
)
from bayes_extremes.results._questions import OneModelQuestions, Questions, refused
from bayes_extremes.results._scenarios import (
    Scenario,
    one_scenario,
    scenario_grid,
    span_scenario,
)
from bayes_extremes.results._simulation import ModelDraws
from bayes_extremes.results._summaries import (
    MOST_UNDEFINED,
    Summary,
    central_interval,
    defined_interval,
    floored_summary,
    infinite_and_undefined,
    mapped_interval,
    periods_of,
    summarise_levels,
    unit_attrs,
    warn_if_few_draws,
    warn_if_mean_rests_on_few,
)
from bayes_extremes.results._uncertain import needs_posterior

__all__ = [
    "HELD",
    "MOST_UNDEFINED",
    "At",
    "Edge",
    "ModelDraws",
    "OneModelQuestions",
    "PredictiveMaximum",
    "Questions",
    "Scenario",
    "Summary",
    "Window",
    "apply_floor",
    "central_interval",
    "checked_periods",
    "defined_interval",
    "diagnostic_data",
    "end_points",
    "exceedance_window",
    "floored_summary",
    "frequency_of",
    "heaviness",
    "hidden_by_floor",
    "infinite_and_undefined",
    "latent_level",
    "latent_levels",
    "latent_return_levels",
    "latest_climate",
    "level_names",
    "level_of",
    "level_table",
    "log_annual_probability",
    "log_frequency",
    "log_rate",
    "log_risk_ratio",
    "mapped_interval",
    "needs_posterior",
    "observed_by_period",
    "one_scenario",
    "periods_of",
    "predictive_level",
    "profile_surface",
    "refused",
    "scenario_grid",
    "smooth_level",
    "smooth_log_rate",
    "span_scenario",
    "summarise_levels",
    "under_floor",
    "unit_attrs",
    "warn_if_few_draws",
    "warn_if_mean_rests_on_few",
    "warn_if_unused",
]
