"""The rules of docs/understand/architecture.md on who may use what."""

import ast
import importlib

import pytest
from records import ROOT

LAYERS = {
    "cli": 8,
    "reporting": 7,
    "regional": 6,
    "accuracy": 6,
    "posterior": 5,
    "frequentist": 5,
    "sampling": 2.5,
    "grid": 4,
    "results": 3,
    "checks": 3,
    "likelihood": 2,
    "models": 1,
    "plot": 1,
    "distributions": 0,
    "data": 0,
    "common": -1,
}
# The modules that only gather public names may import from any layer.
TOP = 99
PYMC = ("pymc", "pytensor", "nutpie", "numba")
NAMED_TUPLE_METHODS = ("_replace", "_asdict", "_fields")
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for package in ("bayes_extremes", "frequentist")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def layer_name(module):
    return module.removeprefix("bayes_extremes.").partition(".")[0]


def layer_of(module):
    if module in ("bayes_extremes._version", "bayes_extremes.datasets"):
        return LAYERS["common"] if module.endswith("version") else LAYERS["data"] + 0.5
    is_loose_file = module.count(".") == 1 and module.startswith("bayes_extremes.")
    if module == "bayes_extremes" or (is_loose_file and module in SOURCES):
        return TOP
    return LAYERS[layer_name(module)]


def imports(tree):
    """Each import as (module, name); the name is None for a whole module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Imports are absolute."
            yield from ((node.module, alias.name) for alias in node.names)


def is_ours(module):
    return module.partition(".")[0] in ("bayes_extremes", "frequentist")


def upward_imports(importer, tree):
    for module, _ in imports(tree):
        if is_ours(module) and layer_name(module) != layer_name(importer):
            own = layer_of(importer)
            # The command is a user of the package like any other.
            is_allowed = own == TOP or (layer_name(importer), module) == ("cli", "bayes_extremes")
            if not (layer_of(module) < own or is_allowed):
                yield module


def imports_past_exports(importer, tree):
    """A folder's files are for itself and its subfolders. Others get what it exports."""
    for module, name in imports(tree):
        if not is_ours(module):
            continue
        is_folder = f"{module}.__init__" in SOURCES
        folder = module if is_folder else module.rpartition(".")[0]
        if importer.startswith(f"{folder}.") or name in ("*", "__all__"):
            continue
        if not is_folder or name not in (None, *importlib.import_module(module).__all__):
            yield f"{module}.{name}"


def private_attributes_of_others(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            owner, name = ast.unparse(node.value), node.attr
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            owner, name = ast.unparse(node.args[0]), str(getattr(node.args[1], "value", ""))
        else:
            continue
        is_private = name.startswith("_") and not name.endswith("__")
        if (
            is_private
            and owner not in ("self", "cls", "super()")
            and name not in NAMED_TUPLE_METHODS
        ):
            yield f"{owner}.{name}"


def breaches(rule):
    assert len(SOURCES) > 150
    return {module: found for module, tree in SOURCES.items() if (found := [*rule(module, tree)])}


def test_each_folder_imports_only_from_the_layers_below_it():
    assert breaches(upward_imports) == {}


def test_no_import_reaches_past_a_folders_exports():
    assert breaches(imports_past_exports) == {}


def test_nothing_reaches_into_another_objects_private_attributes():
    assert breaches(lambda _, tree: private_attributes_of_others(tree)) == {}


def test_no_private_name_is_imported():
    def private_names(_, tree):
        for module, name in imports(tree):
            is_file = f"{module}.{name}" in SOURCES
            if is_ours(module) and name and name[0] == "_" and name[-1] != "_" and not is_file:
                yield name

    assert breaches(private_names) == {}


def test_pymc_has_one_home():
    def outside_it(importer, tree):
        if not importer.startswith("bayes_extremes.sampling.pymc."):
            yield from (module for module, _ in imports(tree) if module.partition(".")[0] in PYMC)
        if importer.startswith("frequentist."):
            yield from (module for module, _ in imports(tree) if "pymc" in module)

    assert breaches(outside_it) == {}


@pytest.mark.parametrize(
    ("rule", "source"),
    [
        (upward_imports, "from bayes_extremes.results import level_of"),
        (upward_imports, "from bayes_extremes.plot import trend"),
        (imports_past_exports, "from bayes_extremes.data.samples._peaks import Peaks"),
        (imports_past_exports, "from bayes_extremes.data.samples import _peaks"),
        (lambda _, tree: private_attributes_of_others(tree), "self.fit._problem"),
        (lambda _, tree: private_attributes_of_others(tree), "getattr(sample, '_step', 0)"),
    ],
)
def test_the_rules_notice_a_breach(rule, source):
    assert list(rule("bayes_extremes.models._description", ast.parse(source)))
