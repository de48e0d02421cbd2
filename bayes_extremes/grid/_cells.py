"""From the values of one cell of a grid to its problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.common import DataError, ModelError, argument, can_give, option, silenced
from bayes_extremes.data.extraction import Timed, block_maxima, peaks_over_threshold, timed
from bayes_extremes.data.samples import (
    Maxima,
    Peaks,
    Sample,
    check_recording,
    check_unread_labels,
    describe_code,
    doubt_undated,
    stray_code,
)
from bayes_extremes.data.time import as_time, is_record, time_of
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.models import Model, specification

FEWEST_IN_A_CELL = 10
_RECORDING = {"resolution", "floor", "member"}
_SHARED = _RECORDING | {"tail", "months", "total", "mean", "absent", "per_year"}
_OPTIONS = {
    "maxima": _RECORDING | {"tail", "blocks_per_year"},
    "blocks": _SHARED | {"block", "start_month", "min_coverage"},
    "peaks": _SHARED | {"threshold", "quantile", "run", "method", "most_per_year"},
}


@dataclass(frozen=True, eq=False)
class Cells:
    """How every cell's values along time become a sample, and the model for it."""

    model: Model
    kind: str
    """A key of `_OPTIONS`: maxima as given, or the blocks or peaks of a record."""
    time: Any
    record: Timed | None
    options: dict[str, Any]
    bayesian: bool
    needs_time: bool

    @classmethod
    def of(
        cls,
        model: Model,
        axis: xr.DataArray,
        options: dict[str, Any],
        bayesian: bool,
    ) -> "Cells":
        """`axis` is any one cell."""
        spec = specification(model)
        index = time_of(axis)
        time = None if index is None else as_time(index, axis.size)
        if Peaks in spec.family.takes:
            kind = "peaks"
        elif "blocks_per_year" in options:
            kind = "maxima"
        else:
            members = options.get("member")
            one_run = slice(None) if members is None else members == members[0]
            whole = time is not None and is_record(time[one_run])
            kind = "blocks" if whole or set(options) - _OPTIONS["maxima"] else "maxima"
        if unknown := set(options) - _OPTIONS[kind]:
            raise ModelError(
                f"{argument(min(unknown))} does not apply to {model!r} here; the options are "
                f"{', '.join(argument(name) for name in sorted(_OPTIONS[kind]) if can_give(name))}."
            )
        if kind == "peaks" and ("threshold" in options) == ("quantile" in options):
            raise DataError(
                f"{model!r} is fitted to peaks: give either {option('threshold')} or "
                f"{option('quantile')}."
            )
        check_recording(options.get("resolution", "auto"), options.get("floor"))
        record = None if kind == "maxima" else timed(axis, options.get("per_year"))
        if kind == "maxima" and time is None and "member" not in options:
            with silenced():  # A doubt that is no error is raised for each cell, below.
                check_unread_labels(axis, options.get("blocks_per_year", 1))
        # Annual maxima need their times only for a formula, and are quicker without.
        needs_time = bool(spec.formulas) or "blocks_per_year" in options
        return cls(model, kind, time, record, options, bayesian, needs_time)

    def sample(self, values: np.ndarray, threshold: float) -> Sample:
        present = ~np.isnan(values)
        if not present.any():
            raise DataError("The cell is empty: all its values are missing.")
        if np.isinf(values).any():
            raise DataError("The cell has an infinite value.")
        # Also a code that one sample would only warn of: a map would show its level as real.
        ends = (np.fmin.reduce(values), np.fmax.reduce(values))
        if (code := stray_code(values, ends)) is not None:
            raise DataError(describe_code(code))
        if self.record is None:
            timely = self.time is not None and self.needs_time
            options = self.options
            if self.time is None and not {"blocks_per_year", "member"} & set(options):
                doubt_undated(int(present.sum()))
            if options.get("member") is not None:
                options = options | {"member": options["member"][present]}
            return Maxima(values[present], time=self.time[present] if timely else None, **options)
        if "threshold" in self.options and not np.isfinite(threshold):
            raise DataError(f"The cell has no threshold: it is {threshold}.")
        record = self.record._replace(values=values)
        if self.kind == "blocks":
            return block_maxima(record, **self.options)
        level: dict[str, Any] = {"threshold": threshold} if "threshold" in self.options else {}
        return peaks_over_threshold(record, **self.options | level)

    def problem(self, values: np.ndarray, threshold: float, covariates: Any) -> Problem:
        sample = self.sample(values, threshold)
        if len(sample) < FEWEST_IN_A_CELL:
            raise DataError(
                f"The cell is too short: {len(sample)} extremes, under {FEWEST_IN_A_CELL}."
            )
        return bind(self.model, sample, covariates, bayesian=self.bayesian)

    def example(self, size: int, covariates: Any) -> Problem:
        """The problem of a cell with nothing missing, which shows what is wrong with them all."""
        if size < FEWEST_IN_A_CELL:
            raise DataError(
                f"Each cell has {size} values, and at least {FEWEST_IN_A_CELL} are needed. Check "
                f"that {option('dim')} names the dimension of time."
            )
        # Any well-spread positive values serve; the largest is put in the middle of the record.
        values = 10 - np.log((np.arange(1, size + 1) * 0.6180339887) % 1)
        values[size // 2] = 40
        values = values if self.options.get("tail", "upper") == "upper" else 50 - values
        options = {name: value for name, value in self.options.items() if name != "threshold"}
        options |= {"resolution": 0, "floor": -np.inf}
        if self.kind != "peaks":
            with silenced():
                return replace(self, options=options).problem(values, np.nan, covariates)
        with silenced():
            peaks = replace(self, options=options | {"quantile": 0.5, "run": None}).sample(
                values, np.nan
            )
        # The options that were set aside are tried too; the example's few peaks are not used.
        middle = {"quantile": 0.99} if "quantile" not in options else {}
        with silenced():
            replace(self, options=options | middle).sample(values, np.nan)
            return bind(self.model, peaks, covariates, bayesian=self.bayesian)
