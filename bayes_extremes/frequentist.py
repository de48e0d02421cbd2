"""The names of the top-level package ``frequentist``, which never imports PyMC."""

from frequentist import *  # noqa: F403
from frequentist import __all__ as __all__
