"""Putting a result and its map in the place of an earlier run's, whole or not at all."""

import ctypes
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from bayes_extremes.cli._folder import is_plain_file
from bayes_extremes.common import DataError, DataWarning, copy_permissions, warn
from bayes_extremes.data.reading import declared_bytes

MAKER = "bayes-extremes grid"
"""How the result's ``source`` and the map's ``Software`` begin."""


class Draft(NamedTuple):
    """Where a run writes until it is complete."""

    folder: Path
    result: Path
    map: Path


def is_zarr(out: Path) -> bool:
    return out.suffix.lower() == ".zarr"


def map_path(out: Path) -> Path:
    return out.with_suffix(".png")


def check_destination(out: Path, inputs: list[Path]) -> None:
    """Raise unless the result and its map would replace nothing but an earlier result and map."""
    if out.name in ("", "..") or out.suffix.lower() == ".png":
        raise DataError(f"--out {out} cannot name the result. Give a name such as levels.nc.")
    if is_zarr(out) and find_spec("zarr") is None:
        raise DataError("Writing Zarr needs: pip install 'bayes-extremes[zarr]'")
    for path, is_ours in ((out, _is_our_result), (map_path(out), _is_our_map)):
        for each in inputs:
            if _holds(path, each) or _holds(each, path):
                raise DataError(
                    f"Writing {path} would change the input {each}. Give another --out."
                )
        if os.path.lexists(path) and (path.is_symlink() or not is_ours(path)):
            what = (
                "is a symbolic link" if path.is_symlink() else f"is not the work of {MAKER} alone"
            )
            raise DataError(
                f"{path} {what}, and is not overwritten. Move it away, or give another --out."
            )


@contextmanager
def replacing_result(out: Path, inputs: list[Path]) -> Iterator[Draft]:
    """The draft's result and map take their places if the block succeeds."""
    out.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{out.name[:100]}.unfinished-"
    for other in sorted(out.parent.iterdir()):
        if other.name.startswith(prefix):
            warn(
                f"{other} is from a run that was killed or is still going. Delete it once that "
                "run is over.",
                DataWarning,
            )
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=out.parent)).absolute()
    draft = Draft(folder, folder / "result", folder / "map")
    try:
        yield draft
        check_destination(out, inputs)  # The run may have taken hours.
        _install(draft, out)
    finally:
        # Only if even putting the earlier result back failed is it still in the folder.
        if out.exists() or not (folder / "earlier-result").exists():
            shutil.rmtree(folder, ignore_errors=True)


def _install(draft: Draft, out: Path) -> None:
    """The earlier map goes first and the new one comes last, so no map is of another result."""
    picture, earlier_map = map_path(out), draft.folder / "earlier-map"
    for new, old in ((draft.result, out), (draft.map, picture)):
        for path in new.rglob("*") if new.is_dir() else [new]:
            if path.is_file():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        if old.exists():
            copy_permissions(old, new)
    new_result = draft.result.stat()
    try:
        if picture.exists():
            os.replace(picture, earlier_map)
        if out.is_dir():
            _replace_folder(draft.result, out, draft.folder / "earlier-result")
        else:
            os.replace(draft.result, out)
    finally:
        if out.exists() and os.path.samestat(out.stat(), new_result):
            os.replace(draft.map, picture)
        elif earlier_map.exists():
            os.replace(earlier_map, picture)


def _replace_folder(new: Path, old: Path, aside: Path) -> None:
    if _exchanged(new, old):
        return
    try:
        os.replace(old, aside)
        os.replace(new, old)
    finally:
        if not old.exists():
            os.replace(aside, old)


def _exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    from_here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return bool(rename and rename(from_here, bytes(first), from_here, bytes(second), exchange) == 0)


def _holds(outer: Path, inner: Path) -> bool:
    """Whether `inner` is `outer` or lies in it, by any name or link."""
    inner = inner.resolve()
    places = [each for each in (inner, *inner.parents) if each.exists()]
    return outer.exists() and any(map(outer.samefile, places))


def _is_our_result(path: Path) -> bool:
    try:
        if is_zarr(path):
            listed = json.loads((path / ".zmetadata").read_bytes())["metadata"]
            ours = {".zmetadata", *(key.partition("/")[0] for key in listed)}
            return _has_our_marks(listed[".zattrs"], ours) and set(os.listdir(path)) <= ours
        if not is_plain_file(path):
            return False
        with path.open("rb") as file:
            declared_bytes(file)  # HDF5 would hang on some kinds of damage.
            with h5py.File(file) as data:
                return _has_our_marks(data.attrs, set(data))
    except Exception:  # Another kind of file, or a damaged one, raises almost anything.
        return False


def _has_our_marks(attrs: Any, names: set[str]) -> bool:
    """A file that was cut from a result has its attributes too, but seldom all its variables."""
    source = attrs.get("source")
    text = source.decode() if isinstance(source, bytes) else str(source)
    return text.startswith(MAKER) and {"estimate", "reason_text"} <= names


def _is_our_map(path: Path) -> bool:
    if not is_plain_file(path):
        return False
    with path.open("rb") as file:
        return f"tEXtSoftware\0{MAKER}".encode() in file.read(256)
