import pytest


@pytest.fixture
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _blank_map(monkeypatch):
    """Drawing takes longer than fitting a small grid."""
    from bayes_extremes.cli.grid import _command

    def draw(draft, zarr):
        draft.map.write_bytes(b"tEXtSoftware\0bayes-extremes grid")

    monkeypatch.setattr(_command, "_draw_map", draw)
