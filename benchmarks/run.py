"""Run every benchmark, or those named: ``python benchmarks/run.py nuts``.

Each prints ratios to a peer that is timed in the same run. Run them on an idle machine.
"""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).parent
    names = sys.argv[1:] or sorted(p.stem.removeprefix("bench_") for p in folder.glob("bench_*.py"))
    for name in names:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, folder / f"bench_{name}.py"], check=True)
