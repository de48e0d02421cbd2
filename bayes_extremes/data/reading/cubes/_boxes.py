"""Cutting an array into boxes."""

import itertools
import math
from collections.abc import Iterator, Mapping

Box = dict[str, slice]
"""A start and a stop along each dimension."""


def box_shape(sizes: Mapping[str, int], unit: Mapping[str, int], most: int) -> dict[str, int]:
    """The shape of a box of whole units, with no more than `most` entries or else just one unit.

    It grows along the last dimension first, since a file holds those entries side by side.
    """
    shape = {dim: min(unit.get(dim, 1), size) for dim, size in sizes.items()}
    for dim in reversed(shape):
        units = math.ceil(sizes[dim] / shape[dim])
        parts = math.ceil(units / max(most // math.prod(shape.values()), 1))
        shape[dim] = min(shape[dim] * math.ceil(units / parts), sizes[dim])
    return shape


def boxes(sizes: Mapping[str, int], shape: Mapping[str, int]) -> Iterator[Box]:
    """Boxes of this shape that cover the array; those at its far edges may be smaller."""
    spans = [
        [slice(start, min(start + shape[dim], size)) for start in range(0, size, shape[dim])]
        for dim, size in sizes.items()
    ]
    return (dict(zip(sizes, each, strict=True)) for each in itertools.product(*spans))


def sizes_of(box: Box) -> dict[str, int]:
    return {dim: span.stop - span.start for dim, span in box.items()}


def overlap(first: Box, second: Box) -> Box | None:
    shared = {}
    for dim, span in first.items():
        start, stop = max(span.start, second[dim].start), min(span.stop, second[dim].stop)
        if start >= stop:
            return None
        shared[dim] = slice(start, stop)
    return shared


def moved(box: Box, origin: Box, sign: int) -> Box:
    """The box with the start of `origin` added (1) or taken away (-1)."""
    return {
        dim: slice(span.start + sign * origin[dim].start, span.stop + sign * origin[dim].start)
        for dim, span in box.items()
    }
