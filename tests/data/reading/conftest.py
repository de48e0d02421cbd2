import warnings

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


@pytest.fixture(scope="module")
def read_noting(read):
    """Reads a file, and gives the record with the text of all its warnings."""

    def read_noting(content, **options):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            return read(content, **options), "\n".join(str(each.message) for each in given)

    return read_noting
