"""The r largest separate events of each block, which may be rounded and so tied."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bayes_extremes.data.samples import Bounds, Largest
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood.core import IndividualTerms, LocatedLevels, Rows, Term, TermGroup
from bayes_extremes.likelihood.observations._maxima import BlockMaxima
from bayes_extremes.likelihood.observations._observations import Observations, SimulationInputs
from bayes_extremes.likelihood.observations._terms import BLOCK_TERMS, PEAK_TERMS


@dataclass(frozen=True)
class LastRounded(Term):
    """The end of a block's list: at least `tied` events between two bounds, and no other beyond.

    The list may stop among several events that were rounded alike. With k of them and
    ``d = Λ(near) - Λ(far)``, the term is ``-Λ(far) + log(k! P(N >= k))`` for a Poisson count N of
    mean d. The k! is there because the listed events are in order. There may be no far bound.
    """

    tied: int

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        """Sum whichever tail of the Poisson distribution is the shorter."""
        k = self.tied
        far = levels[1].rate() if len(levels) > 1 else 0.0
        mean = levels[0].rate() - far
        # Up to a mean of k the series of the upper tail is short; beyond it 1 - P(N < k) is exact.
        small, large = xp.minimum(mean, float(k)), xp.maximum(mean, float(k))
        upper_sum, lower_sum = 1.0, 1.0
        # The series is cut where its terms are negligible, some six standard deviations on.
        for j in range(k + 14 + 6 * math.ceil(math.sqrt(k)), k, -1):
            upper_sum = 1 + upper_sum * small / j
        # Beyond a mean of 1,000 the lower tail is 0, and its sum must not overflow.
        for j in range(k - 1, 0, -1):
            lower_sum = 1 + lower_sum * xp.minimum(large, 1e3) / j
        by_series = k * xp.log(small) - small + xp.log(upper_sum)
        by_complement = math.lgamma(k + 1) + xp.log1p(-lower_sum * xp.exp(-large))
        return xp.where(mean < k, by_series, by_complement) - far

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        reach = levels[0].reach_to_far_end()
        return reach if len(levels) == 1 else xp.maximum(reach, levels[1].reach_to_near_end())


class LargestOfBlocks(BlockMaxima, takes=Largest):
    """The observations of a `Largest` sample.

    Each event is a peak, and nothing else passed a block's last one: ``Σ log |Λ'(x)| - Λ(last)``.
    Whatever shows one value for each block, as the plots do, shows its most extreme.
    """

    name = "Largest"

    @property
    def values(self) -> np.ndarray:
        return self.sample.values[:, 0]

    @property
    def stated_bounds(self) -> None:
        return None

    @cached_property
    def _listed(self) -> tuple[np.ndarray, Bounds]:
        """The block of each event, in the order of the table's rows, and its true bounds."""
        table = self.sample.values
        values = table[~np.isnan(table)]
        return np.nonzero(~np.isnan(table))[0], self._true_bounds(Bounds(values, values))

    def individual_terms(self, rows: Rows, history_rows: Rows | None) -> list[IndividualTerms]:
        """Give a peak's term to each event, and a block's term to the end of each list."""
        block, bounds = self._listed
        near, far = bounds.near_and_far(self.sample.sign)
        log_years = -math.log(self.sample.blocks_per_year)
        last = np.flatnonzero(np.diff(block, append=-1))

        # A block's list ends with one exact event, or with all that share its last bounds.
        in_ending = (near == near[last][block]) & (far == far[last][block]) & ~bounds.exact
        in_ending[last] = True
        before = ~in_ending
        groups = PEAK_TERMS.terms(
            near[before], far[before], rows.take(block[before]), block[before], log_years
        )

        tied, near, far = np.bincount(block[in_ending]), near[last], far[last]
        # If the ending is under the floor, no more is known however many events it holds.
        tied[np.isinf(near)] = 1
        observation, single = np.arange(len(tied)), tied == 1
        groups += BLOCK_TERMS.terms(
            near[single], far[single], rows.take(single), observation[single], log_years
        )
        for count in np.unique(tied[~single]).tolist():
            for levels, which in (((near, far), np.isfinite(far)), ((near,), np.isinf(far))):
                terms = TermGroup(LastRounded(count), levels, rows, np.ones(len(tied)), log_years)
                groups.append(IndividualTerms(terms, observation).take(which & (tied == count)))
        return [group for group in groups if len(group.observation)] + self._history_terms(
            history_rows
        )

    def _all_bounds(self, without: int | None = None) -> Bounds:
        (block, bounds), (positions, events) = self._listed, self.events
        observation = np.append(block, len(self.sample) + positions)
        return Bounds(*np.concatenate([bounds, events], axis=1)).take(observation != without)

    def as_exact(self) -> Observations:
        return self._exact_maxima(self.values) if self.is_exact else super().as_exact()

    def simulate(self, inputs: SimulationInputs, rng: np.random.Generator) -> tuple[Self, Rows]:
        """Draw as many events for each block as it has in the sample."""
        table = self.sample.values
        # The rates beyond a block's events, from the most extreme on, are a Poisson process.
        rates = np.cumsum(rng.exponential(size=table.shape), axis=1) * self.sample.blocks_per_year
        drawn = self.recorded(NumPy, inputs.tail_at(inputs.rows).level(rates.T).T)
        history = self._simulate_history(inputs, rng)
        return self.with_values(
            np.where(np.isnan(table), np.nan, drawn), history=history
        ), inputs.rows

    def _observation_table(self) -> np.ndarray:
        table = np.nan_to_num(self.sample.values, nan=np.inf)
        padding = np.zeros((self.count - len(table), self.sample.r))
        return np.column_stack([super()._observation_table(), np.concatenate([table, padding])])
