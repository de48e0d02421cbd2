"""A threshold chosen by the expected quantile discrepancy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitWarning, Parts, Printed, check, check_memory, warn
from bayes_extremes.likelihood.fast import fit_gpd
from frequentist.thresholds._scan import FEWEST, scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBABILITIES = np.arange(1, 501) / 501
_CELLS = 2**20  # resampled values held at a time
_FEWEST_DISTINCT = 5


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdChoice(Printed):
    """A suggested threshold and the evidence for it.

    Attributes
    ----------
    threshold : float
    peaks : int
        The number of peaks beyond it.
    shape, scale : float
        The generalised Pareto law fitted to their excesses.
    """

    threshold: float
    peaks: int
    shape: float
    scale: float
    _evidence: pd.DataFrame

    @property
    def evidence(self) -> pd.DataFrame:
        """By candidate: ``peaks``, ``discrepancy``, its Monte Carlo ``se``, ``shape``, ``scale``.

        All but the first are NaN for a candidate with too few peaks to judge.
        """
        return self._evidence.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the discrepancy against the threshold."""
        from bayes_extremes.plot import threshold_choice

        return threshold_choice(self, ax=ax)

    def _parts(self) -> Parts:
        title = f"Suggested threshold: {self.threshold:.6g}, with {self.peaks} peaks"
        best = self._evidence.nsmallest(5, "discrepancy")
        note = (
            f"The best of {len(self._evidence)} candidates by expected quantile discrepancy; "
            "all are in .evidence."
        )
        if self.peaks == self._evidence["peaks"].max():
            note += " It keeps the most peaks of them all, so a less extreme one may serve too."
        return [title], best.drop(columns="se").dropna(), [note]


def suggest_threshold(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    resamples: int = 100,
    seed: Any = None,
) -> ThresholdChoice:
    """Suggest the threshold with the least expected quantile discrepancy.

    At each candidate the excesses are resampled, and a generalised Pareto law is fitted to every
    resample. The discrepancy is the mean absolute difference between fitted and sample quantiles
    at the probabilities j/501, averaged over the resamples. Misfit raises it at low thresholds
    and noise at high ones.

    Parameters
    ----------
    values, tail, run, months
        As in `mean_excess`.
    thresholds : array_like, optional
        The candidates. By default up to 30, the last leaving a twentieth of the peaks of the first.
    resamples : int, default 100
    seed : int or Generator, optional

    Returns
    -------
    ThresholdChoice
        With ``.threshold``, the table ``.evidence`` and ``.plot()``.

    References
    ----------
    Murphy, Tawn and Varty (2024), Automated threshold selection and associated inference
    uncertainty for univariate extremes, Technometrics. arXiv:2310.17999.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> rng = np.random.default_rng(0)
    >>> values = np.append(rng.uniform(0, 1, 200), 1 + rng.exponential(0.5, 1000))
    >>> fq.suggest_threshold(values, thresholds=[0, 0.5, 1, 2], seed=1).threshold
    1.0
    """
    resamples = check.whole("resamples", resamples, 2)
    check_memory(lambda resamples: 24 * resamples, resamples=resamples)  # three copies of a float
    rng = check.generator(seed)
    found = scan(values, thresholds, tail, run, months, number=30, last_share=0.05)
    rows = np.array([_judge(excesses, resamples, rng) for excesses in found.excesses])
    evidence = found.table(dict(zip(("discrepancy", "se", "shape", "scale"), rows.T, strict=True)))
    judged = evidence.dropna()
    if judged.empty:
        raise DataError(
            f"No candidate threshold leaves {FEWEST} peaks with {_FEWEST_DISTINCT} different "
            f"values (the most peaks are {found.counts.max()}). Give less extreme thresholds, or a "
            "longer or less coarsely rounded record."
        )
    position = int(judged["discrepancy"].to_numpy().argmin())
    threshold, best = float(judged.index[position]), judged.iloc[position]
    if len(judged) > 1 and found.sign * threshold == (found.sign * judged.index).max():
        warn(
            f"The suggested threshold, {threshold:.6g}, is the most extreme candidate, so the "
            "generalised Pareto law may not hold even there. Check parameter_stability, or give "
            "thresholds further out.",
            FitWarning,
        )
    if best["shape"] <= -1:
        warn(
            f"The likelihood has no maximum with shape > -1 at the suggested threshold, "
            f"{threshold:.6g}. Check whether the record is capped, as by an instrument's range.",
            FitWarning,
        )
    return ThresholdChoice(
        threshold, int(best["peaks"]), float(best["shape"]), float(best["scale"]), evidence
    )


def _judge(excesses: np.ndarray, resamples: int, rng: np.random.Generator) -> list[float]:
    """The discrepancy, its Monte Carlo error, and the shape and scale of the sample itself."""
    size = len(excesses)
    # A handful of tied values can be matched closely by a law that means nothing.
    if size < FEWEST or len(np.unique(excesses)) < _FEWEST_DISTINCT:
        return [np.nan] * 4
    fit = fit_gpd(excesses)
    ordered, ranks = np.sort(excesses), _PROBABILITIES * (size - 1)
    below = ranks.astype(int)
    batch, parts = max(1, _CELLS // size), []
    for start in range(0, resamples, batch):
        drawn = np.sort(rng.choice(ordered, (min(batch, resamples - start), size)))
        observed = drawn[:, below] + (ranks - below) * (drawn[:, below + 1] - drawn[:, below])
        fitted = fit_gpd(drawn, near=float(fit.shape / fit.scale)).quantile(_PROBABILITIES)
        parts.append(np.abs(fitted - observed).mean(1))
    distances = np.concatenate(parts)
    se = distances.std(ddof=1) / resamples**0.5
    return [distances.mean(), se, float(fit.shape), float(fit.scale)]
