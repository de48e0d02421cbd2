"""A record with gaps or other flaws gets the same sample and doubts by every way in."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli._parser import flags_of, parser
from bayes_extremes.cli._sample import sample_from
from bayes_extremes.common import option, worded_for_command

DAYS = pd.date_range("1990", "2019-12-31", name="date")
ROUTINE = re.compile(r"\d+ of \d+ values are missing|\d+ blocks? observed(?!.*most extreme)")
FLAWS = {
    "none": lambda x, rng: x,
    "stub years": lambda x, rng: x[200:-100],
    "an outage": lambda x, rng: x.mask((x.index > "2001-03") & (x.index < "2004-08")),
    "scattered gaps": lambda x, rng: x.mask(rng.random(len(x)) < 0.04),
    "wet days": lambda x, rng: x[x > 6],
    "masked dry days": lambda x, rng: x.where(x > 6),
    "summers only": lambda x, rng: x[x.index.month.isin([5, 6, 7, 8])],
    "few winters": lambda x, rng: x[(x.index.month > 3) | (x.index.year % 5 == 0)],
    "clusters": lambda x, rng: x.ewm(alpha=0.2).mean().round(4),
    "whole units": lambda x, rng: x.round(),
    "dry years": lambda x, rng: x * (x.index.year % 6 > 0),
    "annual peaks": lambda x, rng: x[x.groupby(x.index.shift(92, "D").year).idxmax()],
}
SHARED = {
    "months": st.just([6, 7, 8]),
    "mean": st.just("3D"),
    "absent": st.just("quiet"),
    "resolution": st.just(0),
}
OPTIONS = st.one_of(
    st.fixed_dictionaries({}, optional=SHARED | {"start_month": st.just(10)}),
    st.fixed_dictionaries({"block": st.just("month")}, optional=SHARED),
    st.fixed_dictionaries({"quantile": st.just(0.98)}, optional=SHARED | {"run": st.just("5D")}),
)


def outcome(way):
    """Return the result or None, and the first sentence of each warning or of the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = way()
        except (be.DataError, be.FitError) as error:
            return None, [str(error).partition(". ")[0].removesuffix(".")]
    messages = [str(each.message) for each in caught if not ROUTINE.match(str(each.message))]
    return result, [message.partition(". ")[0].removesuffix(".") for message in messages]


def in_the_library(record, options):
    if "quantile" in options:
        return be.peaks_over_threshold(record, **options)
    is_list = len(record) < 40 and set(options) <= {"resolution"}
    return (be.Maxima if is_list else be.block_maxima)(record, **options)


def through_the_command(record, options, path):
    record.to_csv(path)
    with worded_for_command(flags_of(parser().parse_args(["analyse", "x", "--out", "x"]))):
        typed = shlex.split(" ".join(option(name, value) for name, value in options.items()))
    return sample_from(parser().parse_args(["analyse", str(path), "--out", "x", *typed])).sample


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(flaw=st.sampled_from(sorted(FLAWS)), options=OPTIONS, seed=st.integers(0, 100))
def test_the_library_the_command_and_a_grid_agree(tmp_path, flaw, options, seed):
    rng = np.random.default_rng(seed)
    wave = 1 + 0.3 * np.cos(2 * np.pi * DAYS.day_of_year / 365.25)
    record = FLAWS[flaw](pd.Series(wave * rng.gamma(1.5, 4, len(DAYS)), DAYS).round(4), rng)
    record, model = record.rename("rain"), be.PointProcess() if "quantile" in options else be.GEV()
    alone, doubts = outcome(lambda: fq.fit(model, in_the_library(record, options)))
    command, its_doubts = outcome(
        lambda: fq.fit(model, through_the_command(record, options, tmp_path / "in.csv"))
    )
    data = xr.DataArray([record], {"site": [0], "time": record.index.rename("time")})
    cell, refusal = outcome(
        lambda: fq.fit_many(model, data, periods=50, interval="delta", progress=False, **options)
    )
    assert its_doubts == doubts
    if alone is None or len(alone.sample) < 10:
        assert (alone is None) == (command is None)
        assert refusal or np.isnan(cell.estimate.item())
        return
    np.testing.assert_array_equal(command.sample.values, alone.sample.values)
    assert command.sample.description == alone.sample.description
    assert cell["count"].item() == len(alone.sample)
    assert cell.loglik.item() == pytest.approx(alone.loglik)
    status = cell.status.item()
    assert status[:60] == (doubts[0] if doubts else "ok")[:60] or status.startswith(
        f"{doubts[0]} ("
    )
    assert status.endswith(f"(and {len(doubts) - 1} more)") == (len(doubts) > 1)
