"""The Poisson point process of peaks."""

import math

import numpy as np

from bayes_extremes.data.samples import Peaks
from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    NumPy,
    seen_from,
    transformed_parameters,
)
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Baseline, CoordinateInputs, Family
from bayes_extremes.models._pivot import in_longer_blocks, parameters_from_pivot
from bayes_extremes.models.families._gpd import GPDFamily, exponential_scale, gpd_by_l_moments


class PointProcessFamily(Family):
    """The curve ``exp(-t)`` for peaks, with the parameters of the GEV of a block's maximum."""

    description = "a point process of peaks, with the GEV parameters of the annual extreme"
    takes = (Peaks,)
    parameters = (LOCATION, SCALE, SHAPE)

    def rough_fit(self, sample: Peaks, as_reported: bool) -> dict[str, float]:
        """Fit an exponential tail, at the threshold or, `as_reported`, at a year's maximum."""
        rough = GPDFamily().rough_fit(sample, as_reported)
        if not as_reported:
            return rough | {"location": float(sample.threshold)}
        # The largest peaks, about one a year and at least five, stand in for the annual maxima.
        ordered = np.sort(sample.sign * sample.values)
        top = ordered[-min(len(ordered), max(5, round(sample.years))) :]
        location = top[0] + rough["scale"] * math.log(len(top) / sample.years)
        scale = max(rough["scale"], exponential_scale(top - top[0]))
        return rough | {"location": float(sample.sign * location), "scale": scale}

    def blocks_per_year(self, sample: Peaks, as_reported: bool) -> float:
        """Use one block per peak for fitting, which leaves the parameters nearly uncorrelated."""
        return 1.0 if as_reported else sample.rate

    def fit_l_moments(
        self, sample: Peaks, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float]:
        return self.from_gpd(sample, blocks_per_year, *gpd_by_l_moments(sample, shape))

    def from_gpd(
        self, sample: Peaks, blocks_per_year: float, shape: float, scale: float
    ) -> dict[str, float]:
        """Move from the threshold, where a block has one peak, to blocks of the given length."""
        log_ratio = math.log(sample.rate / blocks_per_year)
        location, scale = seen_from(
            NumPy, log_ratio, sample.threshold, scale, shape, None, sample.sign
        )
        return {"location": float(location), "scale": float(scale), "shape": shape}

    def derived(self, xp: Namespace, tail: Baseline, blocks_per_year: float) -> dict[str, Array]:
        """Return the location and the scale of a year's maximum, for X and for its transform."""
        log_blocks = math.log(blocks_per_year)
        reported = {}
        if log_blocks:
            reported["location"], reported["scale"] = seen_from(xp, log_blocks, *tail)
        if tail.lam is not None:
            location, scale = transformed_parameters(xp, tail.location, tail.scale, tail.lam)
            reported["location_y"], reported["scale_y"] = seen_from(
                xp, log_blocks, location, scale, tail.shape, sign=tail.sign
            )
        return reported

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], inputs: CoordinateInputs
    ) -> tuple[dict[str, Array], Array]:
        """The coordinates are the log scale and the log rate at the threshold.

        The data pin those two down separately. A year's location and scale are so strongly tied
        to each other and to the shape that the general form would sample them slowly.
        """
        threshold = inputs.rough_fit["location"]
        threshold_scale = inputs.rough_fit["scale"] * xp.exp(coordinates["scale"])
        log_rate = xp.log(inputs.rough_fit["rate"]) + inputs.log_risk - coordinates["location"]
        at_threshold = Baseline(threshold, threshold_scale, inputs.shape, inputs.lam, inputs.sign)
        if inputs.lam is None:
            converted = parameters_from_pivot(xp, at_threshold, inputs.log_blocks - log_rate)
            return converted.parameters, converted.log_jacobian
        # Under Box-Cox the location has to be positive both for the free parameters' blocks and
        # for one block per peak, where the priors are. It is found for the one that is nearer 0.
        log_peaks_per_year = xp.log(inputs.rough_fit["rate"])
        log_ratio = inputs.sign * xp.maximum(
            inputs.sign * (log_peaks_per_year - inputs.log_blocks), 0.0
        )
        converted = parameters_from_pivot(
            xp, at_threshold, inputs.log_blocks + log_ratio - log_rate
        )
        nearer_zero = at_threshold._replace(**converted.parameters)
        location, scale, log_jacobian = in_longer_blocks(xp, nearer_zero, log_ratio)
        return {"location": location, "scale": scale}, converted.log_jacobian + log_jacobian


class PointProcess(Model, family=PointProcessFamily()):
    """The Poisson point process, for `Peaks`.

    The parameters ``location``, ``scale`` and ``shape`` are those of the annual maximum's GEV. The
    arguments are described under `Model`.
    """
