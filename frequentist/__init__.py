"""Frequentist extreme value methods. The same names are in ``bayes_extremes.frequentist``."""

__all__: list[str] = []
