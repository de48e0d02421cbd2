"""The seed, the progress bar and the warnings of `fit_region`, and which fits are compared."""

import pytest
from made_up_regions import hills, hills_fit, pooled, region_of

import bayes_extremes as be


def test_the_same_seed_gives_the_same_draws_and_progress_is_shown(capsys):
    again = be.fit_region(be.GEV(location="height"), region_of(), draws=500, seed=0)
    assert again.draws.identical(hills_fit().draws)
    assert "draw" in capsys.readouterr().err


def test_too_few_draws_are_warned_of():
    with pytest.warns(be.FitWarning) as caught:
        pooled(be.GEV(), region_of(), draws=20)
    assert any("effective sample size" in str(each.message) for each in caught)


def test_a_missing_value_code_is_not_pooled_silently():
    table = hills()[0]
    table.iloc[7, 5] = 9999
    with (
        pytest.warns(be.DataWarning, match="9999"),
        pytest.warns(be.FitWarning, match="s5 has a value far beyond"),
        pytest.warns(be.FitWarning, match="s5: The value 9999"),
    ):
        pooled(be.GEV(), region_of(table))


def test_only_fits_of_one_region_are_compared():
    other = pooled(be.GEV(), region_of(hills()[0][1:]))
    with pytest.raises(be.DataError, match="same region"):
        be.compare({"all": hills_fit(), "fewer": other})
    with pytest.raises(be.ModelError, match="only with others of that region"):
        be.compare({"all": hills_fit(), "one": hills_fit().site("s0")})
