"""The examples run, and importing the distributions stays light."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

from bayes_extremes.distributions import _base, _families, _theory

MANUAL = Path(__file__).parents[2] / "docs" / "distributions.md"


@pytest.mark.parametrize("module", [_base, _families, _theory])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_manual_examples_that_need_no_compiler():
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    blocks = [block for block in blocks if "pymc" not in block]
    assert blocks
    for block in blocks:
        exec(block, {})


def test_import_is_light():
    script = (
        "import sys, bayes_extremes.distributions\n"
        "print(*{'scipy.stats', 'pymc', 'pytensor', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not result.stdout.strip()
