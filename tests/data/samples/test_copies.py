"""A site is a copy of another only if it has no value of its own."""

import numpy as np
import pandas as pd
import pytest

from bayes_extremes.data.samples import repeated_records

TABLE = pd.DataFrame(np.random.default_rng(0).gumbel(50, 10, (40, 3)), range(1980, 2020))
A = TABLE[0]


@pytest.mark.parametrize("copy", [A, A.round(1), A.astype("float32"), A.loc[1990:2005]])
def test_a_copy_may_be_rounded_or_cut_short(copy):
    found = repeated_records(TABLE.assign(copy=copy))
    assert (found.source.tolist(), found.overlaps) == ([0, 1, 2, 0], [])


def test_the_longer_record_is_the_source_whichever_comes_first():
    table = pd.DataFrame({"short": A.loc[2000:], "long": A})
    assert repeated_records(table).source.tolist() == [1, 1]


@pytest.mark.parametrize(
    "pair",
    [(A.loc[:2018], A.loc[1981:]), (A, A.mask(A.index == 2000, 140))],
    ids=["one year of its own", "one other value"],
)
def test_a_site_with_a_value_of_its_own_only_overlaps(pair):
    found = repeated_records(pd.concat(pair, axis=1))
    assert (found.source.tolist(), found.overlaps) == ([0, 1], [(0, 1)])


@pytest.mark.parametrize(
    "pair",
    [
        [TABLE[i].mask(A.index == 2002, 1e6) for i in (0, 1)],
        (A, 1.05 * A),
        (A, A.loc[2015:]),
        [(A // 25).iloc[:n] for n in (40, 10)],
    ],
    ids=["one great flood", "a multiple", "five years", "very coarse values"],
)
def test_other_likenesses_are_no_repetition(pair):
    found = repeated_records(pd.concat(pair, axis=1))
    assert (found.source.tolist(), found.overlaps) == ([0, 1], [])
