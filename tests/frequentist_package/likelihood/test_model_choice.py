"""The likelihood-ratio test. `choose_r` is held to a peer in tests/posterior/test_peers.py."""

import pytest
from records import record

import bayes_extremes as be
from bayes_extremes import frequentist as fq


def test_only_nested_fits_are_tested():
    sample = record("wassaw")
    gumbel, full = (fq.fit(be.GEV(shape=shape), sample) for shape in (0, None))
    for smaller, larger in ((full, gumbel), (gumbel, fq.fit(be.GEV(box_cox=2), sample))):
        with pytest.raises(be.ModelError, match="not nested"):
            fq.likelihood_ratio(smaller, larger)
    with pytest.raises(be.DataError, match="same sample"):
        fq.likelihood_ratio(gumbel, fq.fit(be.GEV(), record("eskdale")))
