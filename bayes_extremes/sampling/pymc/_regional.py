"""A region's hierarchical model as a PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.models.formula import portable_name
from bayes_extremes.sampling._normal_model import FieldPrior, LamTable, NormalModel
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._stack import pm


def regional_model(normal: NormalModel) -> Any:
    """Return the PyMC model in which the sites' estimates are normal about the fields."""
    with pm.Model(coords={"site": list(normal.sites)}) as model:
        fields = [
            _field(portable_name(name), prior, normal) for name, prior in normal.fields.items()
        ]
        lam, expected = normal.lam, pt.concatenate(fields)
        shifts = normal.shifts(expected)
        fields = [field + shifts[i] for i, field in enumerate(fields)]
        if isinstance(normal.lam, LamTable):
            table = normal.lam
            lam = pm.Uniform("lam", table.values[0], table.values[-1])
            log_shares = np.log(np.maximum(table.shares, 1e-300))  # Finite, to interpolate.
            pm.Potential("evidence_on_lam", _interpolated(lam, table.values, log_shares))
            moves = _interpolated(lam, table.nodes, table.moves).reshape((len(fields), -1))
            fields = [field + moves[i] for i, field in enumerate(fields)]
        for name, values in normal.parameters(PyTensor, fields, lam).items():
            if name != "lam":
                label = "shape_y" if name == "shape" and lam is not None else name
                pm.Deterministic(portable_name(label), values, dims="site")
        if lam is not None and "shape" in normal.fields:
            pm.Deterministic("shape", fields[list(normal.fields).index("shape")], dims="site")
        pm.MvNormal(
            "estimates", expected, chol=np.linalg.cholesky(normal.errors), observed=normal.estimates
        )
    return model


def _field(name: str, prior: FieldPrior, normal: NormalModel) -> Any:
    """Add one field's priors to the model, and return its values at the sites.

    With distances, a `share` of the departures' variance has an exponential correlation in space.
    """
    sd = prior.sd
    if prior.df is not None:  # Student's t is a normal distribution with a gamma precision.
        precision = pm.Gamma(f"precision_{name}", prior.df / 2, prior.df / 2)
        sd = sd / pt.sqrt(pt.where(np.arange(len(sd)) == 0, precision, 1.0))
    coefficients = pm.Normal(f"coefficients_{name}", prior.mean, sd)
    spread = pm.Exponential(f"spread_{name}", scale=prior.mean_spread)
    departures = pm.Normal(f"departures_{name}", dims="site")
    distances = normal.distances
    if distances is not None:
        share = pm.Beta(f"share_{name}", 0.5, 0.5)
        log_reach = pm.Uniform(
            f"log_reach_{name}", *np.log(np.multiply(normal.reach_ends, distances.max()))
        )
        smooth = pt.exp(-distances / pt.exp(log_reach))
        departures = (
            pt.linalg.cholesky(share * smooth + (1 - share) * np.eye(len(distances))) @ departures
        )
    return prior.columns @ coefficients + spread * departures


def _interpolated(x: Any, nodes: np.ndarray, values: np.ndarray) -> Any:
    """Interpolate linearly between evenly spaced nodes."""
    return pt.maximum(1 - pt.abs(x - nodes) / (nodes[1] - nodes[0]), 0) @ values
