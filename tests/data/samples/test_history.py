"""The input of ``with_history`` is checked as gauged values are."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be

VALUES = stats.genextreme(-0.1, 100, 30).ppf((np.arange(50) + 0.5) / 50)
GAUGED, YEARS = np.arange(1970, 2020), range(1800, 1970)
SAMPLES = {
    "maxima": be.Maxima(VALUES, time=GAUGED),
    "largest": be.Largest(np.c_[VALUES, np.append(np.nan, VALUES[:-1])], time=GAUGED),
    "peaks": be.Peaks(VALUES, threshold=40, years=50, time=GAUGED),
}
MAXIMA = SAMPLES["maxima"]


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_codes_in_a_history(sample):
    for event in (-9999, (-9999, 300), (260, 1e20)):
        with pytest.raises(be.DataError, match=r"code for a missing value.*\(threshold, None\)"):
            sample.with_history(YEARS, 260, {1850: event})
    with pytest.raises(be.DataError, match=r"-999 .*real threshold"):
        sample.with_history(YEARS, -999)
    with pytest.warns(be.DataWarning, match=r"99999 .* was kept"):
        sample.with_history(YEARS, 260, {1850: 99999, 1860: 300})
    assert not sample.with_history(YEARS, 260, {1850: (260, None), 1860: 300}).warnings


def test_a_code_among_minima():
    with pytest.raises(be.DataError, match=r"\(None, threshold\)"):
        be.Maxima(-VALUES, tail="lower").with_history(100, -260, {1850: -9999})


def test_a_real_999_is_judged_against_the_gauged_values():
    events = {1850: 999, 1860: 800, 1870: 801}
    assert not be.Maxima(3 * VALUES).with_history(YEARS, 780, events).warnings


def test_an_event_under_every_gauged_value_is_doubted():
    with pytest.warns(be.DataWarning, match="in 1850 is short of .* as 0 is"):
        MAXIMA.with_history(YEARS, 260, {1850: 0, 1860: 200})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((10**9, 260), "years must be a period of at most"),
        ((range(10**30), 260), "years must be a period of at most"),
        ((YEARS, 260, {1850: True, 1860: 300}), "not True or False"),
        ((YEARS, 260, {1850: 10**400}), "must be a number"),
    ],
)
def test_what_is_no_history_is_refused(arguments, message):
    with pytest.raises(be.DataError, match=message):
        MAXIMA.with_history(*arguments)


def test_an_absurd_time_observed_is_refused_at_once():
    options = {"threshold": 40, "time": GAUGED}
    peaks = be.Peaks(VALUES, years=50, observed=[[1970, 1e12]], **options)
    with pytest.raises(be.DataError, match="gauged: 2500"):
        peaks.with_history([2500], 260)
    with pytest.raises(be.DataError, match="Check years and observed"):
        be.frequentist.fit(be.GPD(risk="time"), peaks)
    with pytest.raises(be.DataError, match="pairs of years"):
        be.Peaks(VALUES, threshold=40, years=50, observed=np.array([["1970", "2020"]], "M8[ns]"))
