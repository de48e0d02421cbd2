"""A program written against a release keeps working. The recorded files are never written again."""

import json
from functools import cache
from pathlib import Path

import pytest
from released import interface

RELEASES = sorted(Path(__file__).parent.glob("interface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
names_now = cache(interface.names)
# Defaults that were changed on purpose: by name and argument, the released one and today's.
CHANGED_DEFAULTS = {
    # With "epm", equal tails of long Fréchet series were rejected in a fifth of the tests at the
    # 5% level. "auto" is "epm" for all but long heavy-tailed records, and "epm" can still be given.
    ("frequentist.equality_test", "estimator"): ("'epm'", "'auto'"),
    ("frequentist.pairwise_equality", "estimator"): ("'epm'", "'auto'"),
}


def with_changed_defaults(name, arguments):
    expected = []
    for argument, kind, default in arguments:
        released, today = CHANGED_DEFAULTS.get((name, argument), (default, default))
        expected.append([argument, kind, today if default == released else default])
    return expected


def breaks(before, now):
    """The ways in which a call that was valid under the arguments `before` could fail `now`."""
    found = [f"{each[0]} has changed or gone" for each in before if each not in now]
    by_position = [each for each in before if each[1] in POSITIONAL]
    if now[: len(by_position)] != by_position:
        found.append("the positional arguments have moved")
    for name, kind, default in now:
        if [name, kind, default] not in before and default is None and "VAR" not in kind:
            found.append(f"{name} is new and has no default")
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_takes_its_arguments(release):
    released = json.loads(release.read_text("utf-8"))["names"]
    assert len(released) > 300
    assert set(released) - set(names_now()) == set()
    for name, arguments in released.items():
        if arguments is None:
            assert names_now()[name] is None, name
        else:
            assert breaks(with_changed_defaults(name, arguments), names_now()[name]) == [], name


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_option_of_the_command_stands(release):
    released, now = json.loads(release.read_text("utf-8"))["options"], interface.options()
    assert len(released) > 40
    for option, (count, default, choices) in released.items():
        assert now[option][:2] == [count, default], option
        assert set(choices) <= set(now[option][2]), option


def test_a_renamed_moved_or_required_argument_is_a_break():
    first, second = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not breaks([first, second], [first, second, ["c", "KEYWORD_ONLY", "2"]])
    assert breaks([first, second], [first, ["c", *second[1:]]])
    assert breaks([first, second], [second, first])
    assert breaks([first], [first, ["c", "KEYWORD_ONLY", None]])
