"""Runs a fit over the cells of a grid, in threads or on Dask."""

from bayes_extremes.grid._answers import (
    CellAnswer,
    CellTable,
    CellTableAnswers,
    FitMethod,
    GridQuestion,
    further_answers,
    reported_levels,
)
from bayes_extremes.grid._fit_grid import available_cores, check_grid, fit_grid

__all__ = [
    "CellAnswer",
    "CellTable",
    "CellTableAnswers",
    "FitMethod",
    "GridQuestion",
    "available_cores",
    "check_grid",
    "fit_grid",
    "further_answers",
    "reported_levels",
]
