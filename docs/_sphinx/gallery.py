"""The directive ``gallery``: a card for each notebook, with its title and its first figure."""

from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class Gallery(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        notebooks = (self.env.srcdir / "notebooks").glob("*.ipynb")
        paths = sorted(notebooks, key=lambda path: int(path.name.partition("-")[0]))
        return [nodes.container("", *map(self._card, paths), classes=["gallery"])]

    def _card(self, path: Path) -> nodes.container:
        self.env.note_dependency(path)
        cells = nbformat.read(path, as_version=4).cells
        outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
        figures = [output["image/png"].strip() for output in outputs if "image/png" in output]
        images = [nodes.image(uri=f"data:image/png;base64,{png}", alt="") for png in figures[:1]]
        link = self.parse_text_to_nodes(f"{{doc}}`/notebooks/{path.stem}`")
        return nodes.container("", *images, *link)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("gallery", Gallery)
    return {"parallel_read_safe": True}
