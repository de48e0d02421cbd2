"""Awkward files are read rightly or say what is needed, and the remedies that they offer work."""

import ast
import re
import warnings

import pytest
from awkward_files import AWKWARD
from records import ROOT, real_file

import bayes_extremes as be
from bayes_extremes import DataError

LAYOUTS = ROOT.parent / "shared" / "data" / "layouts"
LITERAL = r"\{.*?\}|\[.*?\]|'[^']*'|True|False|-?\d+(?:\.\d+)?"
OPTION = rf"\b[a-z_]+=(?:{LITERAL})"


def outcome(path, options, read=be.read_series):
    """Return the record or None, and the messages of the error or the warnings."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        try:
            return read(path, **options), [str(each.message) for each in given]
        except DataError as error:
            return None, [str(error).removeprefix(f"{path}: ")]


def remedies_in(message):
    """Return each set of options that a message offers, as a user would copy it."""
    remedies = [
        {
            word.arg: ast.literal_eval(word.value)
            for word in ast.parse(f"f({text})").body[0].value.keywords
        }
        for text in re.findall(rf"{OPTION}(?:, {OPTION})*", message)
    ]
    if choice := re.search(r"(\w+)= one of ((?:(?:'.*?'|\d+)(?:, )?)+)", message):
        choices = ast.literal_eval(f"[{choice[2]}]")
        remedies += [{choice[1]: each} for each in (*choices[:3], choices[-1])]
    return remedies


def assert_remedies_work(path, options, depth=0):
    """Each remedy must end its message, and lead on to a record through any further remedies."""
    record, messages = outcome(path, options)
    if record is None and " as year=." in messages[0]:
        return assert_remedies_work(path, options | {"year": 2003}, depth)
    assert record is not None or remedies_in(messages[0]), (options, messages)
    assert depth < 10, f"The remedies go round in a circle: {options}"
    for message in messages:
        for remedy in remedies_in(message):
            mended, then = outcome(path, options | remedy)
            assert message not in then, (options, remedy)
            if record is None or mended is None:
                assert_remedies_work(path, options | remedy, depth + 1)


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_file_says_what_is_odd_and_is_read(write, name):
    content, first_try, said, options, expected = AWKWARD[name]
    _, messages = outcome(write(content), first_try)
    assert said in " ".join(messages) if said else not messages, messages
    record, _ = outcome(write(content), first_try | options)
    assert record.dropna().to_dict() == expected.to_dict()


@pytest.mark.parametrize("name", AWKWARD)
def test_the_remedies_for_an_awkward_file_work(write, name):
    for options in ({}, AWKWARD[name].first_try):
        assert_remedies_work(write(AWKWARD[name].content), options)


def test_the_remedies_for_every_shared_layout_work():
    real_file("layouts")
    for path in sorted(LAYOUTS.rglob("*.*")):
        if path.suffix != ".md":
            assert_remedies_work(path, {})


FLOODS = {"time": "daily_ams_dates", "column": "daily_ams", "select": {"regine": 2, "main": 11}}


@pytest.mark.parametrize(
    ("name", "options", "count", "largest", "first", "last"),
    [
        ("code_8888.csv", {"missing": 8888}, 27, 64.5, None, None),
        ("code_99_99_days.txt", {"layout": "days"}, 546, 51.2, "2001-01-01", "2002-06-30"),
        ("value_comma_quality.csv", {"decimal": "."}, 8, 215, None, None),
        (
            "stations_no_header.csv",
            {"column": "7", "select": {1: "UPTON"}, "time": [3, 9, 5]},
            *(6, 5.2, "2004-01-01", "2004-01-06"),
        ),
        ("parameters_above.xlsx", {"column": "Upper"}, 15, 141.5, None, None),
        ("hhmm_as_value.txt", {}, 12, 163, None, None),
        ("decimal_years_no_header.txt", {"column": "1"}, 36, 7104, "1990-01", "1992-12"),
        ("three_header_rows.csv", {"encoding": "cp932", "column": "降水量"}, 6, 41.5, None, None),
        ("preamble_tide.txt", {"column": "ASLVZZ01"}, 24, 3, None, None),
        ("flag_M.csv", {"flagged": "drop"}, 22, 3, None, None),
        ("days_after_date.csv", {"layout": "days"}, 181, 39.2, "2001-01-01", "2001-06-30"),
        ("days_prefixed.csv", {"layout": "days"}, 181, 25.6, "2001-01-01", "2001-06-30"),
        ("months_any_order.csv", {"layout": "months"}, 48, 358.7, "2001-01", "2004-12"),
        ("one_year_sheet.csv", {"layout": "months"}, 365, 36.8, "2001", "2001"),
        ("keyword_lines.spc", {}, 22, 26000, "1905", "1950"),
        (
            "two_digit_years.csv",
            {"date_format": "%d-%b-%y"},
            2191,
            30.3,
            "1966-01-01",
            "1971-12-31",
        ),
        ("code_777_zrxp.dat", {}, 28, 21.13, "2001-01-01", "2001-01-30"),
        (
            "day_month_year_code_100.txt",
            {"column": "4", "time": [3, 2, 1], "missing": -100},
            *(730, 27.48, "2001-01-01", "2003-12-31"),
        ),
        ("station_in_two_columns.txt", FLOODS, 12, 51.65, "1990-05-24", "2001-05-12"),
        ("keys_above_gdf.csv", {}, 36, 20.32, "2001-01-01", "2001-02-09"),
        (
            "header_one_too_many.csv",
            {"column": "Maximum", "header": 10},
            *(20, 22.35, "2001-01-01", "2001-01-20"),
        ),
        ("empty_29_february.csv", {"missing": "***"}, 30, 13.6, "1900-02-15", "1900-03-16"),
        (
            "rows_without_date_or_value.csv",
            {"column": "flom_DOGN", "select": {"snumber": 20001}},
            *(12, 91.75, "1990-05-24", "2001-05-12"),
        ),
    ],
)
def test_the_shared_awkward_files(name, options, count, largest, first, last):
    """The expected values are those of the README beside the files."""
    record = outcome(real_file(f"layouts/unread/{name}"), options)[0].dropna()
    assert (len(record), record.max()) == (count, largest)
    assert str(record.index[0]).startswith(first or "")
    assert str(record.index[-1]).startswith(last or "")
