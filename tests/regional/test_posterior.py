"""The shared λ, cross-validation by year, and the posterior as a PyMC model."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import hills, hills_fit, pooled, region_of
from scipy import stats

import bayes_extremes as be


@pytest.mark.slow
def test_a_large_region_finds_the_scale_on_which_its_values_are_a_gev():
    """The fourth root of these values is a GEV with a bounded tail."""
    values = stats.genextreme.rvs(0.3, 1, 0.25, (100, 80), random_state=0) ** 4
    region = be.Region(pd.DataFrame(values, range(1921, 2021)))
    fits = {"3": pooled(be.GEV(), region), "4": pooled(be.GEV(box_cox=True), region)}
    lam = fits["4"].summary(prob=0.997).loc["lam"]
    assert lam.lower < 0.25 < lam.upper < 1
    assert be.compare(fits).index[0] == "4"
    assert any("scale matters" in note for note in fits["4"].notes)


def test_leaving_out_a_year_agrees_with_fitting_without_it():
    table, fit = hills()[0], hills_fit()
    for year in (table.mean(axis=1).idxmax(), 2000):
        draws = pooled(fit.model, region_of(table.drop(year))).draws
        densities = stats.genextreme.pdf(
            table.loc[year], -draws["shape"], draws.location, draws.scale
        )
        expected = np.log(densities.mean(axis=(0, 1))).sum()
        assert fit.loo().pointwise.sel(year=year) == pytest.approx(expected, rel=0.02)


def test_the_pymc_model_has_the_smoothness_and_lam(uncompiled):
    model = hills_fit(be.GEV(box_cox=True)).pymc_model()
    assert {"lam", "share_shape", "log_reach_location"} <= {each.name for each in model.free_RVs}
    assert np.isfinite(model.compile_logp()(model.initial_point()))
