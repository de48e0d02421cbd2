"""Fonts for names in scripts that Matplotlib's own font lacks, such as Chinese or Devanagari.

A text that needs it gets an installed font as a fallback; no setting of Matplotlib's is changed. If
there is none, one warning says so, in place of Matplotlib's one for each character.
"""

import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

from bayes_extremes.common import DataWarning, warn

_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")

# By figure, the characters that no font has and that the user has been warned of.
_warned_of: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


def finds_fonts(plot: Callable[_Arguments, _Drawn]) -> Callable[_Arguments, _Drawn]:
    """Make a function that returns an Axes or a Figure give its texts the fonts that they need."""

    @wraps(plot)
    def with_fonts(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        drawn = plot(*args, **kwargs)
        add_fallback_fonts(drawn)
        return drawn

    return with_fonts


def add_fallback_fonts(drawn: Any) -> None:
    """Give each text in an Axes or a Figure fonts for all its characters, or warn."""
    lacking: set[str] = set()
    for text in drawn.findobj(Text):
        missing = {c for c in text.get_text() if not c.isascii() and c.isprintable()}
        families = list(text.get_fontfamily())
        for family in families if missing else ():
            with suppress(ValueError):  # The family is not installed.
                properties = FontProperties(family=[family])
                missing -= _characters_in(findfont(properties, fallback_to_default=False), missing)
        while missing and (best := _best_font(frozenset(missing), len(fontManager.ttflist))):
            families.append(best[0])
            missing -= best[1]
            text.set_fontfamily(families)
        lacking |= missing
    known = _warned_of.setdefault(drawn.figure.figure, set())
    if lacking and not known:
        _warn_of_missing_font(lacking)
    known |= lacking


def _characters_in(path: str, characters: Any) -> set[str]:
    """Return those of the characters that a font file can draw."""
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # The file is gone, or holds only pictures.
        return set()
    return {c for c in characters if font.scalable and font.get_char_index(ord(c))}


@cache
def _best_font(characters: frozenset[str], font_count: int) -> tuple[str, set[str]] | None:
    """Return the installed family that has most of the characters, and those that it has.

    `font_count` makes the cache notice a font that the user has added since.
    """
    best = None
    # Matplotlib's "Last Resort" claims every character, and draws a box for each.
    upright = [
        x for x in fontManager.ttflist if x.style == "normal" and "Last Resort" not in x.name
    ]
    # The house font is of regular weight and has no serifs, so such fonts are tried first.
    for font in sorted(upright, key=lambda x: (x.weight != 400, "Sans" not in x.name, x.name)):
        found = _characters_in(font.fname, characters)
        if found and (best is None or len(found) > len(best[1])):
            best = font.name, found
        if found == characters:
            break
    return best


def _warn_of_missing_font(characters: set[str]) -> None:
    """Name the script and not the characters, so that a run's figures share one warning."""
    script = unicodedata.name(min(characters), "unusual").split()[0]
    warn(
        f"No font that Matplotlib knows has the {script} characters of a name, so a figure shows "
        "boxes for them. Install a font that has them, such as one of the Noto family, and delete "
        "fontlist-*.json from Matplotlib's cache folder so that it is found. Or use other names.",
        DataWarning,
    )


def without_repeated_warnings(figure: Any) -> Any:
    """Return a context in which Matplotlib does not warn again of a figure's missing characters."""
    characters = _warned_of.get(figure)
    return _ignoring_glyphs(characters) if characters else nullcontext()


@contextmanager
def _ignoring_glyphs(characters: set[str]) -> Iterator[None]:
    with warnings.catch_warnings():
        codes = "|".join(str(ord(character)) for character in characters)
        warnings.filterwarnings("ignore", rf"Glyph ({codes}) |Matplotlib currently does not supp")
        yield
