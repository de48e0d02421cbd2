"""The copula that is fitted to the sites' values."""

import numpy as np
import pytest
from scipy import stats

from bayes_extremes.regional._dependence import Dependence


def logistic_variates(sites, years, rng):
    """Gumbel's max-stable copula with the power 1/2, as a mixture over Lévy's distribution."""
    shared = stats.levy.rvs(scale=0.5, size=years, random_state=rng)
    return (np.log(shared) + rng.gumbel(size=(sites, years))) / 2


def gaussian_variates(sites, years, rng):
    return 1.5 * rng.normal(size=years) + rng.normal(size=(sites, years))


@pytest.mark.parametrize(("variates", "share"), [(gaussian_variates, 0), (logistic_variates, 1)])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_long_records_show_which_copula_they_have(variates, share, missing):
    rng = np.random.default_rng(0)
    values = variates(10, 2000, rng)
    values[rng.random(values.shape) < missing] = np.nan
    assert Dependence.fit(values, None).max_stable_share == pytest.approx(share, abs=0.2)
