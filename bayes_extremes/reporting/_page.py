"""From a page's blocks to its file."""

import base64
import itertools
import os
import re
import struct
import uuid
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from bayes_extremes._version import __version__
from bayes_extremes.common import DataError, copy_permissions
from bayes_extremes.reporting._blocks import Page

# Control characters, those that turn the direction of writing, and bytes that were no text.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def checked_path(path: Any) -> Path:
    """The file to write, if it can be written."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must name a file, such as 'report.html'; got {path!r}.")
    file = Path(path).expanduser().resolve()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it, such as report.html.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"The folder {Path(path).parent} does not exist. Create it first.")
    if file.exists() and not file.is_file():
        raise DataError(f"{path} is not an ordinary file. Name one, such as report.html.")
    return file


def write_page(page: Page, path: Path) -> None:
    """An existing file is replaced whole or not at all, and keeps its permissions."""
    content = _render(page).encode("utf-8")
    unfinished = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with unfinished.open("xb") as file:
            if path.exists():
                copy_permissions(path, unfinished)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def _render(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    html = environment.from_string(_resource("page.html")).render(
        page=page,
        style=_resource("page.css"),
        version=__version__,
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        take=next,
        encoded=lambda png: base64.b64encode(png).decode("ascii"),
        size_of=_size_of,
    )
    return _UNPRINTABLE.sub("\ufffd", html)


def _resource(name: str) -> str:
    return resources.files("bayes_extremes.reporting").joinpath(name).read_text("utf-8")


def _size_of(png: bytes) -> tuple[int, ...]:
    """The width and the height in pixels, from the file's first chunk."""
    return struct.unpack(">II", png[16:24])
