"""The package's own Matplotlib figures, for the plots, the report and the command."""

from bayes_extremes.plot.figures._figure import HouseFigure, as_png, default_style
from bayes_extremes.plot.figures._fonts import finds_fonts

__all__ = ["HouseFigure", "as_png", "default_style", "finds_fonts"]
