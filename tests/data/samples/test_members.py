"""An ensemble whose members are told apart by several dimensions, as hindcasts are."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be
from bayes_extremes import frequentist as fq

RNG = np.random.default_rng(4)
BOTH, AXES = ["number", "lead"], {"number": range(3), "lead": [2, 3]}
DAYS = pd.date_range("2000", "2003-12-31")
YEARLY = xr.DataArray(RNG.gumbel(30, 5, (3, 2, 12)), AXES | {"time": range(1981, 1993)})
DAILY = xr.DataArray(RNG.gumbel(30, 5, (3, 2, len(DAYS))), AXES | {"time": DAYS})
RANKED = xr.concat([YEARLY, YEARLY - 1], "rank").transpose(..., "rank")
MAKERS = {
    "maxima": (YEARLY, be.Maxima),
    "bounds": (YEARLY, lambda data, **member: be.Maxima.from_bounds(data, data + 1, **member)),
    "largest": (RANKED, be.Largest),
    "peaks": (YEARLY, lambda data, **member: be.Peaks(data, threshold=25, years=72, **member)),
    "block_maxima": (DAILY, be.block_maxima),
    "block_largest": (DAILY, lambda data, **member: be.block_largest(data, 2, run=1, **member)),
    "extracted peaks": (
        DAILY,
        lambda data, **member: be.peaks_over_threshold(data, threshold=55, run=1, **member),
    ),
}


def flattened(data):
    """The same values with one dimension of members, whose order is NumPy's."""
    values = data.to_numpy().reshape(6, *data.shape[2:])
    return xr.DataArray(values, {"time": data.time}, ["run", *data.dims[2:]])


@pytest.mark.parametrize(("data", "make"), MAKERS.values(), ids=MAKERS)
def test_each_combination_is_a_member(data, make):
    found = make(data.transpose("time", "lead", "number", ...), member=BOTH)
    expected = make(flattened(data), member="run")
    np.testing.assert_array_equal(found.values, expected.values)
    assert found.time.equals(expected.time)
    assert list(found.member) == [(run // 2, 2 + run % 2) for run in expected.member]


def test_coordinates_along_the_values_and_saving(tmp_path):
    long = YEARLY.stack(row=[*BOTH, "time"]).reset_index("row")
    sample = be.Maxima(long, member=BOTH)
    assert sample.member.equals(be.Maxima(YEARLY, member=tuple(BOTH)).member)
    be.fit(be.GEV(), sample, sampler="direct", seed=1).save(tmp_path / "fit.nc")
    assert repr(be.load(tmp_path / "fit.nc").sample) == repr(sample)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("data", [YEARLY, DAILY], ids=["yearly", "daily"])
def test_a_grid_pools_them_in_each_cell(data, lazy):
    grid = xr.concat([data, 2 * data], "x")
    found = fq.fit_many(
        be.GEV(shape=0), grid.chunk(lead=1) if lazy else grid, periods=[10], member=BOTH
    )
    expected = fq.fit_many(
        be.GEV(shape=0), flattened(data).expand_dims("x"), periods=[10], member="run"
    )
    np.testing.assert_allclose(found.estimate, [[1], [2]] * expected.estimate.to_numpy(), rtol=1e-4)


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("number", r"member=\[\.\.\.\]"),
        (["number", "step"], "from among number, lead, time"),
        ([*BOTH, "time"], "no dimension for time"),
    ],
)
def test_wrong_names_are_refused(member, message):
    with pytest.raises(be.DataError, match=message):
        be.Maxima(YEARLY, member=member)
