"""Ordinary tables, as people save them."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_extremes import DataError, DataWarning

NAN = np.nan
CLEAN = "date,máx\n2001-01-02,1.5\n2001-01-13,\n2001-02-03,-20.25\n"
DAYS = ["2001-01-02", "2001-01-13", "2001-02-03"]
# Parameters become test names, which must not differ between workers, and gzip stamps the time.
GZIPPED = gzip.compress(CLEAN.encode(), mtime=0)


def assert_record(record, times, values):
    assert record.dtype == float
    np.testing.assert_array_equal(record.to_numpy(), values)
    assert list(record.index) == [pd.Timestamp(t) if isinstance(t, str) else t for t in times]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")),
        GZIPPED,
        *(module.compress(CLEAN.encode()) for module in (bz2, lzma)),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=|\n" + CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,\n"),
        "Rain at the mill, 2001\nHeight,12\n\n" + CLEAN,
        "2001\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("date,máx", " DATE , MÁX "),
        CLEAN.replace("máx\n", "máx\n,-\n"),
        CLEAN.replace("2001-02", "date,máx\n2001-02"),
        "Mill\n" + CLEAN.replace("2001-02", "Mill\ndate,máx\n2001-02"),
        "date máx\n3.2.2001 -20,25\n13.1.2001 NA\n2.1.2001 1,5\n",
        'date,máx\n"Jan 2, 2001","1,5"\n13-Jan-2001,\n20010203,"-20,25"\n',
        "day,month,year,máx\n2,1,2001,1.5\n13,1,2001,\n3,2,2001,-20.25\n",
        "year,doy,máx\n2001,2,1.5\n2001,13,\n2001,34,-20.25\n",
        'date,máx,note\n2001-01-02,1.5,"two\nlines"\n2001-01-13,,\n2001-02-03,-20.25,\n',
    ],
)
def test_every_form_gives_the_clean_record(read, content):
    assert_record(read(content, column="máx"), DAYS, [1.5, NAN, -20.25])


@pytest.mark.parametrize(
    ("content", "times", "values"),
    [
        ("hs\n1,5\n2\n3,25\n", [0, 1, 2], [1.5, 2, 3.25]),
        ('hs\nNA\n2\n""\n', [0, 1, 2], [NAN, 2, NAN]),
        ("1.5\n2.5\n", [0, 1], [1.5, 2.5]),
        ("1951,3\n1950,4\n", [1950, 1951], [4, 3]),
        ("winter,v\n2000/01,3\n2001/02,4\n", [2001, 2002], [3, 4]),
        (",v\n0,3\n1,4\n", [0, 1], [3, 4]),
        ("2001 1 2 5\n2001 1 3 6\n", ["2001-01-02", "2001-01-03"], [5, 6]),
        ("year,month,mm\n2001,1,5\n2001,2,6\n", ["2001-01-01", "2001-02-01"], [5, 6]),
        ("time v\n2001-01-02 03:00 5\n", ["2001-01-02 03:00"], [5]),
        ("date,time,v\n2001-01-02,24:00,5\n", ["2001-01-03"], [5]),
        ("date,hour,v\n2001-01-02,7,5\n", ["2001-01-02 07:00"], [5]),
        ("t,v\n1/13/2001 12:30 AM,5\n", ["2001-01-13 00:30"], [5]),
        ("t,v\n2001-01-02T03:00:00.25-05:00,5\n", ["2001-01-02 08:00:00.25Z"], [5]),
        ("date,v\n0850-01-02,5\n2900-01-02,6\n", ["0850-01-02", "2900-01-02"], [5, 6]),
        ("date,v\n2001-01-02,1\n2001-01-02,99\n", ["2001-01-02"] * 2, [1, 99]),
        ("date,time,v\n20010102,0010,5\n", ["2001-01-02 00:10"], [5]),
        (
            "v,date\n,2001-01-02\n,2001-01-03\n1,2001-02-03\n",
            [DAYS[0], "2001-01-03", DAYS[2]],
            [NAN, NAN, 1],
        ),
        ("Lat,52.1\nLon,4.3\nHeight,12\n\nyear,v\n2001,1\n", [2001], [1]),
        ("year,v\n2001.5,1\n", ["2001-07-02 12:00"], [1]),
        ("year;v\n2001;1.234,5\n2002;2.000\n", [2001, 2002], [1234.5, 2000]),
    ],
)
def test_the_time_and_the_values_are_found_without_options(read, content, times, values):
    assert_record(read(content), times, values)


def test_leading_gaps_in_another_column_lose_no_row(read):
    assert read("a,b\n,1\nx,2\n" + "3,4\n" * 20, column="b").tolist() == [1, 2] + [4] * 20


def test_names_and_units(read):
    for content in ("Year,Rain (mm)\n1950,3\n", "Year,Rain\n,mm\n1950,3\n"):
        record = read(content, column="rain")
        assert (record.name, record.attrs, record.index.name) == ("Rain", {"units": "mm"}, "year")
    assert isinstance(read("v\n1\n2\n").index, pd.RangeIndex)


@pytest.mark.parametrize(
    ("content", "message", "remedy", "time", "value"),
    [
        ("d,v\n03/04/2001,1\n", "ambiguous.*dayfirst", {"dayfirst": True}, "2001-04-03", 1),
        ("d,v\n03/04/01,1\n", "two digits", {"date_format": "%m/%d/%y"}, "2001-03-04", 1),
        ("year,a,b\n1950,1,2\n", "column= one of 'a', 'b'", {"column": "B"}, 1950, 2),
        ("year,a,a\n1950,1,2\n", "column=", {"column": 2}, 1950, 2),
        ('year,v\n1950,"1,234"\n', "decimals or thousands", {"decimal": "."}, 1950, 1234),
        ("a,b,v\n2001-01-02,2001-01-03,1\n", "'a', 'b'", {"time": "b"}, "2001-01-03", 1),
        ("year,v\n1950,M\n", "Line 2 has 'M'.*missing=", {"missing": "M"}, 1950, NAN),
        ("time,v\n1,5\n", "time=False", {"time": False, "column": "v"}, 0, 5),
        ("a,b,c,v\n99,1,2,5\n", "column=", {"time": False, "column": "v"}, 0, 5),
        ("a,b,c,v\n2,1,2001,5\n", "column=", {"time": ["c", "b", "a"]}, "2001-01-02", 5),
    ],
)
def test_an_ambiguity_names_its_remedy(read, content, message, remedy, time, value):
    with pytest.raises(DataError, match=message):
        read(content)
    assert_record(read(content, **remedy), [time], [value])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "No rows"),
        ("date,v\n2001-02-30,1\n", "Line 2.*calendar"),
        ("date,v\nsoon,1\n2001-01-02,2\n2001-01-03,2\n", "Line 2.*'soon'"),
        ("date,v\n2001-01-02,1\n2001-01-03,2,5\n2001-01-04,3\n", "Line 3 has 3 cells"),
        ("date,v\n13/01/2001,1\n01/14/2001,2\n", "Line 3"),
        ("hs\ninf\n1\n2\n", "Line 2 has 'inf'"),
        ("hs\n<0.1\n1\n2\n", "Line 2 has '<0.1'"),
        ("hs\n1\n1e999\n", "finite"),
        (GZIPPED[:-9], "damaged"),
    ],
)
def test_bad_files(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize("code", [-9999, -999, -999.9])
def test_usual_missing_codes_are_never_values(read, code):
    content = f"v\n1\n{code}\n"
    with pytest.warns(DataWarning, match="missing="):
        assert_record(read(content), [0, 1], [1, NAN])
    assert_record(read(content, missing=code), [0, 1], [1, NAN])
    assert_record(read(content, missing=[]), [0, 1], [1, code])


def test_what_is_doubtful_or_left_out_is_reported(read):
    with pytest.warns(DataWarning, match="Kept.*9999"):
        assert read("v\n1\n9999\n").max() == 9999
    assert read("v\n800\n999\n").max() == 999
    with pytest.warns(DataWarning, match="Total"):
        assert len(read(CLEAN + "Total,-18.75\n")) == 3
    assert_record(read("v\nM\n2\n", missing="M"), [0, 1], [NAN, 2])


@settings(max_examples=200)
@given(
    rows=st.dictionaries(
        st.dates(), st.none() | st.integers(-9000, 9000).map(lambda n: n / 100), min_size=1
    ),
    delimiter=st.sampled_from([",", ";", "\t", "|", " ", "; "]),
    decimal=st.sampled_from(".,"),
    quoted=st.booleans(),
    layout=st.sampled_from(["{y}-{m}-{d}", "{y}/{m}/{d}", "{y}{m}{d}", "{d}.{m}.{y}"]),
    title=st.sampled_from(["", "Río Miño\n", "# gauge 12, 3 m\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    packed=st.booleans(),
)
def test_a_table_reads_back_in_any_dialect(
    read, rows, delimiter, decimal, quoted, layout, title, ending, encoding, packed
):
    table = [("Date", "Level")] + [
        (
            layout.format(y=f"{day.year:04}", m=f"{day.month:02}", d=f"{day.day:02}"),
            "NA" if value is None else str(value).replace(".", decimal),
        )
        for day, value in rows.items()
    ]
    cell = '"{}"' if quoted or decimal == delimiter else "{}"
    text = title + "".join(delimiter.join(map(cell.format, row)) + "\n" for row in table)
    content = text.replace("\n", ending).encode(encoding)
    record = read(gzip.compress(content) if packed else content, dayfirst=True, missing=[])
    days = sorted(rows)
    assert_record(record, map(str, days), np.array([rows[day] for day in days], dtype=float))
    assert record.name == "Level"
