"""Nested dataclasses, tuples and dicts whose floats and arrays are data and the rest structure.

This split lets one compiled PyMC model serve any data, and one array operation serve many sites.
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

Tree = TypeVar("Tree")


def map_data(function: Callable[..., Any], tree: Tree, *others: Any) -> Tree:
    """A copy of the tree with ``function`` applied to its data, and that of its like `others`."""
    node: Any = tree
    if isinstance(node, float | np.ndarray):
        return function(node, *others)
    if isinstance(node, tuple):
        node = tuple(map_data(function, *each) for each in zip(node, *others, strict=True))
    elif isinstance(node, dict):
        node = {k: map_data(function, v, *(o[k] for o in others)) for k, v in node.items()}
    elif dataclasses.is_dataclass(node):
        kind: Any = type(node)
        node = kind(**map_data(function, _fields(node), *map(_fields, others)))
    return node


def _fields(node: Any) -> dict[str, Any]:
    return {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}


def data_of(tree: Any) -> list[Any]:
    """The data, in the order that `map_data` visits them."""
    found: list[Any] = []
    map_data(found.append, tree)
    return found


def stack(trees: Sequence[Tree]) -> Tree:
    """One tree whose data have a row for each of these, and broadcast against rows of points."""
    return map_data(lambda *leaves: np.array(leaves)[:, None], *trees)


def structure_of(tree: Any) -> Hashable:
    """Equal for trees that differ in their data alone."""
    return repr(map_data(np.ndim, tree))


def take_rows(stacked: Tree, which: np.ndarray) -> Tree:
    """The trees of a `stack` that a mask picks."""
    return stacked if which.all() else map_data(lambda leaf: leaf[which], stacked)


def put_rows(stacked: Tree, which: np.ndarray, new: Tree) -> Tree:
    """The stack with the trees that a mask picks replaced by those of `new`."""

    def put(old: np.ndarray, values: np.ndarray) -> np.ndarray:
        changed = old.copy()
        changed[which] = values
        return changed

    return new if which.all() else map_data(put, stacked, new)
