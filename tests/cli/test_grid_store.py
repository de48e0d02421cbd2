"""A Zarr result can be copied to any system, and nothing is written once its store is closed."""

import asyncio
import errno
import os
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from grid_files import load, maxima, run, save

from bayes_extremes.cli._grid_store import folder_names

pytestmark = pytest.mark.usefixtures("_in_empty_folder", "_blank_map")


def assert_legal_on_windows(names):
    """The rules are those of Microsoft's "Naming Files, Paths, and Namespaces"."""
    devices = {"CON", "PRN", "AUX", "NUL", *(f"{p}{i}" for p in ("COM", "LPT") for i in range(10))}
    for name in names:
        assert not set(name) & {*'<>:"/\\|?*', *map(chr, range(32))}
        assert name[-1] not in ". "
        assert PureWindowsPath(name).name.partition(".")[0].upper() not in devices
    assert len({name.upper() for name in names}) == len(names)


def test_awkward_names_become_legal_and_stay_apart():
    names = [f"a{sign}b" for sign in [*'<>:"/\\|?*\t', "<=", ">=", "**", "_", "_by_"]]
    names += ["Period", "period", "aux", "NUL.x", "com1", "end.", "end ", "control"]
    folders = folder_names(names)
    assert_legal_on_windows([folders[name] for name in names])
    assert all(folders[name] == name for name in ("a_b", "a_by_b", "period", "control"))


def test_a_zarr_result_has_the_numbers_of_a_netcdf_result_in_legal_folders():
    rain = maxima(1, 2).rename(lat="aux").assign_coords({"z*top": ("lon", [1.0, 2.0])})
    save(rain.assign_coords(Period=3.0), "in.nc")
    arguments = "in.nc --trend 'time * I(time > 1990)' --method mle --interval delta"
    assert run(arguments, "out.zarr") == run(arguments, "out.nc") == 0
    assert_legal_on_windows(os.listdir("out.zarr"))
    zarr, netcdf = load("out.zarr"), load("out.nc")
    assert "location_time_by_time_gt_1990" in zarr
    assert set(zarr.coords) == {"aux_", "lon", "z_times_top", "period", "Period_2"}
    assert len(zarr.variables) == len(netcdf.variables)
    for name, variable in zarr.variables.items():
        np.testing.assert_array_equal(variable, netcdf[variable.attrs.get("original_name", name)])
    assert run(arguments, "out.zarr") == 0


def test_a_write_that_is_under_way_when_another_fails_leaves_nothing(monkeypatch, capsys):
    from zarr.core.sync import sync
    from zarr.storage import LocalStore

    save(maxima(1, 2), "in.nc")
    write, late = LocalStore.set, []

    async def fail_or_dawdle(store, key, value):
        if key == "estimate/0.0.0":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(store.root / key))
        if key == "estimate/1.0.0":
            late.append(key)
            await asyncio.sleep(0.1)
        await write(store, key, value)

    monkeypatch.setattr(LocalStore, "set", fail_or_dawdle)
    assert run("in.nc --periods 10 100", "out.zarr") == 1
    assert capsys.readouterr().err.startswith("error: out.zarr: No space left on device. Make room")
    sync(asyncio.sleep(0.2))
    assert (late, os.listdir()) == (["estimate/1.0.0"], ["in.nc"])


@pytest.mark.parametrize(
    ("out", "protected"),
    [("out.nc", "out.nc"), ("out.nc", "out.png"), ("out.zarr", "out.zarr/.zattrs")],
)
def test_a_read_only_result_is_not_replaced(out, protected, capsys):
    save(maxima(1, 2), "in.nc")
    assert run("in.nc", out) == 0
    Path(protected).chmod(0o444)
    assert run("in.nc --periods 20", out) == 1
    assert capsys.readouterr().err.startswith(f"error: {Path(protected)}: This is read-only")
    assert load(out).period.size > 1


def test_attributes_of_zarr_that_netcdf_lacks_become_json():
    rain = maxima(1, 2)
    rain.lon.attrs.update(regular=True, source={"id": 1}, note=None, span=[4, 5])
    save(rain, "in.zarr")
    assert run("in.zarr") == 0
    attrs = load().lon.attrs
    assert [attrs[key] for key in ("regular", "source", "note")] == ["true", '{"id": 1}', "null"]
    assert (attrs["span"].tolist(), attrs["units"]) == ([4, 5], "degrees_east")
