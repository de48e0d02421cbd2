import numpy as np
import pytest
from scipy.stats import genpareto

from frequentist.equality._subsampling import distance_between


def distance(name, g1, s1, g2, s2, bound=np.inf):
    one, other = np.array([[g1], [s1]], float), np.array([[g2], [s2]], float)
    return distance_between(name, one, other, bound).item()


@pytest.mark.parametrize(
    ("laws", "ks", "wasserstein"),
    [
        ((0, 1, 0, 2), 0.25, 1),
        ((0.2, 1, -0.2, 1.5), 0.093379, 0.274348),
        ((-0.5, 1, -0.1, 0.7), 0.086167, 0.106214),
        ((-1, 1, -1, 2), 0.5, 0.5),
        ((2, 1, 2, 1), 0, 0),
    ],
)
def test_known_distances_in_either_order(laws, ks, wasserstein):
    for order in (laws, laws[2:] + laws[:2]):
        assert distance("ks", *order) == pytest.approx(ks, abs=1e-6)
        assert distance("wasserstein", *order) == pytest.approx(wasserstein, abs=1e-6)


def test_wasserstein_is_infinite_without_a_mean():
    assert distance("wasserstein", 1, 1, 0, 1) == distance("wasserstein", 2, 1, 1.5, 3) == np.inf


def test_distances_agree_with_a_fine_grid():
    rng = np.random.default_rng(0)
    shares = np.linspace(0, 1, 20001)
    for _ in range(80):
        g1, g2 = rng.choice([-1, 0, 1, *rng.uniform(-2, 2.5, 6)], 2)
        s1, s2 = rng.choice([1, *rng.uniform(0.3, 3, 3)], 2)
        bound = rng.uniform(0.5, 12)
        x = np.append(genpareto.ppf(shares, g1, scale=s1), genpareto.ppf(shares, g2, scale=s2))
        x = np.union1d(x, bound * shares)
        gap = np.abs(genpareto.cdf(x, g1, scale=s1) - genpareto.cdf(x, g2, scale=s2))
        assert distance("ks", g1, s1, g2, s2) == pytest.approx(gap.max(), abs=1e-6)
        area = np.trapezoid(gap[x <= bound], x[x <= bound])
        found = distance("truncated_wasserstein", g1, s1, g2, s2, bound)
        assert found == pytest.approx(area, abs=1e-6)
