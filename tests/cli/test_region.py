"""``bayes-extremes region``: whole runs, the layouts of its files, and its refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli import _analyse, _region, main
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._region import region_input

NAMES = ["007", "@Mill", "Zürich", "20010112", "12"]
VALUES = np.random.default_rng(0).gumbel(40, 8, (25, 5)).round(1)
VALUES[[0, 1, 9], [0, 0, 4]] = np.nan
WIDE = pd.DataFrame(VALUES, pd.Index(range(1996, 2021), name="year"), pd.Index(NAMES, name="site"))
LONG = WIDE.reset_index().melt("year", value_name="rain").dropna()[["site", "year", "rain"]]
SITES = pd.DataFrame(
    {"lon": [8, 8.5, 9, 8.2, 8.9], "lat": [47, 47.4, 47.1, 46.6, 46.8], "alt": [4, 6, 5, 9, 7]},
    WIDE.columns,
)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WIDE.to_csv("wide.csv")
    SITES.to_csv("sites.csv")


def run(arguments):
    return main(["region", *arguments.split(), "--out", "out"])


def read(arguments, *names):
    options = parser().parse_args(["region", *arguments.split(), "--out", "out"])
    return region_input(options, set(names))


def table_of(name, *index):
    return pd.read_csv(f"out/region_{name}.csv", dtype={"site": str}).set_index(list(index))


@pytest.mark.slow
def test_a_run_and_a_second_one_into_its_folder(tmp_path, capsys):
    out = tmp_path / "out"
    (tmp_path / "towns.csv").write_text("town;lon;lat\n001;8,4;47,0\n")
    assert run("wide.csv --sites sites.csv --coordinates lon lat --predict towns.csv") == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert all(text in printed.out for text in ("100-year levels", "Comparison", "H1", "lambda"))
    levels = table_of("return_levels", "model", "site", "period").estimate.sort_index()
    assert set(levels.index.unique("model")) == {"3-parameter", "4-parameter", "alone"}
    assert set(levels.index.unique("site")) == {"007", "'@Mill", "Zürich", "20010112", "12"}
    # The library gives the same for the same seed.
    region = be.Region(WIDE, sites=SITES, coordinates=("lon", "lat"))
    fit = be.fit_region(be.GEV(), region, seed=1, progress=False)
    expected = fit.return_level(100).estimate.sel(site="007").item()
    assert levels["3-parameter", "007", 100] == pytest.approx(expected)
    town = (
        fit.predict(pd.DataFrame({"lon": [8.4], "lat": [47.0]})).return_level(100).estimate.item()
    )
    predicted = table_of("predictions", "model", "site", "period").estimate.to_dict()
    assert predicted["3-parameter", "001", 100] == pytest.approx(town)
    assert be.load(out / "region_4-parameter.nc").region.table.equals(region.table)
    tests = table_of("l_moment_tests", "statistic").value
    assert tests["H1"] == pytest.approx(be.frequentist.regional(region, seed=1).heterogeneity.H1)
    assert len([*out.glob("*.png")]) == 3

    # Minima of frost at two sites, from a file that has one of the command's own names.
    (-WIDE.iloc[:, :2]).to_csv(source := out / "region_sample.csv")
    (out / "notes.txt").write_text("mine")
    before = source.read_bytes()
    assert run("out/region_sample.csv --tail lower --trend --at time=2030 --periods 20") == 0
    printed = capsys.readouterr()
    assert "Only the three-parameter" in printed.err
    assert "Hosking and Wallis's analysis does not apply" in printed.out
    assert (source.read_bytes(), (out / "notes.txt").read_text()) == (before, "mine")
    assert {path.name.removeprefix("region_") for path in out.glob("region_*")} == {
        *("sample.csv", "sample-2.csv", "parameters.csv", "site_parameters.csv", "comparison.csv"),
        *("return_levels.csv", "return_levels.png", "3-parameter.nc", "no-formula.nc"),
    }
    levels = table_of("return_levels", "model")
    assert (levels.estimate < -WIDE.mean().max()).all()
    assert (set(levels.period), set(levels["at_time"])) == ({20}, {2030})


def test_the_two_commands_share_no_file_name_but_the_reports():
    assert set(_region._FILES) & set(_analyse._FILES) == {"report.html"}


def netcdf(path, engine):
    days = (pd.to_datetime(WIDE.index.astype(str)) - pd.Timestamp("1990")).days + 200
    variables = {
        "rain": (("station", "time"), VALUES.T, {"units": "mm"}),
        "name": ("station", NAMES, {"cf_role": "timeseries_id"}),
        **{name: ("station", column.to_numpy(float)) for name, column in SITES.items()},
    }
    data = xr.Dataset(variables, {"time": ("time", days, {"units": "days since 1990-01-01"})})
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
    data.to_netcdf(path, engine=engine, encoding={"rain": packing})


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (
            lambda path: WIDE.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
            "--encoding cp1252",
        ),
        (lambda path: WIDE.to_csv(path, sep="\t", encoding="utf-16"), ""),
        (lambda path: WIDE.rename_axis(None).to_csv(path), ""),
        (lambda path: WIDE.reset_index().to_csv(path), ""),
        (lambda path: WIDE.to_csv(path, na_rep="-1"), "--missing -1"),
        (lambda path: WIDE.to_excel(path, engine="openpyxl"), ""),
        (lambda path: WIDE.T.to_csv(path), ""),
        (lambda path: WIDE.T.rename_axis("Pegel").to_csv(path), ""),
        (lambda path: LONG.to_csv(path, index=False), ""),
        (lambda path: LONG.to_csv(path), ""),
        (
            lambda path: LONG.assign(date="2000-01-01", station_name=LONG.site + "!").to_csv(path),
            "",
        ),
        (lambda path: LONG.assign(year="13.06." + LONG.year.astype(str)).to_csv(path), ""),
        (lambda path: LONG.assign(snow=1).to_csv(path), "--column rain"),
        (lambda path: LONG.rename(columns={"site": "Ort"}).to_csv(path), "--site-column Ort"),
        (lambda path: pd.concat([LONG.assign(h=1), LONG.assign(h=6)]).to_csv(path), "--select h=6"),
        (lambda path: LONG.to_excel(path, engine="openpyxl", index=False), ""),
        (lambda path: netcdf(path, "h5netcdf"), "--coordinates lon lat"),
        (lambda path: netcdf(path, "scipy"), "--coordinates lon lat"),
    ],
)
def test_every_layout_gives_the_same_region(tmp_path, write, options):
    write(tmp_path / "in.xlsx")  # The format is told from the contents.
    table = read(f"in.xlsx {options}").region.table
    pd.testing.assert_frame_equal(table, WIDE, check_index_type=False)


def test_codes_and_commented_sites_are_reported_once(tmp_path):
    WIDE.to_csv("in.csv", na_rep="-999")
    with pytest.warns(be.DataWarning, match="3 value.*-999") as caught:
        assert read("in.csv").region.table.count().sum() == 122
    assert len(caught) == 1
    LONG.replace({"site": {"12": "#12"}}).to_csv("in.csv", index=False)
    with pytest.warns(be.DataWarning, match="24 row.*#12"):
        read("in.csv")


def test_doubts_about_the_sites_names():
    LONG.assign(site=LONG.site.mask((LONG.site == "007") & (LONG.year > 2010), "7")).to_csv(
        "in.csv"
    )
    with pytest.warns(be.DataWarning, match="'007' and '7' are taken for two sites"):
        read("in.csv")
    WIDE.rename(columns={"Zürich": "Омск"}).to_csv("in.csv", encoding="cp1251")
    with pytest.warns(be.DataWarning, match="not in Unicode"):
        read("in.csv")
    for encoding in ("cp1251", "utf-8"):
        SITES.rename(index={"Zürich": "Омск"}).to_csv("sites.csv", encoding=encoding)
        region = read("in.csv --encoding cp1251 --sites sites.csv", "alt").region
        assert region.sites.alt["Омск"] == 5


def test_a_formulas_names_are_found_in_the_sites_or_by_year(tmp_path):
    sites = SITES.rename(index={"007": "7"}, columns={"alt": "Alt (m)"})
    sites.assign(zone=list("aabbb"), remark=["1", "2", "3", "moved", "5"]).to_csv("sites.csv")
    pd.Series(np.arange(31.0) % 5, pd.Index(range(1990, 2021), name="year"), name="soi").to_csv(
        "soi.csv"
    )
    given = read("wide.csv --sites sites.csv --covariates soi.csv", "alt", "zone", "soi", "time")
    assert given.region.sites.loc["007"].to_dict() == {"alt": 4, "zone": "a"}
    assert given.at == {"soi": 2, "time": 2020}


WITH_SITES = "wide.csv --sites sites.csv"


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        ("none.csv", "", "No such file"),
        ("in.csv", "2001,1,2\n2002,3,4\n", "no header"),
        ("in.csv", "a,b\n1,2\n3,4\n", "--time none"),
        ("in.csv", "year,a,b\n2001,1,2\n2002,3,high\n", "Line 3 has 'high' in column 'b'"),
        ("in.csv", "year;a;b\n2001;1.234;987\n2002;1.456;765\n", "--decimal"),
        ("in.csv", "year,a,b,Mean\n2001,1,3,2\n2002,3,5,4\n", "'Mean' seems to sum up"),
        ("in.csv", "year,a,a\n2001,1,3\n2002,3,5\n", "Two sites are named 'a'"),
        ("in.csv", "year,Ort,rain\n2001,1,3\n2001,2,5\n", "--site-column"),
        ("in.csv", "site,year,a,b\nx,2001,1,3\ny,2001,2,5\n", "--column one of 'a', 'b'"),
        ("in.csv", "site,year,a\nx,2001,1\n,2002,2\nx,2003,2\n", "Line 3 has no site"),
        ("in.csv", "site,year,a\nx,2001,1\nx,2001,2\n", "several values in 2001"),
        ("in.csv", WIDE.iloc[:, :1].to_csv(), "bayes-extremes analyse"),
        ("in.csv --box-cox 0 2", (WIDE - 40).to_csv(), "--box-cox needs positive"),
        ("wide.csv --column 12", "", "--column is for"),
        ("wide.csv --periods 1", "", "--periods must be longer"),
        ("wide.csv --draws 1", "", "--draws must be"),
        ("wide.csv --coordinates lon lat", "", "'lon' must be a column of --sites"),
        ("wide.csv --trend soi", "", "or of --covariates"),
        ("wide.csv --predict sites.csv", "", "--predict needs"),
        ("wide.csv --sites in.csv --trend alt", "alt,x\n1,2\n3,4\n", "does not name its sites"),
        (WITH_SITES, "", "Nothing uses --sites"),
        (f"{WITH_SITES} --coordinates x y", "", "The sites have site, lon, lat, alt"),
        (f"{WITH_SITES} --trend alt --at time=2050", "", "--at needs"),
        (f"{WITH_SITES} --trend alt --predict in.csv", "site,x\na,1\n", "in.csv: It has no column"),
        ("wide.csv --sites in.csv --trend alt", SITES[:4].to_csv(), "--sites has no row for 12"),
        (
            "wide.csv --sites in.csv --coordinates lon lat",
            SITES.assign(lon=[8, 9, 8, "9W", 7]).to_csv(),
            "minus sign",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_gets_a_short_message(tmp_path, capsys, arguments, content, message):
    (tmp_path / "in.csv").write_text(content, "utf-8")
    assert run(arguments) == 1
    error = capsys.readouterr().err
    assert error.startswith("error: ")
    assert message in error
    assert not [*tmp_path.glob("out/*")]


@pytest.mark.usefixtures("_blank_figures")
def test_return_periods_at_each_site_above_a_known_level(capsys):
    pd.Series(np.linspace(0, 2, len(WIDE)), WIDE.index, name="msl").to_csv("msl.csv")
    options = "--shift-trend offset(msl) --covariates msl.csv --at msl=5 --draws 400 --no-report"
    assert run(f"wide.csv --level 70 80 {options}") == 0
    assert "Return periods in years" in capsys.readouterr().out
    found = table_of("return_periods", "model", "site", "level").estimate.to_dict()
    fit = be.load("out/region_3-parameter.nc")
    expected = fit.return_period(80, at={"msl": 5}).estimate.sel(site="007").item()
    assert found["3-parameter", "007", 80] == pytest.approx(expected)
