"""The class of the package's figures, and drawing one for a file that goes to other people."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from bayes_extremes.plot.figures._fonts import add_fallback_fonts, without_repeated_warnings


class HouseFigure(Figure):
    """A figure that a notebook shows once, and that warns once of a font that is missing."""

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """Note that IPython is showing the figure, which it then draws like any other.

        Jupyter's inline backend shows every open figure again when the cell ends, and closes it.
        """
        if self.canvas.manager is not None and "inline" in plt.get_backend():
            plt.close(self)
        return {}

    def draw(self, renderer: Any) -> None:
        with without_repeated_warnings(self):
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with without_repeated_warnings(self):
            return super().get_tightbbox(*arguments, **options)


def as_png(draw: Callable[[Figure], Any], size: tuple[float, float], **options: Any) -> bytes:
    """Return the PNG file of a figure of this size, drawn in `default_style`.

    The figure is made without pyplot, so that none is left open or shown. The `options` are those
    of ``savefig``.
    """
    with default_style():
        figure, file = HouseFigure(figsize=size, layout="constrained"), BytesIO()
        draw(figure)
        add_fallback_fonts(figure)
        figure.savefig(file, format="png", **options)
    return file.getvalue()


def default_style() -> Any:
    """Return a context with Matplotlib's default settings, for figures that go to other people."""
    return plt.style.context("default")
