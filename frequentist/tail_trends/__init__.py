"""Semi-parametric estimators and tests of a trend in the tail."""

from frequentist.tail_trends._tail_trend import (
    TailTrend,
    TailTrendPath,
    TailTrendTest,
    tail_trend,
    tail_trend_path,
    tail_trend_test,
)

__all__ = [
    "TailTrend",
    "TailTrendPath",
    "TailTrendTest",
    "tail_trend",
    "tail_trend_path",
    "tail_trend_test",
]
