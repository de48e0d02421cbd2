"""Figures of the posterior and of the likelihood of a model's parameters."""

import pytest
from records import fitted

import bayes_extremes as be


@pytest.mark.parametrize(
    ("model", "name", "pairs"),
    [(be.GEV(box_cox=True), "wassaw", 12), (be.GPD(), "rain", 3), (be.GEV(shape=0), "eskdale", 1)],
)
def test_every_pair_of_parameters_is_drawn_on_each_scale(model, name, pairs):
    figure = be.plot.pairs(fitted(model, name, sampler="direct"))
    assert sum(bool(ax.lines) for ax in figure.axes) == pairs


def test_lam_is_drawn_with_its_prior_and_its_profile():
    fit = fitted(be.GEV(box_cox=True), "wassaw", sampler="direct")
    assert be.plot.lam(fit).lines[0].get_ydata() == pytest.approx(0.2)  # Uniform from -1 to 4.
    assert "λ" in be.plot.profile_surface(fit).get_xlabel()
    with pytest.raises(be.ModelError, match="box_cox"):
        be.plot.lam(fitted(be.GEV(), "wassaw", sampler="direct"))
