import numpy as np
import pandas as pd
import pytest
from records import simulated_maxima

import bayes_extremes as be
from bayes_extremes.likelihood import bind

YEARS = np.arange(1950, 2010)
SAMPLE = be.Maxima(simulated_maxima(60, 0), time=YEARS)
TABLE = pd.DataFrame(
    {"soi": np.cos(YEARS), "co2 ppm": 300 + (YEARS - 1950) ** 1.1, "phase": list("abc") * 20}, YEARS
)
HOSTILE = [
    "open('ran', 'w')",
    "I(open('ran', 'w').fileno())",
    "__import__('pathlib').Path('ran').touch()",
    "time + np.save('ran', time)",
    "{time.tofile('ran')}",
    "poly(time, open('ran', 'w').fileno())",
    "bs(time, df=3, knots=open('ran', 'w'))",
    "log(time, out=open('ran', 'w'))",
    "I((lambda: open('ran', 'w'))())",
    "I([open('ran', 'w') for _ in (1,)])",
    "I(time.__class__)",
    "C(phase, contr.custom(open('ran', 'w')))",
]


def design(formula, table=TABLE, sample=SAMPLE):
    problem = bind(be.GEV(location=formula), sample, table)
    return dict(
        zip(
            problem.regression.designs["location"].labels,
            problem.regression.rows.columns["location"],
            strict=True,
        )
    )


@pytest.mark.parametrize("formula", HOSTILE)
def test_anything_off_the_list_is_refused_before_it_runs(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for argument in ("location", "scale", "shape", "risk"):
        with pytest.raises(be.ModelError, match=r"not allowed|cannot be read"):
            be.GEV(**{argument: formula})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time +", "cannot be read"),
        ("y ~ time", "right-hand side"),
        ("time - 1", "intercept"),
        ("(a + b + c + d) ** 40", "too large"),
        ("nao", "'nao'.*time, month, soi"),
        ("time + I(2 * time)", "follows from"),
        ("log(soi)", "not finite"),
        ("log(phase)", "category"),
        ("harmonic(time)", "constant"),
        ("C(month)", "needs dates"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises((be.ModelError, be.DataError), match=message):
        design(formula)


def test_columns_are_centred_at_the_means_and_keep_their_units():
    time, soi = YEARS - YEARS.mean(), TABLE.soi - TABLE.soi.mean()
    co2 = TABLE["co2 ppm"]
    expected = {
        "time": time,
        "time^2": time**2,
        "soi": soi,
        "log(co2 ppm)": np.log(co2 / co2.mean()),
        "phase[b]": TABLE.phase == "b",
        "phase[c]": TABLE.phase == "c",
        "time>1980": YEARS > 1980,
        "time:soi": time * soi,
    }
    found = design("poly(time, 2) + soi + np.log(`co2 ppm`) + phase + I(time > 1980) + time:soi")
    assert set(found) == set(expected)
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, atol=1e-12)
    assert list(design("time:phase")) == ["time:phase[a]", "time:phase[b]", "time:phase[c]"]


def test_splines_span_what_they_should():
    cubic, natural = (
        np.column_stack([np.ones(60), *design(f).values()])
        for f in ("bs(time, df=5)", "cr(time, df=3)")
    )
    assert (cubic.shape[1], natural.shape[1]) == (6, 4)
    for basis, target in ((cubic, (YEARS - 1970.0) ** 3), (natural, YEARS - 1970.0)):
        np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, target)[0], target, atol=1e-7)


def test_covariates_are_aligned_by_label():
    longer = pd.DataFrame({"soi": np.cos(np.arange(1900, 2050))}, range(1900, 2050))[::-1]
    dated = TABLE.set_axis(pd.to_datetime([f"{year}-12-31" for year in YEARS]))
    for table in (longer, dated, TABLE.soi):
        np.testing.assert_allclose(design("soi", table)["soi"], design("soi")["soi"])
    months = pd.date_range("2000", periods=60, freq="ME")
    monthly = be.Maxima(SAMPLE.values, time=months.to_period("M"), blocks_per_year=12)
    found = design("soi + C(month)", pd.DataFrame({"soi": TABLE.soi.to_numpy()}, months), monthly)
    np.testing.assert_allclose(found["soi"], design("soi")["soi"])
    np.testing.assert_array_equal(found["month[3]"], months.month == 3)


def test_a_missing_covariate_names_its_years():
    table = TABLE.drop(1961)
    table.loc[1975, "soi"] = np.nan
    with pytest.raises(be.DataError, match=r"'soi' is missing in 1961, 1975"):
        design("soi", table)
    with pytest.raises(be.DataError, match=r"missing in 1950-2009.*labelled 0 to 59. Index the"):
        design("soi", TABLE.reset_index())
    with pytest.raises(be.DataError, match="several rows"):
        design(
            "soi",
            pd.DataFrame({"soi": np.arange(720.0)}, pd.date_range("1950", periods=720, freq="MS")),
        )
    with pytest.raises(be.DataError, match="time of each value"):
        design("time", None, be.Maxima(SAMPLE.values))


def test_a_missing_maximum_needs_no_covariate():
    with pytest.warns(be.DataWarning, match="1 of 60"):
        sample = be.Maxima(np.where(YEARS == 1961, np.nan, SAMPLE.values), time=YEARS)
    soi = TABLE.soi.drop(1961)
    np.testing.assert_allclose(design("soi", soi, sample)["soi"], soi - soi.mean())


def test_a_gpd_has_no_location_and_priors_need_real_names():
    from scipy import stats

    with pytest.raises(be.ModelError, match="risk="):
        be.GPD(location="time")
    with pytest.raises(be.ModelError, match="location_time"):
        bind(be.GEV(location="time", priors={"location_year": stats.norm()}), SAMPLE)
