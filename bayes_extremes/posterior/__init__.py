"""Bayesian fits: making, comparing and saving them."""

from bayes_extremes.posterior._arviz_groups import (
    PRIOR_DRAWS,
    Groups,
    as_idata,
    by_observation,
    survival_by_draw,
    with_levels,
    with_prior,
)
from bayes_extremes.posterior._compare import compare_samples, ranking_table
from bayes_extremes.posterior._convergence import measure_mixing, parameter_table, sampling_doubts
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._fitting import build_model, fit, from_draws, pymc_model
from bayes_extremes.posterior._grid_posteriors import fit_many
from bayes_extremes.posterior._predictions import (
    Predictions,
    PriorPredictive,
    draw_from_prior,
    new_seed,
    prior_predictive,
    refuse_vague_priors,
)
from bayes_extremes.posterior._scores import LeaveOneOut, standard_error
from bayes_extremes.posterior._sensitivity import sensitivity
from bayes_extremes.posterior._storage import (
    decode_fit,
    decode_model,
    decode_seed,
    encode_model,
    encode_seed,
    fit_groups,
    read_fit,
    with_prefix,
    without_prefix,
    write_groups,
)
from bayes_extremes.posterior._warnings_and_notes import (
    PRESSES_ON_RANGE,
    RUNAWAY_MULTIPLE,
    RUNAWAY_PERIOD,
    SCALE_MATTERS,
    lam_sentences,
)
from bayes_extremes.posterior.averaging import (
    AVERAGE,
    Average,
    ThresholdAverage,
    average,
    average_thresholds,
    decode_average,
    peaks_beyond_default_thresholds,
)

__all__ = [
    "AVERAGE",
    "PRESSES_ON_RANGE",
    "PRIOR_DRAWS",
    "RUNAWAY_MULTIPLE",
    "RUNAWAY_PERIOD",
    "SCALE_MATTERS",
    "Average",
    "Fit",
    "Groups",
    "LeaveOneOut",
    "Predictions",
    "PriorPredictive",
    "ThresholdAverage",
    "as_idata",
    "average",
    "average_thresholds",
    "build_model",
    "by_observation",
    "compare_samples",
    "decode_average",
    "decode_fit",
    "decode_model",
    "decode_seed",
    "draw_from_prior",
    "encode_model",
    "encode_seed",
    "fit",
    "fit_groups",
    "fit_many",
    "from_draws",
    "lam_sentences",
    "measure_mixing",
    "new_seed",
    "parameter_table",
    "peaks_beyond_default_thresholds",
    "prior_predictive",
    "pymc_model",
    "ranking_table",
    "read_fit",
    "refuse_vague_priors",
    "sampling_doubts",
    "sensitivity",
    "standard_error",
    "survival_by_draw",
    "with_levels",
    "with_prefix",
    "with_prior",
    "without_prefix",
    "write_groups",
]
