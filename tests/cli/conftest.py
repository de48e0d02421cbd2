from pathlib import Path

import pytest


@pytest.fixture
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _blank_figures(monkeypatch):
    """Draw the figures, but save a stub. Rendering takes most of a run, and other tests do it."""
    from matplotlib.figure import Figure

    header = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01"

    def save(_, file, **__):
        file.write_bytes(header) if isinstance(file, Path) else file.write(header)

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture
def _no_figures_of_fits(monkeypatch):
    """Leave out the slowest figures of ``analyse``. Add --no-report, or the report draws them."""
    monkeypatch.setattr("bayes_extremes.cli._analyse._figures", lambda *_: {})


@pytest.fixture
def _blank_map(monkeypatch):
    """Write a stub with the command's mark. Drawing takes longer than fitting a small grid."""

    def draw(draft, as_zarr):
        draft.map.write_bytes(b"tEXtSoftware\0bayes-extremes grid")

    monkeypatch.setattr("bayes_extremes.cli._grid.draw_map", draw)
