"""An average from what `write_average` wrote."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.likelihood.observations import Saved, decode_sample
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._schema import decode_fit
from bayes_extremes.posterior.averaging._average import Average, ThresholdAverage
from bayes_extremes.posterior.averaging._storage import unmarked


def decode_average(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> Average:
    sample = decode_sample(Saved(description["sample"], unmarked(groups["sample"], "all_")))
    fits = {}
    for i, (name, own) in enumerate(zip(description["names"], description["fits"], strict=True)):
        arrays = {key: unmarked(group, f"fit{i}_") for key, group in groups.items()}
        fits[name] = Fit(*decode_fit(own, arrays))
    weights, method = np.array(description["weights"], dtype=float), description["method"]
    if method == "thresholds":
        return ThresholdAverage.of(sample, fits, weights, method, np.array(description["scores"]))
    return Average.of(sample, fits, weights, method)
