"""The command's arguments: the options of each subcommand, and the conversion of their text.

The order of the options here is their order in ``--help`` and in the manual. Most options default
to None and are then not passed on, so that the library's own default applies.
"""

import argparse
import math
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from bayes_extremes import datasets
from bayes_extremes._version import __version__
from bayes_extremes.data.samples import OUTLIER_TESTS
from bayes_extremes.models import INVARIANT, PRIOR_SETS, models_by_command_name

_AddArgument = Callable[..., Any]
"""The ``add_argument`` method of a parser, or of one of its groups."""

# The library's arguments that the command spells otherwise, with the parsed name and the flag.
_RENAMED = {
    "months": ("months", "--season"),
    "member": ("members", "--members"),
    "below": ("censor_below", "--censor-below"),
    "above": ("censor_above", "--censor-above"),
    "column": ("variable", "--variable"),
    "r": ("largest", "--largest"),
}
# The settings of an option that takes a formula, which is a linear trend if none is typed.
_FORMULA: dict[str, Any] = {"nargs": "?", "const": "time", "metavar": "FORMULA"}
_LAYOUT = {"choices": ("months", "days"), "help": "a table with a column for each of these"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def parser() -> argparse.ArgumentParser:
    """Build the parser of ``bayes-extremes`` and its subcommands."""
    top = _Parser(
        prog="bayes-extremes", description="Bayesian extreme value analysis.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    _add_analyse(commands)
    _add_region(commands)
    _add_grid(commands)
    _add_inspect(commands)
    return top


def flags_of(options: argparse.Namespace) -> dict[str, str]:
    """Map the library's arguments to the subcommand's flags, so that messages can name those."""
    parsed = [name for name in vars(options) if name not in ("file", "command")]
    flags = {name: f"--{name.replace('_', '-')}" for name in parsed}
    return flags | {argument: flag for argument, (name, flag) in _RENAMED.items() if name in parsed}


class _Parser(argparse.ArgumentParser):
    """A parser that lets ``--box-cox`` take either two numbers or the one word ``invariant``.

    argparse has no option of one or two words that a file's name could follow, so the word is
    doubled before parsing and made single again afterwards.
    """

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse the arguments; ``box_cox`` comes out as a list of numbers, the word, or None."""
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            words += word.split("=") if word == f"--box-cox={INVARIANT}" else [word]
            if words[-2:] == ["--box-cox", INVARIANT]:
                words.append(INVARIANT)
        options = super().parse_args(words, namespace)
        if INVARIANT in (vars(options).get("box_cox") or ()):
            if options.box_cox != [INVARIANT, INVARIANT]:
                self.error(f"--box-cox takes two numbers or the word {INVARIANT}, and not both")
            options.box_cox = INVARIANT
        return options


def _add_analyse(commands: Any) -> None:
    """Add the subcommand that fits one record."""
    command = commands.add_parser(
        "analyse",
        help="fit the three- and the four-parameter model, and compare them",
        description="Fit the three- and the four-parameter model, print their parameters, return "
        "levels and comparison, and write a report, tables, figures and fits to a folder.",
        allow_abbrev=False,
    )
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="*",
        default=[],
        type=Path,
        metavar="FILE",
        help="a record or a table of extremes; several continue one record",
    )
    source.add_argument("--example", choices=datasets.__all__, help="an example record instead")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")

    add = _add_reading(command)
    add("--layout", **_LAYOUT)
    add("--units", help="the units, for labels")

    add = _add_sample(command)
    add(
        "--threshold",
        type=_threshold_or_method,
        help="analyse the peaks beyond this level; 'auto' chooses one; 'average' weighs many",
    )
    add(
        "--quantile",
        type=float,
        help="analyse the peaks beyond this quantile; with 'average', the first threshold",
    )
    add("--run", type=_steps_or_text, help="exceedances this near are one cluster, such as 48h")
    add("--years", type=float, help="the file holds peaks, from this many years observed")
    add("--largest", type=int, metavar="R", help="the R largest events of each block; needs --run")
    add("--rank-columns", nargs="+", metavar="COLUMN", help="the file holds each block's largest")
    add(
        "--members",
        nargs="*",
        metavar="COLUMN",
        help="an ensemble: these columns, or else the files",
    )

    add = _add_recording(command)
    add(
        "--censor-below",
        type=_limit_or_test,
        metavar="LEVEL",
        help="or 'auto' or 'peakfq', for low outliers",
    )
    add("--censor-above", type=_limit_or_test, metavar="LEVEL", help="or 'auto', for minima")
    add("--upper-column", metavar="COLUMN", help="upper bounds, with --column for the lower ones")
    add("--history", type=Path, metavar="FILE", help="a table of year, lower and upper")
    add(
        "--history-period",
        type=float,
        nargs=3,
        action="append",
        metavar=("FIRST", "LAST", "THRESHOLD"),
        help="years in which only the history's events passed the threshold; can be repeated",
    )

    add = _add_trends(command)
    add("--covariates", type=Path, metavar="FILE", help="a table by year or date, for the formulas")
    add("--at", nargs="+", metavar="NAME=VALUE", help="for the levels (the last year, and means)")

    add = command.add_argument_group("the fits").add_argument
    add(
        "--family",
        type=_family_name,
        choices=tuple(models_by_command_name()),
        nargs="+",
        action="extend",
        help="fit these too; the first leads the report. lp3 is log-Pearson III",
    )
    add(
        "--regional-skew",
        type=float,
        nargs=2,
        metavar=("SKEW", "MSE"),
        help="for --family lp3: a regional skew and its mean squared error",
    )
    add(
        "--box-cox",
        type=_end_or_invariant,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of lambda (-1 4), or the one word 'invariant'",
    )
    _add_priors(add)
    add("--periods", type=float, nargs="+", metavar="T", help="in years (2 10 50 100 1000)")
    add("--level", type=float, nargs="+", metavar="X", help="give the return periods of these")
    add("--prob", type=float, default=0.95, help="of the intervals (0.95)")
    _add_definition(add)
    add(
        "--sampler",
        choices=("nuts", "direct", "auto"),
        default="nuts",
        help="direct compiles nothing; auto takes it where it suits (nuts)",
    )
    add("--draws", type=int, default=1000, help="of each of four chains (1000)")
    add("--seed", type=int, default=1, help="of the random numbers (1)")
    _add_report(command)


def _add_region(commands: Any) -> None:
    """Add the subcommand that pools many sites."""
    command = commands.add_parser(
        "region",
        help="pool the annual maxima of many sites",
        description="Fit the three- and the four-parameter model to all the sites of a region at "
        "once, run Hosking and Wallis's analysis, and write a report, tables, figures and fits to "
        "a folder.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="annual maxima, by site and year")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write")

    add = _add_reading(command)
    add("--units", help="the units, for labels")
    add(
        "--site-column",
        metavar="COLUMN",
        help="the column that names the sites, if it is not found",
    )

    add = command.add_argument_group("the region").add_argument
    add("--tail", choices=("upper", "lower"), default="upper", help="lower: the file holds minima")
    add(
        "--season",
        dest="months",
        nargs="+",
        action=_Season,
        metavar="SEASON",
        help="the months that the maxima come from, such as JJA; it is stated with the levels",
    )
    add("--sites", type=Path, metavar="FILE", help="a table with a row for each site")
    add(
        "--coordinates", nargs=2, metavar=("X", "Y"), help="two of its columns; lon lat are degrees"
    )
    add("--predict", type=Path, metavar="FILE", help="a table like it, of places without a record")

    add = command.add_argument_group(
        "formulas, in time and in the columns of --sites and --covariates"
    ).add_argument
    add("--trend", **_FORMULA, help="in the location (time)")
    add("--scale-trend", **_FORMULA, help="in the log scale")
    add("--factor-trend", **_FORMULA, help="in a log factor on the variable; not of the sites")
    add("--shift-trend", **_FORMULA, help="a known amount added to the variable: 'offset(msl)'")
    add("--covariates", type=Path, metavar="FILE", help="a table by year or date, for all sites")
    add("--at", nargs="+", metavar="NAME=VALUE", help="for the levels (the last year, and means)")

    add = command.add_argument_group("the fits").add_argument
    add(
        "--box-cox",
        type=_end_or_invariant,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the range of lambda (-1 4)",
    )
    _add_prior_set(add)
    add("--periods", type=float, nargs="+", metavar="T", help="in years (2 10 50 100 1000)")
    add("--level", type=float, nargs="+", metavar="X", help="give the return periods of these")
    add("--prob", type=float, default=0.95, help="of the intervals (0.95)")
    add("--draws", type=int, default=1000, help="of each of four chains (1000)")
    add("--seed", type=int, default=1, help="of the random numbers (1)")
    _add_report(command)


def _add_grid(commands: Any) -> None:
    """Add the subcommand that fits every cell of a grid."""
    command = commands.add_parser(
        "grid",
        help="fit every cell of a grid",
        description="Fit a model to every cell of a variable in netCDF or Zarr, and write the "
        "return levels and parameters to one CF-conforming file, with a map beside it.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("file", nargs="+", type=Path, metavar="FILE", help="spans of time, or tiles, of one grid")
    add("--out", type=Path, required=True, metavar="FILE", help="netCDF, or Zarr if it is *.zarr")

    add = command.add_argument_group("reading").add_argument
    add("--variable", "--column", dest="variable", metavar="NAME", help="if there are several")
    add("--dim", metavar="NAME", help="the dimension of time, if it is not found")
    add("--time", nargs=1, metavar="NAME", help="the variable of dates or years, or 'none'")
    add("--select", nargs="+", metavar="NAME=LABEL", help="one label of a dimension")
    add("--missing", nargs="+", metavar="CODE", help="codes for a missing value, or 'none'")
    add("--units", help="the units, in place of the file's; nothing is converted")

    add = _add_sample(command)
    add("--threshold", type=_field, metavar="FIELD", help="analyse the peaks beyond this level")
    add("--quantile", type=float, help="analyse the peaks beyond this quantile of each cell")
    add("--run", type=_steps_or_text, help="exceedances this near are one cluster, such as 48h")
    add(
        "--members",
        nargs="?",
        const=True,
        metavar="DIMENSION",
        help="pool an ensemble: along these dimensions, such as number,lead, or else the files",
    )
    _add_recording(command)

    add = _add_trends(command)
    add("--covariates", type=Path, metavar="FILE", help="a table, or netCDF or Zarr by cell")

    add = command.add_argument_group(
        "the answers", "A FIELD is a number, or FILE or FILE:VARIABLE with a value for each cell."
    ).add_argument
    add("--periods", type=float, nargs="+", default=[10, 100], metavar="T", help="years (10 100)")
    _add_definition(add)
    add("--prob", type=float, default=0.95, help="of the intervals (0.95)")
    climate = {"nargs": "+", "action": "extend", "type": _named_field, "metavar": "NAME=FIELD"}
    add("--at", **climate, help="the climate of the answers (the last year, and means)")
    add("--reference", **climate, help="a climate to compare it with, where that differs")
    add(
        "--level",
        type=_field,
        metavar="FIELD",
        help="give the probability and return period of this",
    )

    add = command.add_argument_group("the fits").add_argument
    add(
        "--model",
        "--family",
        type=_family_name,
        choices=tuple(models_by_command_name()),
        help="(gev for maxima, point-process for peaks)",
    )
    add(
        "--box-cox",
        type=_end_or_invariant,
        nargs="*",
        metavar="END",
        help="the four-parameter model, with two ends of lambda's range (-1 4) or 'invariant'",
    )
    add("--method", choices=("bayes", "mle"), default="bayes", help="mle: maximum likelihood")
    add("--interval", choices=("profile", "delta"), help="for maximum likelihood (profile)")
    _add_priors(add)
    add("--draws", type=int, help="the least number of effective draws of a cell (1000)")
    add("--seed", type=int, help="of the random numbers (1)")

    add = command.add_argument_group("the work").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="threads (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster that sees the same files")


def _add_inspect(commands: Any) -> None:
    """Add the subcommand that shows how a file is read."""
    command = commands.add_parser(
        "inspect",
        help="show how a file is read",
        description="Show how a file is split, what each column holds, any doubts, and the call "
        "and the command that read it. Nothing is fitted or written.",
        allow_abbrev=False,
    )
    command.add_argument("file", type=Path, metavar="FILE", help="a table, a workbook or netCDF")
    _add_reading(command)("--layout", **_LAYOUT)


def _add_sample(command: argparse.ArgumentParser) -> _AddArgument:
    """Add the group on how extremes are taken from a record, and return the way to extend it."""
    add = command.add_argument_group("the sample (by default, annual maxima)").add_argument
    add("--tail", choices=("upper", "lower"), default="upper", help="lower: analyse minima")
    add(
        "--season",
        "--months",
        dest="months",
        nargs="+",
        action=_Season,
        help="such as DJF, Dec-Feb or 12,1,2",
    )
    add("--total", type=_steps_or_text, help="analyse running totals, such as 3D")
    add("--mean", type=_steps_or_text, help="analyse running means, such as 7D")
    add("--absent", choices=("unobserved", "quiet"), help="quiet: the file lists only the events")
    add("--per-year", type=float, metavar="N", help="values a year, for a record without dates")
    add("--block", type=_steps_or_text, help="year, month, week, or a number of steps")
    add("--start-month", type=int, metavar="M", help="10 for water years")
    add("--min-coverage", type=float, metavar="SHARE", help="of a block that is kept (0.9)")
    add("--incomplete", choices=("drop", "bound"), help="bound: keep the other blocks as bounds")
    add("--blocks-per-year", type=float, metavar="N", help="the file holds maxima, N a year")
    return add


def _add_recording(command: argparse.ArgumentParser) -> _AddArgument:
    """Add the group on rounding and dry years, and return the way to extend it."""
    add = command.add_argument_group("what is known of the values").add_argument
    add("--resolution", type=_number_or_auto, metavar="STEP", help="of rounding; 0 is exact (auto)")
    add("--floor", type=_number_or_none, help="what the variable cannot go under, or 'none'")
    return add


def _add_trends(command: argparse.ArgumentParser) -> _AddArgument:
    """Add the group of formulas, and return the way to extend it."""
    add = command.add_argument_group("trends").add_argument
    add("--trend", **_FORMULA, help="in the location (time)")
    add("--scale-trend", **_FORMULA, help="in the log scale")
    add("--risk-trend", **_FORMULA, help="in the log relative risk")
    add("--factor-trend", **_FORMULA, help="in a log factor on the variable")
    add(
        "--shift-trend",
        **_FORMULA,
        help="in an amount added to the variable, which moves every level alike for any lambda",
    )
    return add


def _add_report(command: argparse.ArgumentParser) -> None:
    """Add the group on the report."""
    group = command.add_argument_group("the report")
    title_or_none = group.add_mutually_exclusive_group().add_argument
    title_or_none("--title", help="of report.html")
    title_or_none("--no-report", action="store_true", help="do not write it")
    group.add_argument(
        "--about", nargs="+", action="extend", metavar="NAME=TEXT", help="facts under the title"
    )
    group.add_argument(
        "--note", action="append", metavar="TEXT", help="a paragraph; can be repeated"
    )


def _add_prior_set(add: _AddArgument) -> None:
    """Add the choice of a set of priors to a group."""
    add(
        "--priors",
        choices=PRIOR_SETS,
        default="weak",
        help="vague is all but flat; the others hold what long records of that kind say (weak)",
    )


def _add_priors(add: _AddArgument) -> None:
    """Add the choice of priors, and knowledge of levels, to a group."""
    _add_prior_set(add)
    add(
        "--level-prior",
        type=float,
        nargs=3,
        action="append",
        metavar=("PERIOD", "MEAN", "SD"),
        help="normal knowledge of a return level; can be repeated",
    )


def _add_definition(add: _AddArgument) -> None:
    """Add the definition of a return period to a group."""
    add(
        "--definition",
        choices=("annual", "recurrence"),
        default="annual",
        help="of a return period; recurrence allows a year or less (annual)",
    )


def _add_reading(command: argparse.ArgumentParser) -> _AddArgument:
    """Add the group on how a table is read, and return the way to extend it."""
    add = command.add_argument_group("reading").add_argument
    add("--column", help="the column of values, if there are several")
    add("--time", nargs="+", metavar="COLUMN", help="the column or columns of the time, or 'none'")
    add("--missing", nargs="+", metavar="CODE", help="codes for a missing value, or 'none'")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="for dates such as 03/04/2001")
    add("--date-format", help="such as %%d.%%m.%%y")
    add("--delimiter", help="between the columns")
    add("--flagged", choices=("keep", "drop"), help="values that the publisher flags as suspect")
    add("--max-bytes", type=int, metavar="N", help="the size limit, after decompression")
    add("--decimal", choices=(".", ","), help="the decimal mark")
    add("--encoding", help="of a text file")
    add("--sheet", help="of a workbook")
    add("--select", nargs="+", metavar="COLUMN=LABEL", help="one of several stations or variables")
    add(
        "--header",
        nargs="+",
        metavar="LINE",
        help="the line of names, from 0 after --skip; or the names; or 'none'",
    )
    add("--skip", metavar="LINES", help="so many at the top, or ranges such as 1-3,40-")
    add("--year", type=int, help="the first year, if the file has none or only two digits")
    add("--widths", type=int, nargs="+", metavar="N", help="the characters in each column")
    return add


def _steps_or_text(text: str) -> int | str:
    """Read a number of steps, or leave a length of time such as ``48h`` for the library to read."""
    return int(text) if text.isdecimal() else text


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else _number(text, f"{text!r} is neither a number nor 'auto'")


def _limit_or_test(text: str) -> float | str:
    return text if text in OUTLIER_TESTS else _number_or_auto(text)


def _family_name(text: str) -> str:
    """Return the command's name for a family, which may also be given as its class's name."""
    letters = re.sub(r"[\W_]", "", text.lower())
    for name, model_class in models_by_command_name().items():
        if letters in (name.replace("-", ""), model_class.__name__.lower()):
            return name
    return text


def _number_or_none(text: str) -> float:
    """Read a floor. The library takes -inf to mean that there is none."""
    if text == "none":
        return -math.inf
    return _number(text, f"{text!r} is neither a number nor 'none'")


def _threshold_or_method(text: str) -> float | str:
    if text in ("auto", "average"):
        return text
    return _number(text, f"{text!r} is not a number, 'auto' or 'average'")


def _end_or_invariant(text: str) -> float | str:
    """Read an end of the range of λ, or the word that stands for the invariant priors."""
    if text == INVARIANT:
        return text
    return _number(text, f"takes two numbers or 'invariant', not {text!r}")


def _number(text: str, complaint: str) -> float:
    """Read a number, or have argparse stop with the complaint."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(complaint) from None


class FieldFile(NamedTuple):
    """A file with a value for each cell of a grid, and the variable in it if one was named."""

    path: Path
    variable: str | None


def _field(text: str) -> float | FieldFile:
    """Read a number, FILE or FILE:VARIABLE. A file's name may itself have a colon."""
    try:
        number = float(text)
    except ValueError:
        before_colon, _, after_colon = text.rpartition(":")
        for path, variable in ((Path(text), None), (Path(before_colon), after_colon)):
            expanded = os.path.expanduser(path)
            if path.name and os.path.exists(expanded):
                return FieldFile(Path(expanded), variable)
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a local file") from None
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not finite")
    return number


def _named_field(text: str) -> tuple[str, float | FieldFile]:
    """Read NAME=FIELD."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as time=2050")
    return name.strip(), _field(value)


class _Season(argparse.Action):
    """The action that turns months, ranges of them or runs of initials into a list of numbers."""

    def __call__(self, _: Any, options: Any, values: Any, __: Any = None) -> None:
        parts = re.split(r"[,\s]+", " ".join(values).lower().strip(" ,"))
        options.months = [month for part in parts for month in self._months(part)]

    def _months(self, part: str) -> list[int]:
        """Read one part, such as ``12``, ``dec-feb`` or ``djf``. It may pass the new year."""
        ends = [_month_number(end) for end in part.split("-")]
        two_years_of_initials = "".join(name[0] for name in _MONTHS) * 2
        if all(ends) and len(ends) <= 2:
            start, count = ends[0] - 1, (ends[-1] - ends[0]) % 12 + 1
        elif 2 <= len(part) <= 12 and part in two_years_of_initials:
            start, count = two_years_of_initials.index(part), len(part)
        else:
            raise argparse.ArgumentError(
                self, f"{part!r} is no season; write DJF, Dec-Feb or 12,1,2"
            )
        return [(start + i) % 12 + 1 for i in range(count)]


def _month_number(text: str) -> int:
    """Return a month's number, from 1 to 12, or 0 if the text is no month's number or name."""
    if text.isdecimal():
        return int(text) if int(text) <= 12 else 0
    return _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else 0
