"""From a model and a region to a posterior."""

import numpy as np
import pandas as pd

from bayes_extremes.common import FitError, FitWarning, check, check_memory, warn
from bayes_extremes.data.samples import Region
from bayes_extremes.models import Model
from bayes_extremes.regional._binding import bind_region
from bayes_extremes.regional._fit import RegionalFit, regional_fit
from bayes_extremes.regional._posterior import find_posterior

# The draws of a field at a site are held as a field, as a parameter, and in a Dataset.
_BYTES_A_DRAW = 48


def fit_region(
    model: Model,
    region: Region,
    *,
    covariates: pd.DataFrame | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    progress: bool = True,
) -> RegionalFit:
    """Fit a hierarchical model in which the sites borrow strength from each other.

    The location, the scale, the shape and any trend are each pooled as far as the sites agree, and
    smoothed in space if the region has coordinates. That the sites see the same storms is allowed
    for. With ``box_cox`` the region shares one λ.

    Parameters
    ----------
    model : GEV
        Its formulas may name columns of the region's ``sites``, ``time``, and columns of
        `covariates`.
    region : Region
        Of 2 to 1,000 sites.
    covariates : pandas.DataFrame, optional
        By year, for all sites.
    draws, chains, seed, progress
        As in `fit`.

    Returns
    -------
    RegionalFit

    Warns
    -----
    FitWarning
        If a site does not belong, or the chains have not converged.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> fit = be.fit_region(be.GEV(), be.Region(rain), seed=1, progress=False)
    >>> dict(fit.return_level([10, 100]).sizes)
    {'site': 6, 'period': 2}
    """
    draws, chains = check.whole("draws", draws, 10), check.whole("chains", chains, 1)
    rng = check.generator(seed)
    problem, start = bind_region(model, region, covariates)
    check_memory(
        lambda draws, chains: _BYTES_A_DRAW * start.size * draws * chains,
        draws=draws,
        chains=chains,
    )
    try:
        posterior = find_posterior(problem, start, (chains, draws), rng, bool(progress))
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise FitError(
            f"The sites could not be pooled ({error}). Look at their records for codes and for "
            "changes of units, or use fewer terms."
        ) from error
    result = regional_fit(posterior)
    for message in result.warnings:
        warn(message, FitWarning)
    return result
