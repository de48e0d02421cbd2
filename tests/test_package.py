"""Rules that hold across the whole package."""

import ast
import inspect

import pytest
from records import ROOT

import bayes_extremes as be

LAYERS = {
    "cli": 5,
    "posterior": 4,
    "sampling": 3,
    "frequentist": 3,
    "models": 2,
    "plot": 2,
    "distributions": 1,
    "data": 1,
}
FILES = [*(ROOT / "bayes_extremes").glob("*/**/*.py"), *(ROOT / "frequentist").glob("*.py")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def folder_of(module):
    return module.removeprefix("bayes_extremes.").partition(".")[0]


def test_each_folder_imports_only_from_those_below_it():
    assert len(FILES) > 50
    for path in FILES:
        own = folder_of(".".join(path.relative_to(ROOT).parts))
        for folder in set(map(folder_of, imports(path))) - {own}:
            assert LAYERS.get(folder, 0) < LAYERS[own], f"{path.name} imports {folder}"
            assert own == "sampling" or folder not in ("pymc", "pytensor", "nutpie"), path.name


@pytest.mark.parametrize("name", ["", "datasets", "distributions", "frequentist", "plot", "pymc"])
def test_every_public_name_has_a_docstring(name):
    module = getattr(be, name, be)
    found = [getattr(module, each) for each in module.__all__ if not each.startswith("_")]
    for kind in [each for each in found if inspect.isclass(each)]:
        ours = [base for base in kind.__mro__ if base.__module__.startswith("bayes_extremes")]
        members = {n for base in ours for n, m in vars(base).items() if hasattr(m, "__get__")}
        found += [getattr(kind, n) for n in members if not n.startswith("_") and name != "pymc"]
    assert found
    assert [each for each in found if not inspect.getdoc(each)] == []
