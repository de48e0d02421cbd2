"""From cells to dates, in any year from 1 to 9999."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import MONTHS, plain

# Cells are grouped by shape, each digit written as 9, so that a pattern is matched once a shape
# and the digits are read by array arithmetic.
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?:(?:T|,? +|[-_:])?(?P<hour>99?)(?::?(?P<minute>99)(?::?(?P<second>99)"
    r"(?:[.,](?P<fraction>9{1,6})9*)?)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<ahead>99)(?::?(?P<ahead_minutes>99))?)?)?"
)
_LAYOUTS = [
    re.compile(layout, re.I)
    for layout in (
        r"(?P<year>9999)[-/. ](?P<month>99?)[-/. ](?P<day>99?)(?!9)" + _CLOCK,
        r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=(?:99)*(?!9))" + _CLOCK,
        r"(?P<first>99?)[-/.](?P<other>99?)[-/.](?P<year>9999)(?!9)" + _CLOCK,
        rf"(?P<day>99?)\.?[-/ ]?{_NAME}[-/ ]?(?P<year>9999)" + _CLOCK,
        rf"{_NAME}[-/ ](?P<day>99?),?[-/ ](?P<year>9999)" + _CLOCK,
        rf"(?P<year>9999)[-/ ]{_NAME}(?:[-/ ](?P<day>99?){_CLOCK})?",
        r"(?P<year>9999)(?:[-/]|(?=99))(?P<month>99?)",
        r"(?P<month>99?)[-/](?P<year>9999)",
        rf"{_NAME}[-/ ]?(?P<year>9999)",
    )
]
_DIGITS = ["year", "month", "day", "first", "other", "hour", "minute", "second", "fraction"]
_DIGITS += ["ahead", "ahead_minutes"]
_AS_NINES = str.maketrans("012345678\xa0\u202f", "999999999  ")

Refusal = Callable[[int, str], DataError]


def refusal(cells: Callable[[int], str], lines: list[int]) -> Refusal:
    return lambda i, why: DataError(f"Line {lines[i]} has the time {cells(i)[:60]!r}, {why}")


def stamps(parts: dict[str, np.ndarray], refuse: Refusal) -> np.ndarray:
    """Time stamps from whole years, months and so on. 24:00 is the next day's midnight."""
    limits = {"year": (1, 9999), "month": (1, 12), "day": (1, 31)}
    limits |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
    whole = {}
    for name, (low, high) in limits.items():
        values = parts.get(name, np.full(len(parts["year"]), low))
        bad = ~((values >= low) & (values <= high) & (values == np.floor(values)))
        if bad.any():
            raise refuse(
                int(bad.argmax()),
                f"whose {name} is not one of {low} to {high}. Mend it, or check {option('time')}, "
                f"{option('dayfirst')} and {option('date_format')}.",
            )
        whole[name] = values.astype(np.int64)
    months = ((whole["year"] - 1970) * 12 + whole["month"] - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (whole["day"] - 1).astype("timedelta64[D]")
    bad = days.astype("datetime64[M]") != months
    if bad.any():
        raise refuse(int(bad.argmax()), "a day that the calendar lacks. Mend or remove that line.")
    seconds = whole["hour"] * 3600 + whole["minute"] * 60 + whole["second"]
    return days.astype("datetime64[us]") + seconds.astype("timedelta64[s]")


def dates(cells: list[str], heading: str, options: Options, refuse: Refusal) -> pd.DatetimeIndex:
    if options.date_format is not None:
        return _by_format(cells, options.date_format, refuse)
    parts = _parts(cells, refuse)
    _settle_order(parts, heading, options.dayfirst, refuse)
    start_unknown_parts(parts)
    times = stamps(parts, refuse) + parts["fraction"].astype("timedelta64[us]")
    zoned = parts["zoned"] > 0
    if not zoned.any():
        return pd.DatetimeIndex(times)
    offsets = parts["zoned_sign"] * (parts["ahead"] * 60 + parts["ahead_minutes"])
    bad = ~zoned | (np.abs(offsets) >= 24 * 60)
    if bad.any():
        raise refuse(int(bad.argmax()), "which lacks a valid time zone. Give all rows one or none.")
    return _zoned(times - offsets.astype("timedelta64[m]"), offsets)


def start_unknown_parts(parts: dict[str, np.ndarray]) -> None:
    """A month or a day that is not known is written 00."""
    if "day" not in parts:
        return
    no_day = parts["day"] == 0
    no_month = no_day & (parts["month"] == 0)
    if no_day.any() and not (no_day.all() and (no_month.all() or not no_month.any())):
        warn(
            f"{no_day.sum()} date(s) have 00 for an unknown day or month, and were put at the "
            "start of their month or year.",
            DataWarning,
        )
    parts["day"][no_day], parts["month"][no_month] = 1, 1


def _zoned(utc: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """In the file's own offset if it has just one, so that its days stay its days."""
    minutes = int(offsets[0]) if (offsets == offsets[0]).all() else 0
    zone = datetime.timezone(datetime.timedelta(minutes=minutes))
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)


def _parts(cells: list[str], refuse: Refusal) -> dict[str, np.ndarray]:
    shapes = np.array("\n".join(cells).translate(_AS_NINES).split("\n"), dtype=object)
    which, distinct = pd.factorize(shapes)
    parts = {name: np.zeros(len(cells), np.int64) for name in [*_DIGITS, "zoned", "zoned_sign"]}
    parts["day"][:] = 1
    parts["first"][:] = -1
    for number, shape in enumerate(distinct):
        rows = np.flatnonzero(which == number)
        match = next(filter(None, (layout.fullmatch(shape) for layout in _LAYOUTS)), None)
        found = {k: text for k, text in match.groupdict().items() if text} if match else {}
        if not match or len(shape) > 60 or plain(found.get("name", "may")) not in MONTHS:
            raise refuse(int(rows[0]), _why_no_date(shape))
        letters = np.array([cells[i] for i in rows.tolist()]).view(np.uint32)
        letters = letters.reshape(len(rows), -1)
        for name in found.keys() & set(_DIGITS):
            start, end = match.span(name)
            top = 5 if name == "fraction" else end - start - 1
            digits = letters[:, start:end].astype(np.int64) - ord("0")
            parts[name][rows] = digits @ 10 ** (top - np.arange(end - start))
        if "name" in found:
            parts["month"][rows] = MONTHS[plain(found["name"])]
        if "half" in found:
            parts["hour"][rows] = parts["hour"][rows] % 12 + 12 * (found["half"].lower() == "pm")
        parts["zoned"][rows] = "utc" in found or "sign" in found
        parts["zoned_sign"][rows] = -1 if found.get("sign") == "-" else 1
    return parts


def _why_no_date(shape: str) -> str:
    if re.match(r"99?[-/. ]\w+[-/. ]99(?!9)", shape):
        return (
            "whose year has two digits, so that the order and century are ambiguous. Write the "
            f"years in full, or give {option('date_format')}, such as '%d/%m/%y'."
        )
    if re.fullmatch(r"9{5}([.,]9+)?", shape):
        return (
            "which may be a spreadsheet's count of days. Format the cells as dates and save again, "
            f"or pass {option('time', False)}."
        )
    return (
        f"which is no date that can be read. Mend it, name other columns with {option('time')}, "
        f"give {option('time', False)}, or give {option('date_format')}, such as '%d/%m/%Y'."
    )


def _settle_order(
    parts: dict[str, np.ndarray], heading: str, dayfirst: bool | None, refuse: Refusal
) -> None:
    rows = np.flatnonzero(parts["first"] >= 0)
    first, other = parts["first"][rows], parts["other"][rows]
    if dayfirst is None:
        hint = re.search(r"(dd|tt|jj)\W?mm|(mm\W?dd)", heading, re.I)
        if (first > 12).any() or (other > 12).any():
            dayfirst = bool((first > 12).sum() >= (other > 12).sum())
        elif hint:
            dayfirst = hint[2] is None
        elif (first != other).any():
            raise refuse(
                int(rows[(first != other).argmax()]),
                "which is ambiguous: no row settles whether the day or the month comes first. "
                f"Give {option('dayfirst', True)} or {option('dayfirst', False)}.",
            )
    parts["day"][rows], parts["month"][rows] = (first, other) if dayfirst else (other, first)


def _by_format(cells: list[str], layout: str, refuse: Refusal) -> pd.DatetimeIndex:
    times = []
    for i, cell in enumerate(cells):
        try:
            times.append(datetime.datetime.strptime(cell, layout))
        except (ValueError, re.error) as error:
            raise refuse(
                i, f"which does not fit {option('date_format', layout)}. Mend either."
            ) from error
    local = np.array([time.replace(tzinfo=None) for time in times], dtype="datetime64[us]")
    if times[0].tzinfo is None:
        return pd.DatetimeIndex(local)
    offsets = np.array([time.utcoffset() for time in times], dtype="timedelta64[m]")
    return _zoned(local - offsets, offsets.astype(np.int64))
