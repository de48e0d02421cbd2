"""Runs a fit over the cells of a grid, in threads or on Dask."""

from bayes_extremes.grid._answers import (
    CellAnswer,
    CellTable,
    CellTableAnswers,
    FitMethod,
    GridQuestion,
    check_cell,
    further_answers,
)
from bayes_extremes.grid._fit_grid import available_cores, fit_grid

__all__ = [
    "CellAnswer",
    "CellTable",
    "CellTableAnswers",
    "FitMethod",
    "GridQuestion",
    "available_cores",
    "check_cell",
    "fit_grid",
    "further_answers",
]
