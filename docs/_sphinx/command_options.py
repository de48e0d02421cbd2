"""The directive ``command-options``: the options of one command, as its parser has them."""

import argparse
import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from bayes_extremes.cli._parser import parser


class CommandOptions(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        # argparse has no public way to list a parser's commands, groups or options.
        (commands,) = parser()._subparsers._group_actions
        command = commands.choices[self.arguments[0]]
        content: list[nodes.Node] = []
        for group in command._action_groups:
            actions = [action for action in group._group_actions if action.dest != "help"]
            if not actions:
                continue
            content.append(nodes.rubric(text=_capitalised(group.title)))
            if group.description:
                content.append(nodes.paragraph(text=group.description))
            content.append(_table([_row(action, command.prog) for action in actions]))
        return content


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _row(action: argparse.Action, program: str) -> nodes.row:
    formatter = argparse.HelpFormatter(program)
    # The spaces let a long list of choices wrap.
    usage = re.sub(r"(?<=\w),(?=\w)", ", ", formatter._format_action_invocation(action))
    meaning = formatter._expand_help(action) if action.help else ""
    # Smart quotes would turn the two hyphens of an option in the text into a dash.
    cells = [
        nodes.paragraph("", "", nodes.literal(text=usage)),
        nodes.paragraph(text=meaning, support_smartquotes=False),
    ]
    return nodes.row("", *(nodes.entry("", cell) for cell in cells))


def _table(rows: list[nodes.row]) -> nodes.table:
    columns = [nodes.colspec(colwidth=1) for _ in range(2)]
    group = nodes.tgroup("", *columns, nodes.tbody("", *rows), cols=2)
    return nodes.table("", group, classes=["command-options"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("command-options", CommandOptions)
    return {"parallel_read_safe": True}
