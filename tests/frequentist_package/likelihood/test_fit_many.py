"""The fast path of `fit_many`, held to cells that are fitted one by one. See also tests/grid."""

import numpy as np
import pytest
from records import partly_slow
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.grid import CellTable, GridQuestion
from frequentist.likelihood._fit_many import solve_table

ENDS = ("estimate", "lower", "upper")


def question(periods, definition="annual", prob=0.95):
    names = ("location", "scale", "shape")
    return GridQuestion(np.array(periods, dtype=float), definition, prob, None, names)


def simulated(shapes, size):
    shapes = np.asarray(shapes, dtype=float)[:, None]
    return stats.genextreme.rvs(-shapes, 30, 5, (len(shapes), size), random_state=size)


def assert_like_one_by_one(values, sign, asked, interval):
    """The cells that were solved agree with `fq.fit`, whose warnings would be errors here."""
    answers = solve_table(CellTable(values, sign), asked, interval)
    for cell in np.flatnonzero(answers.solved):
        row = values[cell][~np.isnan(values[cell])]
        fit = fq.fit(be.GEV(), be.Maxima(row, tail="upper" if sign > 0 else "lower"))
        assert not fit.warnings
        levels = fit.return_level(
            asked.periods, prob=asked.prob, interval=interval, definition=asked.definition
        )
        parameters = fit.summary(prob=asked.prob, interval="delta")
        for ours, theirs in (
            (answers.levels[cell, :, 0], np.array([levels[end] for end in ENDS])),
            (answers.parameters[cell].T, parameters[list(ENDS)].to_numpy().T),
        ):
            # One by one, the search stops within 3e-4 standard errors, and takes them from there.
            assert (np.abs(ours - theirs) < 3e-4 * (theirs[2] - theirs[1])).all()
        assert answers.extras[cell, 0] == pytest.approx(fit.loglik, abs=1e-7)
    return answers.solved


@pytest.mark.parametrize("interval", ["profile", "delta"])
@pytest.mark.parametrize("size", partly_slow([10, 19, 30, 60, 500], 2))
@pytest.mark.fast_paths
def test_it_agrees_with_the_fit_of_each_cell(size, interval):
    values = simulated([-0.45, -0.2, 0, 0.1, 0.3, 0.8], size)
    solved = assert_like_one_by_one(values, 1, question([1.1, 2, 100]), interval)
    assert solved.any()


@pytest.mark.parametrize("interval", ["profile", "delta"])
def test_minima_with_gaps_in_other_units_under_the_other_definition(interval):
    values = 1e5 - 1e3 * simulated([-0.1, 0.1, 0.4], 80)
    values[0, :20] = values[1, ::3] = np.nan
    asked = question([1.5, 10_000], "recurrence", prob=0.8)
    assert assert_like_one_by_one(values, -1, asked, interval).all()


def test_a_cell_is_unsolved_just_if_its_own_fit_warns_or_fails():
    values = simulated(np.linspace(-0.9, -0.2, 24), 30)
    solved = solve_table(CellTable(values, 1), question([100]), "delta").solved
    assert 0 < solved.sum() < len(solved)
    for row in values[~solved]:
        with pytest.raises((be.FitWarning, be.FitError)):
            fq.fit(be.GEV(), be.Maxima(row))
    assert_like_one_by_one(values[solved], 1, question([100]), "delta")


def test_ordinary_cells_are_solved_unless_their_shape_is_irregular():
    table = CellTable(simulated(np.linspace(-0.3, 0.3, 400), 60), 1)
    answers = solve_table(table, question([2, 100, 1000]), "profile")
    assert (answers.solved | (answers.parameters[:, 2, 0] <= -0.499)).all()


def test_a_cell_does_not_depend_on_the_others():
    values = simulated(np.linspace(-0.4, 0.8, 41), 45)
    values[::5, 15:] = values[1::7, ::4] = np.nan
    values[3, :-2] = 7  # No rough fit can be made of this one.
    asked = question([2, 100])
    whole = solve_table(CellTable(values, 1), asked, "profile")
    assert not whole.solved[3]
    for cells in ([0], [3], [22], np.arange(40, 0, -3)):
        part = solve_table(CellTable(np.asfortranarray(values[cells]), 1), asked, "profile")
        for name in ("levels", "parameters", "extras", "solved"):
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[cells])
