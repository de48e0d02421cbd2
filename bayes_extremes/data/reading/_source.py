"""From a path to bytes of bounded size, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from typing import Any

from bayes_extremes.common import DataError, option

MAX_BYTES = 256 * 2**20
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise DataError(
            f"The contents pass the size limit of {limit:,} bytes, counted after decompression. "
            f"Save just the record that you need, or raise {option('max_bytes')}."
        )


def load(path: Any, limit: int) -> bytes:
    """The contents, decompressed. A workbook stays zipped, its unpacked size checked."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, limit)
            content = _bounded(file, limit)
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"Cannot open it ({reason}). Give the path of a local file.") from error
    try:
        for mark, module in _PACKED.items():
            if content.startswith(mark):
                with module.open(io.BytesIO(content)) as file:
                    content = _bounded(file, limit)
        return _unzip(content, limit) if content.startswith(b"PK\x03\x04") else content
    except DataError:
        raise
    except (*_DAMAGED, zipfile.BadZipFile) as error:
        raise DataError(f"The compressed file is damaged ({error}). Get a new copy.") from error


def _bounded(file: Any, limit: int) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**22):
        size += len(chunk)
        check_size(size, limit)
        chunks.append(chunk)
    return b"".join(chunks)


def _unzip(content: bytes, limit: int) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never hands out more of a member than its declared size.
        check_size(sum(member.file_size for member in archive.infolist()), limit)
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names:
            return content
        if len(names) != 1:
            raise DataError(f"The archive holds {names[:10]}. Unpack it and name one file.")
        with archive.open(names[0]) as file:
            return _bounded(file, limit)


def decode(content: bytes, encoding: str | None) -> list[str]:
    """The lines of the text, whatever ends them."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _unmarked_text(content)
    except (ValueError, LookupError) as error:
        raise DataError(
            f"Cannot read the text as {encoding!r} ({error}). Give the right {option('encoding')}."
        ) from error
    text = text.rstrip("\x1a")
    if re.search("[\x00-\x08\x1b]", text):
        raise DataError(
            "This is not a text table, a workbook or netCDF. Save it as one of them, "
            f"or give {option('encoding')} if it is text."
        )
    # Joining files leaves byte-order marks in the middle.
    for old, new in [("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("\u2212", "-")]:
        text = text.replace(old, new)
    return text.split("\n")


def is_unicode(content: bytes) -> bool:
    """Whether the text shows its own encoding, as one in a code page does not."""
    try:
        content.decode(_marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    start = content[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked_text(content: bytes) -> str:
    # A wrong code page can garble a name, but no digit.
    for encoding in ("utf-8", "cp1252"):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return content.decode("latin-1")
