"""A run replaces an earlier run's files, and touches no others."""

import contextlib
import hashlib
import json
import os
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from records import ROOT

import bayes_extremes as be
from bayes_extremes import plot
from bayes_extremes.cli import _replacing, main
from bayes_extremes.cli._first_release import files_of_first_release
from bayes_extremes.cli._replacing import (
    MANIFEST,
    Move,
    draft_folder,
    install,
    name_in_folder,
    replacing_run,
)

NAMES = ("a.csv", "b.csv", "c.png")


def run(folder, files, inputs=(), names=NAMES):
    with replacing_run(folder, names, inputs) as new:
        for name, text in files.items():
            (new / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_second_run_replaces_the_first(tmp_path):
    run(tmp_path, {"a.csv": "1", "b.csv": "1"})
    (tmp_path / "c.png").write_text("mine")
    (tmp_path / "a.csv").chmod(0o600)
    mode = (tmp_path / "a.csv").stat().st_mode
    run(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path) == {"a.csv": "2", "c.png": "mine"}
    assert (tmp_path / "a.csv").stat().st_mode == mode


def test_changed_files_stay_and_ours_keeps_its_other_name(tmp_path):
    run(tmp_path, {"a.csv": "1", "b.csv": "1"})
    mine = {"a.csv": "edited", "a-2.csv": "mine", "b.csv": "edited"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    for text in ("2", "3"):
        with pytest.warns(be.DataWarning, match="This run's a.csv is a-3.csv"):
            run(tmp_path, {"a.csv": text})
        assert contents(tmp_path) == mine | {"a-3.csv": text}
    (tmp_path / "a.csv").unlink()
    run(tmp_path, {"a.csv": "4"})
    assert contents(tmp_path) == mine | {"a.csv": "4"}


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_the_users_from_then_on(tmp_path, link):
    run(folder := tmp_path / "out", {"a.csv": "1", "b.csv": "1"})
    given = folder / "b.csv"
    if link:
        link(given, given := tmp_path / "link.csv")
    run(folder, {"a.csv": "2"}, [given])
    run(folder, {"a.csv": "3"})
    assert contents(folder) == {"a.csv": "3", "b.csv": "1"}


@pytest.mark.parametrize("kind", ["link to the same text", "broken link", "folder"])
def test_links_and_folders_are_left(tmp_path, kind):
    run(folder := tmp_path / "out", {"a.csv": "1"})
    (folder / "a.csv").rename(tmp_path / "moved")
    if kind == "folder":
        (folder / "a.csv").mkdir()
    else:
        (folder / "a.csv").symlink_to(tmp_path / ("absent" if kind == "broken link" else "moved"))
    before = (folder / "a.csv").lstat().st_ino
    with pytest.warns(be.DataWarning, match="a-2.csv"):
        run(folder, {"a.csv": "2"})
    assert (folder / "a.csv").lstat().st_ino == before
    assert ((tmp_path / "moved").read_text(), (folder / "a-2.csv").read_text()) == ("1", "2")
    assert not (tmp_path / "absent").exists()


def test_the_manifest_is_trusted_only_for_our_own_names(tmp_path):
    run(folder := tmp_path / "out", {"a.csv": "1"})
    (folder / "sub").mkdir()
    names = ["thesis.txt", "../b.csv", "sub/b.csv", str(tmp_path / "c.png")]
    manifest = json.loads((folder / MANIFEST).read_text())
    for name in names:
        (folder / name).write_text("mine")
        manifest["files"][name] = hashlib.sha256(b"mine").hexdigest()
    (folder / MANIFEST).write_text(json.dumps(manifest))
    run(folder, {"a.csv": "2"})
    assert [(folder / name).read_text() for name in names] == ["mine"] * 4


@pytest.mark.parametrize("text", ["", "[]", '{"title": "mine", "files": {}}'])
def test_another_file_with_the_manifests_name_is_left(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    run(tmp_path, {"a.csv": "1"})
    run(tmp_path, {"a.csv": "2"})
    assert [(tmp_path / name).read_text() for name in (MANIFEST, "a.csv")] == [text, "2"]


def test_two_commands_share_a_folder(tmp_path):
    for text in ("1", "2"):
        run(tmp_path, {"a.csv": text})
        run(tmp_path, {"report.html": text}, names=["report.html"])
    assert contents(tmp_path) == {"a.csv": "2", "report.html": "2"}


def test_each_command_replaces_only_its_own_report(tmp_path):
    def write(command, text):
        with replacing_run(tmp_path, ["report.html"], (), command=command) as new:
            (new / "report.html").write_text(text)
        return (tmp_path / name_in_folder(tmp_path, "report.html", command)).name

    for text in ("1", "2"):
        assert write("region", f"r{text}") == "report.html"
        assert write("analyse", f"a{text}") == "report-2.html"
    assert sorted(path.read_text() for path in tmp_path.glob("*.html")) == ["a2", "r2"]
    (tmp_path / "report.html").unlink()
    assert [write("analyse", "a3"), write("region", "r3")] == ["report.html", "report-2.html"]


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize("moved", [False, True])
def test_an_interruption_at_any_move_leaves_the_earlier_run(tmp_path, monkeypatch, failing, moved):
    run(tmp_path, {"a.csv": "1", "b.csv": "1"})
    before, replace, calls = snapshot(tmp_path), os.replace, iter(range(99))

    def interrupted(source, target):
        fails = next(calls) == failing
        if moved or not fails:
            replace(source, target)
        if fails:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"a.csv": "2", "c.png": "2"})
    assert snapshot(tmp_path) == before


def test_sigterm_leaves_the_earlier_run_and_no_draft(tmp_path):
    run(tmp_path, {"a.csv": "1"})
    before = snapshot(tmp_path)
    with pytest.raises(KeyboardInterrupt), replacing_run(tmp_path, NAMES, ()) as draft:
        (draft / "a.csv").write_text("2")
        signal.raise_signal(signal.SIGTERM)
    assert snapshot(tmp_path) == before
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_read_only_file_of_an_earlier_run_stays(tmp_path):
    run(tmp_path, {"a.csv": "1", "b.csv": "1"})
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).chmod(0o444)
    with pytest.warns(be.DataWarning, match=r"a\.csv is read-only.*a-2\.csv"):
        run(tmp_path, {"a.csv": "2"})
    assert contents(tmp_path) == {"a.csv": "1", "b.csv": "1", "a-2.csv": "2"}


def test_what_a_kill_left_is_named_before_the_next_run(tmp_path):
    with replacing_run(tmp_path, NAMES, ()) as draft:
        pass
    draft.mkdir()
    draft.with_name(f"{draft.name}-earlier").mkdir()
    with pytest.warns(be.DataWarning) as caught:
        _replacing.prepare_folder(tmp_path)
    first, second = (str(warning.message) for warning in caught)
    assert first.startswith(f"{draft} is from a run that was killed")
    assert "Delete" in first and "Delete" not in second


def test_an_error_names_the_folder_or_the_input_and_never_the_draft(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        run(tmp_path, {"absent/a.csv": "1"})
    assert caught.value.filename == str(tmp_path)
    with pytest.raises(FileNotFoundError) as caught, replacing_run(tmp_path, NAMES, ()):
        (tmp_path / "input.csv").read_text()
    assert caught.value.filename == str(tmp_path / "input.csv")


def test_an_earlier_file_that_cannot_be_put_back_is_kept(tmp_path, monkeypatch):
    run(tmp_path, {"a.csv": "1"})
    replace = os.replace

    def refuse_moves_into_the_folder(source, target):
        if target.parent == tmp_path:
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_moves_into_the_folder)
    with pytest.raises(OSError, match="No space"):
        run(tmp_path, {"a.csv": "2"})
    assert [path.read_text() for path in tmp_path.rglob("a.csv")] == ["1"]


@pytest.mark.parametrize("kind", ["file", "folder", "folder that cannot be swapped"])
@pytest.mark.parametrize("failing", range(5))
@pytest.mark.parametrize("moved", [False, True])
def test_a_result_and_its_map_are_of_one_run_at_every_move(
    tmp_path, monkeypatch, kind, failing, moved
):
    inside = "result" if kind == "file" else "result/data"
    replace, calls, seen = os.replace, iter(range(99)), set()

    def write(folder, text):
        (folder / inside).parent.mkdir(exist_ok=True)
        for name in (inside, "map"):
            (folder / name).write_text(text)

    def state():
        paths = (tmp_path / inside, tmp_path / "map")
        return tuple(path.read_text() if path.exists() else None for path in paths)

    def interrupted(source, target):
        fails = next(calls) == failing
        if moved or not fails:
            replace(source, target)
        seen.add(state())
        if fails:
            raise KeyboardInterrupt

    write(tmp_path, "old")
    monkeypatch.setattr(os, "replace", interrupted)
    if kind == "folder that cannot be swapped":
        monkeypatch.setattr(_replacing, "_swap_folders", lambda *_: False)
    with contextlib.suppress(KeyboardInterrupt), draft_folder(tmp_path, ".draft-") as draft:
        write(draft, "new")
        result, picture = (Move(draft / name, tmp_path / name) for name in ("result", "map"))
        install(draft, [picture], [picture.target], main=result)
        assert state() == ("new", "new")
    assert state() in {("old", "old"), ("new", "new")}
    assert sorted(os.listdir(tmp_path)) == ["map", "result"]
    # A kill would leave one of these. Only a folder can be absent, if the system cannot swap.
    safe = {("old", "old"), ("old", None), ("new", None), ("new", "new")}
    assert seen <= (safe if kind == "file" else safe | {(None, None)})


def analyse(folder, *arguments):
    options = ["--out", folder, "--sampler", "direct", "--draws", 250, "--seed", 1, "--no-report"]
    return main(["analyse", *map(str, [*arguments, *options])])


def write_negative_maxima(path):
    (be.datasets.wassaw().to_pandas() - 9).to_csv(path)
    return path


@pytest.mark.usefixtures("_blank_figures")
def test_the_command_keeps_its_inputs_and_survives_a_failure(tmp_path, capsys, monkeypatch):
    record, history = write_negative_maxima(tmp_path / "sample.csv"), tmp_path / "history.csv"
    history.write_text("year,lower,upper\n1900,6,7\n")
    covariates = tmp_path / "parameters.csv"
    years = np.arange(1890, 2010)
    pd.DataFrame({"year": years, "x": np.sin(years)}).to_csv(covariates, index=False)
    inputs = snapshot(tmp_path)
    more = ["--history", history, "--history-period", 1890, 1950, 5.5]
    assert analyse(tmp_path, record, *more, "--trend", "x", "--covariates", covariates) == 0
    assert "This run's sample.csv is sample-2.csv" in capsys.readouterr().err
    assert {"history-2.csv", "parameters-2.csv", "stationary.nc"} < set(os.listdir(tmp_path))

    def fail(*_, **__):
        raise OSError("No space left on device")

    before = snapshot(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(plot, "return_levels", fail)
        assert analyse(tmp_path, record) == 1
    assert snapshot(tmp_path) == before

    assert analyse(tmp_path, record) == 0
    after = snapshot(tmp_path)
    assert inputs.items() < after.items()
    assert set(after) - set(inputs) == {
        *(MANIFEST, "sample-2.csv", "parameters-2.csv", "return_levels.csv", "3-parameter.nc"),
        *("return_levels.png", "diagnostics_3-parameter.png"),
    }


@pytest.fixture
def released(tmp_path):
    """What release 99cd0ec wrote; of each figure only the first and last bytes are kept."""
    original = ROOT / "tests/saved/folder-99cd0ec"
    return shutil.copytree(original, tmp_path / "out", copy_function=shutil.copyfile)


@pytest.mark.usefixtures("_blank_figures")
def test_a_folder_of_the_first_release_is_replaced(released, tmp_path, capsys):
    assert set(files_of_first_release(released)) == set(os.listdir(released))
    assert analyse(released, write_negative_maxima(tmp_path / "in.csv")) == 0
    assert "left as it is" not in capsys.readouterr().err
    assert set(os.listdir(released)) == {
        *(MANIFEST, "sample.csv", "parameters.csv", "return_levels.csv", "3-parameter.nc"),
        *("return_levels.png", "diagnostics_3-parameter.png"),
    }


def test_the_users_files_in_a_folder_of_the_first_release_are_told_apart(released):
    import matplotlib.pyplot as plt

    ours = set(os.listdir(released))
    write_negative_maxima(released / "sample.csv")
    with (released / "comparison.csv").open("a") as file:
        file.write("A note of mine\n")
    levels = pd.read_csv(released / "return_levels.csv")
    levels.assign(estimate=levels.estimate.round(1)).to_csv(
        released / "return_levels.csv", index=False
    )
    plt.figure().savefig(released / "record.png")
    own = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    own.save(released / "4-parameter.nc")
    own.save(released / "stationary.nc")
    next_day = (released / "3-parameter.nc").stat().st_mtime + 86_400
    os.utime(released / "pairs.png", (next_day, next_day))
    changed = {"sample.csv", "comparison.csv", "return_levels.csv", "record.png", "4-parameter.nc"}
    assert set(files_of_first_release(released)) == ours - changed - {"pairs.png"}
