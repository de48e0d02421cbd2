"""Whatever the package writes is whole or absent, and an error names the user's own path."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from records import fitted

import bayes_extremes as be
from bayes_extremes.common import NetCDFWriter, _netcdf, draft_prefix, replacing_file


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit():
    return fitted(be.GEV(), "wassaw", sampler="direct")


def limit_room(monkeypatch, room):
    """Make the disk under every netCDF file full after so many bytes."""

    class SmallDisk(io.FileIO):
        def write(self, content):
            if self.tell() >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return super().write(content[: room - self.tell()])

    class File(_netcdf._UnfailingFile, SmallDisk):
        pass

    monkeypatch.setattr(_netcdf, "_UnfailingFile", File)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.95])
def test_a_full_disk_is_one_error_that_names_the_path(fit, share, monkeypatch):
    fit.save("fit.nc")
    before = Path("fit.nc").read_bytes()
    limit_room(monkeypatch, int(share * len(before)))
    with pytest.raises(OSError, match="Make room") as caught:
        fit.save("fit.nc")
    assert (caught.value.errno, caught.value.filename) == (errno.ENOSPC, "fit.nc")
    assert (os.listdir(), Path("fit.nc").read_bytes()) == (["fit.nc"], before)


def test_what_did_not_reach_the_disk_can_still_be_read_back(monkeypatch):
    limit_room(monkeypatch, 4)
    with _netcdf._UnfailingFile(Path("file"), "w+") as file:
        assert [file.write(b"abc"), file.write(b"defg")] == [3, 4]
        file.seek(1)
        file.write(b"B")
        file.seek(0)
        file.readinto(content := bytearray(b"........."))
    assert content == b"aBcdefg\0\0"


def test_a_netcdf_file_holds_what_xarray_would_write():
    data = xr.Dataset({"x": (("a", "b"), np.eye(2), {"units": "m³"})}, {"a": ["é", "text"]})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"n": 4}), "one": data, "two": data * 2})
    with NetCDFWriter(Path("ours.nc")) as file:
        file.add(xr.Dataset(attrs={"n": 4}))
        file.add(data, "one")
        file.add(data * 2, "two")
    with xr.open_datatree("ours.nc", engine="h5netcdf") as written:
        xr.testing.assert_identical(written, tree)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows has no limit on the size of a file")
def test_every_kind_of_file_survives_a_real_limit_on_its_size():
    script = Path(__file__).with_name("little_room.py")
    run = subprocess.run([sys.executable, "-B", script], capture_output=True, text=True)
    assert (run.returncode, "Traceback" in run.stderr) == (0, False), run.stderr
    attempts = [json.loads(line) for line in run.stdout.splitlines()]
    assert len({path for path, *_ in attempts}) == 8
    for path, outcome, is_unchanged in attempts:
        message = f"error: {path}: {os.strerror(errno.EFBIG)}. Make room, or write to another disk."
        assert outcome in ([errno.EFBIG, path], [1, [message]])
        assert is_unchanged


@pytest.mark.parametrize("write", [be.Fit.save, be.report])
def test_a_read_only_file_is_not_replaced(fit, write):
    (kept := Path("approved")).write_text("signed off")
    kept.chmod(0o444)
    with pytest.raises(PermissionError, match="Make it writable") as caught:
        write(fit, "approved")
    assert (caught.value.filename, kept.read_text()) == ("approved", "signed off")
    kept.chmod(0o644)
    fit.save(kept)
    assert len(be.load(kept).sample) == 50


def test_a_folder_that_refuses_the_draft_is_reported_with_the_users_path(fit, monkeypatch):
    def refuse(path, *_, **__):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(PermissionError) as caught:
        fit.save("new.nc")
    assert caught.value.filename == "new.nc"


def test_only_an_ordinary_file_is_replaced(fit):
    os.mkdir("folder")
    with pytest.raises(IsADirectoryError, match=r"^folder is a folder"):
        fit.save("folder")
    with pytest.raises(FileNotFoundError, match="The folder absent does not"):
        fit.save("absent/fit.nc")
    if hasattr(os, "mkfifo"):
        os.mkfifo("pipe")
        with pytest.raises(be.DataError, match="pipe is not an ordinary file"):
            fit.save("pipe")


@pytest.mark.parametrize("name", ["fit.nc", "雨" * 80 + ".nc"], ids=["short", "long"])
def test_the_draft_of_a_killed_write_is_named_by_the_next(name):
    with replacing_file(name, "fit.nc") as draft:
        assert draft.name.startswith(draft_prefix(Path(name)))
    draft.write_text("half a fit")
    with pytest.warns(be.DataWarning, match="killed") as caught, replacing_file(name, "fit.nc"):
        pass
    assert str(draft) in str(caught[0].message)
    assert draft.read_text() == "half a fit"
