import numpy as np
import pytest
from records import direct_fit, fitted, fitted_directly, record
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.common import import_arviz
from bayes_extremes.likelihood import bind
from bayes_extremes.posterior._compare import stacking_weights
from bayes_extremes.posterior._warnings_and_notes import lam_notes


def both(name):
    return {
        "three": fitted_directly(be.GEV(), name),
        "four": fitted_directly(be.GEV(box_cox=True), name),
    }


def test_idata_goes_into_arviz():
    az, fit = import_arviz(), fitted(be.GEV(box_cox=True), "wassaw", sampler="nuts")
    assert list(az.summary(fit.idata).index) == ["location", "scale", "shape", "lam", "shape_y"]
    np.testing.assert_allclose(az.ess(fit.idata)["lam"], fit.summary().ess_bulk["lam"])
    assert az.plot_trace(fit.idata, var_names=["lam"]) is not None
    predictive = getattr(az, "plot_ppc_dist", None) or az.plot_ppc
    assert (
        predictive(
            fit.idata, **{"num_samples" if hasattr(az, "plot_ppc_dist") else "num_pp_samples": 5}
        )
        is not None
    )


def test_replicates_follow_each_draws_law():
    fit = fitted_directly(be.GPD(), "rain")
    draws, values = fit.draws.expand_dims("x", -1), fit.idata["posterior_predictive"]["value"]
    uniforms = stats.genpareto.cdf(values, draws["shape"], 30, draws.scale)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 0.001


def test_terms_that_are_not_refitted_are_arvizs():
    fit = both("wassaw")["three"]
    theirs, ours = import_arviz().loo(fit.idata, pointwise=True), fit.loo()
    terms = theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i
    kept = ~ours.refitted.to_numpy()
    np.testing.assert_allclose(ours.pointwise[kept], terms[kept], atol=0.005)


def test_a_refitted_term_is_the_predictive_density_of_the_rest():
    sample = record("santiago")
    top = sample.values.argmax()
    rest = direct_fit(be.GEV(priors="vague"), be.Maxima(np.delete(sample.values, top)), draws=5000)
    expected = np.log(rest.predictive_maximum(1).pdf(sample.values[top]))
    found = fitted_directly(be.GEV(priors="vague"), "santiago", 5000).loo().pointwise[top]
    assert found == pytest.approx(expected, abs=0.07)


def test_marginal_likelihood_against_its_closed_form():
    from bayes_extremes.likelihood import bind
    from bayes_extremes.sampling import log_evidence

    sample = record("rain")
    priors = {"rate": stats.gamma(2), "scale": stats.expon(scale=10)}
    n, excess = len(sample), np.sum(sample.values - 30)
    by_rate = special.gammaln(n + 2) - (n + 2) * np.log(49)
    z = 2 * np.sqrt(excess / 10)
    by_scale = np.log(2 / 10 * special.kv(n - 1, z)) + (1 - n) / 2 * np.log(10 * excess)
    found = log_evidence(bind(be.GPD(shape=0, priors=priors), sample).target())
    assert found.log_value == pytest.approx(by_rate + by_scale, abs=0.01)


def test_comparison():
    fits = both("eskdale") | {"gumbel": fitted_directly(be.GEV(shape=0), "eskdale")}
    table = be.compare(fits)
    assert list(table.columns) == ["elpd", "se", "elpd_diff", "dse", "weight"]
    assert table.elpd.is_monotonic_decreasing
    assert table.elpd_diff.iloc[0] == table.dse.iloc[0] == 0
    assert table.weight.sum() == pytest.approx(1)
    differences = fits[table.index[2]].loo().pointwise - fits[table.index[0]].loo().pointwise
    assert table.elpd_diff.iloc[2] == pytest.approx(differences.sum())
    assert table.dse.iloc[2] == pytest.approx(np.sqrt(21) * differences.std())
    assert "do not clearly favour" in repr(table)


def test_stacking_weights_of_models_that_explain_separate_values():
    terms = np.where([[1, 1, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]], 0.0, -50.0)
    np.testing.assert_allclose(stacking_weights(terms), [0.75, 0.25, 0], atol=1e-5)


def test_only_fits_of_one_sample_are_compared():
    with pytest.raises(be.DataError, match="same sample"):
        be.compare({"a": both("wassaw")["three"], "b": both("eskdale")["three"]})
    with pytest.raises(be.ModelError, match="dict"):
        be.compare(list(both("wassaw").values()))
    with pytest.raises(be.ModelError, match="box_cox"):
        both("wassaw")["three"].log_bayes_factor()


@pytest.mark.parametrize(
    ("name", "law", "words"),
    [
        ("wassaw", stats.uniform(-1, 5), ["do not identify", "neither end"]),
        ("wassaw", stats.norm(1.5, 0.75), ["only weakly", "is plausible"]),
        ("wassaw", stats.norm(2, 0.2), ["do not rule out the original scale"]),
        ("wassaw", stats.triang(1, -1, 5), ["leans to the upper end"]),
        (
            "squared_pp",
            stats.norm(0.5, 0.1),
            ["data identify lambda:", "scale matters", "neither end"],
        ),
        ("squared_pp", stats.expon(-1, 0.5), ["presses on the lower end", "Widen"]),
    ],
)
def test_what_is_said_of_lam(name, law, words):
    family = be.GEV if name == "wassaw" else be.PointProcess
    problem = bind(family(box_cox=True), record(name))
    text = " ".join(lam_notes(problem, law.ppf(np.linspace(0.001, 0.999, 999))))
    assert all(each in text for each in words)


def test_the_summary_says_that_wassaw_does_not_identify_lam():
    fit = both("wassaw")["four"]
    for text in (repr(fit), fit._repr_html_(), str(fit.summary()), fit.summary()._repr_html_()):
        assert "do not identify lambda" in text


def test_users_text_stays_text_in_html():
    fit = direct_fit(be.GEV(), be.Maxima(record("wassaw").values, name="<script>", units="<b>"))
    for html in (fit._repr_html_(), be.compare({"<script>": fit, "<b>": fit})._repr_html_()):
        assert "&lt;script&gt;" in html
        assert "<script>" not in html
        assert "<b>" not in html
