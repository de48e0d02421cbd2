"""From a file to a Series in physical units."""

from bayes_extremes.data.reading._read import read_series

__all__ = ["read_series"]
