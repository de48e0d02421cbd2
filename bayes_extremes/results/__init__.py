"""Return levels, probabilities and diagnostic data, for any way of fitting."""

from bayes_extremes.results._answers import Answers, level_in, mapped_interval
from bayes_extremes.results._climates import At, latest_climate
from bayes_extremes.results._datasets import levels_dataset, probabilities_dataset, unit_attrs
from bayes_extremes.results._diagnostics import diagnostic_data, with_observations
from bayes_extremes.results._end_point import end_point_series, end_points
from bayes_extremes.results._floor import (
    floored,
    floored_chances,
    floored_summary,
    hidden_by_floor,
    latent_levels,
)
from bayes_extremes.results._intervals import (
    FEWEST_DRAWS,
    Summary,
    central_interval,
    warn_if_few_draws,
    weighted_interval,
)
from bayes_extremes.results._levels import (
    Window,
    frequency_of,
    level_of,
    predictive_level,
    summarise_levels,
)
from bayes_extremes.results._periods import (
    chances_for,
    levels_for,
    period_grid,
    periods_for,
    window_of,
)
from bayes_extremes.results._predictive_maximum import PredictiveMaximum
from bayes_extremes.results._risk_ratio import (
    MOST_UNDEFINED,
    RiskRatio,
    defined_interval,
    log_rate_in,
    ratio_levels_for,
    shares_of,
    warn_if_undefined,
)
from bayes_extremes.results._scenarios import (
    Scenario,
    one_scenario,
    over_climates,
    over_years,
    scenario_grid,
    span_scenario,
)
from bayes_extremes.results._surface import profile_surface

__all__ = [
    "FEWEST_DRAWS",
    "MOST_UNDEFINED",
    "Answers",
    "At",
    "PredictiveMaximum",
    "RiskRatio",
    "Scenario",
    "Summary",
    "Window",
    "central_interval",
    "chances_for",
    "defined_interval",
    "diagnostic_data",
    "end_point_series",
    "end_points",
    "floored",
    "floored_chances",
    "floored_summary",
    "frequency_of",
    "hidden_by_floor",
    "latent_levels",
    "latest_climate",
    "level_in",
    "level_of",
    "levels_dataset",
    "levels_for",
    "log_rate_in",
    "mapped_interval",
    "one_scenario",
    "over_climates",
    "over_years",
    "period_grid",
    "periods_for",
    "predictive_level",
    "probabilities_dataset",
    "profile_surface",
    "ratio_levels_for",
    "scenario_grid",
    "shares_of",
    "span_scenario",
    "summarise_levels",
    "unit_attrs",
    "warn_if_few_draws",
    "warn_if_undefined",
    "weighted_interval",
    "window_of",
    "with_observations",
]
