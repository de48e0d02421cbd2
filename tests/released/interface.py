"""Lists the public names with their arguments, and the command's options.

``python tests/released/interface.py FILE`` records them at a release.
"""

import inspect
import json
import sys
from functools import cached_property

import numpy as np
import pandas as pd

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli._parser import parser

MODULES = ("", "datasets", "distributions", "frequentist", "plot", "pymc")


def results():
    """An object of each class that users are handed without importing it."""
    rng = np.random.default_rng(0)
    values = rng.pareto(4, 3000) + 1
    days = pd.Series(rng.exponential(size=10957), pd.date_range("1970", periods=10957))
    sample = be.datasets.wassaw()
    bayesian = be.fit(be.GEV(), sample, sampler="direct", seed=0)
    estimate = fq.fit(be.GEV(), sample)
    peaks = be.Peaks(values, threshold=2, years=30)
    region = be.Region(pd.DataFrame(rng.gumbel(30, 8, (30, 5)), range(1981, 2011), list("abcde")))
    pooled = be.fit_region(be.GEV(), region, seed=0, progress=False)
    history = sample.with_history(range(1900, 1950), 14, {1910: (15, 16)})
    return {
        "Maxima()": sample,
        "Peaks()": peaks,
        "Largest()": be.Largest(-np.sort(-rng.gumbel(size=(30, 3)))),
        "Region()": region,
        "HistoricPeriod()": history.history[0],
        "GEV()": be.GEV(),
        "fit()": bayesian,
        "fit().loo()": bayesian.loo(),
        "fit().predictive_maximum()": bayesian.predictive_maximum(10),
        "prior_predictive()": be.prior_predictive(be.GEV(), sample, seed=0),
        "average()": be.average({"one": bayesian}, weights="evidence"),
        "average_thresholds()": be.average_thresholds(be.GPD(), peaks, [2, 2.2], seed=0),
        "fit_region()": pooled,
        "fit_region().loo()": pooled.loo(),
        "fit_region().predict()": pooled.predict(pd.DataFrame(index=["f"])),
        "fq.regional()": fq.regional(region, seed=0, simulations=100),
        "fq.fit()": estimate,
        "fq.fit().profile()": estimate.profile("shape"),
        "fq.fit().goodness_of_fit()": estimate.goodness_of_fit(resamples=19),
        "fq.likelihood_ratio()": fq.likelihood_ratio(fq.fit(be.GEV(shape=0), sample), estimate),
        "fq.tail_index()": fq.tail_index(values, 300, method="hill"),
        "fq.extremal_index()": fq.extremal_index(values, threshold=2),
        "fq.suggest_threshold()": fq.suggest_threshold(values[:300], seed=0),
        "fq.equality_test()": fq.equality_test(values[:1500], values[1500:]),
        "fq.pairwise_equality()": fq.pairwise_equality({"a": values[:1500], "b": values[1500:]}),
        "fq.tail_trend()": fq.tail_trend(days, k=20),
        "fq.tail_trend_test()": fq.tail_trend_test(days, k=20),
        "fq.tail_trend_path()": fq.tail_trend_path(days, k=[20, 30]),
    }


def arguments_of(function):
    """Each argument as [name, kind, default]; a required one has the default None."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def members_of(thing):
    """The arguments of each public method; None for an attribute."""
    found = {}
    for name in dir(thing):
        member = inspect.getattr_static(thing, name)
        if not name.startswith("_"):
            is_method = inspect.isroutine(member) and not isinstance(member, cached_property)
            found[name] = arguments_of(getattr(thing, name)) if is_method else None
    return found


def names():
    """The arguments of everything that can be called, and None for other names."""
    found = {}
    for module_name in MODULES:
        module = getattr(be, module_name) if module_name else be
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module_name or 'be'}.{name}"
            if module_name == "pymc" and inspect.isclass(thing):
                found[f"{label}.dist"] = arguments_of(thing.dist)
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                found[label] = arguments_of(thing)
                if module_name == "distributions" and not issubclass(thing, tuple):
                    found |= {f"{label}.{key}": x for key, x in members_of(thing).items()}
            else:
                found[label] = arguments_of(thing) if inspect.isfunction(thing) else None
    for label, result in results().items():
        found |= {f"{label}.{key}": x for key, x in members_of(result).items()}
    return found


def options():
    """For each option of each subcommand: its number of values, its default and its choices."""
    commands = parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": [action.nargs, repr(action.default), list(action.choices or ())]
        for command, subparser in commands.items()
        for action in subparser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    with open(sys.argv[1], "w", encoding="utf-8") as file:
        groups = {"names": names(), "options": options()}
        blocks = [
            f'"{group}": {{\n'
            + ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in entries.items())
            + "\n}"
            for group, entries in groups.items()
        ]
        file.write("{\n" + ",\n".join(blocks) + "\n}\n")
