"""Sampling the PyMC model with nutpie's NUTS."""

import math
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from bayes_extremes.common import FitError
from bayes_extremes.likelihood import Target
from bayes_extremes.likelihood.core import Softness
from bayes_extremes.likelihood.numerics import structure_of
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._draws import Draws
from bayes_extremes.sampling._importance import normalised, resampled, weigh
from bayes_extremes.sampling._memory_needed import check_nuts_memory
from bayes_extremes.sampling._student import even_points
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.pymc._stack import nutpie
from bayes_extremes.sampling.pymc._transported import TransportedTarget, printed_or_ordinary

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


def _compiled_model(transported: TransportedTarget) -> Any:
    """nutpie's model with this data; compiled only if its structure is new to the process."""
    key = structure_of(transported)
    with _compiling:
        if key not in _compiled:
            _compiled[key] = printed_or_ordinary(partial(_compile, transported))
    return _compiled[key].with_data(data=transported.data())


def _compile(transported: TransportedTarget, printed: bool) -> Any:
    model = nutpie.compile_pymc_model(transported.build(printed))
    if printed:
        # An operation that kept its name and changed its meaning would print without an error.
        standard, stats = _run(model, chains=1, tune=10, draws=4, seed=0, progress_bar=False)
        if not np.allclose(stats["lp"], transported.log_density(standard.mT), 1e-6, 1e-4):
            raise ArithmeticError("the printed kernel disagrees with NumPy")
    return model


def _softness(target: Target, transport: Transport) -> Softness:
    """Soft constraints, as wide as NUTS can step.

    A hard constraint is a wall, where NUTS diverges. Inside, the softened posterior is the true
    one, so dropping the draws that fall outside is exact.
    """
    points = even_points(transport.size, 1024)
    # A margin's change over one step of the sampler, where the posterior lies.
    likely = points[:, resampled(weigh(target, transport, points)[1], 16)]
    steps = np.concatenate([np.zeros((len(points), 1)), 1e-3 * np.eye(len(points))], axis=1)
    moved, _ = transport((likely[:, :, None] + steps[:, None, :]).reshape(len(points), -1))

    def width(margin: np.ndarray) -> float:
        values = margin.reshape(16, -1)
        gradients = np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / 1e-3
        return max(0.35 * float(np.sqrt(np.mean(gradients**2))), 1e-9)

    return tuple(tuple(map(width, margins)) for margins in target.constraints_at(moved))


def _plan(target: Target) -> tuple[TransportedTarget, float]:
    """What to sample, and the share of its draws that will respect the constraints."""
    transport = adapt(target).transport
    if not target.constraints_at(target.coordinates.starts()[:, :1]):
        return TransportedTarget(target, transport, ()), 1.0
    softness = _softness(target, transport)
    transport = adapt(target, softness, transport).transport
    points = even_points(transport.size, 1024)
    coordinates, log_weights = weigh(target, transport, points, softness)
    share = normalised(log_weights)[_decode(target, coordinates)[1]].sum()
    return TransportedTarget(target, transport, softness), min(float(share), 0.999)


def _decode(target: Target, coordinates: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The free parameters at these coordinates, and whether the constraints hold there."""
    log_density, parameters = target.evaluate(coordinates)
    return parameters, np.isfinite(log_density)


def prepare_nuts(
    target: Target, draws: int, chains: int, tune: int, progress: bool
) -> Callable[[np.random.Generator, float, int], Draws]:
    """A function from a generator, a target acceptance and a thinning to a run of NUTS."""
    transported, share = _plan(target)
    options = {"chains": chains, "tune": tune, "progress_bar": progress}
    return partial(_sample, transported, share, draws, options)


def _sample(
    transported: TransportedTarget,
    share: float,
    draws: int,
    options: dict[str, Any],
    rng: np.random.Generator,
    target_accept: float,
    thinning: int,
) -> Draws:
    model, needed = _compiled_model(transported), draws * thinning
    for _ in range(4):
        length = needed if share == 1 else math.ceil(1.1 * needed / max(share, 0.1)) + 50
        check_nuts_memory(
            transported.transport.size, draws, options["chains"], options["tune"], length // draws
        )
        seed = int(rng.integers(2**63))
        standard, stats = _run(
            model, draws=length, seed=seed, target_accept=target_accept, **options
        )
        parameters, allowed = _decode(transported.target, transported.transport(standard.mT)[0])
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
