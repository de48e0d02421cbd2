"""Both ways of taking each function, whichever of them this processor uses, against doubles."""

import numpy as np
import pytest

from bayes_extremes.likelihood.fast import _single_precision as single

SIZES = np.geomspace(1e-30, 1e30, 60_001)
# NumPy's own vectorised log and exp are out by up to four units in the last place.
SIX_UNITS = 6 * np.finfo(np.float32).eps


@pytest.mark.parametrize("in_place", [single.log1p_from_log, single.log1p_in_place])
def test_log1p_keeps_its_digits_near_zero_and_near_minus_one(in_place):
    under_one = SIZES[SIZES < 1]
    x = np.float32([0, *SIZES, *-under_one, *(under_one[under_one > 1e-7] - 1)])
    expected = np.log1p(x.astype(float))
    in_place(x)
    np.testing.assert_allclose(x, expected, rtol=SIX_UNITS)


@pytest.mark.parametrize("in_place", [single.expm1_from_exp, single.expm1_in_place])
def test_expm1_keeps_its_digits(in_place):
    x = np.float32([0, *SIZES[SIZES < 88], *-SIZES])
    expected = np.expm1(x.astype(float))
    in_place(x)
    np.testing.assert_allclose(x, expected, rtol=SIX_UNITS)


@pytest.mark.parametrize("in_place", [single.log1p_from_log, single.log1p_in_place])
def test_log1p_gives_no_number_outside_its_domain(in_place):
    x = np.float32([-1, -1.0000001, -1e30, -np.inf, np.inf, np.nan])
    with np.errstate(invalid="ignore", divide="ignore"):
        in_place(x)
    assert not np.isfinite(x).any()
