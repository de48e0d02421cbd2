"""``be.learn_prior`` on collections whose true shapes are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import real_file
from scipy import stats

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.accuracy._learning import _estimate


def collection(sites=200, years=40, mean=0.1, sd=0.1, correlation=0.0, seed=0):
    rng = np.random.default_rng(seed)
    shapes = mean + sd * stats.norm.ppf((np.arange(sites) + 0.5) / sites)
    shared, own = rng.standard_normal((years, 1)), rng.standard_normal((years, sites))
    scores = correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    values = stats.genextreme.ppf(stats.norm.cdf(scores), -shapes, 50, 10)
    return pd.DataFrame(values, pd.Index(range(2021 - years, 2021), name="year"))


def moments(prior):
    return prior.mean(), prior.std()


@pytest.mark.parametrize(
    ("mean", "sd", "years"), [(0.1, 0.1, 40), (-0.25, 0.08, 60), (0.3, 0.15, 50)]
)
def test_it_finds_the_true_shapes_and_not_the_estimates(mean, sd, years):
    """With 1,000 sites the standard errors of both figures are about 0.006."""
    table = collection(1000, years, mean, sd)
    assert moments(be.learn_prior(table)) == pytest.approx((mean, sd), abs=0.02)


def test_sites_that_are_alike_give_a_prior_far_narrower_than_their_estimates():
    """The estimates scatter by sqrt(0.56 / n), as in Hosking, Wallis and Wood (1985)."""
    assert be.learn_prior(collection(500, mean=0, sd=0)).std() < (0.56 / 40) ** 0.5 / 2


@pytest.mark.parametrize("correlation", [0.7, 0.95])
def test_shared_storms_leave_the_prior_as_wide_as_its_own_error(correlation):
    """Taken as independent, these sites would give an sd of under a third of that error."""
    learned = [
        be.learn_prior(collection(40, sd=0, correlation=correlation, seed=i)) for i in range(30)
    ]
    means, sds = np.transpose([moments(prior) for prior in learned])
    assert np.sqrt(np.mean(sds**2) / np.mean((means - 0.1) ** 2)) == pytest.approx(1, abs=0.35)


def test_copies_of_one_record_know_no_more_than_it_does():
    copies = pd.concat([collection(1, mean=0, sd=0)] * 50, axis=1, ignore_index=True)
    assert be.learn_prior(copies).std() > 0.9 * (0.56 / 40) ** 0.5


def test_a_few_sites_give_a_wide_prior():
    assert be.learn_prior(collection(3)).std() > be.learn_prior(collection(200)).std()


def test_the_estimate_is_that_of_l_moments():
    values = collection(1)[0].to_numpy()
    expected = fq.fit(be.GEV(), be.Maxima(values), method="lmoments").params["shape"]
    assert _estimate(np.sort(values)) == pytest.approx(expected, abs=1e-4)


def test_every_form_of_the_records_gives_the_same_prior():
    table = collection(12)
    table.iloc[:9, 3] = np.nan
    expected = moments(be.learn_prior(table))
    long = table.rename_axis(columns="site").reset_index().melt("year").dropna()
    with_sea = np.column_stack([table, np.full((40, 3), np.nan)]).reshape(40, 3, 5)
    grid = xr.DataArray(with_sea, {"time": table.index.to_numpy()}, ["time", "lat", "lon"])
    other_units = table * np.arange(1, 13) + 273
    forms = [be.Region(table), long, grid, grid.T.chunk(lat=1), table.iloc[::-1, ::-1], other_units]
    for records in forms:
        assert moments(be.learn_prior(records)) == pytest.approx(expected)
    assert moments(be.learn_prior(-table, tail="lower")) == pytest.approx(expected)
    assert moments(be.learn_prior(be.Region(-table, tail="lower"))) == pytest.approx(expected)


def test_the_prior_goes_into_a_fit_and_a_region():
    table = collection(30)
    prior = be.learn_prior(table.iloc[:, 4:])
    model = be.GEV(priors={"shape": prior})
    fit = be.fit(model, be.Maxima(table[3]), sampler="direct", seed=0)
    assert moments(fit.priors["shape"]) == pytest.approx(moments(prior))
    region = be.fit_region(model, be.Region(table.iloc[:, :4]), seed=0, progress=False)
    assert region.draws.regional_shape.std() < prior.std()


def test_short_records_are_left_out_by_name():
    table = collection(20)
    expected = moments(be.learn_prior(table))
    table["short"], table["flat"] = table[0].iloc[:9], 1.0
    with pytest.warns(be.DataWarning, match="2 of 22 sites were left out.*short, flat"):
        assert moments(be.learn_prior(table)) == expected


def test_a_site_with_a_stray_code_is_named():
    table = collection(50, sd=0.03).add_prefix("s")
    table.iloc[5, 7] = 8765
    with pytest.warns(be.DataWarning, match="s7 has a shape far from the others'"):
        be.learn_prior(table)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (collection(1), {}, "two or more records"),
        (collection(5, years=9), {}, "two or more records"),
        ([1, 2, 3], {}, "A region is a DataFrame"),
        (be.Region(collection(3)), {"tail": "lower"}, "has the upper tail"),
        (collection(3), {"tail": "high"}, "tail"),
        (xr.DataArray(np.ones((3, 4, 5))), {}, "Name it 'time'"),
    ],
)
def test_bad_records_are_refused(records, options, message):
    with pytest.raises(be.DataError, match=message):
        be.learn_prior(records, **options)


def test_real_rain_agrees_with_the_worldwide_mean():
    """Papalexiou and Koutsoyiannis (2013) give 0.114. The estimates alone scatter by 0.11."""
    prior = be.learn_prior(pd.read_csv(real_file("collections/ne_us_rain.csv.gz")))
    assert prior.mean() == pytest.approx(0.114, abs=0.02)
    assert prior.std() < 0.06
