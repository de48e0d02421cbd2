"""read_sample: a file of annual maxima or peaks as a sample, with its codes applied."""

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, argument, check, option, warn
from bayes_extremes.data.reading._extremes import (
    dam_failures,
    flow_codes,
    holds_extremes,
    spans_observed,
    water_years,
    within,
)
from bayes_extremes.data.reading._history import offer_history, with_file_history
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._read import read_as_written
from bayes_extremes.data.reading.formats import years_with
from bayes_extremes.data.samples import Maxima, Peaks, amended, doubt_undated, labels_of
from bayes_extremes.data.time import YearMonths, in_years, list_years


def read_sample(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    history: Sequence[tuple[int, int, float]] | None = None,
    threshold: float | None = None,
    years: float | None = None,
    blocks_per_year: float | None = None,
    tail: str = "upper",
    resolution: float | str = "auto",
    floor: float | None = None,
    **reading: Any,
) -> Maxima | Peaks:
    """Read a file of annual maxima or of peaks, and apply what it says of them.

    A WINFAP file's rejected years, threshold and gaps, and the codes of a USGS or WATSTORE file, go
    into the sample. Whatever is left out or censored gets a warning, and a year that is left out is
    listed in ``.dropped``. Any other table is taken as maxima, or with `threshold` and `years` as
    peaks.

    Parameters
    ----------
    path : path or list of paths
    history : list of (first year, last year, threshold), optional
        Periods in whose ungauged years nothing passed the threshold but the file's historic peaks.
        Without one, those peaks are left out.
    threshold, years : float, optional
        As for `Peaks`. A WINFAP file of peaks has its own, and `threshold` may raise it.
    blocks_per_year, tail, resolution, floor
        As for `Maxima`.
    **reading
        The arguments of `read_series`. ``flagged="keep"`` keeps WINFAP's rejected years.

    Returns
    -------
    Maxima or Peaks
        Annual maxima are labelled by the year in which their water year ends.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "floods.csv")
    ...     _ = file.write_text("Year,Flow (m3/s)\\n2001,51.2\\n2002,34.0\\n2003,77.9\\n")
    ...     read_sample(file)
    <Maxima: 3 annual maxima of Flow (m3/s), 2001-2003>
    """
    known = {field.name for field in fields(Options)} - {"one_of_several"}
    if unknown := set(reading) - known:
        raise TypeError(f"read_sample has no argument {min(unknown)!r}.")
    options = Options(**reading)
    given = {"threshold": threshold, "years": years, "blocks_per_year": blocks_per_year}
    return sample_of(
        read_as_written(path, options),
        keep_rejected=options.flagged == "keep",
        history=history,
        **{name: value for name, value in given.items() if value is not None},
        tail=tail,
        resolution=resolution,
        floor=floor,
    )


def sample_of(
    record: pd.Series, *, keep_rejected: bool, history: Any = None, **arguments: Any
) -> Maxima | Peaks:
    """The sample of a record that was read as written. `arguments` are for its class."""
    sample: Maxima | Peaks
    if "threshold" in record.attrs:
        _refuse(arguments, ("years", "blocks_per_year"), "a WINFAP file of peaks")
        sample = _peaks(record, arguments)
    elif holds_extremes(record):
        if arguments.get("blocks_per_year") == 1:
            del arguments["blocks_per_year"]
        _refuse(arguments, ("threshold", "years", "blocks_per_year"), "a file of annual maxima")
        sample = _annual_maxima(record, keep_rejected, arguments)
    else:
        sample = _ordinary(record, arguments)
    sample = with_file_history(sample, record, history)
    offer_history(sample, record)
    return sample


def _refuse(arguments: dict[str, Any], names: tuple[str, ...], what: str) -> None:
    for name in names:
        if name in arguments:
            raise DataError(f"{argument(name)} does not apply to {what}. Leave it out.")


def _ordinary(record: pd.Series, arguments: dict[str, Any]) -> Maxima | Peaks:
    if not {"threshold", "years"} & set(arguments):
        maxima = Maxima(record, **arguments)
        if maxima.time is None and "blocks_per_year" not in arguments:
            doubt_undated(len(maxima))
        return maxima
    if not {"threshold", "years"} <= set(arguments):
        raise DataError("Peaks need both threshold= and years=, the time observed.")
    _refuse(arguments, ("blocks_per_year",), "peaks")
    return Peaks(record, **arguments)


def _reasons_to_leave_out(record: pd.Series, years: np.ndarray, keep_rejected: bool) -> np.ndarray:
    """For each peak; empty for one that is kept."""
    values, reasons = record.to_numpy(), np.full(len(years), "", dtype=object)
    ranks = pd.Series(values).groupby(years).rank(method="first", ascending=False).to_numpy()
    for left_out, reason in (
        (ranks > 1, "not its year's largest"),
        (np.isin(years, record.attrs.get("historic", [])), "historic"),
        (np.isin(years, dam_failures(record)), "dam failure"),
        (np.isin(years, [] if keep_rejected else record.attrs.get("rejected", [])), "rejected"),
        (np.isnan(values), "no value"),
    ):
        reasons[left_out] = reason
    # Historic peaks get their word once it is known whether a period of history takes them.
    for reason in sorted(set(reasons) - {"", "historic"}):
        which = years[reasons == reason]
        warn(
            f"Left out {len(which)} peak(s), of water year(s) {list_years(which)}: {reason}.",
            DataWarning,
        )
    return reasons


def _annual_maxima(record: pd.Series, keep_rejected: bool, arguments: dict[str, Any]) -> Maxima:
    years, values = water_years(record), record.to_numpy()
    reasons = _reasons_to_leave_out(record, years, keep_rejected)
    kept = reasons == ""
    under = np.isin(years, years_with(record.attrs.get("codes", {}), "4")) & kept
    over = np.isin(years, years_with(flow_codes(record), "8")) & kept & ~under
    _tell_of_codes(years[under], years[over], years[kept], flow_codes(record))
    maxima = Maxima.from_bounds(
        np.where(under, np.nan, values)[kept],
        np.where(over, np.nan, values)[kept],
        time=pd.Index(years[kept], name="year"),
        **labels_of(record),
        **arguments,
    )
    first_month = record.attrs.get("start_month", 10) - 1
    start = first_month - 12 if first_month else 0
    return amended(
        maxima,
        dropped=pd.Series(reasons[~kept], pd.Index(years[~kept], name="year"), object, "reason"),
        when=record.index[kept],
        months_of_year=YearMonths(start, start + 12, first_month),
    )


def _tell_of_codes(
    under: np.ndarray, over: np.ndarray, kept: np.ndarray, codes: dict[int, str]
) -> None:
    for years, side, code in ((under, "under", 4), (over, "over", 8)):
        if len(years):
            warn(
                f"The peak(s) of water year(s) {list_years(years)} have code {code}, and are "
                f"censored: known only to be {side} the value given.",
                DataWarning,
            )
    if len(changed := np.intersect1d(years_with(codes, "6C"), kept)):
        warn(
            f"{len(changed)} of {len(kept)} peaks, of water year(s) {list_years(changed)}, are "
            "from a regulated or otherwise changed river (code 6 or C). They are kept, so the "
            "record may mix regimes.",
            DataWarning,
        )


def _peaks(record: pd.Series, arguments: dict[str, Any]) -> Peaks:
    own, spans = record.attrs["threshold"], spans_observed(record)
    if arguments.get("tail", "upper") != "upper":
        raise DataError(f"The file holds peaks over a threshold. Leave {argument('tail')} out.")
    threshold = check.finite("threshold", arguments.pop("threshold", own))
    if threshold < own:
        raise DataError(
            f"The file lists only the peaks over {own:g}. Give {option('threshold')} at least that."
        )
    if not len(spans):
        raise DataError("The file's gaps cover its whole record period. Get a new copy.")
    values = record.to_numpy()
    unobserved = ~within(in_years(record.index), spans)
    for left_out, reason in (
        (unobserved & (values >= 0), "in a gap, a rejected time or outside the record period"),
        (~unobserved & (values < own), f"under the file's threshold, {own:g}"),
    ):
        if left_out.any():
            warn(
                f"Left out {left_out.sum()} peak(s), up to {values[left_out].max():g}, that lie "
                f"{reason}.",
                DataWarning,
            )
    if threshold == own and (values == own).any():
        threshold -= 0.0005  # Flows have three decimals, and one at the threshold is a peak too.
    years = float(np.diff(spans).sum())
    peaks = Peaks(
        record[~unobserved], threshold=threshold, years=years, observed=spans, **arguments
    )
    return amended(peaks, step=1 / 365.25)
