"""Run every notebook, or those named, and save it with its outputs. A warning is a failure."""

import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run(path: Path) -> list[str]:
    """What the notebook wrote to standard error."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=600, record_timing=False)
    client.km = client.create_kernel_manager()
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":  # The kernel then opens no network port.
            client.km.transport, client.km.ip = "ipc", str(Path(folder) / "kernel")
        client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    complaints = [output.text for output in outputs if output.get("name") == "stderr"]
    if not complaints:
        nbformat.write(notebook, path)
    return complaints


if __name__ == "__main__":
    # ArviZ 0.23 announces its successor on the first import of a day; let that be this one.
    from bayes_extremes.common import import_arviz

    import_arviz()
    os.environ.pop("MPLBACKEND", None)  # With another backend, the figures would not be stored.
    failed = False
    for each in list(map(Path, sys.argv[1:])) or sorted(Path(__file__).parent.glob("*.ipynb")):
        start, found = time.perf_counter(), run(each)
        print(f"{each.name}: {time.perf_counter() - start:.0f} s", *found, sep="\n", flush=True)
        failed |= bool(found)
    sys.exit(failed)
