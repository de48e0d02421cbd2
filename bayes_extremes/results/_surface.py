"""The profile log-likelihood over the shape and λ, for the user."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import bind, box_cox, profile_at, shapes_on_ridge
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import INVARIANT, PREDICTORS, Model, specification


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
    spec = specification(model)
    free_lam = INVARIANT if spec.invariant else box_cox.range_of_lam(spec)
    plain = replace(model, box_cox=free_lam, priors="vague", **dict.fromkeys(PREDICTORS))
    if observations_of(sample).varying_threshold is not None:
        raise ModelError("The profile surface needs one threshold. Take peaks over a constant one.")
    problem = bind(plain, sample)
    lams = np.linspace(*problem.spec.lam_ends, 51) if lam is None else check.numbers("lam", lam)
    lams = lams.astype(float)
    if shape is None:
        shapes = shapes_on_ridge(problem, lams)
    else:
        shapes = check.numbers("shape", shape).astype(float)
        if shapes.min() <= -1:
            raise ModelError(
                f"The likelihood has no maximum at shape {shapes.min():g}. Use shapes above -1."
            )
    return xr.DataArray(
        [profile_at(problem, each, shapes) for each in lams],
        coords={"lam": lams, "shape_y": shapes},
        name="profile_log_likelihood",
        attrs={"slope": problem.ridge_slope},
    )
