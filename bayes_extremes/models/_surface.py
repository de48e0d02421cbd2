"""The profile log-likelihood over the shape and λ, for the user."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes._errors import ModelError
from bayes_extremes.data._samples import Sample
from bayes_extremes.models._binding import bind, lam_range
from bayes_extremes.models._description import _PREDICTORS, Model
from bayes_extremes.models._questions import numbers
from bayes_extremes.models._ridge import profile, ridge


def profile_surface(
    model: Model, sample: Sample, *, lam: ArrayLike | None = None, shape: ArrayLike | None = None
) -> xr.DataArray:
    """The profile log-likelihood of λ and the shape on the transformed scale.

    Look at it to choose the range of λ. The slope of its ridge is the c in
    ``shape_y = shape + c (λ - 1)`` (Wadsworth, Tawn and Jonathan, 2009, section 3.2).

    Parameters
    ----------
    model : Model
        Its family and its range of λ are used; covariates are left out.
    sample : Maxima or Peaks
    lam, shape : array_like, optional
        The grid. By default it covers the range of λ and the ridge.

    Returns
    -------
    xarray.DataArray
        Over ``lam`` and ``shape_y``, with c as ``attrs["slope"]``. It is ``-inf`` where a negative
        λ rules the shape out.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surface = be.profile_surface(be.GEV(box_cox=True), be.datasets.wassaw())
    >>> surface.dims
    ('lam', 'shape_y')
    """
    if isinstance(model, Model):
        model = replace(
            model, box_cox=lam_range(model), priors="vague", **dict.fromkeys(_PREDICTORS)
        )
    if getattr(sample, "_thresholds", None) is not None:
        raise ModelError("The profile surface needs one threshold. Take peaks over a constant one.")
    problem = bind(model, sample)
    likelihood = problem.likelihood()
    lams = np.linspace(*lam_range(model), 51) if lam is None else numbers("lam", lam).astype(float)
    if shape is None:
        across, values, _ = ridge(likelihood, lams)
        high = across[values >= np.minimum(values.max(axis=1, keepdims=True), values.max() - 7)]
        margin = np.median(np.ptp(across, axis=1)) / 2
        shapes = np.linspace(max(high.min() - margin, -0.99), high.max() + margin, 61)
    else:
        shapes = numbers("shape", shape).astype(float)
        if shapes.min() <= -1:
            raise ModelError(
                f"The likelihood has no maximum at shape {shapes.min():g}. Use shapes above -1."
            )
    return xr.DataArray(
        [profile(likelihood, np.array([each]), shapes) for each in lams],
        coords={"lam": lams, "shape_y": shapes},
        name="profile_log_likelihood",
        attrs={"slope": problem.slope},
    )
