"""The grid command's result is whole or absent, whatever is lost on the way."""

import os
import signal
from pathlib import Path

import pytest
import xarray as xr
from grid_files import load, maxima, run, save

from bayes_extremes.cli import _grid, _grid_file, _replacing

pytestmark = pytest.mark.usefixtures("_in_empty_folder", "_blank_map")


@pytest.fixture(autouse=True)
def _input(_in_empty_folder, monkeypatch):
    monkeypatch.setattr(_grid, "_FEWEST_CELLS", 6)
    save(maxima(2, 6), "in.nc")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def after_each_block(monkeypatch, action):
    write = _grid_file.Writer.write
    monkeypatch.setattr(_grid_file.Writer, "write", lambda *given: (write(*given), action()))


@pytest.mark.parametrize("out", ["out.nc", "out.zarr"])
def test_only_a_complete_run_replaces_a_result(out, monkeypatch):
    assert run("in.nc", out) == 0
    Path(out).chmod(0o750)
    mode, before = Path(out).stat().st_mode, contents()
    with monkeypatch.context() as patch:
        after_each_block(patch, lambda: signal.raise_signal(signal.SIGTERM))
        assert run("in.nc --periods 20", out) == 130
    assert contents() == before

    def replace(source, target, replace=os.replace):
        if Path(source).name == "result":
            raise OSError(28, "No space left on device", target)
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(_replacing, "_swap_folders", lambda *_: False)
        patch.setattr(os, "replace", replace)
        assert run("in.nc --periods 20", out) == 1
    assert contents() == before

    assert run("in.nc --periods 20", out) == 0
    assert load(out).period.values.tolist() == [20]
    assert Path(out).stat().st_mode == mode
    assert {path.name for path in Path().iterdir()} == {"in.nc", out, "out.png"}


def test_what_a_kill_would_leave_is_harmless_and_is_reported(monkeypatch, capsys):
    assert run("in.nc") == 0
    before, midway = contents(), {}
    with monkeypatch.context() as patch:
        after_each_block(patch, lambda: midway.update(contents()))
        assert run("in.nc") == 0
    assert before.items() <= midway.items()
    (left,) = {path.parts[0] for path in set(midway) - set(before)}
    assert left.startswith(".out.nc.unfinished-")
    Path(left).mkdir()
    assert run("in.nc") == 0
    assert f"{left} is from a run that was killed" in capsys.readouterr().err


def test_nothing_but_an_earlier_result_is_overwritten(capsys):
    assert run("in.nc", "used.zarr") == run("in.nc", "earlier.nc") == 0
    Path("used.zarr/notes.txt").write_text("Mine")
    Path("photo.png").write_bytes(b"\x89PNG")
    Path("folder.nc").mkdir()
    Path("link.nc").symlink_to("earlier.nc")
    os.link("in.nc", "same.nc")
    save(maxima(), "other.nc")
    save(maxima(), "in.zarr")
    before = contents()
    for arguments, out, message in [
        ("in.nc", "in.nc", "would change the input"),
        ("in.nc", "same.nc", "would change the input"),
        ("in.zarr", "in.zarr/out.nc", "would change the input"),
        ("in.nc --level earlier.nc:location", "earlier.nc", "would change the input"),
        ("in.nc", "other.nc", "other.nc is not"),
        ("in.nc", "in.zarr", "in.zarr is not"),
        ("in.nc", "used.zarr", "used.zarr is not"),
        ("in.nc", "folder.nc", "folder.nc is not"),
        ("in.nc", "photo.nc", "photo.png is not"),
        ("in.nc", "link.nc", "is a symbolic link"),
        ("in.nc", "out.png", "cannot name the result"),
    ]:
        assert run(arguments, out) == 1
        assert message in capsys.readouterr().err
    assert contents() == before


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_result_of_threads(monkeypatch, tmp_path):
    from distributed import Client, LocalCluster

    save(maxima(12, 6), "in.nc")
    assert run("in.nc", "threads.nc") == 0
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        processes, lost = client.run(os.getpid), []

        def lose_a_busy_worker():
            if not lost:
                held, running = client.has_what(), client.processing()
                lost.append(max(processes, key=lambda at: len(held[at]) + len(running[at])))
                assert held[lost[0]] or running[lost[0]]
                os.kill(processes[lost[0]], signal.SIGKILL)

        after_each_block(monkeypatch, lose_a_busy_worker)
        assert run(f"in.nc --scheduler {cluster.scheduler_address}") == 0
        assert lost[0] not in client.nthreads()
    xr.testing.assert_equal(load(), load("threads.nc"))


def test_a_scheduler_without_dask_names_the_extra(monkeypatch, capsys):
    monkeypatch.setattr(_grid, "find_spec", lambda name: None)
    assert run("in.nc --scheduler unused") == 1
    assert "bayes-extremes[dask]" in capsys.readouterr().err
