"""Sphinx's settings. `make docs` builds the manual.

The source folder is the repository's root, so that the notebooks are read where they are, and a
link between a page and a notebook works both in the repository and on the site.
"""

import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import bayes_extremes as be
import frequentist

OWN_FILES = Path(__file__).resolve().parent / "_sphinx"
sys.path.insert(0, str(OWN_FILES))

project = "bayes-extremes"
release = be.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinxcontrib.katex",
    "command_options",
    "gallery",
]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/_sphinx", "**/.ipynb_checkpoints"]
templates_path = [str(OWN_FILES / "templates")]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"
# Browsers draw MathML themselves. KaTeX's other output needs fonts and styles from its CDN.
# That MathML has no space around "log", so a macro adds it.
katex_options = r'output: "mathml", macros: {"\\log": "\\,\\operatorname{log}\\,"},'
katex_css_path = "katex-math.css"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
# Some file systems would take the pages of `Fit` and `fit` for one file.
autosummary_filename_map = {
    f"{package.__name__}.{name}": f"{package.__name__}.{name}-class"
    for package in (be, frequentist)
    for name in package.__all__
    if name != name.lower() and name.lower() in package.__all__
}
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_sphinx/static"]
html_extra_path = ["_sphinx/top"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_context = {"default_mode": "auto"}
html_sidebars = {"docs/index": [], "CONTRIBUTING": []}
html_theme_options = {
    "navbar_align": "left",
    # Only the long pages list their sections. The others need the width for their code.
    "secondary_sidebar_items": {
        "docs/understand/*": ["page-toc"],
        "docs/reference/**": ["page-toc"],
    },
}


def _signature(app: Sphinx, what: str, name: str, thing: Any, *_: Any) -> tuple[str, None] | None:
    """Leave out the arguments of a result's class, which only the package makes."""
    if what != "class" or ".distributions." in name or ".pymc." in name:
        return None
    return None if issubclass(thing, (be.Model, be.Sample, be.Region)) else ("", None)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _signature)
