"""``bayes-extremes inspect`` shows how a file is read, with a call and a command that work."""

import re
import shlex
import warnings

import pytest
import xarray as xr
from awkward_files import AWKWARD, MONTH, rows
from records import real_file

import bayes_extremes as be
from bayes_extremes.cli import main
from bayes_extremes.cli._options import reading_options
from bayes_extremes.cli._parser import parser
from bayes_extremes.data.reading import read_as_written


def inspect(capsys, path, *words):
    assert main(["inspect", str(path), *words]) == 0
    return capsys.readouterr().out


def assert_call_and_command_agree(printed):
    """Both must read the number of values that the sentence above them states."""
    call, command = printed.splitlines()[-2:]
    count = int(re.search(r"These read ([\d,]+) value", printed)[1].replace(",", ""))
    options = parser().parse_args(shlex.split(command)[1:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.DataWarning)
        assert read_as_written(options.file, reading_options(options)).count() == count
        result = eval(call.strip(), {"be": be})
    assert "read_sample" in call or result.count() == count


def test_the_split_the_columns_and_the_doubts_are_shown(tmp_path, capsys):
    flows = MONTH.mask(MONTH.index.day > 29, -1)
    body = rows(flows, "{t:%d.%m.%Y};{x};{i}.5;ok").replace(";0.5;", ";-999;")
    (tmp_path / "a b.csv").write_text(f"The mill\n\ndate;flow (m3/s);stage;check\n{body}Total;9\n")
    printed = inspect(capsys, tmp_path / "a b.csv")
    text = " ".join(printed.split())
    assert "split at semicolons. The names are in line 3." in text
    assert "31 rows, in lines 4-34. Left out: lines 1, 35." in text
    assert f"numbers 31 0 -1 to {flows.max()} m3/s 2003-01-01 2003-01-31 -1 (2)" in text
    assert "stage numbers 30 1 1.5 to 30.5 2003-01-02 2003-01-31 -999 (1)" in text
    assert "check 1 label 31 0 ok" in text
    assert "Assumed, so check: - --column 'flow (m3/s)'" in text and "--missing -1" in text
    assert_call_and_command_agree(printed)
    assert "Assumed" not in inspect(capsys, tmp_path / "a b.csv", "--column", "stage")


@pytest.mark.parametrize("name", [name for name in AWKWARD if "no year" not in name])
def test_an_awkward_file_gets_a_call_that_works(tmp_path, capsys, name):
    content = AWKWARD[name].content
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_call_and_command_agree(inspect(capsys, tmp_path / "file"))


def test_every_shared_layout_gets_a_call_that_works(capsys):
    for path in real_file("layouts").rglob("*.*"):
        if path.suffix != ".md":
            assert_call_and_command_agree(inspect(capsys, path))


def test_the_variables_of_netcdf_are_listed(tmp_path, capsys):
    variables = {"rain": ("year", [1.5, 2.5], {"units": "mm"}), "wind": ("year", [7.5, 3.5])}
    xr.Dataset(variables, {"year": [2001, 2002]}).to_netcdf(tmp_path / "in.nc", engine="h5netcdf")
    text = " ".join(inspect(capsys, tmp_path / "in.nc").split())
    assert "rain numbers 2 0 1.5 to 2.5 mm 2001 2002" in text and "wind numbers 2 0 3.5" in text


def test_a_file_that_cannot_be_read_shows_its_columns_and_fails(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(AWKWARD["one year's sheet, turned, with no year"].content)
    assert main(["inspect", str(tmp_path / "in.csv"), "--layout", "days"]) == 1
    printed = capsys.readouterr()
    assert "13 labels" in printed.out and "--year" in printed.err
    options = ["--layout", "days", "--year", "2003"]
    assert "365 values" in inspect(capsys, tmp_path / "in.csv", *options)
    assert main(["inspect", str(tmp_path / "absent.csv")]) == 1


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--header 2 --skip 3", {"header": 2, "skip": 3}),
        ("--header none --skip 1-2,9-", {"header": (), "skip": "1-2,9-"}),
        ("--header year flow --widths 4 7", {"header": ("year", "flow"), "widths": (4, 7)}),
        ("--select a=1 a=2 b=3 --year 1950", {"select": {"a": ["1", "2"], "b": "3"}, "year": 1950}),
    ],
)
@pytest.mark.parametrize("command", ["inspect f", "analyse f --out o", "region f --out o"])
def test_the_layout_flags(command, words, options):
    reading = reading_options(parser().parse_args(f"{command} {words}".split()))
    assert {name: getattr(reading, name) for name in options} == options
