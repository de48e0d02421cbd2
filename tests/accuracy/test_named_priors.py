"""The priors "rain", "flood" and "heat", in a fit, a grid, a region, a file and the command."""

import sys

import grid_files
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pages import Page
from records import ROOT, direct_fit, doubtful_fit, quiet_fit, real_file, simulated_peaks
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.cli import main
from bayes_extremes.models import NAMED_PRIORS

CONTRADICTED = "The tail is far {} than the '{}' prior expects"


def even_values(size, shape):
    """The GEV's own quantiles, in an order without a trend."""
    values = stats.genextreme.ppf((np.arange(size) + 0.5) / size, -shape, 50, 10)
    return np.random.default_rng(0).permutation(values)


def even_maxima(size=30, shape=0.1):
    return be.Maxima(even_values(size, shape), time=np.arange(2021 - size, 2021))


def region_with(shape, sites=8):
    values = stats.genextreme(-shape, 50, 10).rvs((50, sites), np.random.default_rng(0))
    return be.Region(pd.DataFrame(values, range(1971, 2021)))


def shape_by_quadrature(values, priors):
    """The posterior's mean and sd, from SciPy's densities alone."""
    shape, location, scale = np.ix_(
        np.linspace(-0.7, 0.9, 81), np.linspace(40, 60, 41), np.linspace(4, 20, 41)
    )
    log_density = sum(stats.genextreme.logpdf(x, -shape, location, scale) for x in values)
    for name, grid in {"shape": shape, "location": location, "scale": scale}.items():
        log_density += priors[name].logpdf(grid)
    weights = special.softmax(log_density)
    mean = np.sum(weights * shape)
    return mean, np.sqrt(np.sum(weights * (shape - mean) ** 2))


@pytest.mark.parametrize("name", NAMED_PRIORS)
@pytest.mark.parametrize("sampler", ["direct", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_posterior_is_the_likelihood_times_the_stated_prior(name, sampler):
    sample = even_maxima(shape=0)
    fit = quiet_fit(be.GEV(priors=name), sample, sampler=sampler, draws=2000)
    mean, sd = shape_by_quadrature(sample.values, fit.priors)
    assert fit.draws["shape"].mean() == pytest.approx(mean, abs=0.08 * sd)
    assert fit.draws["shape"].std() == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize("name", NAMED_PRIORS)
def test_the_tails_are_heavier_than_a_normals_but_within_the_weak_priors(name):
    prior = direct_fit(be.GEV(priors=name), even_maxima(shape=0)).priors["shape"]
    assert prior.sf(prior.mean() + 4 * prior.std()) > 10 * stats.norm.sf(4)
    distances = np.linspace(1, 3, 9)
    assert (prior.pdf(prior.mean() + distances) < stats.norm.pdf(distances, 0, 0.5)).all()


@pytest.mark.parametrize("box_cox", [False, True])
def test_a_name_under_shape_is_the_same_prior(box_cox):
    whole, under_shape = (
        direct_fit(be.GEV(box_cox=box_cox, priors=priors), even_maxima())
        for priors in ("flood", {"shape": "flood"})
    )
    xr.testing.assert_equal(whole.draws, under_shape.draws)
    assert repr(under_shape.model).endswith("priors={'shape': 'flood'})")


def test_it_combines_with_the_users_priors():
    priors = {"shape": "flood", "lam": stats.uniform(0, 1), "level_100": stats.norm(110, 5)}
    fit = direct_fit(be.GEV(box_cox=True, priors=priors), even_maxima())
    assert fit.priors["lam"].std() == pytest.approx(12**-0.5)
    assert fit.priors["shape"].dist.name == "t"
    assert fit.check().passed[["given priors", "shape's prior"]].all()


@pytest.mark.parametrize("name", ["rain", "flood"])
def test_lam_fixed_at_1_has_the_priors_of_three_parameters(name):
    fixed = direct_fit(be.GEV(box_cox=1, priors=name), even_maxima())
    assert fixed.log_bayes_factor() == pytest.approx(0, abs=0.03)


def test_the_bayes_factor_is_against_the_named_prior_of_three_parameters():
    three, four = (
        direct_fit(be.GEV(box_cox=x, priors="flood"), even_maxima()) for x in (False, True)
    )
    assert four.log_bayes_factor() == pytest.approx(four.log_bayes_factor(three), abs=0.03)


def test_the_flood_prior_is_for_the_shape_of_the_cube_root():
    learned = NAMED_PRIORS["flood"].transformed_shape
    fit = direct_fit(be.GEV(box_cox=1 / 3, priors="flood"), even_maxima())
    assert fit.priors["shape"].mean() + fit.slope * (1 / 3 - 1) == pytest.approx(learned.mean)


@pytest.mark.parametrize("family", [be.GPD, be.PointProcess])
def test_peaks_have_the_same_prior(family):
    peaks = be.Peaks(simulated_peaks(60, 0.1), threshold=10, years=20)
    named, weak = (direct_fit(family(priors=x), peaks) for x in ("rain", "weak"))
    assert named.priors["shape"].mean() == NAMED_PRIORS["rain"].shape.mean
    assert named.draws["shape"].std() < 0.6 * weak.draws["shape"].std()


@pytest.mark.parametrize(
    ("name", "shape", "weight"),
    [
        ("rain", -0.3, "lighter"),
        ("rain", 0.6, "heavier"),
        ("heat", 0.3, "heavier"),
        ("flood", -0.4, "lighter"),
    ],
)
@pytest.mark.parametrize("box_cox", [False, True])
def test_a_contradicted_prior_gives_way_with_a_warning(name, shape, weight, box_cox):
    sample, message = even_maxima(200, shape), CONTRADICTED.format(weight, name)
    model = be.GEV(priors=name, box_cox=box_cox)
    fit = doubtful_fit(model, sample)
    level = fit.return_level(100)
    assert level.lower < stats.genextreme.isf(0.01, -shape, 50, 10) < level.upper
    cell = be.fit_many(
        model, xr.DataArray(sample.values, dims="time"), periods=100, seed=0, progress=False
    )
    assert any(text.startswith(message) for text in fit.warnings)
    assert not fit.check().passed["shape's prior"]
    assert cell.status.item().startswith(message)


def test_the_pvalue_is_that_of_two_normal_distributions():
    """Hosking, Wallis and Wood (1985) give the variance of the estimate as about 0.48 / n."""
    prior = NAMED_PRIORS["rain"].shape
    score = prior.mean / np.hypot(prior.sd, (0.48 / 400) ** 0.5)
    pvalue = direct_fit(be.GEV(priors="rain"), even_maxima(400, 0)).check().pvalue["shape's prior"]
    assert stats.norm.isf(pvalue / 2) == pytest.approx(score, abs=0.15)


def test_a_river_with_dry_years_keeps_a_shape_that_the_weak_prior_allows():
    flows = np.exp(3 * stats.norm.ppf((np.arange(25) + 0.5) / 25))
    named, weak = (doubtful_fit(be.GEV(priors=x), be.Maxima(flows)) for x in ("flood", "weak"))
    assert named.warnings
    assert named.draws["shape"].median() < weak.draws["shape"].quantile(0.975)


@pytest.mark.parametrize("name", NAMED_PRIORS)
def test_a_lower_tail_is_refused_by_every_way_in(name):
    model, values = be.GEV(priors={"shape": name}), 200 - even_values(30, 0.1)
    troughs = be.Peaks(values, threshold=200, years=10, tail="lower")
    attempts = [
        lambda: be.fit(model, be.Maxima(values, tail="lower")),
        lambda: be.fit(be.GPD(priors=name), troughs),
        lambda: be.prior_predictive(model, be.Maxima(values, tail="lower")),
        lambda: be.fit_many(model, xr.DataArray(values, dims="time"), periods=10, tail="lower"),
        lambda: be.fit_region(model, be.Region(region_with(0.1).table, tail="lower")),
    ]
    for attempt in attempts:
        with pytest.raises(be.ModelError, match=f"'{name}' prior.*says nothing of a lower tail"):
            attempt()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": "wind"}, "'rain', 'flood', 'heat'"),
        ({"priors": {"shape": "weak"}}, "'rain', 'flood', 'heat'"),
        ({"priors": {"scale": "rain"}}, "Only that for 'shape' can be a name"),
        ({"priors": "rain", "shape": 0}, "fixed at 0"),
        ({"priors": {"shape": "rain"}, "shape": 0}, "a prior for 'shape'"),
    ],
)
def test_a_name_that_cannot_apply_is_refused(arguments, message):
    with pytest.raises(be.ModelError, match=message):
        be.GEV(**arguments)


@pytest.mark.parametrize("priors", ["flood", {"shape": "rain", "scale": stats.gamma(5, scale=2)}])
def test_a_saved_fit_keeps_its_prior_and_its_warning(priors, tmp_path):
    fit = doubtful_fit(be.GEV(priors=priors), even_maxima(100, -0.45))
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.warnings == fit.warnings != ()
    with xr.open_dataset(tmp_path / "fit.nc", engine="h5netcdf") as file:
        assert file.format_version == 4


# Regions.


def test_a_regions_mean_shape_is_drawn_to_the_prior(tmp_path, uncompiled):
    named, weak = (
        be.fit_region(be.GEV(priors=x), region_with(0.1, 3), seed=0, progress=False)
        for x in ("rain", "weak")
    )
    # The weak posterior, weighted by the ratio of the two priors, is the named one.
    draws = weak.draws.regional_shape.to_numpy()
    ratios = NAMED_PRIORS["rain"].shape.prior.to_scipy().pdf(draws) / stats.norm.pdf(draws, 0, 0.5)
    mean = np.average(draws, weights=ratios)
    sd = np.average((draws - mean) ** 2, weights=ratios) ** 0.5
    assert named.draws.regional_shape.mean() == pytest.approx(mean, abs=0.2 * sd)
    assert named.draws.regional_shape.std() == pytest.approx(sd, rel=0.1)
    assert "precision_shape" in named.pymc_model().named_vars
    named.save(tmp_path / "region.nc")
    assert be.load(tmp_path / "region.nc").model == named.model


@pytest.mark.parametrize("box_cox", [False, True])
def test_in_a_region_a_contradicted_prior_gives_way_with_a_warning(box_cox):
    model = be.GEV(priors="heat", box_cox=box_cox)
    with pytest.warns(be.FitWarning, match=CONTRADICTED.format("heavier", "heat")):
        fit = be.fit_region(model, region_with(0.25), seed=0, progress=False)
    shape = fit.summary().loc["regional_shape"]
    assert shape.lower < 0.25 < shape.upper


def test_a_site_alone_has_the_named_prior():
    region, model = region_with(0.1, 3), be.GEV(priors="rain")
    alone = be.fit_region(model, region, seed=0, progress=False).return_level_alone(100)
    expected = direct_fit(model, region.site(0)).return_level(100)
    assert alone.upper.sel(site=0).item() == pytest.approx(expected.upper.item(), rel=0.04)


# What the prior bought.


def test_the_sensitivity_and_the_report_say_what_the_prior_bought(tmp_path):
    fit = direct_fit(be.GEV(priors="rain"), even_maxima())
    table = be.sensitivity(fit)
    widths = table.upper - table.lower
    share = widths["As fitted"] / widths["Default priors"]
    sentence = f"With the 'rain' prior the interval is {share:.0%} as wide"
    assert share < 0.7
    assert any(note.startswith(sentence) for note in table.notes)
    be.report(fit, tmp_path / "report.html", seed=0)
    page = Page(tmp_path / "report.html")
    assert "prior the interval is" in page["sensitivity"]
    assert "long records of daily rain elsewhere" in page["answer"]
    assert "long records of daily rain elsewhere" in page["models"]
    default = be.sensitivity(direct_fit(be.GEV(), even_maxima()))
    assert not any("as wide" in note for note in default.notes)


# The command.


def test_analyse_takes_a_name_with_knowledge_of_a_level(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_extremes.cli._analyse._figures", lambda *_: {})
    even_maxima().to_pandas().to_csv(tmp_path / "in.csv")
    options = [
        "--priors",
        "rain",
        "--level-prior",
        "100",
        "110",
        "20",
        "--sampler",
        "direct",
        "--no-report",
    ]
    assert (
        main(["analyse", str(tmp_path / "in.csv"), *options, "--out", str(tmp_path / "out")]) == 0
    )
    for name in ("3-parameter", "4-parameter"):
        assert be.load(tmp_path / "out" / f"{name}.nc").model.priors["shape"] == "rain"


def test_region_takes_a_name(tmp_path):
    region_with(0.1, 4).table.add_prefix("s").to_csv(tmp_path / "in.csv")
    options = ["--priors", "rain", "--no-report", "--out", str(tmp_path / "out")]
    assert main(["region", str(tmp_path / "in.csv"), *options]) == 0
    assert {be.load(path).model.priors for path in (tmp_path / "out").glob("*.nc")} == {"rain"}


def test_grid_takes_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid_files.save(grid_files.maxima().to_dataset(), "in.nc")
    assert grid_files.run("in.nc --priors rain") == 0
    expected = be.fit_many(
        be.GEV(priors="rain"), grid_files.maxima(), periods=[10, 100], seed=1, progress=False
    )
    grid_files.assert_same_answers(grid_files.load("out.nc"), expected)


@pytest.mark.parametrize("name", NAMED_PRIORS)
def test_the_constants_are_those_that_the_study_derives(name, monkeypatch):
    real_file("collections/hcdn_flow.csv.gz")
    monkeypatch.syspath_prepend(ROOT / "validation")
    from study_named_priors import from_all_records

    for module in ("study_named_priors", "scores"):
        del sys.modules[module]
    derived, stated = from_all_records(name), NAMED_PRIORS[name]
    assert stated.shape == pytest.approx(derived.shape, abs=0.001)
    assert stated.transformed_shape == pytest.approx(derived.transformed_shape, abs=0.001)
