"""The Poisson point process of peaks."""

import math

import numpy as np

from bayes_extremes.data.samples import Peaks
from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    seen_from,
    transformed_parameters,
)
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Baseline, Family, Start
from bayes_extremes.models._placing import in_longer_blocks, place
from bayes_extremes.models.families._gpd import GPDFamily, exponential_scale


class PointProcessFamily(Family):
    takes = (Peaks,)
    parameters = (LOCATION, SCALE, SHAPE)

    def rough_fit(self, sample: Peaks, as_reported: bool) -> dict[str, float]:
        """An exponential tail, seen from the threshold or, `as_reported`, from a year's maximum."""
        rough = GPDFamily().rough_fit(sample, as_reported)
        if not as_reported:
            return rough | {"location": float(sample.threshold)}
        ordered = np.sort(sample.sign * sample.values)
        top = ordered[-min(len(ordered), max(5, round(sample.years))) :]
        location = top[0] + rough["scale"] * math.log(len(top) / sample.years)
        scale = max(rough["scale"], exponential_scale(top - top[0]))
        return rough | {"location": float(sample.sign * location), "scale": scale}

    def blocks_per_year(self, sample: Peaks, as_reported: bool) -> float:
        """With as many blocks as peaks, the parameters are nearly uncorrelated."""
        return 1.0 if as_reported else sample.rate

    def derived(self, xp: Namespace, tail: Baseline, blocks_per_year: float) -> dict[str, Array]:
        """The location and scale of a year's maximum, on each scale of measurement."""
        to_year = math.log(blocks_per_year)
        found = {}
        if to_year:
            found["location"], found["scale"] = seen_from(xp, to_year, *tail)
        if tail.lam is not None:
            location, scale = transformed_parameters(xp, tail.location, tail.scale, tail.lam)
            found["location_y"], found["scale_y"] = seen_from(
                xp, to_year, location, scale, tail.shape, sign=tail.sign
            )
        return found

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], start: Start
    ) -> tuple[dict[str, Array], Array]:
        """The coordinates are the log scale and the log rate at the threshold.

        The data pin those two down separately. A year's location and scale are so strongly tied
        to each other and to the shape that the general form would sample them slowly.
        """
        threshold = start.rough["location"]
        scale_there = start.rough["scale"] * xp.exp(coordinates["scale"])
        log_rate = xp.log(start.rough["rate"]) + start.log_risk - coordinates["location"]
        at_threshold = Baseline(threshold, scale_there, start.shape, start.lam, start.sign)
        if start.lam is None:
            placed = place(xp, at_threshold, start.log_blocks - log_rate)
            return placed.parameters, placed.log_jacobian
        # Under Box-Cox the location has to be positive both for the free parameters' blocks and
        # for one block per peak, where the priors are. It is placed for the one that is nearer 0.
        per_peak = xp.log(start.rough["rate"])
        further = start.sign * xp.maximum(start.sign * (per_peak - start.log_blocks), 0.0)
        placed = place(xp, at_threshold, start.log_blocks + further - log_rate)
        nearer = at_threshold._replace(**placed.parameters)
        location, scale, log_jacobian = in_longer_blocks(xp, nearer, further)
        return {"location": location, "scale": scale}, placed.log_jacobian + log_jacobian


class PointProcess(Model, family=PointProcessFamily()):
    """The Poisson point process, for `Peaks`.

    The parameters ``location``, ``scale`` and ``shape`` are those of the annual maximum's GEV. The
    arguments are described under `Model`.
    """
