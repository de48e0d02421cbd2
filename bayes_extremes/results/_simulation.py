"""Simulated years, each under its own draw of the parameters.

A year's events are a Poisson process with the rate Λ. Beyond a threshold their number is Poisson,
and the value of Λ at each is uniform. Without a threshold only the year's most extreme event is
drawn, at which Λ is standard exponential.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import DataError, check_memory, stop_if_asked
from bayes_extremes.likelihood import Parameters
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.results._levels import apply_floor, latent_levels, rates_by_part
from bayes_extremes.results._scenarios import Scenario

# The events are drawn in batches of about this many numbers, to bound memory.
_BATCH_SIZE = 2**19
# The result takes the first number of bytes for each event, and the work the second for each year.
_BYTES_OF_AN_EVENT, _BYTES_OF_A_YEAR = 16, 64
# A draw that expects more events than this in one year is far outside any record.
_MOST_EVENTS_A_YEAR = 1e6


class ModelDraws(NamedTuple):
    """One model's draws in a scenario, with its weight among the models of an average."""

    scenario: Scenario
    parameters: Parameters
    weight: float


@dataclass(frozen=True, eq=False)
class _Events:
    """The distribution of one model's events, over its draws and the parts of the year."""

    tail: Tail
    rates: np.ndarray | None
    """The yearly rates beyond the threshold; None if only the most extreme event is wanted."""

    @classmethod
    def of(cls, model: ModelDraws, threshold: float | None) -> "_Events":
        """Describe the events beyond both this threshold and that of the model's own peaks.

        If this one is infinitely far in, the model's own may differ from draw to draw.
        """
        problem, tail = model.scenario.problem, model.scenario.tail(model.parameters)
        if threshold is None:
            return cls(tail, None)
        levels = np.array([threshold])
        if np.isinf(threshold):
            levels = model.scenario.rows_for(model.parameters).threshold
        elif problem.observations.least_threshold is not None:
            levels = tail.sign * np.maximum(
                tail.sign * levels, tail.sign * model.scenario.thresholds
            )
        rates = rates_by_part(tail, latent_levels(problem.sample, levels))
        if not rates.sum(axis=-1).max() < _MOST_EVENTS_A_YEAR:
            raise DataError(
                f"In some draws the model expects over {_MOST_EVENTS_A_YEAR:,.0f} events a year "
                "beyond the threshold, far short of the levels that it was fitted to. Give a "
                "threshold= further out."
            )
        return cls(tail, rates)

    def values(self, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return one latent event under each of these draws."""
        if self.rates is None:
            tail = self.tail[draws]
            by_part = tail.sign * tail.level(rng.exponential(size=tail.scale.shape))
            return tail.sign * by_part.max(axis=-1)
        cumulative = np.cumsum(self.rates[draws], axis=-1)
        chosen = rng.random((len(draws), 1)) * cumulative[:, -1:]
        parts = np.sum(cumulative[:, :-1] <= chosen, axis=-1)
        return self.tail[draws, parts].level(
            self.rates[draws, parts] * (1 - rng.random(len(draws)))
        )


def simulate_years(
    models: Sequence[ModelDraws], years: int, threshold: float | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the position of each event's year, in rising order, and its value."""
    sources = [_Events.of(model, threshold) for model in models]
    sizes = np.array([len(source.tail.scale) for source in sources])
    weights = np.repeat(np.array([model.weight for model in models]) / sizes, sizes)
    rates = np.concatenate(
        [np.ones(len(x.tail.scale)) if x.rates is None else x.rates.sum(axis=-1) for x in sources]
    )
    bytes_a_year = _BYTES_OF_A_YEAR + _BYTES_OF_AN_EVENT * float(rates @ weights)
    check_memory(lambda years: int(years * bytes_a_year), years=years)

    draw_of_year = rng.choice(len(weights), years, p=weights)
    counts = 1 if threshold is None else rng.poisson(rates[draw_of_year])
    year_of_event = np.repeat(np.arange(years), counts)
    values, first_draws = np.empty(len(year_of_event)), np.cumsum(sizes) - sizes
    step = max(1, _BATCH_SIZE // max(source.tail.scale.shape[-1] for source in sources))
    for start in range(0, len(values), step):
        stop_if_asked()
        draws = draw_of_year[year_of_event[start : start + step]]
        for model, source, first, size in zip(models, sources, first_draws, sizes, strict=True):
            own = np.flatnonzero((draws >= first) & (draws < first + size))
            latent = source.values(draws[own] - first, rng)
            values[start + own] = apply_floor(model.scenario.problem.sample, latent)
    return year_of_event, values


def simulate_span(
    models: Sequence[ModelDraws], years: int, threshold: float | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the like of `simulate_years` for the years of a span, which may all differ."""
    if all(len(model.scenario.years) < 2 for model in models):
        return simulate_years(models, years, threshold, rng)
    by_year = []
    for position in range(years):
        in_year = [x._replace(scenario=x.scenario.in_year(position)) for x in models]
        by_year.append(simulate_years(in_year, 1, threshold, rng)[1])
    return np.repeat(np.arange(years), [len(values) for values in by_year]), np.concatenate(by_year)
