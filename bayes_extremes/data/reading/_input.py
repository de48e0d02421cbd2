"""The input of every reader: the user's options, and a file's bytes or lines.

The options are checked once, when they are made. A file is decompressed under a limit on its size,
so that a small archive cannot exhaust the memory, and text is decoded into an array of lines.
"""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_extremes.common import DataError, DataWarning, argument, check, option, warn, worded

# The default limit on a file's size after decompression.
MAX_BYTES = 256 * 2**20
# A file is read in parts of this size, so that reading stops soon after the limit is passed.
_BYTES_PER_READ = 2**26
# A time has at most a year, month, day, hour, minute and second.
_MAX_TIME_COLUMNS = 6
_CHOICES = {
    "flagged": ("keep", "drop"),
    "decimal": ".,",
    "delimiter": ",;\t| ",
    "layout": ("months", "days"),
}
_LINE_RANGES = re.compile(r"[1-9]\d*(-\d*)?(, *[1-9]\d*(-\d*)?)*")

ZIP_SIGNATURE = b"PK\x03\x04"
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_DAMAGE_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class OptionNeeded(DataError):
    """An error that options can mend. Each of its `remedies` is a dict of options to add."""

    def __init__(self, message: str, *remedies: dict[str, Any]) -> None:
        super().__init__(message)
        self.remedies = remedies

    def with_hint(self, hint: str, *better_remedies: dict[str, Any]) -> "OptionNeeded":
        """Return the error with one more sentence, and any remedies to try before its own."""
        return OptionNeeded(f"{self} {hint}", *better_remedies, *self.remedies)


def offer(remedy: Mapping[str, Any]) -> str:
    """Return several options as the user would type them."""
    return worded(", ", command=" ").join(option(name, value) for name, value in remedy.items())


@dataclass(frozen=True)
class ReadingOptions:
    """The checked arguments of `read_series`, which describes them.

    `time` and `missing` are None if they were not given, and otherwise become tuples. So
    ``time=False`` and ``missing=[]`` are both the empty tuple. `header` becomes a number of lines
    or a tuple of names, which is empty for False.
    """

    column: Any = None
    time: Any = None
    missing: Any = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: Any = None
    flagged: str | None = None
    max_bytes: int = MAX_BYTES
    select: Any = None
    layout: str | None = None
    header: Any = None
    skip: Any = None
    year: int | None = None
    widths: Any = None
    one_of_several: bool = False
    """Whether the file is joined to others, in which case all of its values may be missing."""

    def __post_init__(self) -> None:
        for name in ("column", "sheet"):
            value = getattr(self, name)
            if value is not None and not _is_name_or_position(value):
                raise DataError(f"{name} must be one name or a position from 0, not {value!r}.")
        for name in ("date_format", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise DataError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.dayfirst, bool | None):
            raise DataError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check.choice(name, getattr(self, name), choices, DataError)
        if self.select is not None and not (
            isinstance(self.select, Mapping) and all(map(_is_name_or_position, self.select))
        ):
            raise DataError(
                f"select must be a dict from a column to the label to keep, not {self.select!r}."
            )
        check.whole_number("max_bytes", self.max_bytes, 1, DataError)
        if self.year is not None:
            check.whole_number("year", self.year, 1, DataError)
        if isinstance(self.skip, str) and self.skip.isdecimal():
            object.__setattr__(self, "skip", int(self.skip))
        if not (
            self.skip is None or _is_count(self.skip) or _LINE_RANGES.fullmatch(f"{self.skip}")
        ):
            raise DataError(
                "skip must be a number of lines, or ranges of them such as '1-3,40-', not "
                f"{self.skip!r}."
            )
        if self.header is True:
            object.__setattr__(self, "header", 0)
        if not _is_count(self.header):
            expected = "a position from 0, a list of names or False"
            self._as_tuple("header", lambda name: isinstance(name, str), expected)
        self._as_tuple("time", _is_name_or_position, "one to six columns, or False for none")
        self._as_tuple("missing", _is_code, "a number, a text or a list of them")
        self._as_tuple("widths", _is_count, "a list of numbers of characters")
        if len(self.time or ()) > _MAX_TIME_COLUMNS:
            raise DataError(f"time must be one to six columns, not {self.time!r}.")
        if self.widths and self.delimiter:
            raise DataError(f"Give {argument('widths')} or {argument('delimiter')}, and not both.")

    def _as_tuple(self, name: str, is_valid: Any, expected: str) -> None:
        """Turn an option into a tuple of valid items, if it was given. False is the empty one."""
        if (value := getattr(self, name)) is None:
            return
        is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        is_empty = value is False and name in ("header", "time")
        items = tuple(value) if is_several else () if is_empty else (value,)
        if not all(map(is_valid, items)):
            raise DataError(f"{name} must be {expected}, not {value!r}.")
        object.__setattr__(self, name, items)

    @property
    def missing_words(self) -> set[str]:
        """The user's missing codes that are text, in lower case."""
        return {code.strip().lower() for code in self.missing or () if isinstance(code, str)}

    @property
    def skipped_ranges(self) -> list[tuple[int, int | None]]:
        """The first and last line, from 1, of each range in `skip`. None is the end."""
        if not isinstance(self.skip, str):
            return [(1, self.skip)] if self.skip else []
        ranges = [part.strip().split("-") for part in self.skip.split(",")]
        return [(int(ends[0]), int(ends[-1]) if ends[-1] else None) for ends in ranges]

    @property
    def skipped_at_top(self) -> int:
        """The number of lines that `skip` leaves out at the top. `header` counts from there."""
        return next((last or 0 for first, last in self.skipped_ranges if first == 1), 0)

    @property
    def lines_above(self) -> int:
        """The number of lines at the top that `skip` and `header` leave out together."""
        return self.skipped_at_top + (int(self.header) if _is_count(self.header) else 0)

    def also_skipping(self, *ranges: tuple[int, int | None]) -> dict[str, Any]:
        """Return the remedy that leaves out these ranges of lines, besides those of `skip`."""
        texts = [f"{first}-{last or ''}" for first, last in (*self.skipped_ranges, *ranges)]
        return {"skip": ",".join(texts)}

    def not_for(self, kind: str, refused: str = "", unused: str = "") -> None:
        """Raise for the `refused` options of a kind of file, and warn of the `unused` ones.

        The second sort only say how text is written, so they cannot have been meant to do more.
        """
        for name in f"{refused} {unused}".split():
            if getattr(self, name) is not None:
                message = f"{argument(name)} does not apply to {kind}. Leave it out."
                if name in refused.split():
                    raise DataError(message)
                warn(message, DataWarning)


def _is_name_or_position(value: Any) -> bool:
    return isinstance(value, str) or check.is_whole_number(value)


def _is_count(value: Any) -> bool:
    return check.is_whole_number(value) and value >= 0


def _is_code(value: Any) -> bool:
    return isinstance(value, str | Real) and not isinstance(value, bool)


def read_bytes(path: Any, limit: int) -> bytes:
    """Return a file's contents, decompressed. A workbook stays zipped, but its size is checked."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, limit)
            content = _read_within_limit(file, limit)
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"Cannot open it ({reason}). Give the path of a local file.") from error
    try:
        for signature, module in _DECOMPRESSORS.items():
            if content.startswith(signature):
                with module.open(io.BytesIO(content)) as file:
                    content = _read_within_limit(file, limit)
        return _unzip(content, limit) if content.startswith(ZIP_SIGNATURE) else content
    except DataError:
        raise
    except (*_DAMAGE_ERRORS, zipfile.BadZipFile) as error:
        raise DataError(f"The compressed file is damaged ({error}). Get a new copy.") from error


def check_size(size: int, limit: int) -> None:
    """Raise if a size in bytes is over the limit."""
    if size > limit:
        raise DataError(
            f"The contents pass the size limit of {limit:,} bytes, counted after decompression. "
            f"Save just the record that you need, or raise {option('max_bytes')}."
        )


def _read_within_limit(file: Any, limit: int) -> bytes:
    """Read an open file to its end, or raise as soon as it passes the limit."""
    parts, size = [], 0
    while part := file.read(min(_BYTES_PER_READ, limit + 1)):
        size += len(part)
        check_size(size, limit)
        parts.append(part)
    return b"".join(parts)


def _unzip(content: bytes, limit: int) -> bytes:
    """Return the one file in a zip archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never hands out more of a member than its declared size.
        check_size(sum(member.file_size for member in archive.infolist()), limit)
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names:
            return content
        if len(names) != 1:
            raise DataError(f"The archive holds {names[:10]}. Unpack it and name one file.")
        with archive.open(names[0]) as file:
            return _read_within_limit(file, limit)


def decode_lines(content: bytes, encoding: str | None) -> pa.Array:
    """Return the lines of a text file as an Arrow array, whichever characters end them."""
    encoding = encoding or _evident_encoding(content)
    if encoding or not content.isascii():
        try:
            text = content.decode(encoding) if encoding else _decode_unknown(content)
            # Joining files leaves byte-order marks in the middle. The others are a zero-width
            # space and a typographic minus sign.
            content = text.replace("\ufeff", "").replace("\u200b", "").replace("−", "-").encode()
        except (ValueError, LookupError) as error:
            raise DataError(
                f"Cannot read the text as {encoding!r} ({error}). Give the right "
                f"{option('encoding')}."
            ) from error
    if any(control in content for control in (*range(9), 0x1B)):
        raise DataError(
            "This is not a text table, a workbook or netCDF. Save it as one of them, "
            f"or give {option('encoding')} if it is text."
        )
    content = content.rstrip(b"\x1a")  # DOS ends a file with this character.
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # An Arrow array is its items' bytes end to end, and the offset at which each starts.
    octets, step = np.frombuffer(content, np.uint8), 2**20
    offsets, count = np.full(content.count(b"\n") + 2, len(content)), 1
    offsets[0] = 0
    for start in range(0, len(octets), step):  # Small steps need no second copy of the file.
        ends = start + 1 + np.flatnonzero(octets[start : start + step] == ord("\n"))
        offsets[count : count + len(ends)] = ends
        count += len(ends)
    return pa.LargeStringArray.from_buffers(count, *map(pa.py_buffer, (offsets, content)))


def as_texts(lines: pa.Array) -> list[str]:
    """Return some of the lines from `decode_lines`, without the character that ends each."""
    return [line.removesuffix("\n") for line in lines.to_pylist()]


def without_skipped(lines: pa.Array, options: ReadingOptions) -> pa.Array:
    """Return the lines with those of ``skip=``, and those above ``header=``, made empty."""
    is_skipped = np.zeros(len(lines), bool)
    for first, last in [*options.skipped_ranges, (1, options.lines_above)]:
        is_skipped[first - 1 : last] = True
    if is_skipped.all():
        raise DataError(f"The file has only {len(lines)} lines, and none of them is left to read.")
    return pc.if_else(is_skipped, "", lines) if is_skipped.any() else lines


def is_unicode(content: bytes) -> bool:
    """Return whether the text is valid Unicode, so that no code page has to be guessed."""
    try:
        content.decode(_evident_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _evident_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the pattern of UTF-16 shows, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 every other byte of a digit is zero. Half of the first characters must show that.
    start = content[:4000]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_unknown(content: bytes) -> str:
    """Decode as UTF-8 or else as Western European. A wrong guess garbles names, but no digit."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")
