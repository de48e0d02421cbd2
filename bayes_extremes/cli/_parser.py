"""The command's arguments."""

import argparse
from pathlib import Path

from bayes_extremes import datasets
from bayes_extremes._version import __version__


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="bayes-extremes", description="Bayesian extreme value analysis.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    command = top.add_subparsers(dest="command", required=True).add_parser(
        "analyse",
        help="fit the three- and the four-parameter model, and compare them",
        description="Fit the three- and the four-parameter model, print their parameters, return "
        "levels and comparison, and write the tables, figures and fits to a folder.",
        allow_abbrev=False,
    )
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a CSV file")
    source.add_argument("--example", choices=datasets.__all__, help="an example record instead")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")

    add = command.add_argument_group("the sample").add_argument
    add("--column", help="the column of values, if there are several")
    add("--units", help="the units, for labels")
    add("--tail", choices=("upper", "lower"), default="upper", help="lower: analyse minima")
    add("--blocks-per-year", type=float, metavar="N", help="for maxima of blocks other than years")
    add("--threshold", type=float, help="analyse the peaks beyond this with a point process")
    add("--years", type=float, help="the time observed, for peaks without dates")

    add = command.add_argument_group("the fits").add_argument
    add(
        "--box-cox", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of lambda (-1 4)"
    )
    add("--priors", choices=("weak", "vague"), default="weak")
    add("--periods", type=float, nargs="+", metavar="T", help="in years (2 10 50 100 1000)")
    add("--draws", type=int, default=1000, help="of each of four chains (1000)")
    add("--seed", type=int, default=1, help="(1)")
    return top
