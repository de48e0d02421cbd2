import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from records import record, simulated_peaks
from scipy import stats

import bayes_extremes as be
from frequentist.tail_indices import compare_tail_index, tail_index
from frequentist.tail_indices._comparison import subset_ranks
from frequentist.tail_indices._estimators import METHODS, estimate

VALUES = simulated_peaks(4000, 0.2)  # threshold = scale/shape, so exactly Pareto


def gpd_quantiles(shape, size=40_001):
    """Quantiles of the GPD, largest first."""
    return 1 + stats.genpareto.isf((np.arange(size) + 0.5) / size, shape)


def by_the_formulas(values, k, method, pilot="pwm"):
    x = np.sort(values)[::-1]
    y, i, logs = x[:k] - x[k], np.arange(1, k + 1), np.log(x[:k] / x[k])
    if method == "pickands":
        q = k // 4
        g = np.log2((x[q] - x[2 * q]) / (x[2 * q] - x[4 * q]))
        return g, (x[2 * q] - x[4 * q]) * g / (2**g - 1)
    if method == "hill":
        return logs.mean(), logs.mean() * x[k]
    if method == "moment":
        minus = 1 - 0.5 / (1 - logs.mean() ** 2 / np.mean(logs**2))
        return logs.mean() + minus, x[k] * logs.mean() * (1 - minus)
    if method == "pwm":
        p, q = y.mean(), np.mean((i - 1) / k * y)
        return (p - 4 * q) / (p - 2 * q), 2 * p * q / (p - 2 * q)

    def moment(j, g):
        return ((i / k) ** (j * g + 1) - ((i - 1) / k) ** (j * g + 1)) @ y**j / (j * g + 1)

    g = by_the_formulas(values, k, pilot if method == "two_step" else "two_step", pilot)[0]
    g = (2 * g + 1) / 2 * moment(2, g) / moment(1, g) ** 2 - 1
    return g, (1 + g) * moment(1, g)


@pytest.mark.parametrize(
    ("method", "pilot"),
    [(m, None) for m in METHODS if m != "mle"]
    + [("two_step", "pickands"), ("three_step", "pickands"), ("two_step", "moment")],
)
def test_a_path_in_any_order_follows_the_formulas(method, pilot):
    k = np.array([1203, 400, 3999, 801, 400])
    path = tail_index(VALUES, k, method=method, pilot=pilot)
    expected = [by_the_formulas(VALUES, one, method, pilot or "pwm") for one in k]
    assert np.column_stack([path.shape, path.scale]) == pytest.approx(np.array(expected), rel=1e-9)
    assert np.isnan(path.se).all() == (pilot == "pickands")


def test_maximum_likelihood_is_scipys_and_that_of_coles():
    x, k = np.sort(VALUES)[::-1], [500, 200]
    path = tail_index(VALUES, k, method="mle")
    for at, one in enumerate(k):
        shape, _, scale = stats.genpareto.fit(x[:one] - x[one], floc=0)
        assert (path.shape[at], path.scale[at]) == pytest.approx((shape, scale), abs=1e-3)
    rain = tail_index(np.append(record("rain").values, 30), 152, method="mle", n=17531)
    assert rain.shape == pytest.approx(0.184, abs=0.001)  # section 4.4.1
    assert rain.level_exceeded(1 / 36500) == pytest.approx(106.3, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, -1e5)])
def test_units_change_nothing_and_a_shift_only_the_log_estimators(method, factor, shift):
    if shift and method in ("hill", "moment"):
        with pytest.raises(be.DataError, match="positive threshold"):
            tail_index(VALUES + shift, 400, method=method)
        return
    original, moved = (tail_index(v, 400, method=method) for v in (VALUES, VALUES * factor + shift))
    assert (moved.shape, moved.se) == pytest.approx((original.shape, original.se), rel=1e-7)
    assert (moved.quantile(0.9999) - shift) / factor == pytest.approx(original.quantile(0.9999))


@pytest.mark.parametrize(
    ("method", "shape", "variance"),
    [
        ("pickands", -0.3, 12.33),
        ("pickands", 0, 13.00),
        ("pickands", 0.5, 15.16),
        ("hill", 0.25, 0.0625),
        ("moment", -0.3, 1.19),
        ("moment", 0.25, 1.06),
        ("pwm", -0.3, 1.77),
        ("pwm", 0.25, 1.61),
        *[(m, g, (1 + g) ** 2) for m in METHODS[4:] for g in (-0.3, 0, 0.25)],
    ],
)
def test_consistency_and_asymptotic_variance(method, shape, variance):
    # The estimators on logs want a Pareto tail, or a threshold far from zero if it is bounded.
    shift = 0 if method not in ("hill", "moment") else 1 / shape - 1 if shape > 0 else 1e4
    found = tail_index(gpd_quantiles(shape) + shift, 40_000, method=method)
    assert (found.shape, found.scale) == pytest.approx((shape, 1), abs=0.003)
    assert 40_000 * found.se**2 == pytest.approx(variance, rel=0.01)


def test_pickands_at_exactly_zero():
    found = tail_index([9, 3, 2, 1.5, 1], 4, method="pickands")
    assert (found.shape, found.scale) == pytest.approx((0, 1 / np.log(2)))


@pytest.mark.parametrize(
    ("method", "shape", "words"),
    [
        ("hill", -0.3, "above 0"),
        ("pwm", 0.9, "1/2 or more"),
        ("mle", -0.7, "-1/2 or less"),
        ("mle", -1.5, "no interior"),
        ("two_step", -0.48, "pilot"),
        ("three_step", 0.8, "unstable"),
    ],
)
def test_one_warning_for_a_path_outside_the_range(method, shape, words):
    with pytest.warns(be.FitWarning, match=words) as caught:
        found = tail_index(gpd_quantiles(shape, 2000), range(900, 1000, 10), method=method)
    assert len(caught) == 1
    assert "10 of the 10" in found.notes[0]
    assert np.isnan(found.se).all() == (method in ("pwm", "mle"))


def test_the_clipped_pilot_keeps_the_step_finite():
    found = estimate(gpd_quantiles(-1, 4001)[None], np.array([4000]), "two_step")
    # The limit of the step from p = -0.45 at g = -1.
    assert found.shape.item() == pytest.approx((0.55 * 1.55) ** 2 / (1.1 * 2.1) - 1, abs=0.005)


def test_quantiles_and_probabilities_are_those_of_the_gpd():
    found = tail_index(VALUES, 400, method="mle")
    law = stats.genpareto(found.shape, found.threshold, found.scale)
    assert found.quantile([0.9, 0.999]) == pytest.approx(law.ppf([0, 0.99]))
    assert found.level_exceeded(1e-20) == pytest.approx(law.isf(1e-19))
    assert found.tail_probability(50) == pytest.approx(law.sf(50) / 10)
    assert tail_index(gpd_quantiles(-0.3, 2000), 500, method="mle").tail_probability(10) == 0
    pickands = tail_index(VALUES, 403, method="pickands")
    assert pickands.tail_probability(np.sort(VALUES)[-401]) == pytest.approx(0.1)
    with pytest.raises(be.DataError, match="level_exceeded"):
        found.quantile(0.001)
    with pytest.raises(be.DataError, match="outside the fitted tail"):
        found.tail_probability(10)
    with pytest.warns(be.DataWarning, match="1 of the 2"):
        levels = tail_index(VALUES, [200, 400], method="mle").quantile([0.92, 0.99, 0.999])
    assert np.isnan(levels).tolist() == [[True, False, False], [False] * 3]
    assert levels[1, 2] == pytest.approx(law.ppf(0.99))


def test_a_tail_that_ends_below_the_data_warns():
    found = tail_index(np.append(gpd_quantiles(-1, 500), 2.5), 400, method="pickands")
    with pytest.warns(be.FitWarning, match="ends below"):
        found.quantile(0.999)


def test_gaps_ties_and_dry_days():
    with pytest.warns(be.DataWarning, match="1 missing"):
        assert tail_index(np.append(VALUES, np.nan), 400, method="pwm").n == 4000
    with pytest.warns(be.FitWarning, match="equal the threshold"):
        tail_index(np.append(VALUES[:500] - 10, np.zeros(500)), 560, method="mle")
    with pytest.warns(be.FitWarning, match="positive threshold"):
        path = tail_index(np.append(VALUES, np.zeros(9)), [400, 4001], method="hill")
    assert np.isnan(path.shape).tolist() == [False, True]
    for method in METHODS:
        with pytest.raises(be.DataError, match="differ"):
            tail_index(np.full(50, 0.1), 20, method=method)


@pytest.mark.parametrize("k", [0, 4000, 10.5, True, "9", [], [[9]], np.nan, np.inf, None])
def test_bad_k(k):
    with pytest.raises(be.DataError, match="k must"):
        tail_index(VALUES, k, method="pwm")


def test_subsets_are_uniform():
    drawn = Counter(map(tuple, subset_ranks(7, 4, 2, 7000, np.random.default_rng(0)).tolist()))
    ways = Counter(members[:2] for members in itertools.combinations(range(7), 4))
    expected = [200 * count for count in ways.values()]
    assert stats.chisquare([drawn[pair] for pair in ways], expected).pvalue > 0.001


def test_the_comparison_has_the_expected_rmse_and_mae():
    values = gpd_quantiles(0.2, 8000) + 4
    table = compare_tail_index(values, 800, subsets=200, seed=0)
    row, excesses = table.loc["pwm"], values[:800] - values[800]
    fitted = stats.genpareto.isf(np.arange(1, 801) / 801, row["shape"], scale=row["scale"])
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((excesses - fitted) ** 2)))
    for share in (25, 50, 75):  # 200 subsets give a Monte Carlo error of 5%
        expected = table["se"] * np.sqrt(2 / np.pi * (100 / share - 1))
        assert table[f"mae_{share}"].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.2)
    with pytest.warns(be.FitWarning, match="positive threshold") as caught:
        first, second = (compare_tail_index(values - 99, 800, subsets=5, seed=1) for _ in "ab")
    assert len(caught) == 2
    assert first.equals(second)
    assert first.loc["hill"].isna().all()


def test_figures_and_printing():
    one = tail_index(pd.Series(VALUES, name="$a$"), 400, method="mle")
    ax = one.plot()
    assert ax.lines[0].get_ydata() == pytest.approx(np.sort(VALUES)[:-401:-1])
    reduced, level = ax.lines[1].get_data()
    assert one.tail_probability(level[1:]) == pytest.approx(np.exp(-reduced[1:]))
    assert ax.get_ylabel() == r"\$a\$"
    path = tail_index(VALUES, range(100, 400), method="moment")
    assert path.plot().lines[1].get_ydata() == pytest.approx(path.shape)
    assert "12 of 300" in repr(path)
    assert "mle" in one._repr_html_()
    with pytest.raises(be.ModelError, match="single k"):
        be.plot.exponential(path)
