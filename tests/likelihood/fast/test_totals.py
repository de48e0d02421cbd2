import numpy as np
import pytest

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.fast._totals import totals


class SpelledOut(NumPy):
    """Any namespace but NumPy's own takes the lines that PyTensor does."""


@pytest.mark.parametrize("with_lam", [False, True])
@pytest.mark.parametrize("points", [(3,), (200,), (4, 5)])
def test_the_sums_in_place_are_those_spelled_out(points, with_lam):
    rng = np.random.default_rng(0)
    offsets, counts = rng.random(12), rng.integers(1, 4, 12).astype(float)
    shape, unit = rng.uniform(-0.3, 1, points), rng.uniform(0.5, 1.5, points)
    # In a table of points, each row shares its λ.
    lam = rng.uniform(-1, 1, (points[0], 1) if len(points) > 1 else points) if with_lam else None
    shape[:2] = 0
    if with_lam:
        lam[1:3] = 0
    found, expected = (
        totals(xp, offsets, counts, lam, shape, unit, True) for xp in (NumPy, SpelledOut)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-13)
