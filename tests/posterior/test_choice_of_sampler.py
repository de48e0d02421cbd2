import numpy as np
import pytest
from records import quiet_fit, record

import bayes_extremes as be
from bayes_extremes.posterior import _fitting


def test_auto_is_direct_for_a_small_model():
    auto, direct = (quiet_fit(be.GEV(), record("wassaw"), sampler=s) for s in ("auto", "direct"))
    assert auto.sampler == "direct"
    assert auto.draws.identical(direct.draws)


@pytest.fixture
def nuts_says_so(monkeypatch):
    def stop(*_):
        raise be.FitError("NUTS was chosen")

    monkeypatch.setattr(_fitting, "_by_nuts", stop)


def test_auto_is_nuts_for_many_parameters(nuts_says_so):
    sample = be.Maxima(np.random.default_rng(0).gumbel(size=200), time=np.arange(1800, 2000))
    assert quiet_fit(be.GEV(location="cr(time, df=7)"), sample, sampler="auto").sampler == "direct"
    with pytest.raises(be.FitError, match="NUTS was chosen"):
        quiet_fit(be.GEV(location="cr(time, df=8)"), sample, sampler="auto")


def test_auto_is_nuts_where_direct_gives_up(nuts_says_so, monkeypatch):
    monkeypatch.setattr("bayes_extremes.sampling.direct._metropolis._MOST_THINNING", 0)
    with pytest.raises(be.FitError, match="cannot serve"):
        quiet_fit(be.GPD(), record("rain"), sampler="direct")
    with pytest.raises(be.FitError, match="NUTS was chosen"):
        quiet_fit(be.GPD(), record("rain"), sampler="auto")
