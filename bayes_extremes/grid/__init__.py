"""Runs a fit over the cells of a grid, in threads or on Dask."""

from bayes_extremes.grid._answers import (
    Answer,
    Method,
    Question,
    Table,
    TableAnswers,
    check_cell,
    further_answers,
)
from bayes_extremes.grid._fit_grid import cores, fit_grid

__all__ = [
    "Answer",
    "Method",
    "Question",
    "Table",
    "TableAnswers",
    "check_cell",
    "cores",
    "fit_grid",
    "further_answers",
]
