"""Run every simulation study, or those named: ``python validation/run.py tail_trend``.

Each prints the tables that the manual quotes. They take minutes, and are not part of the tests.
"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).parent
    names = sys.argv[1:] or sorted(p.stem.removeprefix("study_") for p in folder.glob("study_*.py"))
    for name in names:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, folder / f"study_{name}.py"], check=True)
