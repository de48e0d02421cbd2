"""Regional frequency analysis by L-moments, after Hosking and Wallis (1997)."""

from frequentist.regions._regional import regional
from frequentist.regions._result import RegionalLMoments

__all__ = ["RegionalLMoments", "regional"]
