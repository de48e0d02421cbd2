"""The command's options, and the way in which messages name them."""

import ast

import pytest
from records import ROOT

from bayes_extremes.cli._parser import flags_of, parser


@pytest.mark.parametrize("command", ["analyse", "grid --periods 100", "region"])
def test_box_cox_takes_two_numbers_or_the_word(command):
    def parsed(words):
        return parser().parse_args(f"{command} --out out in.csv {words}".split()).box_cox

    assert parsed("--box-cox -1 2") == [-1, 2]
    assert parsed("--box-cox invariant") == parsed("--box-cox=invariant") == "invariant"
    for wrong in ("--box-cox 1 invariant", "--box-cox invariant 2", "--box-cox a b"):
        with pytest.raises(SystemExit):
            parsed(wrong)


def test_every_option_that_a_message_names_exists_in_the_command():
    named = {"analyse": set(), "region": set(), "grid": set()}
    for path in (ROOT / "bayes_extremes").rglob("*.py"):
        if path.parent.name in ("grid", "regional"):
            continue
        command = "region" if path.name.startswith(("_region", "_sites")) else "analyse"
        if path.parent.name == "cubes":
            command = "grid"
        source = path.read_text("utf-8")
        if "option(" not in source:
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "option":
                named[command].add(getattr(node.args[0], "value", "column"))
    assert len(named["analyse"]) > 15
    for command, names in named.items():
        assert names - set(flags_of(parser().parse_args([command, "x", "--out", "x"]))) == set()
