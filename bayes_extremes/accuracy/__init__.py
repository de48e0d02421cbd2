"""Learning from many records: how well a model predicts them, and the prior that they give."""

from bayes_extremes.accuracy._backtest import backtest
from bayes_extremes.accuracy._learning import learn_prior

__all__ = ["backtest", "learn_prior"]
