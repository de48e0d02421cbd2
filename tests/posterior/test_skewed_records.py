"""The four-parameter model on short, skewed records, and what a fit says of its tail."""

import numpy as np
import pytest
import xarray as xr
from records import doubtful_fit
from scipy import special, stats

import bayes_extremes as be


def floods(sd, years, seed):
    return be.Maxima(stats.lognorm(sd, scale=100).ppf(np.random.default_rng(seed).random(years)))


# On these records the paper's estimate of c is from 3 to 25.
@pytest.mark.parametrize(("sd", "years", "seed"), [(2, 20, 10), (2, 60, 28), (1, 20, 37)])
@pytest.mark.parametrize("box_cox", [True, (-1, 2), 0, "invariant"])
def test_a_slope_that_runs_away_does_not_take_the_levels_with_it(box_cox, sd, years, seed):
    sample, truth = floods(sd, years, seed), stats.lognorm(sd, scale=100).isf(0.01)
    # Without the fast paths, the direct sampler hands one of these over to NUTS.
    fit = doubtful_fit(be.GEV(box_cox=box_cox), sample, sampler="auto")
    assert 0 < fit.slope <= 2.0001 * stats.iqr(np.log(sample.values)) / 1.5725
    level = fit.return_level(100).squeeze()
    assert level.upper > truth and truth / 10 < level.estimate < 10 * truth


def test_lam_fixed_at_1_changes_nothing_on_a_skewed_record():
    four, three = (doubtful_fit(be.GEV(box_cox=x), floods(1, 20, 0)) for x in (1, False))
    assert four.slope > 0.6
    for name, prior in three.priors.items():
        assert four.priors[name].stats() == pytest.approx(prior.stats())


def test_the_prior_for_the_shape_of_the_logarithm_is_that_of_the_manual():
    fit = doubtful_fit(be.GEV(box_cox=0), floods(2, 20, 0))
    assert fit.priors["shape"].mean() - fit.slope == pytest.approx(-0.3)
    draws = be.prior_predictive(be.GEV(box_cox=(0, 4)), fit.sample, seed=1).idata.prior
    line = np.polyfit(draws["lam"].values.ravel(), draws["shape_y"].values.ravel(), 1)
    np.testing.assert_allclose(line, [0.6, -0.3], atol=0.05)


def test_ties_are_not_blamed_where_there_are_none():
    flow = [35.17, 38.93, 43.61, 127.4, 318.2, 441.9, 563.3, 1207.5, 2481.1, 4402.6]
    for box_cox in (False, True):
        assert "tied" not in " ".join(
            doubtful_fit(be.GEV(box_cox=box_cox), be.Maxima(flow)).warnings
        )
    fit = doubtful_fit(be.GEV(priors={"shape": stats.norm(9, 1)}), be.Maxima(flow))
    assert any("spike at the least extreme value" in message for message in fit.warnings)
    assert "tied" not in " ".join(fit.warnings)


def test_a_level_far_beyond_the_record_is_warned_of_alone_and_in_a_grid():
    values = np.append(1 + np.geomspace(0.01, 1, 10), np.geomspace(10, 60, 10))
    with pytest.warns(be.FitWarning) as said:  # So odd a record fails its checks first.
        fit = be.fit(be.GEV(), be.Maxima(values), sampler="direct", seed=1)
    assert "over 10 times the largest value" in str(said[-1].message)
    assert fit.return_level(100).estimate > 10 * values.max()
    grid = xr.DataArray([values, stats.gumbel_r.ppf(np.arange(1, 21) / 21)], dims=["site", "time"])
    status = be.fit_many(be.GEV(), grid, periods=100, seed=1, progress=False).status.values
    assert status[0].endswith(f"(and {len(said) - 1} more)") and status[1] == "ok"


def waves(power):
    """The sixth power of these peaks follows a GPD, which the default range of λ cannot reach."""
    sixth = 1 + 6 * stats.genpareto(1.5, scale=1.6).ppf((np.arange(160) + 0.5) / 160)
    return be.Peaks((2.8 * sixth ** (1 / 6)) ** power, threshold=2.8**power, years=105)


def test_a_range_of_lam_that_moves_the_levels_is_a_warning_on_the_first_page(tmp_path):
    with pytest.warns(be.FitWarning, match=r"upper end of its range, 4.*box_cox=\(-1, 9\)"):
        four = be.fit(be.PointProcess(box_cox=True), waves(1), sampler="direct", seed=1)
    fits = {"three": doubtful_fit(be.PointProcess(), waves(1)), "four": four}
    page = be.report(fits, tmp_path / "report.html", lead="three", seed=1).read_text("utf-8")
    assert "upper end of its range" in page.split("How far to trust it")[1].split("</ul>")[0]


@pytest.mark.parametrize(
    ("model", "power"),
    [
        (be.PointProcess(box_cox=True), 3),
        (be.PointProcess(box_cox=(-1, 14)), 1),
        (be.PointProcess(box_cox=True, priors={"lam": stats.uniform(0, 4)}), 1),
    ],
)
def test_a_range_that_holds_nothing_back_is_no_warning(model, power):
    assert doubtful_fit(model, waves(power)).warnings == ()


def test_the_note_on_lam_prints_the_share_behind_its_verdict():
    values = np.abs(np.random.default_rng(103).normal(size=(1000, 100))).max(axis=1)
    fit = doubtful_fit(be.GEV(box_cox=(-3, 15)), be.Maxima(values))
    lower, upper = fit.summary().loc["lam", ["lower", "upper"]]
    assert f"is {(upper - lower) / 4.75:.0%} as wide as the default prior's" in fit.notes[0]


def test_the_end_of_a_tail_does_not_follow_the_sign_of_shape(tmp_path):
    cubes = stats.genextreme(0.2, 1.6, 0.4).rvs(300, random_state=1) ** 3
    fit = doubtful_fit(be.GEV(box_cox=True), be.Maxima(cubes))
    draws, end = fit.draws, fit.end_point()
    assert draws["shape"].quantile(0.025) > 0
    law = stats.genextreme(-draws["shape_y"], draws["location_y"], draws["scale_y"])
    ends = special.inv_boxcox(law.support()[1], draws["lam"].values)
    assert end["probability"] == np.isfinite(ends).mean() > 0.5
    assert end[["estimate", "lower"]].tolist() == pytest.approx(np.quantile(ends, [0.5, 0.025]))
    assert end["lower"] < 3.6**3 < end["upper"]
    page = be.report(fit, tmp_path / "report.html", seed=1).read_text("utf-8")
    assert f"the tail is bounded is {end['probability']:.0%}" in page
    assert "positive shape is a heavy tail" not in page


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_three_parameter_tail_ends_at_the_location_less_the_scale_over_the_shape(tail):
    years, sign = np.arange(1950, 2000), 1 if tail == "upper" else -1
    values = sign * stats.genextreme(0.3).rvs(50, random_state=0)
    fit = doubtful_fit(be.GEV(location="time"), be.Maxima(values, time=years, tail=tail))
    draws, end = fit.draws, fit.end_point(at={"time": 2020}, prob=0.5)
    location = draws["location"] + draws["location_time"] * (2020 - years.mean())
    ends = xr.where(
        draws["shape"] < 0, location - sign * draws["scale"] / draws["shape"], sign * np.inf
    )
    expected = [(draws["shape"] < 0).mean(), *np.quantile(ends, [0.5, 0.25, 0.75])]
    assert end.index.tolist() == ["probability", "estimate", "lower", "upper"]
    np.testing.assert_allclose(end, expected)
    with pytest.raises(be.ModelError, match="time"):
        fit.end_point()


def test_a_lower_tail_under_box_cox_ends_at_0_at_the_latest():
    end = doubtful_fit(
        be.GEV(box_cox=0, shape=0), be.Maxima(floods(1, 30, 0).values, tail="lower")
    ).end_point()
    assert end.tolist() == [1, 0, 0, 0]


def test_an_average_is_bounded_with_its_fits_weighted_probability():
    fits = {shape: doubtful_fit(be.GEV(shape=shape), be.datasets.wassaw()) for shape in (-0.1, 0.1)}
    end = be.average(fits, weights={-0.1: 0.7, 0.1: 0.3}).end_point()
    assert end["probability"] == pytest.approx(0.7) and end["upper"] == np.inf
    own = fits[-0.1].end_point(prob=2 * 0.5 / 0.7 - 1)["upper"]
    assert end["estimate"] == pytest.approx(own, rel=1e-3)
