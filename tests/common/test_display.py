"""All that the package prints can be written in cp1252, as Windows writes redirected output."""

import ast
import contextlib
import io

import numpy as np
import pandas as pd
from records import ROOT, fitted

import bayes_extremes as be

# Figures and the report's page can show any letter, and the readers look for some in files.
NOT_PRINTED = ("plot", "reporting", "reading")
PATTERN_FUNCTIONS = ("compile", "match", "fullmatch", "search", "sub")


def texts_in(path):
    """Yield the file's strings, but for docstrings and the patterns of regular expressions."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in PATTERN_FUNCTIONS:
            skipped.update(node.args[:1])
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value


def is_cp1252(text):
    return text.encode("cp1252", "ignore").decode("cp1252") == text


def test_no_message_has_a_letter_beyond_cp1252():
    paths = [*(ROOT / "bayes_extremes").rglob("*.py"), *(ROOT / "frequentist").rglob("*.py")]
    paths = [path for path in paths if not set(path.relative_to(ROOT).parts) & set(NOT_PRINTED)]
    assert len(paths) > 100
    assert not [
        (path.name, text)
        for path in paths
        if not is_cp1252(path.read_text("utf-8"))
        for text in texts_in(path)
        if not is_cp1252(text)
    ]


def printed(result, encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(result, flush=True)
    return stream.buffer.getvalue().decode(encoding)


def test_a_box_cox_fit_is_printed_alike_in_any_encoding():
    fit = fitted(be.GEV(box_cox=True), "wassaw", sampler="direct")
    assert "identify lambda" in printed(fit, "cp1252")
    assert printed(fit, "cp1252") == printed(fit, "utf-8")


def test_the_users_own_letters_are_escaped_only_where_they_must_be():
    values = np.random.default_rng(0).gumbel(40, 8, (40, 3))
    maxima = be.Maxima(values[:, 0], name="Δh", units="m³")
    fit = be.frequentist.fit(be.GEV(), maxima)
    region = be.Region(pd.DataFrame(values, range(1981, 2021), list("abc")), name="Δh")
    for result in (maxima, fit, region, be.GEV(location="Δh")):
        assert "Δh" in printed(result, "utf-8")
        assert printed(result, "cp1252") == printed(result, "utf-8").replace("Δ", "\\u0394")
