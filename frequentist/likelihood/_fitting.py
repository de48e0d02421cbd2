"""`fit`, which leads from a model and a sample to a `Fit`, by the method that the user names."""

import pandas as pd

from bayes_extremes.common import FitWarning, ModelError, check, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import LikelihoodMaximiser, bind, warn_of_unused_covariates
from bayes_extremes.models import Model
from frequentist.likelihood._bulletin_17c import fit_expected_moments, without_rule_for_gaps
from frequentist.likelihood._estimators import METHODS, estimate
from frequentist.likelihood._fit import Fit


def fit(
    model: Model,
    sample: Sample,
    *,
    covariates: pd.DataFrame | None = None,
    method: str = "mle",
    regional_skew: tuple[float, float] | None = None,
) -> Fit:
    """Estimate a model's parameters. Its priors play no part.

    Parameters
    ----------
    model : GEV, GLO, LogPearson3, PointProcess, GPD or ExtendedGPD
    sample : Maxima or Peaks
    covariates : pandas.DataFrame, optional
        The columns that the model's formulas name, indexed by year or date.
    method : {"mle", "lmoments", "pwm", "epm", "ema"}
        Maximum likelihood serves every model. L-moments (the same as probability-weighted moments)
        serve those without formulas or Box-Cox, with a free or a fixed shape. The elemental
        percentile method is for peaks. ``"ema"`` is Bulletin 17C's Expected Moments Algorithm, for
        `LogPearson3` and annual maxima, with any censoring and history.
    regional_skew : (float, float), optional
        For ``"ema"``: a regional skew and its mean squared error, to weight with the station's.

    Returns
    -------
    Fit
        With ``params``, ``se``, ``cov``, ``loglik``, ``aic``, ``bic``, intervals and tests. One
        by ``"ema"`` also has ``station_skew``: the record's own skew and its mean squared error.

    Raises
    ------
    FitError
        If the likelihood has no interior maximum.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> from bayes_extremes import frequentist as fq
    >>> level = fq.fit(be.GEV(), be.datasets.wassaw()).return_level(100)
    >>> [round(level[name].item(), 1) for name in ("lower", "estimate", "upper")]
    [12.3, 13.5, 17.0]
    """
    check.choice("method", method, METHODS)
    if regional_skew is not None and method != "ema":
        raise ModelError(
            f"regional_skew is for method='ema', and not for {method!r}. For the Bayesian fit it "
            "is a prior: LogPearson3(priors={'skew': scipy.stats.norm(value, error ** 0.5)})."
        )
    if method == "ema":
        sample = without_rule_for_gaps(sample)
    problem = bind(model, sample, covariates, bayesian=False)
    warn_of_unused_covariates(problem, covariates)
    if method == "ema":
        result: Fit = fit_expected_moments(problem, regional_skew)
    else:
        maximiser = LikelihoodMaximiser(problem)
        result = Fit(maximiser, estimate(maximiser, method), method)
    for message in result.warnings:
        warn(message, FitWarning)
    return result
