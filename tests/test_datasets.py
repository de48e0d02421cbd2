"""The example records."""

import pytest

import bayes_extremes as be


@pytest.mark.parametrize(
    ("name", "size", "largest"),
    [("wassaw", 50, 13), ("eskdale", 21, 790), ("santiago", 25, 13.3), ("kilauea", 28, 100710)],
)
def test_example_records(name, size, largest):
    sample = getattr(be.datasets, name)()
    assert (len(sample), sample.values.max()) == (size, largest)
    assert sample.source
    assert sample.blocks_per_year == (4 if name == "kilauea" else 1)
