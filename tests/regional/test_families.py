"""A region is pooled with the GEV's score, so it takes no other family."""

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
from bayes_extremes.models import Model, _description
from bayes_extremes.models.families import GEVFamily

REGION = be.Region(pd.DataFrame(np.random.default_rng(0).gumbel(50, 10, (40, 6))))


@pytest.fixture(autouse=True)
def forget_new_models(monkeypatch):
    """Keep the models that a test defines out of the registry that other tests see."""
    monkeypatch.setattr(_description, "_FAMILIES", dict(_description._FAMILIES))


class HalvedFamily(GEVFamily):
    """The curve ``exp(-2t)``, so that the scale is twice the GEV's."""

    def log_curve(self, xp, reduced, own):
        return -2 * reduced

    def log_curve_slope(self, xp, reduced, own):
        return np.log(2) - 2 * reduced

    def curve_inverse(self, xp, log_curve, own):
        return -log_curve / 2


def test_another_family_of_maxima_is_refused_with_a_remedy_that_works():
    class Halved(Model, family=HalvedFamily()):
        pass

    with pytest.raises(be.ModelError, match=r"GEV alone, and Halved.*region\.site\(name\)"):
        be.fit_region(Halved(), REGION, progress=False)
    halved, usual = (
        be.fit(model, REGION.site(0), sampler="direct", seed=1).draws["scale"].median()
        for model in (Halved(), be.GEV())
    )
    assert halved / usual == pytest.approx(2, rel=0.2)


def test_a_subclass_of_the_model_that_keeps_the_family_is_pooled_as_a_gev():
    class Rain(be.GEV):
        pass

    rain, usual = (
        be.fit_region(model, REGION, draws=500, seed=1, progress=False)
        for model in (Rain(), be.GEV())
    )
    assert rain.draws.identical(usual.draws)
