"""Trees: nested dataclasses, tuples and dicts, whose floats and arrays are their data.

Everything else in a tree is its structure. This split lets one compiled PyMC model serve any data,
and one array operation serve many sites.
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

Tree = TypeVar("Tree")


def map_data(function: Callable[..., Any], tree: Tree, *others: Any) -> Tree:
    """Copy the tree with `function` applied to each of its data.

    The matching data of the `others`, which have the same structure, are the further arguments.
    """
    node: Any = tree
    if isinstance(node, float | np.ndarray):
        return function(node, *others)
    if isinstance(node, tuple):
        node = tuple(map_data(function, *branches) for branches in zip(node, *others, strict=True))
    elif isinstance(node, dict):
        node = {k: map_data(function, v, *(o[k] for o in others)) for k, v in node.items()}
    elif dataclasses.is_dataclass(node):
        kind: Any = type(node)
        node = kind(**map_data(function, _fields(node), *map(_fields, others)))
    return node


def _fields(node: Any) -> dict[str, Any]:
    return {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}


def data_of(tree: Any) -> list[Any]:
    """Return the tree's data, in the order in which `map_data` visits them."""
    leaves: list[Any] = []
    map_data(leaves.append, tree)
    return leaves


def stack(trees: Sequence[Tree]) -> Tree:
    """Return one tree whose data have a row for each tree, and broadcast against rows of points."""
    return map_data(lambda *leaves: np.array(leaves)[:, None], *trees)


def structure_of(tree: Any) -> Hashable:
    """Return a key that is equal for trees that differ in their data alone."""
    return repr(map_data(np.ndim, tree))


def take_rows(stacked: Tree, which: np.ndarray) -> Tree:
    """Return the trees of a `stack` that a mask picks."""
    return stacked if which.all() else map_data(lambda leaf: leaf[which], stacked)


def put_rows(stacked: Tree, which: np.ndarray, new: Tree) -> Tree:
    """Return the stack with the trees that a mask picks replaced by those of `new`."""

    def put(old: np.ndarray, values: np.ndarray) -> np.ndarray:
        changed = old.copy()
        changed[which] = values
        return changed

    return new if which.all() else map_data(put, stacked, new)
