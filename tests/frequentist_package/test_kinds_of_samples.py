"""The frequentist methods on samples with a varying threshold, rounding, history or a floor."""

import numpy as np
import pandas as pd
import pytest

import bayes_extremes as be
import frequentist as fq

DAYS = pd.date_range("1981", "2020-12-31")
RAIN = pd.Series(np.random.default_rng(0).exponential(5, len(DAYS)), DAYS)
VARYING = pd.Series(18.0 + DAYS.month % 3, DAYS)
TAILS = pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])


def threshold_evidence(peaks):
    return fq.suggest_threshold(peaks, resamples=10, seed=1).evidence


@TAILS
@pytest.mark.parametrize(
    "scan",
    [fq.mean_excess, fq.parameter_stability, threshold_evidence],
)
def test_a_varying_threshold_is_scanned_from_its_most_extreme_value(scan, sign, tail):
    varying = be.peaks_over_threshold(sign * RAIN, threshold=sign * VARYING, tail=tail)
    constant = be.peaks_over_threshold(sign * RAIN, threshold=sign * 20, tail=tail)
    found = scan(varying)
    assert found.peaks[sign * 20.0] == (RAIN > 20).sum()
    pd.testing.assert_frame_equal(found, scan(constant))


@TAILS
def test_levels_at_which_peaks_are_missing_are_refused(sign, tail):
    peaks = be.peaks_over_threshold(sign * RAIN, threshold=sign * VARYING, tail=tail)
    with pytest.raises(be.DataError, match=f"reaches {sign * 20} .* threshold {sign * 19}"):
        fq.mean_excess(peaks, thresholds=[sign * 19, sign * 25])
    found = fq.mean_excess(peaks, thresholds=[sign * 25]).mean_excess.item()
    assert found == pytest.approx(RAIN[RAIN > 25].mean() - 25)


def test_a_threshold_that_varies_beyond_the_peaks_needs_the_record():
    peaks = be.peaks_over_threshold(RAIN, threshold=VARYING.where(DAYS.month > 1, 90))
    with pytest.raises(be.DataError, match=r"Only 0 peaks lie beyond 90.* whole record"):
        fq.parameter_stability(peaks)


@TAILS
def test_rounded_peaks_are_measured_from_the_edge_of_the_rounding(sign, tail):
    peaks = be.peaks_over_threshold(sign * RAIN.round(), threshold=sign * 5, tail=tail)
    found = fq.mean_excess(peaks, thresholds=[sign * 5, sign * 5.5])
    # The whole steps beyond the edge are geometric, and a value is half a step past those.
    expected = 0.5 + 1 / np.expm1(1 / 5)
    assert found.mean_excess.iloc[0] == found.mean_excess.iloc[1]
    assert found.mean_excess.iloc[0] == pytest.approx(expected, abs=3 * 5 / len(peaks) ** 0.5)
    scales = fq.parameter_stability(peaks, thresholds=[sign * 5, sign * 5.5]).modified_scale
    assert scales.iloc[0] == pytest.approx(scales.iloc[1])


def test_history_and_censored_peaks_are_not_passed_over_in_silence():
    peaks = be.peaks_over_threshold(RAIN, threshold=20)
    with pytest.warns(be.DataWarning, match="only the gauged peaks"):
        found = fq.mean_excess(peaks.with_history(range(1900, 1980), 60))
    pd.testing.assert_frame_equal(found, fq.mean_excess(peaks))
    flow = (35 - RAIN).clip(lower=0)
    troughs = be.peaks_over_threshold(flow, threshold=15, tail="lower", floor=0)
    with pytest.warns(be.FitWarning, match=rf"{(RAIN >= 35).sum()} peaks are at the floor"):
        fq.parameter_stability(troughs)


def test_a_tail_index_uses_only_the_levels_at_which_no_peak_is_missing():
    peaks, most = be.peaks_over_threshold(RAIN, threshold=VARYING), int((RAIN > 20).sum()) - 1
    top = np.sort(RAIN.to_numpy())[::-1]
    hill = np.mean(np.log(top[:most] / top[most]))
    assert fq.tail_index(peaks, most, method="hill").shape == pytest.approx(hill)
    with pytest.raises(be.DataError, match=f"k of at most {most}"):
        fq.tail_index(peaks, [10, most + 1], method="hill")
    with pytest.raises(be.DataError, match=f"k of at most {most}"):
        fq.compare_tail_index(peaks, most + 1)


def test_a_tail_index_refuses_the_largest_of_each_block():
    with pytest.raises(be.DataError, match="blocks' maxima"):
        fq.tail_index(be.block_largest(RAIN, 3, run=1), 20, method="hill")


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (be.peaks_over_threshold(RAIN, threshold=20), "exposure="),
        (be.peaks_over_threshold(RAIN, threshold=VARYING), "varying threshold"),
        (be.block_maxima(RAIN).with_history(50, 60), "history"),
        (be.block_maxima(RAIN).censor(above=35), "bounds"),
        (be.block_maxima(-RAIN, tail="lower"), "tail='lower'"),
    ],
)
def test_a_tail_trend_refuses_samples_whose_features_it_would_ignore(sample, message):
    with pytest.raises(be.DataError, match=message):
        fq.tail_trend([sample] * 3, 5)


def test_peaks_with_their_exposure_give_the_trend_of_the_whole_periods():
    periods = RAIN.to_numpy().reshape(5, -1) * np.linspace(1, 1.3, 5)[:, None]
    peaks = [be.Peaks(values, threshold=15, years=8) for values in periods]
    found = fq.tail_trend(peaks, 30, exposure=[periods.shape[1]] * 5)
    assert found.c == pytest.approx(fq.tail_trend(periods, 30).c)


@pytest.mark.parametrize("draw", [be.plot.lam, be.plot.pairs])
def test_plots_of_draws_refuse_a_frequentist_fit_by_that_name(draw):
    with pytest.raises(be.ModelError, match="not a frequentist fit"):
        draw(fq.fit(be.GEV(), be.datasets.wassaw()))
