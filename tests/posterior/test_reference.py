import pytest
from records import REFERENCE, assert_interval, assert_levels, family_of, fitted, record

import bayes_extremes as be

RANGES = {"north_sea": (0, 5), "squared_gev": (-2, 3), "squared_pp": (0, 2)}
TRUE_LAM = 0.5
ENTRIES = [name for name in REFERENCE["posterior"] if name[-1] in "34"]
# NUTS takes long over the larger samples. At their size, tests/sampling holds it to the direct
# sampler.
BY_NUTS = [(entry, "nuts") for entry in ("wassaw_3", "wassaw_4", "de_bilt_3", "de_bilt_4")] + [
    pytest.param(entry, "nuts", marks=pytest.mark.slow) for entry in ("rain_3", "rain_4")
]


@pytest.mark.parametrize(("entry", "sampler"), [(entry, "direct") for entry in ENTRIES] + BY_NUTS)
def test_posterior(entry, sampler):
    name, expected = entry[:-2], REFERENCE["posterior"][entry]
    box_cox = entry.endswith("4") and RANGES.get(name, True)
    fit = fitted(family_of(record(name))(box_cox=box_cox, priors="vague"), name, 5000, sampler)
    assert len(fit.sample) == expected["n"]
    table = fit.summary()[["lower", "estimate", "upper"]]
    for parameter in set(expected) & set(table.index):
        assert_interval(list(table.loc[parameter]), expected[parameter])
    for period, levels in expected["return_level"].items():
        assert_levels(fit.return_level(int(period)), levels, int(period))
    if "log_bayes_factor" in expected:
        assert fit.log_bayes_factor() == pytest.approx(expected["log_bayes_factor"], abs=0.25)
    if name.startswith("squared"):
        assert table.lower["lam"] < TRUE_LAM < table.upper["lam"]
        assert fit.notes[0].startswith("The data identify lambda")


@pytest.mark.parametrize("name", REFERENCE["exact_elpd_gev_vague"])
def test_leave_one_out(name):
    loo = fitted(be.GEV(priors="vague"), name, 5000, "direct").loo()
    assert loo.elpd == pytest.approx(REFERENCE["exact_elpd_gev_vague"][name], abs=0.25)
    assert loo.pointwise.sum() == pytest.approx(loo.elpd)
    assert loo.refitted[record(name).values.argmax()]
