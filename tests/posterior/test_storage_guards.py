"""Damaged and oversized HDF5 files are refused, and saving keeps a file's permissions."""

import io
import os
import re
import struct
import subprocess
import sys
import tracemalloc

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from records import fitted

import bayes_extremes as be
from bayes_extremes.data.reading import _hdf5, declared_bytes

posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no modes")
READ_EACH = """
import pathlib, sys
import bayes_extremes as be
for path in sorted(pathlib.Path(sys.argv[2]).iterdir()):
    try:
        getattr(be, sys.argv[1])(path)
        print(path.name, "read")
    except be.DataError:
        print(path.name, "refused")
"""


@pytest.fixture
def fit():
    return fitted(be.GEV(), "wassaw", sampler="direct")


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.fixture
def record(tmp_path):
    rain = ("year", np.arange(50.0), {"units": "mm"})
    data = xr.Dataset({"rain": rain}, {"year": np.arange(1950, 2000)})
    data.to_netcdf(tmp_path / "record.nc", engine="h5netcdf")
    return tmp_path / "record.nc"


@pytest.fixture(params=["load", "read_series"])
def reader_and_file(request, saved, record):
    return getattr(be, request.param), saved if request.param == "load" else record


@pytest.mark.slow
def test_a_damaged_heap_is_refused(reader_and_file, tmp_path):
    read, path = reader_and_file
    whole = path.read_bytes()
    first_object = whole.index(b"GCOL") + 16
    damage = {
        "zeroed": (first_object, bytes(512)),
        # With its header, this length is 2**64, which HDF5's arithmetic takes for 0.
        "wrapping": (first_object + 8, (2**64 - 16).to_bytes(8, "little")),
        "overlong": (first_object + 8, (2**20).to_bytes(8, "little")),
    }
    (folder := tmp_path / "damaged").mkdir()
    for name, (at, content) in damage.items():
        (folder / name).write_bytes(whole[:at] + content + whole[at + len(content) :])
    # In a child, so that a loop in HDF5 fails this test and does not stop all the others.
    command = [sys.executable, "-c", READ_EACH, read.__name__, folder]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    assert printed.stdout.splitlines() == [f"{name} refused" for name in sorted(damage)]


def test_a_damaged_reference_to_a_text_is_refused(tmp_path):
    # Without the order of creation, HDF5 writes headers that have no checksum.
    with h5netcdf.File(path := tmp_path / "record.nc", "w", track_order=False) as file:
        file.dimensions["row"] = 5
        file.create_variable("rain", ("row",), "f8", data=np.arange(5.0)).attrs["units"] = "furlong"
    content = bytearray(path.read_bytes())
    # A reference is the text's length, the heap's address, and the text's index in the heap.
    at = content.index(struct.pack("<IQ", len("furlong"), content.index(b"GCOL")))
    content[at + 12 : at + 16] = struct.pack("<I", 2**31)
    path.write_bytes(content)
    command = [sys.executable, "-c", READ_EACH, "read_series", tmp_path]
    assert subprocess.check_output(command, text=True, timeout=300) == "record.nc refused\n"


def test_a_description_that_is_no_longer_text_is_refused(saved):
    saved.write_bytes(saved.read_bytes().replace(b'"family"', b'"fam\xffly"'))
    with pytest.raises(be.DataError, match="damaged"):
        be.load(saved)


def test_a_heap_is_found_across_the_blocks_that_are_searched(monkeypatch):
    monkeypatch.setattr(_hdf5, "_BLOCK", 8)
    content = b"GCOL\1.GCOL\1.....GCOL\1"
    assert list(_hdf5._occurrences(io.BytesIO(content), b"GCOL\1", len(content))) == [0, 6, 16]


def test_values_that_look_like_a_heap_are_no_damage():
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["values"] = np.frombuffer(b"GCOL\1\0\0\0" + bytes(56), np.uint8)
    assert declared_bytes(content) == 64


def test_an_array_that_inflates_in_any_group_needs_a_higher_limit(reader_and_file):
    read, path = reader_and_file
    with h5netcdf.File(path, "r+") as file:
        group = file.create_group("a").create_group("b")
        group.dimensions["long"] = 5 * 10**7
        group.create_variable("empty", ("long",), "f8", chunks=(10**6,))
    with pytest.raises(be.DataError, match=r"size limit.*max_bytes="):
        read(path)
    opened = read(path, max_bytes=10**9)
    assert len(opened.sample if read is be.load else opened) == 50


def test_the_limit_that_load_suggests_opens_the_file(saved):
    with h5netcdf.File(saved, "r+") as file:
        file["sample"].dimensions["long"] = 10**6
        file["posterior"].dimensions["long"] = 10**6
    with pytest.raises(be.DataError, match="size limit") as refusal:
        be.load(saved, max_bytes=10**6)
    enough = int(re.search(r"max_bytes=(\d+)", str(refusal.value))[1])
    assert len(be.load(saved, max_bytes=enough).sample) == 50


def test_a_chunk_counts_in_full():
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.create_dataset("x", data=[1.0], maxshape=(None,), chunks=(10**5,), compression="gzip")
    assert declared_bytes(content) == 8 * 10**5


@pytest.mark.parametrize("chains", [1, 4])
def test_our_own_fit_opens_whatever_the_limit(chains, tmp_path):
    fit = be.fit(
        be.GEV(shape=0), be.datasets.wassaw(), draws=20_000, chains=chains, sampler="direct", seed=1
    )
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(be.load(tmp_path / "fit.nc", max_bytes=1).draws, fit.draws)


@pytest.mark.parametrize("way", ["link", "storage", "virtual", "cycle", "soft cycle"])
def test_a_way_out_of_the_file_or_round_it_is_refused(reader_and_file, way, tmp_path):
    read, path = reader_and_file
    other = str(tmp_path / "other.h5")
    with h5py.File(path, "r+") as file:
        group = file.create_group("a/b")
        if way == "link":
            group["x"] = h5py.ExternalLink(other, "x")
        elif way == "storage":
            group.create_dataset("x", (4,), "f8", external=[(other, 0, 32)])
        elif way == "virtual":
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(other, "x", (4,))
            group.create_virtual_dataset("x", layout)
        else:
            group["x"] = file["a"] if way == "cycle" else h5py.SoftLink("/a")
    with pytest.raises(be.DataError, match="(?i)cannot" if "cycle" in way else "another file"):
        read(path)


def test_a_large_file_of_another_kind_is_not_read(record):
    os.truncate(record, 300 * 2**20)
    tracemalloc.start()
    try:
        with pytest.raises(be.DataError, match="does not start as one"):
            be.load(record)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", [0, 1.5, "1 GB", None])
def test_a_limit_that_is_no_size_is_refused(saved, limit):
    with pytest.raises(be.DataError, match="max_bytes must be"):
        be.load(saved, max_bytes=limit)


@pytest.fixture
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_saving_over_a_file_keeps_its_mode(fit, usual_umask, saved, mode, monkeypatch):
    assert saved.stat().st_mode & 0o777 == 0o644
    saved.chmod(mode)
    while_written = []
    monkeypatch.setattr(os, "fsync", lambda file: while_written.append(os.fstat(file).st_mode))
    fit.save(saved)
    assert saved.stat().st_mode & 0o777 == mode
    assert [each & 0o077 for each in while_written] == [0]


@posix
def test_saving_keeps_the_group_or_else_withholds_its_rights(fit, saved, monkeypatch):
    own = saved.stat().st_gid
    others = {own + 1} if os.geteuid() == 0 else set(os.getgroups()) - {own}
    if not others:
        pytest.skip("This user is in one group only")
    os.chown(saved, -1, min(others))
    saved.chmod(0o664)
    fit.save(saved)
    assert (saved.stat().st_gid, saved.stat().st_mode & 0o777) == (min(others), 0o664)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    fit.save(saved)
    assert (saved.stat().st_gid, saved.stat().st_mode & 0o777) == (own, 0o644)
