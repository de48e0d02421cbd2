"""The scale on which locations are pooled, and how the scale parameter goes with them.

Floods and rain have a scale in proportion to their location, and temperatures do not. Both are
cases of a scale in proportion to the location's height over some origin, which is 0 for the first
and far away for the second. The origin is estimated, so nothing depends on where the data's own
zero is.
"""

from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace


class Link(NamedTuple):
    centre: float
    """A typical location."""
    bend: float
    """One over the centre's height above the origin; negative if lower sites vary more."""
    scale: float
    """The typical scale there."""

    @classmethod
    def fitted(cls, locations: np.ndarray, scales: np.ndarray, counts: np.ndarray) -> "Link":
        """To the sites' rough estimates, by least absolute deviations, against odd sites."""
        _, link = min(cls._with_origin(side, locations, scales, counts) for side in (1, -1))
        return link

    @classmethod
    def _with_origin(
        cls, side: int, locations: np.ndarray, scales: np.ndarray, counts: np.ndarray
    ) -> tuple[float, "Link"]:
        """The misfit and the best link with the origin under all sites (1) or over them (-1)."""
        locations = side * locations
        nearest = np.argsort(locations)[: max(2, len(locations) // 10)]
        # At least a scale away from every site, so that no site's error reaches it.
        depths = np.median(scales[nearest]) * np.geomspace(1, 3000, 60)
        heights = locations - locations.min() + depths[:, None]
        ratios = np.log(scales / heights)
        misfit = np.abs(ratios - np.median(ratios, axis=1, keepdims=True)) @ np.sqrt(counts)
        best = int(misfit.argmin())
        height = float(np.exp(np.log(heights[best]).mean()))
        centre = float(locations.min() - depths[best] + height)
        scale = float(height * np.exp(np.median(ratios[best])))
        return float(misfit[best]), cls(side * centre, side / height, scale)

    def location(self, xp: Namespace, field: Array) -> Array:
        """From its field, which is in typical scales from the centre."""
        return self.centre + xp.expm1_over(self.bend, self.scale * field)

    def local_scale(self, xp: Namespace, field: Array) -> Array:
        """The scale that goes with the location's field."""
        return self.scale * xp.exp(self.bend * self.scale * field)

    def field(self, location: np.ndarray) -> np.ndarray:
        return np.log1p(self.bend * (location - self.centre)) / (self.bend * self.scale)
