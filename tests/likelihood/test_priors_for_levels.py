"""A prior for a return level acts on the level as it is reported, at a floor or a threshold."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be

pytestmark = pytest.mark.filterwarnings("ignore::bayes_extremes.FitWarning")  # Of firm priors.


def low_flows(least=-3):
    flows = stats.weibull_min(2, least, 10).ppf((np.arange(50) + 0.5) / 50)
    return be.Maxima(np.maximum(flows, 0), tail="lower", floor=0)


def losses(sign):
    values = sign * stats.expon.ppf((np.arange(12) + 0.5) / 12)
    return be.Peaks(values, threshold=0, years=40, tail="upper" if sign > 0 else "lower")


def direct(model, sample):
    return be.fit(model, sample, sampler="direct", seed=1)


@pytest.mark.parametrize(
    ("family", "sample", "period", "prior"),
    [
        (be.GEV, low_flows(), 100, stats.norm(0, 0.1)),
        (be.GEV, low_flows(), 10, stats.expon(0, 0.5)),
        (be.GEV, low_flows(), 10, stats.uniform(0.1, 5)),
        (be.GPD, losses(1), 4, stats.norm(0, 0.2)),
        (be.PointProcess, losses(-1), 4, stats.norm(0, 0.2)),
    ],
)
def test_the_posterior_is_reweighted_by_the_reported_level(family, sample, period, prior):
    levels = direct(family(), sample).return_level_draws(period).values.ravel()
    informed = direct(family(priors={f"level_{period}": prior}), sample)
    found = informed.return_level_draws(period).values.ravel()
    share_at_edge = np.average(levels == 0, weights=prior.pdf(levels))
    assert np.mean(found == 0) == pytest.approx(share_at_edge, abs=0.04)
    mean = np.average(levels, weights=prior.pdf(levels))
    assert found.mean() == pytest.approx(mean, abs=0.1 * found.std())


def test_a_firm_prior_is_felt_from_under_the_floor():
    # The data alone put this level far under the floor, where the prior's density is exp(-50) of
    # its top. Integration over the parameters leaves no mass there, and gives a mean of 0.81.
    fit = direct(be.GEV(priors={"level_30": stats.norm(1, 0.1)}), low_flows(-5))
    assert fit.return_level_draws(30).mean() == pytest.approx(0.81, abs=0.02)


def test_a_saved_fit_keeps_its_prior(tmp_path):
    direct(be.GEV(priors={"level_100": stats.norm(0, 0.1)}), low_flows()).save(tmp_path / "fit.nc")
    fit = be.load(tmp_path / "fit.nc")
    expected = stats.norm(0, 0.1).logpdf(fit.return_level_draws(100)[..., 0])
    np.testing.assert_allclose(fit.idata.log_prior["level_100"], expected)


@pytest.mark.parametrize(
    ("prior", "cause"), [(stats.uniform(-2, 1), "far side"), (stats.gamma(0.5), "infinite density")]
)
def test_a_prior_that_cannot_work_at_the_floor_is_refused(prior, cause):
    with pytest.raises(be.ModelError, match=f"{cause} .* the floor 0"):
        direct(be.GEV(priors={"level_100": prior}), low_flows())


@pytest.mark.slow
def test_nuts_and_the_model_for_pymc_use_the_reported_level():
    model, sample = be.GEV(priors={"level_100": stats.norm(0, 0.1)}), low_flows()
    expected = direct(be.GEV(), sample).exceedance_probability(0).predictive.item()
    chance = be.fit(model, sample, seed=1).exceedance_probability(0).predictive.item()
    assert chance == pytest.approx(expected, abs=0.005)
    from bayes_extremes import pymc

    own = pymc.model(model, sample)
    level, potential = own.replace_rvs_by_values([own["level_100"], own["level_100_prior"]])
    evaluate = own.compile_fn([level, potential], inputs=own.value_vars, on_unused_input="ignore")
    assert evaluate(own.initial_point()) == pytest.approx([0, stats.norm(0, 0.1).logpdf(0)])
