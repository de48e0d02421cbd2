"""Sampling the PyMC model with nutpie's NUTS."""

import math
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from bayes_extremes._errors import FitError
from bayes_extremes.models._target import Fence, Target
from bayes_extremes.models._tree import structure_of
from bayes_extremes.sampling import _importance
from bayes_extremes.sampling._draws import Draws, decode
from bayes_extremes.sampling._model import Blueprint
from bayes_extremes.sampling._stack import nutpie
from bayes_extremes.sampling._transport import Transport

# nutpie's names for the statistics kept, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "logp": "lp",
}

_compiled: dict[Hashable, Any] = {}
_compiling = threading.Lock()


def compiled(blueprint: Blueprint) -> Any:
    """nutpie's model with this data; compiled only if its structure is new to the process."""
    key = structure_of(blueprint)
    with _compiling:
        if key not in _compiled:
            _compiled[key] = nutpie.compile_pymc_model(blueprint.build())
    return _compiled[key].with_data(**blueprint.data())


def _fence(target: Target, transport: Transport) -> Fence:
    """Soft constraints, as wide as NUTS can step.

    A hard constraint is a wall, where NUTS diverges. Inside, the softened posterior is the true
    one, so dropping the draws that fall outside is exact.
    """
    points = _importance.even_points(transport.size, 1024)
    weights = _importance.normalised(_importance.weigh(target, transport, points)[1])
    # A margin's change over one step of the sampler, where the posterior lies.
    likely = points[:, np.searchsorted(np.cumsum(weights), (np.arange(16) + 0.5) / 16)]
    steps = np.concatenate([np.zeros((len(points), 1)), 1e-3 * np.eye(len(points))], axis=1)
    moved, _ = transport((likely[:, :, None] + steps[:, None, :]).reshape(len(points), -1))

    def width(margin: np.ndarray) -> float:
        values = margin.reshape(16, -1)
        gradients = np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / 1e-3
        return max(0.35 * float(np.sqrt(np.mean(gradients**2))), 1e-9)

    return tuple(tuple(map(width, margins)) for margins in target.points(moved)[0].constraints)


def _plan(target: Target) -> tuple[Blueprint, float]:
    """What to sample, and the share of its draws that will respect the constraints."""
    transport = _importance.adapt(target)
    if not target.points(target.likelihood.starts()[:, :1])[0].constraints:
        return Blueprint(target, transport, ()), 1.0
    fence = _fence(target, transport)
    transport = _importance.adapt(target, fence, transport)
    points = _importance.even_points(transport.size, 1024)
    coordinates, soft = _importance.weigh(target, transport, points, fence)
    share = _importance.normalised(soft)[decode(target, coordinates)[1]].sum()
    return Blueprint(target, transport, fence), min(float(share), 0.999)


def prepare(
    target: Target, draws: int, chains: int, tune: int, progress: bool
) -> Callable[[np.random.Generator, float, int], Draws]:
    """A function from a generator, a target acceptance and a thinning to a run of NUTS."""
    blueprint, share = _plan(target)
    options = {"chains": chains, "tune": tune, "progress_bar": progress}
    return partial(_sample, blueprint, share, draws, options)


def _sample(
    blueprint: Blueprint,
    share: float,
    draws: int,
    options: dict[str, Any],
    rng: np.random.Generator,
    target_accept: float,
    thinning: int,
) -> Draws:
    model, needed = compiled(blueprint), draws * thinning
    for _ in range(4):
        length = needed if share == 1 else math.ceil(1.1 * needed / max(share, 0.1)) + 50
        seed = int(rng.integers(2**63))
        standard, stats = _run(
            model, draws=length, seed=seed, target_accept=target_accept, **options
        )
        parameters, allowed = decode(blueprint.target, blueprint.transport(standard.mT)[0])
        fewest = int(allowed.sum(axis=1).min())
        if fewest >= needed:
            kept = np.argsort(~allowed, axis=1, kind="stable")[:, thinning - 1 : needed : thinning]
            # A divergence at a dropped draw is charged to the next one kept.
            so_far = np.take_along_axis(np.cumsum(stats["diverging"], axis=1), kept, axis=1)
            parameters, stats = (
                {name: np.take_along_axis(values, kept, axis=1) for name, values in group.items()}
                for group in (parameters, stats)
            )
            return Draws(parameters, stats | {"diverging": np.diff(so_far, prepend=0) > 0})
        share = 0.9 * fewest / length
    raise FitError(
        "Nearly all draws break a constraint: the data pull against the end of a prior, or towards "
        "a negative λ with a heavy tail. Widen the priors, or use box_cox=(0, 4)."
    )


def _run(model: Any, **options: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    try:
        # A blocking call would answer Ctrl-C with a short trace, as if it had finished.
        running = nutpie.sample(model, save_warmup=False, blocking=False, **options)
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
    except RuntimeError as error:
        raise FitError(f"NUTS failed: {error}. Check the data and the priors.") from error
    stats = trace["sample_stats"]
    return trace["posterior"]["coordinates"].to_numpy(), {
        ours: stats[theirs].to_numpy() for theirs, ours in _STATS.items()
    }
