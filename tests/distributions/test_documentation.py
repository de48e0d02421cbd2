"""The examples run, and importing the distributions stays light."""

import doctest
import subprocess
import sys

import pytest

from bayes_extremes.distributions import _base, _families, _floods, _theory


@pytest.mark.parametrize("module", [_base, _families, _floods, _theory])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_import_is_light():
    script = (
        "import sys, bayes_extremes.distributions\n"
        "print(*{'scipy.stats', 'pymc', 'pytensor', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not result.stdout.strip()
