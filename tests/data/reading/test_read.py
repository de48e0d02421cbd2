"""The arguments, limits and joining of files that hold for every format."""

import contextlib
import gzip
import warnings
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from records import real_file

from bayes_extremes import DataError, DataWarning, read_series


@pytest.mark.parametrize(
    "options",
    [
        {"column": 1.5},
        {"time": True},
        {"missing": [None]},
        {"decimal": ";"},
        {"sheet": "a"},
        {"encoding": "rot13"},
        {"dayfirst": "yes"},
        {"max_bytes": 0},
        {"flagged": "no"},
    ],
)
def test_bad_options(read, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read("date,v\n2001-01-02,1.5\n", **options)


def test_bad_paths(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path, 3, []):
        with pytest.raises(DataError, match="path"):
            read_series(path)


def test_several_files_continue_a_record(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path, (year, units) in zip(paths, [(1951, "m"), (1950, "m"), (1952, "ft")], strict=True):
        path.write_text(f"year,level ({units})\n{year},{year - 1949}\n")
    record = read_series(paths[:2])
    assert record.dtype == float
    assert list(record.items()) == [(1950, 1), (1951, 2)]
    assert record.attrs == {"units": "m"}
    with pytest.raises(DataError, match="units is 'ft'"):
        read_series(paths)


def test_the_size_limit_counts_after_decompression(read, tmp_path):
    content = b"1\n" * 50_000
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    for packed in (content, gzip.compress(content), (tmp_path / "a.zip").read_bytes()):
        with pytest.raises(DataError, match="limit of 10,000 bytes"):
            read(packed, max_bytes=10_000)
    assert len(read_series(tmp_path / "a.zip")) == 50_000


PIECES = [*',;\t \n\n\n"#-.:/', "1", "12", "2001", "2001-01-02", "03:00", "NA", "x", "1,5", "-999"]
PIECES += ["year", "month", "day", "date", "hour", "time", "(m)", "٣", "²", "\x0c", "Jan"]
STARTS = [b"", b"\x1f\x8b", b"PK\x03\x04", b"CDF\x01", b"\x89HDF\r\n\x1a\n", b"\xff\xfe"]
STARTS += [b"STN,YYYYMMDD,RD\n", b"SOUID,DATE,RR,Q_RR\n", b"YY MM DD hh WVHT\n", b"date,v\n"]
STARTS += [b"agency_cd,site_no,peak_dt,peak_va\n", b"XX000000001200102PRCP    1"]


@settings(max_examples=400)
@given(
    st.sampled_from(STARTS),
    st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode),
)
def test_any_bytes_give_a_series_or_a_data_error(read, start, rest):
    with warnings.catch_warnings(), contextlib.suppress(DataError):
        warnings.simplefilter("ignore", DataWarning)
        record = read(start + rest)
        assert record.dtype == float
        assert record.index.is_monotonic_increasing


DWD = "produkt_klima_tag_19470101_20221231_05490.txt"
SPACED = {"sep": r"\s+", "skiprows": [1]}


@pytest.mark.parametrize(
    ("name", "column", "layout", "divisor"),
    [
        ("RR_STAID000162.txt", "RR", {"skiprows": 19, "na_values": [-9999]}, 10),
        ("neerslaggeg_ESBEEK_831.txt", "RD", {"skiprows": 23}, 10),
        (DWD, "RSK", {"sep": ";", "na_values": [-999]}, 1),
        ("46097h201908qc.txt", "WVHT", SPACED | {"na_values": [99]}, 1),
        ("46097h201908qc.txt", "WDIR", SPACED, 1),
        ("46097.txt", "WVHT", SPACED | {"na_values": ["MM"]}, 1),
        ("CO-OPS_8518750_met.csv", "Highest", {}, 1),
        ("fremantle.csv", "SeaLevel", {}, 1),
        ("venice.csv", "r10", {}, 1),
        ("newlyn.csv", "surge", {}, 1),
        ("north_sea_storm_peaks.csv", "hs", {}, 1),
    ],
)
def test_real_files_against_pandas(name, column, layout, divisor):
    expected = pd.read_csv(real_file(name), skipinitialspace=True, **layout)[column] / divisor
    record = read_series(real_file(name), column=column)
    assert_array_equal(record, expected[::-1] if name == "46097.txt" else expected)


def test_real_wave_files_joined(path):
    files = [real_file("waves_1996_2005.txt"), real_file("waves_2006_2017.txt")]
    path.write_bytes(b"".join(file.read_bytes() for file in files))
    record = read_series(path, column="significant wave height")
    assert len(record) == path.read_bytes().count(b"\n") - 2
    assert (record["1996-01-01 01:00"], record["2017-10-02 05:00"]) == (0.2774, 0.4036)
    assert record.equals(read_series(files, column=1))
