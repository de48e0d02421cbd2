"""Making each cell's sample, covariates and question.

`Cells` turns a cell's values along time into a sample, by the rule that all cells share, and binds
the model to it. `CellArguments` keeps track of the arguments that can differ from cell to cell: the
threshold, the level, the covariates, and the covariates' values in ``at`` and ``reference``. Such
an argument's array over the cells is called a field.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    DataError,
    ModelError,
    argument,
    check,
    interface_offers,
    option,
    silenced,
)
from bayes_extremes.data.extraction import (
    TickedSeries,
    block_maxima,
    peaks_over_threshold,
    read_ticks,
)
from bayes_extremes.data.samples import (
    Maxima,
    Peaks,
    Sample,
    amended_sample,
    check_resolution_and_floor,
    check_unread_labels,
    describe_code,
    stray_code,
    warn_if_many_undated,
)
from bayes_extremes.data.time import as_time, has_more_times_than_years, time_of
from bayes_extremes.grid._answers import GridQuestion
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.models import Model, specification

# A single record with fewer extremes would only get a warning, but a map would show its level as
# real. So such a cell gets no numbers.
_FEWEST_EXTREMES = 10
# The multiples of the golden ratio, modulo 1, spread evenly over (0, 1) and never repeat. They make
# up values that have no ties and no trend, without a random number.
GOLDEN_STEP = 0.6180339887
# Made-up values are multiplied by this, to stay positive for Box-Cox when an offset is taken out.
_FAR_ABOVE_OFFSETS = 1e7

_RECORDING_OPTIONS = {"resolution", "floor", "member"}
_RECORD_OPTIONS = _RECORDING_OPTIONS | {"tail", "months", "total", "mean", "absent", "per_year"}
_OPTIONS_BY_KIND = {
    "maxima": _RECORDING_OPTIONS | {"tail", "blocks_per_year"},
    "blocks": _RECORD_OPTIONS | {"block", "start_month", "min_coverage", "incomplete"},
    "peaks": _RECORD_OPTIONS | {"threshold", "quantile", "run", "method", "most_per_year"},
}


@dataclass(frozen=True, eq=False)
class Cells:
    """The rule that turns any cell's values into a sample, and the model to fit to it."""

    model: Model
    kind: str
    """``"maxima"`` if the values are the sample; ``"blocks"`` or ``"peaks"`` for a whole record."""
    time: Any
    """The dates or years that all cells share, or None."""
    record: TickedSeries | None
    """A record whose times are worked out once, to take each cell's values. None for maxima."""
    options: dict[str, Any]
    """The arguments for `Maxima`, `block_maxima` or `peaks_over_threshold`."""
    bayesian: bool

    @classmethod
    def of(
        cls, model: Model, axis: xr.DataArray, options: dict[str, Any], bayesian: bool
    ) -> "Cells":
        """Choose the kind of sample and check its options. `axis` is any cell, with its times."""
        spec = specification(model)
        index = time_of(axis)
        time = None if index is None else as_time(index, axis.size)
        if Peaks in spec.family.takes:
            kind = "peaks"
        elif "blocks_per_year" in options:
            kind = "maxima"
        else:
            members = options.get("member")
            first_member = slice(None) if members is None else members.factorize()[0] == 0
            is_whole_record = time is not None and has_more_times_than_years(time[first_member])
            has_block_options = not set(options) <= _OPTIONS_BY_KIND["maxima"]
            kind = "blocks" if is_whole_record or has_block_options else "maxima"

        if unknown := set(options) - _OPTIONS_BY_KIND[kind]:
            valid = [
                argument(name) for name in sorted(_OPTIONS_BY_KIND[kind]) if interface_offers(name)
            ]
            raise ModelError(
                f"{argument(min(unknown))} does not apply to {model!r} here; the options are "
                f"{', '.join(valid)}."
            )
        if kind == "peaks" and ("threshold" in options) == ("quantile" in options):
            raise DataError(
                f"{model!r} is fitted to peaks: give either {option('threshold')} or "
                f"{option('quantile')}."
            )
        check_resolution_and_floor(options.get("resolution", "auto"), options.get("floor"))
        record = None if kind == "maxima" else read_ticks(axis, options.get("per_year"))
        if kind == "maxima" and time is None and "member" not in options:
            with silenced():  # Only errors matter here; `sample` gives each cell the warning.
                check_unread_labels(axis, options.get("blocks_per_year", 1))
        return cls(model, kind, time, record, options, bayesian)

    @property
    def is_undated(self) -> bool:
        """Whether neither times nor options say how many values make a year."""
        return self.time is None and not {"blocks_per_year", "member"} & set(self.options)

    def sample(self, values: np.ndarray, threshold: float = np.nan) -> Sample:
        """Return a cell's sample. Its `threshold` is used only if the options have one."""
        present = ~np.isnan(values)
        if not present.any():
            raise DataError("The cell is empty: all its values are missing.")
        if np.isinf(values).any():
            raise DataError("The cell has an infinite value.")
        # A single record would only be warned of some codes, but a map would show a level as real.
        code = stray_code(values, (np.fmin.reduce(values), np.fmax.reduce(values)))
        if code is not None:
            raise DataError(describe_code(code))

        options = self.options
        if self.record is None:
            if self.is_undated:
                warn_if_many_undated(int(present.sum()))
            if options.get("member") is not None:
                options = options | {"member": options["member"][present]}
            time = None if self.time is None else self.time[present]
            return Maxima(values[present], time=time, **options)
        if "threshold" in options:
            if not np.isfinite(threshold):
                raise DataError(f"The cell has no threshold: it is {threshold}.")
            options = options | {"threshold": threshold}
        record = self.record._replace(values=values)
        if self.kind == "blocks":
            return block_maxima(record, **options)
        return peaks_over_threshold(record, **options)

    def problem(self, values: np.ndarray, threshold: float, covariates: Any) -> Problem:
        """Bind the model to a cell's sample."""
        sample = self.sample(values, threshold)
        _require_enough(sample)
        return bind(self.model, sample, covariates, bayesian=self.bayesian)

    def example(self, length: int, covariates: Any) -> Problem:
        """Bind the model to a made-up cell of `length` values, with none missing.

        An error raised here would be raised by every cell, so it stops the whole grid.
        """
        if length < _FEWEST_EXTREMES:
            raise DataError(
                f"Each cell has {length} values, and at least {_FEWEST_EXTREMES} are needed. Check "
                f"that {option('dim')} names the dimension of time."
            )
        # Any well-spread positive values serve. These are exponential above 10, with the most
        # extreme in the middle of the record, away from an incomplete first or last block.
        values = 10 - np.log((np.arange(1, length + 1) * GOLDEN_STEP) % 1)
        values[length // 2] = 40
        if self.options.get("tail", "upper") != "upper":
            values = 50 - values
        if "shift" in specification(self.model).offsets:
            values = values * _FAR_ABOVE_OFFSETS
        options = {name: value for name, value in self.options.items() if name != "threshold"}
        options |= {"resolution": 0, "floor": -np.inf}
        with silenced():
            if self.kind != "peaks":
                sample = replace(self, options=options).sample(values)
                _require_enough(sample)
            else:
                # The user's own quantile and run may leave too few peaks to bind, so they are only
                # checked, and the model is bound to all the values beyond the median.
                at_median = options | {"quantile": 0.5, "run": None}
                sample = replace(self, options=at_median).sample(values)
                checked = replace(self, options={"quantile": 0.99} | options).sample(values)
                sample = amended_sample(sample, declustering=checked.declustering)
            return bind(self.model, sample, covariates, bayesian=self.bayesian, is_made_up=True)


def _require_enough(sample: Sample) -> None:
    if len(sample) < _FEWEST_EXTREMES:
        raise DataError(f"The cell is too short: {len(sample)} extremes, under {_FEWEST_EXTREMES}.")


class FieldKey(NamedTuple):
    """The argument of ``fit_many`` that a field stands for."""

    argument: str
    covariate: str = ""
    """The covariate's name, if the argument is ``covariates``, ``at`` or ``reference``."""


THRESHOLD, LEVEL = FieldKey("threshold"), FieldKey("level")
Fields = dict[FieldKey, np.ndarray]
"""The fields of some cells, with shape (cells,), or (cells, times) for a covariate."""
COVARIATE_TIME = "_covariate_time"
"""The name for the covariates' dimension of time, which need not have the data's times."""


@dataclass(frozen=True, eq=False)
class CellArguments:
    """The arguments that differ between cells, and the way to read one cell's from `Fields`."""

    keys: tuple[FieldKey, ...]
    covariate_time: pd.Index | None
    """The years or dates of covariates that were given as an xarray object."""
    shared_covariates: Any
    """The user's table of covariates, or those variables of a Dataset that all cells share."""

    @property
    def climate_differs(self) -> bool:
        """Whether a climate can be a far extrapolation in one cell and not in another."""
        return any(key.argument in ("covariates", "at", "reference") for key in self.keys)

    def covariates_of(self, fields: Fields, cell: int) -> Any:
        """Return a cell's table of covariates: the shared ones and its own."""
        columns = {
            key.covariate: field[cell]
            for key, field in fields.items()
            if key.argument == "covariates"
        }
        return self.shared_covariates.assign(**columns) if columns else self.shared_covariates

    def question_of(self, question: GridQuestion, fields: Fields, cell: int) -> GridQuestion:
        """Return the question with a cell's own level and climates."""
        changes: dict[str, Any] = {}
        for key, field in fields.items():
            if key == LEVEL:
                changes["level"] = float(field[cell])
            elif key.argument in ("at", "reference"):
                climate = changes.get(key.argument, getattr(question, key.argument))
                changes[key.argument] = {**climate, key.covariate: float(field[cell])}
        return question._replace(**changes) if changes else question

    def example_fields(self, series: np.ndarray | None = None) -> Fields:
        """Make up the fields of one cell. If a `series` is given, every covariate follows it."""
        steps = np.arange(0 if self.covariate_time is None else len(self.covariate_time))
        fields = {key: np.ones(1) for key in self.keys}
        for i, key in enumerate(key for key in self.keys if key.argument == "covariates"):
            # Each covariate has an irrational step of its own, so that no two are collinear.
            made_up = 1 + (steps * np.sqrt(2.1 + i)) % 1
            fields[key] = (made_up if series is None else series)[None]
        return fields


def find_cell_arguments(
    data: xr.DataArray, dim: str, arguments: dict[str, Any], covariate_names: Collection[str]
) -> tuple[CellArguments, list[xr.DataArray]]:
    """Pick the fields out of the `arguments` of ``fit_many``, and check that they fit the grid.

    Return their description, and an array for each of its keys. A threshold or level that is one
    number becomes a field too. `covariate_names` are those that the model uses.
    """
    numbers = {}
    if "threshold" in arguments:
        numbers[THRESHOLD] = arguments["threshold"]
    if arguments["level"] is not None:
        numbers[LEVEL] = arguments["level"]
    fields = {}
    for key, value in numbers.items():
        if not isinstance(value, xr.DataArray) and not check.is_number(value):
            raise DataError(
                f"{argument(key.argument)} must be a number, or a DataArray with a value for each "
                "cell."
            )
        fields[key] = xr.DataArray(value)

    cell_dims = set(data.dims) - {dim}
    for climate in ("at", "reference"):
        if isinstance(arguments[climate], Mapping):
            for name, value in arguments[climate].items():
                if isinstance(value, xr.DataArray) and set(value.dims) & cell_dims:
                    fields[FieldKey(climate, name)] = value

    time, shared = None, arguments["covariates"]
    if isinstance(shared, xr.DataArray | xr.Dataset):
        shared, by_cell = _split_covariates(shared, dim, covariate_names)
        time = shared.index
        fields |= {FieldKey("covariates", name): field for name, field in by_cell.items()}
    checked = [_checked_field(key, field, data, dim) for key, field in fields.items()]
    return CellArguments(tuple(fields), time, shared), checked


def _split_covariates(
    covariates: xr.DataArray | xr.Dataset, dim: str, needed: Collection[str]
) -> tuple[pd.DataFrame, dict[str, xr.DataArray]]:
    """Return a table, by time, of the covariates that all cells share, and the others' fields."""
    if isinstance(covariates, xr.DataArray):
        if covariates.name is None:
            raise DataError("The covariate has no name. Give it one, with rename.")
        covariates = covariates.to_dataset()
    time_dim = next((name for name in (dim, "time", "year") if name in covariates.dims), None)
    time = None if time_dim is None else time_of(covariates[time_dim])
    if time is None:
        raise DataError(
            f"{argument('covariates')} needs a coordinate of years or dates, named {dim!r} or "
            "'year'."
        )
    shared, by_cell = {}, {}
    for name, array in covariates.data_vars.items():
        if array.dims == (time_dim,):
            shared[name] = array.to_numpy()
        elif name in needed and time_dim not in array.dims:
            raise DataError(
                f"The covariate {name!r} does not change in time, so no cell can show its effect. "
                "Leave it out, or pool the cells as a region."
            )
        elif name in needed:
            by_cell[str(name)] = array.drop_vars(str(time_dim)).rename({time_dim: COVARIATE_TIME})
    return pd.DataFrame(shared, time), by_cell


def _checked_field(
    key: FieldKey, field: xr.DataArray, data: xr.DataArray, dim: str
) -> xr.DataArray:
    """Check that a field holds numbers on the data's grid, and return it without coordinates."""
    label = argument(key.argument)
    if key.covariate:
        label = f"{key.covariate!r} in {label}"
    dims = tuple(name for name in field.dims if name != COVARIATE_TIME)
    if not set(dims) <= set(data.dims) - {dim}:
        raise DataError(f"{label} must have one value for each cell, but has dimensions {dims}.")
    if field.dtype.kind not in "fiu":
        raise DataError(f"{label} must hold numbers, not {field.dtype}.")
    try:
        xr.align(field, data, join="exact", copy=False)
    except ValueError as error:
        raise DataError(f"{label} is on another grid than the data. Reindex it first.") from error
    return xr.DataArray(field.variable)
