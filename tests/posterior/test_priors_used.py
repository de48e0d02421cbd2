"""``fit.priors`` and ``log_prior`` are the priors that the fit used."""

import numpy as np
import pandas as pd
import pytest
from records import covariates_for, fitted, quiet_fit, record
from scipy import stats

import bayes_extremes as be
from bayes_extremes.common import import_arviz

YEARS = np.arange(1950, 2020)
TABLE = pd.DataFrame({"co2": YEARS + np.random.default_rng(0).normal(0, 2, 70)}, YEARS)
SAMPLE = be.Maxima(np.random.default_rng(1).gumbel(30, 1, 70), time=YEARS)


def direct(model):
    return quiet_fit(model, SAMPLE, covariates=covariates_for(model, TABLE), sampler="direct")


@pytest.mark.parametrize(
    "model",
    [
        be.GEV(location="time + co2", scale="poly(time, 2)"),
        be.GEV(location="time + co2", priors={"location_co2": stats.norm(0.1, 0.3)}),
        be.GEV(location="time + co2", priors={"location_co2": stats.expon(-0.2, 0.5)}),
        be.GEV(box_cox=(0, 2), priors={"lam": stats.norm(1, 1)}),
        be.GEV(box_cox=(0, 2), priors={"lam": stats.gamma(2), "scale": stats.t(3, 0.5, 2)}),
    ],
    ids=repr,
)
def test_the_reported_priors_are_those_drawn_from(model):
    covariates = covariates_for(model, TABLE)
    drawn = be.prior_predictive(model, SAMPLE, covariates=covariates, seed=0).idata["prior"]
    priors = direct(model).priors
    assert len(priors) > 3
    for name, prior in priors.items():
        assert stats.kstest(drawn[name].to_numpy().ravel(), prior.cdf).statistic < 0.03, name
        assert stats.kstest(prior.rvs(2000, random_state=0), prior.cdf).statistic < 0.04, name


def test_the_prior_of_lam_is_cut_to_its_range():
    prior = direct(be.GEV(box_cox=(0, 2), priors={"lam": stats.gamma(2)})).priors["lam"]
    assert prior.support() == (0, 2)
    assert prior.pdf(1) == pytest.approx(stats.gamma.pdf(1, 2) / stats.gamma.cdf(2, 2))


def test_log_prior_has_each_density():
    fit = fitted(be.GEV(box_cox=True), "wassaw", sampler="direct")
    assert list(fit.idata["log_prior"].data_vars) == ["location", "scale", "shape", "lam"]
    for name, prior in fit.priors.items():
        np.testing.assert_allclose(fit.idata["log_prior"][name], prior.logpdf(fit.draws[name]))


def test_log_prior_adds_up_to_the_joint_density_of_correlated_coefficients():
    fit, names = direct(be.GEV(location="time + co2")), ["location_time", "location_co2"]
    # The effect of one standard deviation is alike in every direction of the covariates.
    sd = (
        2.5
        * np.ptp(np.quantile(SAMPLE.values, [0.25, 0.75]))
        / np.ptp(stats.gumbel_r.ppf([0.25, 0.75]))
    )
    joint = stats.multivariate_normal(cov=sd**2 * np.linalg.inv(np.cov(YEARS, TABLE.co2, ddof=0)))
    np.testing.assert_allclose(
        sum(fit.idata["log_prior"][name] for name in names),
        joint.logpdf(np.stack([fit.draws[name] for name in names], axis=-1)),
    )
    assert fit.priors["location_time"].var() == pytest.approx(joint.cov[0, 0])


# ArviZ 1's own code reads an attribute that the newest xarray deprecates.
@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated:FutureWarning")
def test_arviz_finds_a_prior_at_odds_with_the_data():
    def sensitivity(priors):
        fit = quiet_fit(be.GEV(priors=priors), record("wassaw"), sampler="direct")
        az = import_arviz()
        psense = getattr(az, "psense", None) or az.psens
        found = psense(fit.idata)
        return found["location"].item()

    assert sensitivity("weak") < 0.05 < sensitivity({"location": stats.norm(9.2, 0.15)})
