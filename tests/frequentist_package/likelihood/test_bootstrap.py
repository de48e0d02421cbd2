"""The goodness-of-fit test, whose p-value comes from the parametric bootstrap."""

import pytest
from records import record, simulated_maxima
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq


@pytest.mark.parametrize(
    ("statistic", "theirs"),
    [("anderson-darling", "ad"), ("cramer-von-mises", "cvm"), ("kolmogorov-smirnov", "ks")],
)
def test_goodness_of_fit_against_scipy(statistic, theirs):
    values = record("eskdale").values
    found = fq.fit(be.GEV(shape=0), be.Maxima(values)).goodness_of_fit(
        statistic=statistic, resamples=199
    )
    expected = stats.goodness_of_fit(
        stats.gumbel_r, values, statistic=theirs, n_mc_samples=199, rng=0
    )
    assert found.statistic == pytest.approx(expected.statistic, rel=1e-4)
    assert stats.ks_2samp(found.null, expected.null_distribution).pvalue > 0.001
    assert found.pvalue < 0.05
    assert found.plot().lines[0].get_xdata()[0] == found.statistic


def test_coarse_rounding_is_not_taken_for_misfit_in_silence():
    values = simulated_maxima(300, 0).round()
    with pytest.warns(be.FitWarning, match="do not follow the fitted distribution"):
        as_exact = fq.fit(be.GEV(), be.Maxima(values, resolution=0))
    with pytest.warns(be.FitWarning, match="ties"):
        as_exact.goodness_of_fit(resamples=19)
    # By default the resamples are rounded as the record is.
    assert fq.fit(be.GEV(), be.Maxima(values)).goodness_of_fit(resamples=19, seed=0).pvalue > 0.05
