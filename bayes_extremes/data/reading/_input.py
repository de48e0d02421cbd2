"""The input of every reader: the user's options, and a file's bytes or lines.

The options are checked once, when they are made. A file is decompressed under a limit on its size,
so that a small archive cannot exhaust the memory, and text is decoded into lines.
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

from bayes_extremes.common import DataError, check, option

# The default limit on a file's size after decompression. A text table takes many times its size
# in memory while it is read.
MAX_BYTES = 256 * 2**20
# A file is read in parts of this size, so that reading stops soon after the limit is passed.
_BYTES_PER_READ = 2**22
# A time has at most a year, month, day, hour, minute and second.
_MAX_TIME_COLUMNS = 6
_CHOICES = {
    "flagged": ("keep", "drop"),
    "decimal": ".,",
    "delimiter": ",;\t| ",
    "layout": ("months", "days"),
}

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


@dataclass(frozen=True)
class ReadingOptions:
    """The checked arguments of `read_series`, which describes them.

    `time` and `missing` are None if they were not given, and otherwise become tuples. So
    ``time=False`` and ``missing=[]`` are both the empty tuple.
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
        if self.time is not None:
            time = () if self.time is False else _as_tuple(self.time)
            if len(time) > _MAX_TIME_COLUMNS or not all(map(_is_name_or_position, time)):
                raise DataError(
                    f"time must name one to six columns, or be False for none; got {self.time!r}."
                )
            object.__setattr__(self, "time", time)
        if self.missing is not None:
            codes = _as_tuple(self.missing)
            if any(isinstance(code, bool) or not isinstance(code, str | Real) for code in codes):
                raise DataError(
                    f"missing must be a number, a text or a list of them, not {self.missing!r}."
                )
            object.__setattr__(self, "missing", codes)

    @property
    def missing_words(self) -> set[str]:
        """The user's missing codes that are text, in lower case."""
        return {code.strip().lower() for code in self.missing or () if isinstance(code, str)}


def _is_name_or_position(value: Any) -> bool:
    return isinstance(value, str) or check.is_whole_number(value)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return tuple(value) if is_several else (value,)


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
    while part := file.read(_BYTES_PER_READ):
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


def decode_lines(content: bytes, encoding: str | None) -> list[str]:
    """Return the lines of a text file, whichever characters end them."""
    encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _decode_unknown(content)
    except (ValueError, LookupError) as error:
        raise DataError(
            f"Cannot read the text as {encoding!r} ({error}). Give the right {option('encoding')}."
        ) from error
    text = text.rstrip("\x1a")  # DOS ends a file with this character.
    if re.search("[\x00-\x08\x1b]", text):
        raise DataError(
            "This is not a text table, a workbook or netCDF. Save it as one of them, "
            f"or give {option('encoding')} if it is text."
        )
    # Joining files leaves byte-order marks in the middle. The last two are a zero-width space
    # and a typographic minus sign.
    for old, new in [("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\u2212", "-")]:
        text = text.replace(old, new)
    return text.split("\n")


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
