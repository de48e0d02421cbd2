"""The blocks that were observed too little to be kept, and the extremes that they did record.

Dropping a block does no harm if its gap came by chance. But a gauge may fail because of a storm,
and the blocks that are dropped are then the very ones with the largest values.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.common import DataWarning, counted, option, plural, warn, worded

# The warning names at most this many dropped blocks, to stay readable.
_MOST_LISTED = 6
# A dropped block's value is shown if it is among this share of the most extreme of all blocks.
_NOTABLE_SHARE = 0.25
# The gaps are taken to follow the extremes if chance would put as many notable values in them less
# often than this.
_BY_CHANCE = 0.01
# No lower coverage is advised, since such a block has more likely missed its maximum than not.
_LEAST_ADVISED_COVERAGE = 0.5


class DroppedBlocks(NamedTuple):
    """The blocks of one record that are not in its sample."""

    labels: pd.Index
    coverage: np.ndarray
    values: np.ndarray
    """The most extreme value that each did record, or NaN."""
    is_inner: np.ndarray
    """Marks those that are neither the record's first block nor its last."""


def report_dropped(
    by_member: dict[Any, DroppedBlocks],
    kept: np.ndarray,
    sign: int,
    min_coverage: float,
    can_keep_bounds: bool,
) -> pd.Series:
    """Warn of any dropped blocks, and return the reason for each by its label.

    `kept` has the most extreme value of each block that was kept. The warning is routine, unless a
    dropped block holds the most extreme value of all or the gaps follow the extremes.
    """
    first, *others = (part.labels for part in by_member.values())
    labels = first.append(others) if others else first
    if not len(labels):
        return pd.Series([], labels, name="reason", dtype=object)
    coverage, values, is_inner = (
        np.concatenate([getattr(part, name) for part in by_member.values()])
        for name in ("coverage", "values", "is_inner")
    )
    members = [member for member, part in by_member.items() for _ in part.labels]
    has_value = ~np.isnan(values)
    ordered = np.sort(sign * np.append(kept, values[has_value]))
    # Tied values share the last of their ranks, so that none stands out from its equals.
    ranks = len(ordered) - np.searchsorted(ordered, sign * values)
    holds_most_extreme = sign * values > np.max(sign * kept)
    places = math.ceil(_NOTABLE_SHARE * len(ordered))
    is_notable = has_value & (ranks <= places) | holds_most_extreme

    reasons = []
    for i, member in enumerate(members):
        # The percentage is rounded down, so that it never seems to reach the coverage asked for.
        reason = f"{np.floor(1000 * coverage[i]) / 10:g}% observed" if has_value[i] else "no values"
        if is_notable[i]:
            reason += f", but reached {values[i]:.6g}, rank {ranks[i]} of {len(ordered)}"
        reasons.append(reason if member is None else f"member {member}: {reason}")
    dropped = pd.Series(reasons, labels, name="reason", dtype=object)

    # By chance, a block holds an extreme in proportion to the time for which it was observed.
    count, exposure = int(np.sum(is_notable & is_inner)), coverage[is_inner].sum()
    chance = special.bdtrc(min(count, places) - 1, places, exposure / (exposure + len(kept)))
    findings = []
    if holds_most_extreme.any():
        findings.append("One of them holds the most extreme value of all.")
    if count > 1 and chance < _BY_CHANCE:
        findings.append(
            f"They hold {is_notable.sum()} of the {places} most extreme values, too many for gaps "
            "that come by chance, so the levels will fall short without them."
        )
    is_routine = not findings
    if is_notable.any():
        findings.append(_remedy(coverage[is_notable], sign, can_keep_bounds))
    shown = np.sort(np.argsort(np.where(is_notable, ranks, np.inf), kind="stable")[:_MOST_LISTED])
    listing = (
        f"{counted(len(dropped), 'block')} observed for under {100 * min_coverage:g}% of "
        f"{plural(len(dropped), 'its time was', 'their time were')} dropped: "
        f"{_listed(dropped.iloc[shown].items(), len(dropped) - len(shown))}."
    )
    warn(" ".join([listing, *findings]), DataWarning, routine=is_routine)
    return dropped


def _listed(reasons: Iterable[tuple[Any, str]], unlisted: int) -> str:
    """Name some blocks with their reasons, and count the others."""
    text = ", ".join(f"{str(label).removesuffix(' 00:00:00')} ({why})" for label, why in reasons)
    full_list = worded(".dropped", command="dropped.csv")
    return f"{text} and {unlisted} more; see {full_list}" if unlisted else text


def _remedy(coverage: np.ndarray, sign: int, can_keep_bounds: bool) -> str:
    """Say how to keep the notable values, whose blocks have this coverage."""
    bound = "a lower" if sign > 0 else "an upper"
    only_maxima = "" if can_keep_bounds else "take one value a block, and "
    as_bounds = (
        f"To keep every incomplete block as {bound} bound, {only_maxima}give "
        f"{option('incomplete', 'bound')}."
    )
    usable = coverage[coverage >= _LEAST_ADVISED_COVERAGE]
    if not len(usable):
        return as_bounds
    lowered = option("min_coverage", math.floor(100 * usable.min()) / 100)
    return f"If the gaps hid nothing more extreme, give {lowered}. {as_bounds}"
