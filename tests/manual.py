"""Runs the examples of a page of the manual, and compares what they print with what it shows.

``python tests/manual.py PAGE ...`` fills in the ``text`` blocks that are missing or wrong, and with
``--all`` rewrites those that agree too, unless they leave lines out.

A page's examples run in order, in one namespace and in an empty folder.

- A ``python`` block that prints is followed at once by a ``text`` block with what it prints. The
  package's warnings count as printed, as ``FitWarning: ...``. Any other warning is an error.
- In an ``sh`` block, each ``bayes-extremes`` command must satisfy the parser. It is also run if its
  files are there and it does not use NUTS or a cluster. A ``text`` block after it is optional.
- ``<!-- check: assert ... -->`` is a line of Python, for a number that only the prose states.
- ``<!-- arviz: 0 -->`` or ``<!-- arviz: 1 -->`` keeps the next block to that version of ArviZ.
- ``<!-- figure: NAME.png -->`` after a block names its last figure. ``--figures`` saves those
  beside the page.

Words must agree exactly, but spaces and line breaks are free, and a line of ``...`` stands for any
lines. Whole numbers must agree exactly, and others to one unit of their last digit. From the first
example on a page that draws random numbers, they may be off by a further 2%.

A seed does not give NUTS the same draws with each version of PyMC. ``<!-- tolerance: 10% -->``
before such an example sets its allowance, which then applies to whole numbers too, but not to
years. ``<!-- tolerance: 10% 0.02 -->`` adds an absolute allowance, for numbers near zero.
"""

import argparse
import contextlib
import glob
import io
import re
import shlex
import tempfile
import textwrap
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd

from bayes_extremes import DataWarning, FitWarning, cli
from bayes_extremes.cli._parser import parser
from bayes_extremes.common import import_arviz

WIDTH, FIGURE_DPI = 100, 80
STEP = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```$(?:\n+```text\n(?P<shown>.*?)^```$)?"
    r"|^```.*?^```$"
    r"|<!-- *(?P<comment>check|tolerance|arviz|figure): *(?P<content>.*?) *-->",
    re.DOTALL | re.MULTILINE,
)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
TOKEN = re.compile(rf"{NUMBER}|[^\W\d]\w*|\S")
RANDOM = re.compile(r"seed\b|\bfit(_many|_region)?\(|\.sample\(|bayes-extremes ")


@dataclass(frozen=True)
class Tolerance:
    """How far a number may be off, beyond one unit of its last digit."""

    relative: float = 0.0
    absolute: float = 0.0
    whole_numbers: bool = False

    @classmethod
    def from_comment(cls, content):
        percent, _, absolute = content.partition("%")
        return cls(float(percent) / 100, float(absolute.strip() or 0), whole_numbers=True)

    def accepts(self, shown, printed):
        if shown == printed:
            return True
        if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
            return False
        is_whole = not re.search(r"[.e]", shown)
        is_year = re.fullmatch(r"(1[5-9]|2[01])\d\d", shown)
        if is_year or (is_whole and not self.whole_numbers):
            return False
        numbers = [Decimal(text.replace(",", "")) for text in (shown, printed)]
        # Python drops the zeros at the end of a number, so the longer one tells the precision.
        unit = Decimal(10) ** min(number.as_tuple().exponent for number in numbers)
        excess = float(abs(numbers[0] - numbers[1]) - unit)
        return excess <= self.relative * abs(float(numbers[1])) + self.absolute


LAST_DIGIT = Tolerance()
MONTE_CARLO = Tolerance(relative=0.02)


def agrees(shown, printed, tolerance=LAST_DIGIT):
    """Whether the text on a page is a true account of what was printed."""
    first, *others = (TOKEN.findall(part) for part in re.split(r"(?m)^ *\.\.\. *$", shown))
    tokens = TOKEN.findall(printed)

    def is_at(part, start):
        found = tokens[start : start + len(part)]
        return len(found) == len(part) and all(map(tolerance.accepts, part, found))

    ends = [len(first)] if is_at(first, 0) else []
    for part in others:
        starts = range(ends[0], len(tokens) + 1) if ends else []
        ends = [start + len(part) for start in starts if is_at(part, start)]
    return len(tokens) in ends


@dataclass(frozen=True)
class Example:
    """A block of code that was run, with its place in the page's text."""

    match: re.Match
    printed: str
    tolerance: Tolerance

    @property
    def shown(self):
        return self.match["shown"]

    @property
    def is_right(self):
        if self.shown is None:
            return self.match["language"] == "sh" or not self.printed
        return agrees(self.shown, self.printed, self.tolerance)

    def complaint(self):
        return (
            f"The example at line {_line_of(self.match)} prints\n{self.printed or '(nothing)'}\n"
            f"but the page shows\n{self.shown or '(nothing)'}"
        )

    def filled_in(self):
        code = f"```{self.match['language']}\n{self.match['code']}```"
        return f"{code}\n\n```text\n{self.printed}\n```" if self.printed else code


def run(page, *, save_figures=False):
    """Run a page in the current folder, and return its examples."""
    names = {"__name__": "__main__"}
    examples = []
    usual, stated = LAST_DIGIT, None
    is_next_skipped = was_skipped = False
    for match in STEP.finditer(page.read_text("utf-8")):
        if match["comment"] == "tolerance":
            stated = Tolerance.from_comment(match["content"])
        elif match["comment"] == "check":
            _run_python(match["content"], page, _line_of(match), names)
        elif match["comment"] == "arviz":
            is_next_skipped = match["content"] != import_arviz().__version__[0]
        elif match["comment"] == "figure":
            if save_figures and not was_skipped:
                plt.savefig(page.parent / match["content"], dpi=FIGURE_DPI, bbox_inches="tight")
        elif match["language"]:
            was_skipped, is_next_skipped = is_next_skipped, False
            if was_skipped:
                continue
            if RANDOM.search(match["code"]):
                usual = MONTE_CARLO
            if match["language"] == "python":
                printed = _run_python(match["code"], page, _line_of(match) + 1, names)
            else:
                printed = "".join(map(_run_command, _commands(match["code"])))
            lines = [line.rstrip() for line in printed.splitlines()]
            examples.append(Example(match, "\n".join(lines).strip("\n"), stated or usual))
            stated = None
    return examples


def _line_of(match):
    return match.string.count("\n", 0, match.start()) + 1


def _run_python(code, page, line, names):
    def show(message, category, *_):
        print(textwrap.fill(f"{category.__name__}: {message}", WIDTH))

    # The empty lines make a traceback point at the page's own line.
    compiled = compile("\n" * (line - 1) + code, str(page), "exec")
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(),
        pd.option_context("display.width", WIDTH, "display.max_columns", 20),
    ):
        warnings.simplefilter("error")
        # Both versions of ArviZ make calls that pandas and xarray deprecate.
        for category in (DeprecationWarning, FutureWarning):
            warnings.filterwarnings("ignore", category=category, module="arviz")
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        exec(compiled, names)
    return printed.getvalue()


def _commands(code):
    """The arguments of each of our commands in a block of shell."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "bayes-extremes":
            yield [name for word in words for name in sorted(glob.glob(word)) or [word]]


def _run_command(words):
    """Its warnings and what it prints, or nothing if it can only be parsed."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()) as messages,
    ):
        try:
            status = cli.main(words) if _can_run(parser().parse_args(words)) else 0
        except SystemExit as stop:
            status = stop.code
    assert status == 0, f"bayes-extremes {shlex.join(words)}\n{messages.getvalue()}"
    doubts = re.findall(r"(?m)^warning: .*", messages.getvalue())
    return "".join(textwrap.fill(doubt, WIDTH) + "\n" for doubt in doubts) + printed.getvalue()


def _can_run(options):
    if getattr(options, "sampler", None) == "nuts" or getattr(options, "scheduler", None):
        return False
    values = [value for name, value in vars(options).items() if name != "out"]
    values += [item for value in values if isinstance(value, list) for item in value]
    return all(value.exists() for value in values if isinstance(value, Path))


def without_code(text):
    return re.sub(r"(?ms)^```.*?^```$", "", text)


def links(page):
    """The targets of a page's links and images, except those on the web."""
    prose = re.sub(r"(?s)`[^`]*`|\$\$.*?\$\$", "", without_code(page.read_text("utf-8")))
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose)


def anchors(page):
    """The anchors of a page's headings, as GitHub and MyST make them."""
    headings = re.findall(r"(?m)^#+ +(.*)", without_code(page.read_text("utf-8")))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def fill_in(page, *, everything=False, save_figures=False):
    """Write what a page's examples print into it, and show what was written."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        examples = run(page, save_figures=save_figures)
    changed = [
        example
        for example in examples
        if not example.is_right or (everything and example.shown and "...\n" not in example.shown)
    ]
    for example in reversed(changed):
        text = text[: example.match.start()] + example.filled_in() + text[example.match.end() :]
    page.write_text(text, "utf-8")
    for example in changed:
        print(f"{page.name}, line {_line_of(example.match)}:\n{example.printed}\n")


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description="Fill in what a page's examples print.")
    arguments.add_argument("pages", nargs="+", type=Path)
    arguments.add_argument("--all", action="store_true", help="also where the page agrees")
    arguments.add_argument("--figures", action="store_true", help="save the named figures")
    given = arguments.parse_args()
    matplotlib.use("Agg")
    for path in given.pages:
        fill_in(path.resolve(), everything=given.all, save_figures=given.figures)
