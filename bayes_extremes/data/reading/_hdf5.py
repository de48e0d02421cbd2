"""Check an HDF5 file, and so a netCDF-4 file, before any of its values are read.

The checks find damage on which the HDF5 library would hang, links to other files, and the memory
that the arrays would take. They serve records, grids and saved fits alike.
"""

import io
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

from bayes_extremes.common import DataError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEAP_SIGNATURE = b"GCOL\x01"
# A global heap and each object in it start with 8 bytes, and then a length that is padded to 8.
_HEADER_BYTES = 16
# The file is searched in parts of this many bytes, so that it is never in memory whole.
_BLOCK = 2**22


def declared_bytes(file: BinaryIO) -> int:
    """Return the size that the arrays in all of the file's groups will have in memory.

    Raises
    ------
    DataError
        If the file refers to another file.
    Exception
        If it is damaged. HDF5 answers damage with almost any kind of error.
    """
    import h5py

    _check_global_heaps(file)
    file.seek(0)
    with h5py.File(file, "r") as root:
        return sum(map(_unpacked_bytes, _datasets(root)))


def _check_global_heaps(file: BinaryIO) -> None:
    """Refuse a damaged global heap, where texts and the lists of dimensions are kept.

    A heap has no checksum. HDF5 steps through it by the lengths of its objects, and at a length
    of 0 it stays for ever, beyond the reach of Ctrl-C.
    """
    size = file.seek(0, io.SEEK_END)
    width = _width_of_lengths(file)
    total = 0
    for start in _occurrences(file, _HEAP_SIGNATURE, size):
        file.seek(start + 8)
        length = int.from_bytes(file.read(width), "little")
        if not _HEADER_BYTES <= length <= size - start:
            continue  # These are values that look like the signature, or HDF5 refuses the heap.
        total += length  # Heaps do not overlap, so together they fit in the file.
        if total > size or not _objects_fit(file, start + _HEADER_BYTES, start + length, width):
            raise OSError(f"the heap at byte {start:,} is damaged")


def _width_of_lengths(file: BinaryIO) -> int:
    """Return the number of bytes in which the file writes a length, from its superblock."""
    file.seek(0)
    superblock = file.read(16)
    if len(superblock) == 16 and superblock.startswith(_SIGNATURE):
        version = superblock[8]
        width = superblock[14 if version < 2 else 10]
        if width in (2, 4, 8):
            return width
    raise OSError("it does not start as an HDF5 file does")


def _occurrences(file: BinaryIO, mark: bytes, size: int) -> Iterator[int]:
    """Yield each position at which `mark` starts, in a file of `size` bytes."""
    for start in range(0, size, _BLOCK):
        file.seek(start)
        block = file.read(_BLOCK + len(mark) - 1)
        offset = block.find(mark)
        while offset >= 0:
            yield start + offset
            offset = block.find(mark, offset + 1)


def _objects_fit(file: BinaryIO, position: int, end: int, width: int) -> bool:
    """Return whether each object of a heap ends after its own header and within the heap."""
    while position + _HEADER_BYTES <= end:
        file.seek(position)
        header = file.read(_HEADER_BYTES)
        length = int.from_bytes(header[8 : 8 + width], "little")
        # Object 0 is the free space. Its length includes its header, and is not padded.
        is_free_space = header[:2] == b"\0\0"
        step = length if is_free_space else _HEADER_BYTES + (length + 7) // 8 * 8
        if not _HEADER_BYTES <= step <= end - position:
            return False
        position += step
    return True


def _datasets(root: Any) -> Iterator[Any]:
    """Yield every dataset, once for each of its names. Raise at a link that is not safe."""
    import h5py

    groups, seen, soft_links = [root], {root.id}, []
    while groups:
        group = groups.pop()
        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise _external_link_error(name)
            if isinstance(link, h5py.SoftLink):
                soft_links.append((group, name))
                continue
            item = group[name]
            if isinstance(item, h5py.Dataset):
                if item.external or item.is_virtual:
                    raise _external_link_error(name)
                yield item
            elif isinstance(item, h5py.Group):
                if item.id in seen:
                    raise _linked_twice_error(name)
                seen.add(item.id)
                groups.append(item)
    # Only now is it known that no path leads out of the file.
    for group, name in soft_links:
        item = group[name]
        if isinstance(item, h5py.Group):
            raise _linked_twice_error(name)
        if isinstance(item, h5py.Dataset):
            yield item


def _external_link_error(name: str) -> DataError:
    return DataError(f"{name!r} refers to another file. Save a self-contained copy.")


def _linked_twice_error(name: str) -> OSError:
    # A reader that follows every link would go round in circles.
    return OSError(f"the group {name!r} has a second name, which netCDF does not allow")


def _unpacked_bytes(dataset: Any) -> int:
    """Return a dataset's size in memory. A chunk is unpacked whole, however small the array."""
    count = 0 if dataset.shape is None else math.prod(dataset.shape)
    if dataset.chunks and dataset.id.get_storage_size():
        count = max(count, math.prod(dataset.chunks))
    return count * dataset.dtype.itemsize
