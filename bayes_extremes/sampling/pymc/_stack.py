"""PyMC and nutpie, imported without the announcement that ArviZ 0.23 makes on the way."""

from bayes_extremes.common import import_arviz

import_arviz()

import nutpie  # noqa: E402
import pymc as pm  # noqa: E402

__all__ = ["nutpie", "pm"]
