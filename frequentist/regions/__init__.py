"""Regional frequency analysis by L-moments, after Hosking and Wallis (1997)."""

from frequentist.regions._regional import RegionalLMoments, regional

__all__ = ["RegionalLMoments", "regional"]
