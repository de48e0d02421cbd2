"""The examples in the README, the manual and the docstrings run, and print what is shown."""

import doctest
import importlib
import pkgutil
import re

import manual
import pytest
from records import ROOT

import bayes_extremes
import frequentist
from bayes_extremes.cli._parser import parser

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
MODULES = [bayes_extremes.__name__] + [
    module.name
    for package in (bayes_extremes, frequentist)
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]
PUBLIC_MODULES = ["bayes_extremes", "frequentist"] + [
    f"bayes_extremes.{name}" for name in ("datasets", "distributions", "plot", "pymc")
]
# These pages compile models of their own, or start the command many times.
SLOW_PAGES = ("how-to/pymc.md", "how-to/command.md")


def each_page(slow=()):
    cases = [
        pytest.param(page, marks=[pytest.mark.slow] * page.as_posix().endswith(slow))
        for page in PAGES
    ]
    return pytest.mark.parametrize("page", cases, ids=lambda p: p.relative_to(ROOT).as_posix())


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@each_page(slow=SLOW_PAGES)
@pytest.mark.fast_paths
def test_examples_of_a_page(page):
    complaints = [example.complaint() for example in manual.run(page) if not example.is_right]
    if complaints:
        pytest.fail("\n\n".join(complaints), pytrace=False)


@each_page()
def test_links_of_a_page(page):
    def leads_somewhere(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in manual.anchors(target))

    assert [link for link in manual.links(page) if not leads_somewhere(link)] == []


def test_examples_of_the_docstrings(uncompiled):
    results = [doctest.testmod(importlib.import_module(name), verbose=False) for name in MODULES]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    ("shown", "printed", "tolerance", "expected"),
    [
        ("level  14.5\nft", "level 14.6 ft", manual.LAST_DIGIT, True),
        ("level 14.5", "level 14.7", manual.LAST_DIGIT, False),
        ("level 14.5", "level 14.7", manual.MONTE_CARLO, True),
        ("level 14.5", "level 15.0", manual.MONTE_CARLO, False),
        ("level 14.5", "median 14.5", manual.MONTE_CARLO, False),
        ("level 14.5", "level 14.5 ft", manual.MONTE_CARLO, False),
        ("level 14.5", "level nan", manual.MONTE_CARLO, False),
        ("shape 0.21", "shape -0.21", manual.MONTE_CARLO, False),
        ("p 0.1", "p 0.19", manual.MONTE_CARLO, False),
        ("p 1.0e-05", "p 1.0e-04", manual.MONTE_CARLO, False),
        ("150 peaks", "151 peaks", manual.MONTE_CARLO, False),
        ("150 mm", "155 mm", manual.Tolerance.from_comment("5%"), True),
        ("in 2050", "in 2051", manual.Tolerance.from_comment("5%"), False),
        ("shape 0.01", "shape -0.02", manual.Tolerance.from_comment("5% 0.02"), True),
        ("a\n...\nc\n...", "a b c d", manual.LAST_DIGIT, True),
        ("a\n...\nc", "a b c d", manual.LAST_DIGIT, False),
        ("...\nc\n...\nb", "a b c", manual.LAST_DIGIT, False),
    ],
)
def test_printed_text_is_compared_closely(shown, printed, tolerance, expected):
    assert manual.agrees(shown, printed, tolerance) is expected


def test_a_page_is_filled_in(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1)\n```\n\n```python\nprint(2)\n```\n\n```text\n3\n```\n")
    assert [example.is_right for example in manual.run(page)] == [False, False]
    manual.fill_in(page)
    assert [example.shown for example in manual.run(page)] == ["1\n", "2\n"]


@pytest.mark.parametrize(
    "text",
    [
        "```python\nx = 1\n```\n<!-- check: assert x == 2 -->",
        "```sh\nbayes-extremes analyse absent.csv --out results --no-such-option\n```",
    ],
)
def test_a_wrong_check_or_option_fails(text, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(AssertionError):
        manual.run(page)


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_every_public_name_is_in_the_reference(name):
    lists = re.findall(
        rf"currentmodule:: {re.escape(name)}\n.*?:\w+: \w+\n\n(.*?)```",
        (DOCS / "reference" / "api.md").read_text("utf-8"),
        re.DOTALL,
    )
    module = importlib.import_module(name)
    public = [each for each in module.__all__ if callable(getattr(module, each))]
    assert sorted(" ".join(lists).split()) == sorted(public)
    assert [each for each in public if not getattr(module, each).__doc__] == []


def test_every_command_is_in_the_reference():
    commands = re.search(r"\{(.*?)\}", parser().format_usage())[1].split(",")
    page = (DOCS / "reference" / "command.md").read_text("utf-8")
    assert re.findall(r"\{command-options\} (\w+)", page) == commands
