"""The USGS's tables. The codes of flood peaks are tested in ../test_extremes.py."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from records import real_file

from bayes_extremes import DataWarning, read_series

NAN = np.nan


def test_usgs_peaks(path):
    path.write_text(
        "# peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\n"
        "USGS\t01\t1858-00-00\t9999\t7,Bm\nUSGS\t01\t2003-02-23\t999\t\n"
        "USGS\t01\t2003-12-00\t50\t2,4\n"
    )
    with pytest.warns(DataWarning, match="censored.*2004.*historic.*1858"):
        record = read_series(path)
    assert record.to_dict() == {1858: 9999, 2003: 999, 2004: 50}
    assert record.index.name == "water_year"
    assert (record.attrs["censored"], record.attrs["historic"]) == ([2004], [1858])


@pytest.mark.parametrize("options", [{}, {"time": "datetime"}, {"date_format": "%Y-%m-%d %H:%M"}])
def test_usgs_instant_values_keep_the_doubled_hour_apart(path, options):
    path.write_text(
        "agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01\t2020-11-01 01:00\tEDT\t-999\tA\nUSGS\t01\t2020-11-01 01:00\tEST\tIce\tP\n"
    )
    record = read_series(path, **options)
    assert_array_equal(record, [-999, NAN])
    assert list(record.index.hour) == [5, 6]


def test_real_usgs_files():
    with pytest.warns(DataWarning, match="censored.*2002"):
        peaks = read_series(real_file("usgs_peaks_01594440.txt"))
    assert list(peaks.index) == list(range(2000, 2020))
    daily = read_series(real_file("usgs_daily_03335000.txt"))
    assert (daily["1954-06-02"], daily.isna().sum(), daily.attrs["units"]) == (1950, 63, "ft3/s")
