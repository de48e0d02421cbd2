"""The questions that a fit answers, and the numbers behind its plots, for any way of fitting."""

from bayes_extremes.results._diagnostics import diagnostic_data, observed_by_period, profile_surface
from bayes_extremes.results._edges import HELD, Edge, level_names
from bayes_extremes.results._levels import (
    Window,
    apply_floor,
    checked_periods,
    exceedance_window,
    frequency_of,
    hidden_by_floor,
    level_of,
    predictive_level,
)
from bayes_extremes.results._predictive_maximum import PredictiveMaximum
from bayes_extremes.results._quantities import end_points, latent_level, latent_return_levels
from bayes_extremes.results._questions import OneModelQuestions, Questions, refused
from bayes_extremes.results._scenarios import (
    At,
    Scenario,
    latest_climate,
    one_scenario,
    scenario_grid,
    span_scenario,
)
from bayes_extremes.results._summaries import (
    MOST_UNDEFINED,
    Summary,
    central_interval,
    defined_interval,
    floored_summary,
    infinite_and_undefined,
    mapped_interval,
    summarise_levels,
    unit_attrs,
    warn_if_few_draws,
    warn_if_mean_rests_on_few,
)

__all__ = [
    "HELD",
    "MOST_UNDEFINED",
    "At",
    "Edge",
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
    "hidden_by_floor",
    "infinite_and_undefined",
    "latent_level",
    "latent_return_levels",
    "latest_climate",
    "level_names",
    "level_of",
    "mapped_interval",
    "observed_by_period",
    "one_scenario",
    "predictive_level",
    "profile_surface",
    "refused",
    "scenario_grid",
    "span_scenario",
    "summarise_levels",
    "unit_attrs",
    "warn_if_few_draws",
    "warn_if_mean_rests_on_few",
]
