"""What a check looks at, what it finds, and how findings become warnings, notes and a table.

A check works on many records at once, along the first axis of its arrays, so that one record and a
grid's table of cells share the same code. It words a finding only for a record that needs it.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import with_notes
from bayes_extremes.likelihood.numerics import map_data


class Records(NamedTuple):
    """Some fitted records of equal length. Each array has the shape (records, values)."""

    values: np.ndarray
    """The recorded values. One that is known only by bounds has a typical value."""
    survival: np.ndarray
    """The fitted probability of a value beyond each one. It is uniform if the model is right."""
    sign: int
    parameters: int
    """How many parameters of the values' distribution were fitted to these values alone."""
    of_peaks: bool = False
    times: np.ndarray | None = None
    """The values' times in decimal years, if they have any."""
    members: np.ndarray | None = None
    """A code for the member of an ensemble that each value comes from."""

    @property
    def noun(self) -> str:
        return "peaks" if self.of_peaks else "values"

    @property
    def form(self) -> Hashable:
        """What records must have in common to be stacked."""
        form = self.values.shape, self.sign, self.parameters, self.of_peaks
        labels = self.times, self.members
        if self.times is None or (self.times[:, 1:] > self.times[:, :-1]).all():
            return *form, *(each is None for each in labels)
        # Times that repeat rule some checks out, and would do so for a whole stack.
        return *form, *(None if each is None else each.tobytes() for each in labels)

    @classmethod
    def stacked(cls, parts: Sequence["Records"]) -> "Records":
        """Join records of the same `form`."""
        if len(parts) == 1:
            return parts[0]
        return cls(*map_data(lambda *arrays: np.concatenate(arrays), *parts))


class Finding(NamedTuple):
    """The result of one check. Each array has an element for each record."""

    name: str
    pvalue: np.ndarray
    limit: float
    """A p-value under this fails the check, if the departure `is_gross` as well."""
    is_gross: np.ndarray
    """Whether the departure is large enough to matter, however significant it is."""
    seen: Callable[[int], str]
    """Given a record's position, return one sentence on what was seen. A cell's status shows it."""
    advice: Callable[[int], str]
    """Given a record's position, return the likely causes and what to try."""
    is_noted: np.ndarray | None = None
    """Whether a departure that does not fail the check deserves a note."""
    is_symptom: bool = False
    """Whether the check fails for many causes, so that an earlier failure may well explain it."""

    @classmethod
    def of_one_record(
        cls,
        name: str,
        pvalue: float,
        limit: float,
        is_gross: bool,
        seen: str,
        advice: str,
        is_noted: bool = False,
    ) -> "Finding":
        """Return the finding of a check that looks at a single record."""
        pvalues, gross, noted = (np.array([each]) for each in (pvalue, is_gross, is_noted))
        return cls(name, pvalues, limit, gross, lambda _: seen, lambda _: advice, noted)

    @property
    def failed(self) -> np.ndarray:
        return (self.pvalue < self.limit) & self.is_gross

    def for_records(self, records: list[int] | np.ndarray) -> "Finding":
        """Return the finding on the records at these positions, as if no other had been checked."""
        if len(self.pvalue) == len(records):
            return self
        return Finding(
            self.name,
            self.pvalue[records],
            self.limit,
            self.is_gross[records],
            lambda i: self.seen(records[i]),
            lambda i: self.advice(records[i]),
            None if self.is_noted is None else self.is_noted[records],
            self.is_symptom,
        )


def warnings_by_record(findings: Iterable[Finding]) -> dict[int, list[str]]:
    """Return the warnings of each record that has any, by its position.

    Each failed check gives one warning. A symptom only adds a sentence to the warning before it.
    """
    warnings: dict[int, list[str]] = {}
    for finding in findings:
        for record in finding.failed.nonzero()[0].tolist():
            messages = warnings.setdefault(record, [])
            if messages and finding.is_symptom:
                messages[-1] += f" {finding.seen(record)}"
            else:
                messages.append(f"{finding.seen(record)} {finding.advice(record)}")
    return warnings


class CheckWarning(str):
    """The text of a failed check's warning. Its type tells it from a fit's other warnings."""

    __slots__ = ()


class Verdict(NamedTuple):
    """The findings on a single record, as a fit keeps them."""

    pvalues: dict[str, float]
    failed: list[str]
    """The names of the checks that failed."""
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, findings: Sequence[Finding]) -> "Verdict":
        """Word the findings. The departures that are noted and do not fail share one note."""
        pvalues, failed, seen = {}, [], []
        for finding in findings:
            pvalues[finding.name] = float(finding.pvalue[0])
            if pvalues[finding.name] < finding.limit and finding.is_gross[0]:
                failed.append(finding.name)
            elif finding.is_noted is not None and finding.is_noted[0]:
                seen.append(finding.seen(0))
        ending = "Many real records show as much, but the intervals may be too narrow."
        notes = [" ".join([*seen, ending])] if seen else []
        warnings = warnings_by_record(findings)[0] if failed else []
        return cls(pvalues, failed, notes, [CheckWarning(text) for text in warnings])

    def table(self) -> pd.DataFrame:
        """Return the table that `Fit.check` gives."""
        table = pd.Series(self.pvalues, dtype=float).rename_axis("check").to_frame("pvalue")
        table["passed"] = ~table.index.isin(self.failed)
        return with_notes(table, self.notes + [f"Warning: {text}" for text in self.warnings])


def stacked_tables(tables: Sequence[pd.DataFrame], labels: pd.Index) -> pd.DataFrame:
    """Join some tables of checks into one, whose index has their labels before the check."""
    stacked = pd.concat(tables or [Verdict({}, [], [], []).table()])
    outer = labels.repeat([len(table) for table in tables])
    return stacked.set_axis(pd.MultiIndex.from_arrays([outer, stacked.index]))


def stated_pvalue(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
