"""Figures of the tail index."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import COLOURS, DATA, GUIDE, axes, legend, plain


def tail_index(results: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The estimated shape against k. Choose k where the path is level.

    Parameters
    ----------
    results : result, or list or dict of results
        From `frequentist.tail_index` with an array of k. A single one gets its pointwise band.
    prob : float
        The probability of the band.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=2000)
    >>> be.plot.tail_index(fq.tail_index(values, range(20, 300), method="moment")).get_ylabel()
    'Shape'
    """
    tables = [(name, found.to_frame(prob=prob).sort_index()) for name, found in _named(results)]
    ax = axes(ax)
    ax.axhline(0, **GUIDE)
    entries: list[tuple[Any, str]] = []
    for number, (name, table) in enumerate(tables):
        marker = "o" if len(table) < 30 else None
        (line,) = ax.plot(table["shape"], marker=marker, markersize=3, **_style(number))
        entries.append((line, name))
        if len(tables) == 1 and table["se"].notna().any():
            band = ax.fill_between(
                table.index, table["lower"], table["upper"], color=COLOURS[0], alpha=0.2, lw=0
            )
            entries.append((band, f"{100 * prob:g}% interval"))
    ax.set(xlabel="Number of largest values, k", ylabel="Shape")
    legend(ax, entries)
    return ax


def exponential(results: Any, *, ax: Axes | None = None) -> Axes:
    """The largest values and fitted tails against minus the log of the tail probability.

    An exponential tail is a straight line; a heavy one bends up and a bounded one down.

    Parameters
    ----------
    results : result, or list or dict of results
        From `frequentist.tail_index`, each with a single k.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=2000)
    >>> be.plot.exponential(fq.tail_index(values, 200, method="mle")).get_ylabel()
    'Value'
    """
    named = _named(results)
    curves = [(name, found.exponential_curves()) for name, found in named]
    ax = axes(ax)
    entries: list[tuple[Any, str]] = []
    drawn: list[Any] = []
    for number, (name, (observed, fitted)) in enumerate(curves):
        if not any(observed.equals(other) for other in drawn):
            (points,) = ax.plot(observed, zorder=3, **DATA)
            drawn.append(observed)
        entries.append((ax.plot(fitted, **_style(number))[0], name))
    ax.set(xlabel="−log of the tail probability", ylabel=plain(named[0][1].label))
    legend(ax, [(points, "Observed"), *entries])
    return ax


def _named(results: Any) -> list[tuple[str, Any]]:
    if isinstance(results, Mapping):
        named = [(str(name), found) for name, found in results.items()]
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        named = [(str(getattr(found, "method", "")), found) for found in listed]
    if not named or not all(hasattr(found, "exponential_curves") for _, found in named):
        raise ModelError(
            "This plot takes a result of frequentist.tail_index, or a list or dict of them."
        )
    return named


def _style(number: int) -> dict[str, Any]:
    colours = (*COLOURS, "0.25")  # one for each of the seven methods
    turn, colour = divmod(number, len(colours))
    return {"color": colours[colour], "linestyle": ("-", "--", ":")[turn % 3], "linewidth": 1.3}
