"""All the checks, for fitted records of any kind or for a grid's table of annual maxima.

The findings come in the order in which a reader should have them: a definite cause, such as a cap,
before a general misfit that may follow from it. A cell's status shows the first that fails.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.checks._counts import count_findings
from bayes_extremes.checks._dates import date_findings, months_of
from bayes_extremes.checks._distribution import distribution_findings
from bayes_extremes.checks._finding import Finding, Records, Verdict, warnings_by_record
from bayes_extremes.checks._named_prior import conflict_of_record
from bayes_extremes.checks._order import order_findings
from bayes_extremes.checks._priors import GIVEN_PRIORS, prior_findings
from bayes_extremes.checks._ties import tie_findings
from bayes_extremes.data.samples import FEWEST_VALUES, Largest, Peaks
from bayes_extremes.data.time import in_years
from bayes_extremes.likelihood import Parameters, Problem, thinned
from bayes_extremes.likelihood.observations import scrambled
from bayes_extremes.models import period_of_level_prior

CHECKED_DRAWS = 32
"""The fitted probabilities are averaged over this many draws, which is enough for the checks."""
ALL_HELD = 3
"""The `held` of a fit that other records mostly set, as they do at a site of a region."""
# A long record takes fewer draws, down to the first number, so as to have about this many terms.
_FEWEST_DRAWS, _MOST_TERMS = 8, 2**17
# Probabilities are kept this far from 0 and 1, so that a value outside the support has a finite
# statistic.
_LEAST_PROBABILITY = 1e-15
# A product of this many rates, each at least that probability, cannot underflow.
_FACTORS = 16


@np.errstate(all="ignore")
def check_record(problem: Problem, free: Parameters, *, held: int = 0, among: int = 1) -> Verdict:
    """Check a fit against its record. `free` holds a posterior's draws, or one estimate.

    `held` is the number of parameters that the fit did not bend to this record as the likelihood
    would, for reasons that `problem` does not show. Such a fit lies further from its record.
    If the record is judged `among` several, they share each check's limit, as by Bonferroni.
    """
    record = _fitted_record(problem, free, held)
    findings = record.all_findings(_on_probabilities(record.row, record.months))
    if among > 1:
        findings = [finding._replace(limit=finding.limit / among) for finding in findings]
    return Verdict.of(findings)


@np.errstate(all="ignore")
def check_records(fits: Sequence[tuple[Problem, Parameters]]) -> list[Verdict]:
    """Return `check_record` of each fit. Records of the same form share their array operations."""
    records = [_fitted_record(problem, free, held=0) for problem, free in fits]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i, record in enumerate(records):
        # The check of the seasons takes one record at a time.
        groups[record.row.form if record.months is None else i].append(i)
    verdicts = {}
    for group in groups.values():
        stacked = Records.stacked([records[i].row for i in group])
        findings = _on_probabilities(stacked, records[group[0]].months)
        for row, i in enumerate(group):
            own = [finding.for_records([row]) for finding in findings]
            verdicts[i] = Verdict.of(records[i].all_findings(own))
    return [verdicts[i] for i in range(len(fits))]


@np.errstate(all="ignore")
def check_annual_maxima(
    values: np.ndarray,
    log_rates: np.ndarray,
    sign: int,
    times: np.ndarray | None,
    members: np.ndarray | None,
    on_named_prior: Finding | None,
) -> dict[int, list[str]]:
    """Check GEV fits to rows of exact annual maxima as `check_record` would, but for a weak prior.

    The result has the warnings of each row that has any. `log_rates` holds the mean over the draws
    of log Λ at each value. `on_named_prior` is the finding on any named prior, and the other
    arguments are as in `Records`.
    """
    parameters = 3 if on_named_prior is None else 2
    records = Records(values, _survival_at(log_rates), sign, parameters, False, times, members)
    findings = [*tie_findings(records, values), *_on_probabilities(records)]
    if on_named_prior is not None:
        findings.append(on_named_prior)
    return warnings_by_record(findings)


def _on_probabilities(records: Records, months: np.ndarray | None = None) -> list[Finding]:
    """Return the findings of the checks that need only the values' fitted probabilities."""
    return [*order_findings(records, months), *distribution_findings(records)]


class _FittedRecord(NamedTuple):
    """One record, with the findings of the checks that need its sample or its draws."""

    row: Records
    months: np.ndarray | None
    on_sample: list[Finding]
    on_priors: list[Finding]

    def all_findings(self, on_probabilities: list[Finding]) -> list[Finding]:
        """Add the findings of the other checks, and put them all in a reader's order."""
        findings = [*self.on_sample, *on_probabilities, *self.on_priors]
        # Priors that are far at odds with the data bend the whole fit, and explain other failures.
        conflict = [each for each in self.on_priors if each.name == GIVEN_PRIORS and each.failed[0]]
        if not conflict:
            return findings
        others = [each for each in findings if each.name != GIVEN_PRIORS]
        return conflict + [each._replace(is_symptom=True) for each in others]


def _fitted_record(problem: Problem, free: Parameters, held: int) -> _FittedRecord:
    sample, observations = problem.sample, problem.observations
    draws = thinned(free, max(_FEWEST_DRAWS, min(CHECKED_DRAWS, _MOST_TERMS // len(sample))))
    times = None if sample.time is None else in_years(sample.time)
    values, exact = observations.values, observations.values
    if not observations.is_rounded_at_most:
        stated = observations.bounds_as_stated.take(slice(len(sample)))
        values, exact = stated.typical, stated.lower[stated.exact]
    row = Records(
        values=values[None],
        survival=_survival(problem, draws, values, times)[None],
        sign=sample.sign,
        parameters=_fitted_parameters(problem) - held,
        of_peaks=isinstance(sample, Peaks),
        times=None if times is None else times[None],
        members=None if sample.member is None else pd.factorize(sample.member)[0][None],
    )
    months = None if times is None else months_of(sample, times)
    on_sample = [
        *(tie_findings(row, exact[None], sample.resolution) if len(exact) >= FEWEST_VALUES else ()),
        *count_findings(problem, draws, times),
        *(() if times is None or months is None else date_findings(problem, times, months)),
    ]
    on_priors = prior_findings(problem, free) if problem.priors else []
    if problem.priors and (named := problem.spec.named_prior) is not None:
        on_priors.append(conflict_of_record(problem, free).finding(named))
    return _FittedRecord(row, months, on_sample, on_priors)


def _survival(
    problem: Problem, draws: Parameters, values: np.ndarray, times: np.ndarray | None
) -> np.ndarray:
    """Return the fitted probability of a value beyond each gauged one.

    A value that is rounded or censored is put somewhere in its interval, evenly in probability. The
    places do not depend on the order of the rows. The draws are averaged on the Gumbel scale, on
    which a few heavy-tailed ones cannot explain an outlier away.
    """
    observations, share = problem.observations, np.array(0.5)
    if not observations.is_exact:
        # The values as written come first, since a change of units keeps their ties exactly.
        order = np.lexsort([*observations.bounds, *([] if times is None else [times]), values])
        share = np.empty(len(order))
        share[order] = (0.5 + scrambled(len(order))) % 1
    survival = _within_limits(problem.survival_of_values(draws, share))
    # Multiplying the rates a few at a time saves most of the logarithms.
    products = np.multiply.reduceat(-np.log1p(-survival), range(0, len(survival), _FACTORS))
    return _survival_at(np.log(products).sum(axis=0) / len(survival))


def _survival_at(log_rates: np.ndarray) -> np.ndarray:
    return _within_limits(-np.expm1(-np.exp(log_rates)))


def _within_limits(probability: np.ndarray) -> np.ndarray:
    return np.fmax(np.minimum(probability, 1 - _LEAST_PROBABILITY), _LEAST_PROBABILITY)


def _fitted_parameters(problem: Problem) -> int:
    """Count the parameters of one value's distribution that the gauged values are free to set."""
    spec, sample = problem.spec, problem.sample
    if isinstance(sample, Largest) and sample.r > 1:
        return 0  # The other events set them.
    # λ hardly adds to what the shape can do, and one parameter of peaks sets only their rate.
    count = len(set(spec.parameters) - {"lam"}) - isinstance(sample, Peaks) - bool(sample.history)
    given = [*spec.given_priors, *(["shape"] if spec.named_prior else [])] if problem.priors else []
    return count - sum(
        name in spec.family.names or bool(period_of_level_prior(name)) for name in given
    )
