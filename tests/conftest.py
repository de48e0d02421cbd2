import gc
import os

# Each worker has one core, on which the linear algebra's own threads would only wait for each
# other. This has to be set before NumPy is imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
pytest.register_assert_rewrite("records")


def pytest_collection_finish():
    """Compiling makes millions of objects, and by default Python scans them far too often."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("fast_paths") and os.environ.get("BAYES_EXTREMES_FAST_PATHS") == "0":
        pytest.skip("the fast paths are switched off")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from scheduling import SlowFilesFirst

    return SlowFilesFirst(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.fixture
def uncompiled():
    """Run PyTensor's graphs in its interpreter."""
    import pytensor

    # Whatever the mode, a Hessian's loop and the folding of constants call the C compiler.
    # The stack that PyTensor records with each variable takes much of the time to build a graph.
    flags = {"mode": pytensor.compile.Mode("py", None), "cxx": "", "traceback__limit": 0}
    with pytensor.config.change_flags(**flags):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
