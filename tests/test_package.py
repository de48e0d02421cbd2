"""Rules that hold across the whole package."""

import inspect

import pytest

import bayes_extremes as be


@pytest.mark.parametrize("name", ["", "datasets", "distributions", "frequentist", "plot", "pymc"])
def test_every_public_name_has_a_docstring(name):
    module = getattr(be, name, be)
    found = [getattr(module, each) for each in module.__all__ if not each.startswith("_")]
    for kind in [each for each in found if inspect.isclass(each)]:
        ours = [
            base
            for base in kind.__mro__
            if base.__module__.startswith(("bayes_extremes", "frequentist"))
        ]
        members = {n for base in ours for n, m in vars(base).items() if hasattr(m, "__get__")}
        found += [getattr(kind, n) for n in members if not n.startswith("_") and name != "pymc"]
    assert found
    assert [each for each in found if not inspect.getdoc(each)] == []
