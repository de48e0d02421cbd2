import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import fitted, quiet_fit, record
from scipy import stats

import bayes_extremes as be

WASSAW = record("wassaw")


def direct(model, name="wassaw"):
    return fitted(model, name, sampler="direct")


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (be.GEV(), "wassaw"),
        (be.GEV(box_cox=True), "kilauea"),
        (be.GEV(shape=0, box_cox=0.5), "wassaw"),
        (be.PointProcess(), "rain"),
        (be.PointProcess(box_cox=True), "rain"),
        (be.GPD(box_cox=True), "rain"),
    ],
    ids=repr,
)
def test_a_fits_own_draws_give_its_answers(model, name, tmp_path):
    fit = direct(model, name)
    be.from_draws(model, fit.sample, fit.draws).save(tmp_path / "own.nc")
    own = be.load(tmp_path / "own.nc")
    assert own.sampler == "external"
    xr.testing.assert_allclose(own.draws, fit.draws)
    xr.testing.assert_allclose(own.return_level([10, 1000]), fit.return_level([10, 1000]))
    np.testing.assert_allclose(*(each.idata["log_likelihood"]["value"] for each in (own, fit)))


def test_covariates_and_the_lower_tail():
    table = pd.DataFrame({"x": np.cos(WASSAW.time)}, WASSAW.time)
    model, minima = be.GEV(location="time + x"), be.Maxima(-WASSAW.to_pandas(), tail="lower")
    fit = quiet_fit(model, minima, covariates=table, sampler="direct")
    own, at = be.from_draws(model, minima, fit.idata, covariates=table), {"time": 2000, "x": 0.5}
    xr.testing.assert_allclose(own.return_level(100, at=at), fit.return_level(100, at=at))
    with (
        pytest.warns(be.FitWarning, match="covariates changes nothing"),
        pytest.raises(be.ModelError, match="'location_x', which is no parameter"),
    ):
        be.from_draws(be.GEV(location="time"), minima, fit.draws, covariates=table)


def test_every_container_is_read_alike():
    fit = direct(be.GEV())
    expected = stats.genextreme.isf(0.01, -fit.draws["shape"], fit.draws.location, fit.draws.scale)
    arrays = {name: values.to_numpy() for name, values in fit.draws.items()}
    for draws in (
        fit.idata,
        xr.DataTree.from_dict({"posterior": fit.draws}),
        fit.draws.transpose("draw", "chain"),
        arrays | {"anything": [1, 2]},
        {name: values.ravel().tolist() for name, values in arrays.items()},
    ):
        levels = be.from_draws(be.GEV(), WASSAW, draws).return_level_draws(100)
        np.testing.assert_allclose(levels.to_numpy().ravel(), expected.ravel())


def test_later_changes_to_the_arrays_do_not_reach_the_fit():
    arrays = {name: values.to_numpy().copy() for name, values in direct(be.GEV()).draws.items()}
    own = be.from_draws(be.GEV(), WASSAW, arrays)
    arrays["location"] += 100
    assert own.return_level(10).estimate < 20


def test_the_transformed_shape_can_stand_in():
    model = be.GEV(box_cox=True)
    draws = direct(model).draws
    xr.testing.assert_allclose(be.from_draws(model, WASSAW, draws.drop_vars("shape")).draws, draws)
    with pytest.raises(be.DataError, match="give shape_y alone"):
        be.from_draws(model, WASSAW, draws.assign(shape=draws.shape_y))


def test_what_it_cannot_know_is_refused_or_flagged():
    fit = direct(be.GEV(box_cox=True))
    own = be.from_draws(fit.model, WASSAW, fit.idata)
    for ask in (
        lambda: own.priors,
        own.log_marginal_likelihood,
        own.log_bayes_factor,
        lambda: own.log_bayes_factor(fit),
        lambda: fit.log_bayes_factor(own),
    ):
        with pytest.raises(be.ModelError, match="model of your own"):
            ask()
    assert "log_prior" not in own.idata
    assert "prior" not in repr(own)
    with pytest.warns(be.FitWarning, match="too kind"):
        loo = own.loo()
    assert not loo.refitted.any()
    smoothed = ~fit.loo().refitted
    np.testing.assert_allclose(loo.pointwise[smoothed], fit.loo().pointwise[smoothed])
    assert "Warning, own: Leave-one-out is too kind" in repr(be.compare({"own": own, "ours": fit}))


def test_it_is_drawn_without_a_prior():
    own = be.from_draws(be.GEV(box_cox=True), WASSAW, direct(be.GEV(box_cox=True)).draws)
    texts = [text.get_text() for text in be.plot.lam(own).get_legend().get_texts()]
    assert texts == ["Posterior", "Original scale"]
    assert len(be.plot.diagnostics(own).axes) == 4


def test_the_users_divergences_and_poor_chains_are_reported():
    draws = direct(be.GEV()).draws
    diverging = xr.Dataset({"diverging": draws.scale > draws.scale.quantile(0.99).item()})
    with pytest.warns(be.FitWarning, match="of 4000 draws diverged"):
        be.from_draws(
            be.GEV(), WASSAW, xr.DataTree.from_dict({"posterior": draws, "sample_stats": diverging})
        )
    with pytest.warns(be.FitWarning, match="effective sample size"):
        one = be.from_draws(be.GEV(), WASSAW, {"location": 8.7, "scale": 1.3, "shape": 0})
    assert one.return_level_draws(100).item() == pytest.approx(stats.gumbel_r.isf(0.01, 8.7, 1.3))


def test_scipys_sign_of_the_shape_is_noticed():
    fit = direct(be.GEV(), "eskdale")
    with (
        pytest.warns(be.FitWarning, match="outside the support.*SciPy"),
        pytest.warns(be.FitWarning, match="much further above the others"),
    ):
        own = be.from_draws(be.GEV(), fit.sample, fit.draws.assign(shape=-fit.draws["shape"]))
    with pytest.raises(be.FitError, match="rule out a value"):
        own.loo()


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (be.GEV(box_cox=True), lambda d: d.drop_vars("scale"), "no scale"),
        (be.GEV(box_cox=True), lambda d: d.assign(scale=-d.scale), "does not exist"),
        (be.GEV(box_cox=True), lambda d: d.drop_vars("shape").assign(shape_y=0.3), "lambda < 0"),
        (be.GEV(box_cox=True), lambda d: d.assign(scale=d.scale * np.nan), "not finite"),
        (be.GEV(box_cox=True), lambda d: d.expand_dims(site=[1, 2]), "also run over 'site'"),
        (be.GEV(box_cox=True), lambda d: dict(d) | {"lam": [1, 2]}, "as many chains"),
        (be.GEV(box_cox=True), lambda d: d.scale.to_numpy(), "a dict of arrays"),
        (be.GEV(box_cox=(0, 1)), lambda d: d.drop_vars("shape"), "Give the range"),
        (be.GEV(), lambda d: d, "'lam', which is no parameter"),
        (be.GEV(box_cox=True, shape=0), lambda d: d, "'shape', which is no parameter"),
    ],
)
def test_draws_that_do_not_suit_the_model(model, change, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        be.from_draws(model, WASSAW, change(direct(be.GEV(box_cox=True)).draws))


def test_draws_for_another_sample_are_refused():
    with pytest.raises(be.DataError, match="is not this sample"):
        be.from_draws(be.GEV(), record("santiago"), direct(be.GEV()).idata)


def test_a_variable_that_may_be_part_of_the_tail_is_not_left_out_in_silence(tmp_path):
    fit = direct(be.GEV())
    trend = xr.DataArray(np.linspace(-0.2, 0.2, len(WASSAW)), {"year": WASSAW.time.to_numpy()})
    draws = fit.draws.assign(trend=trend + 0 * fit.draws.location)
    with pytest.warns(be.FitWarning, match=r"'trend'.*ignore=\['trend'\]"):
        be.from_draws(be.GEV(), WASSAW, draws).save(tmp_path / "own.nc")
    assert "'trend'" in be.load(tmp_path / "own.nc").warnings[0]

    moved = draws.assign(location=draws.location + draws.trend.sel(year=2004))
    own = be.from_draws(be.GEV(), WASSAW, moved, ignore=["trend"])
    np.testing.assert_allclose(own.return_level(100).estimate, fit.return_level(100).estimate + 0.2)
    with pytest.raises(be.ModelError, match="ignore has 'tend'"):
        be.from_draws(be.GEV(), WASSAW, draws, ignore="tend")


def test_variables_that_follow_from_the_parameters_are_no_cause_for_a_warning():
    draws = direct(be.GEV()).draws
    derived = draws.assign(scale_log__=np.log(draws.scale), level_100=draws.location)
    assert not be.from_draws(be.GEV(), WASSAW, derived).warnings
