"""``bayes-extremes grid``."""

from bayes_extremes.cli.grid._command import analyse_grid

__all__ = ["analyse_grid"]
