"""Writing a netCDF-4 file in such a way that HDF5 never meets an error.

After a failed write HDF5 cannot close its file, and later crashes the interpreter. So it writes
through a file object that keeps the error to itself, and the error is raised once HDF5 has
returned. Signals wait until then too, since an interruption in that object would be a failed write.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_extremes.common._stopping import signals_held


class NetCDFWriter:
    """A new netCDF-4 file, which is open for writing within a ``with`` block."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> "NetCDFWriter":
        import h5netcdf

        self._disk = _UnfailingFile(self._path, "w+")
        self._file: Any = None
        try:
            with signals_held():
                self._file = h5netcdf.File(self._disk, "w", decode_vlen_strings=True)
        except BaseException:
            self._close()
            raise
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: Any) -> None:
        self._close()
        if error_type is None:
            self._disk.raise_any_error()

    def _close(self) -> None:
        with signals_held(), self._disk:
            if self._file is not None:
                self._file.close()

    @contextmanager
    def editing(self) -> Iterator[Any]:
        """Give the ``h5netcdf.File`` for one short step, and raise afterwards if a write failed."""
        with signals_held():
            yield self._file
        self._disk.raise_any_error()

    def add(
        self, data: xr.Dataset, group: str | None = None, encoding: Mapping[Any, Any] | None = None
    ) -> None:
        """Write a dataset as ``to_netcdf`` would, which in xarray 2025.1 takes no file object."""
        with self.editing() as file:
            store = xr.backends.H5NetCDFStore(file, group=group, mode="w")
            data.dump_to_store(store, encoding=encoding)


class _UnfailingFile(io.FileIO):
    """A file whose writes always seem to succeed. From the first failure on they go to memory."""

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_any_error(self) -> None:
        if self._error is not None:
            raise self._error

    def write(self, content: Any) -> int:
        start, view = self.tell(), memoryview(content).cast("B")
        done = 0
        while self._error is None and done < len(view):
            try:
                done += super().write(view[done:])
            except OSError as error:
                # Its traceback would keep HDF5's buffer in view after that has been freed.
                self._error = error.with_traceback(None)
        if self._error is not None:
            self._unwritten.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def readinto(self, buffer: Any) -> int:
        """Read what was written, whether or not it reached the disk, and zeros beyond the end."""
        start, view = self.tell(), memoryview(buffer).cast("B")
        done = super().readinto(view) or 0
        view[done:] = bytes(len(view) - done)
        for offset, content in self._unwritten:
            first, end = max(start, offset), min(start + len(view), offset + len(content))
            if first < end:
                view[first - start : end - start] = content[first - offset : end - offset]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        size = self.tell() if size is None else size
        try:
            super().truncate(size)
        except OSError as error:
            self._error = self._error or error
        return size
