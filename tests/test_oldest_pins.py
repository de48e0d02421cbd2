import runpy

import pytest
from records import ROOT

oldest_pins = runpy.run_path(str(ROOT / ".ci/oldest_pins.py"))["oldest_pins"]


def test_lower_bounds_become_pins():
    given = ["a>=1.2", "a<3; python_version >= '3.12'", "b-c[x]<7, >=5.28", "d>=2; os_name == 'nt'"]
    assert oldest_pins(given) == ["a==1.2", "b-c==5.28", "d==2; os_name == 'nt'"]


def test_a_dependency_without_a_lower_bound_is_refused():
    with pytest.raises(ValueError, match="Give b a lower bound"):
        oldest_pins(["a>=1", "b<2"])
