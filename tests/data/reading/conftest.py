import pytest

from bayes_extremes import read_series


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Puts text or bytes in a file, and gives its path."""
    path = tmp_path_factory.mktemp("reading") / "record"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="module")
def read(write):
    return lambda content, **options: read_series(write(content), **options)


@pytest.fixture
def path(tmp_path):
    """A file name without an extension, since formats are told by their contents."""
    return tmp_path / "record"
