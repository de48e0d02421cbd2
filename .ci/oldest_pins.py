"""Print a pip constraint for the oldest release of each dependency that pyproject.toml allows."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

# Not ours, but a dependency's: Matplotlib 3.9 makes calls that pyparsing 3.3 deprecates, and a
# warning fails a test.
INDIRECT = ["pyparsing<3.3"]


def oldest_pins(requirements: Iterable[str]) -> list[str]:
    """``numpy>=2.0`` gives ``numpy==2.0``. Every dependency must have a lower bound."""
    names, pins = set(), {}
    for requirement in requirements:
        versions, separator, marker = requirement.partition(";")
        name = re.split(r"[^\w.-]", versions.strip())[0]
        names.add(name)
        if bound := re.search(r">=\s*([\w.]+)", versions):
            pins[name, marker] = f"{name}=={bound[1]}{separator}{marker}"
    if unbounded := names - {name for name, _ in pins}:
        raise ValueError(f"Give {', '.join(sorted(unbounded))} a lower bound in pyproject.toml.")
    return list(pins.values())


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    print("\n".join(oldest_pins(project["project"]["dependencies"]) + INDIRECT))
