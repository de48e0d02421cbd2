"""Once nobody waits for a grid, its threads and Dask tasks stop at their next cell."""

import threading

import pytest
from grid_files import maxima

import bayes_extremes as be
from bayes_extremes.common import _stopping
from bayes_extremes.grid import _fit_grid

# No fast path serves this model, so every cell is bound by itself.
MODEL = be.GEV(box_cox=True, scale="time")
QUESTION = {"periods": 100, "at": {"time": 2020}, "progress": False}


class Cells:
    """Counts the cells that are begun. Each waits until the caller has given the grid up."""

    def __init__(self, monkeypatch):
        self.begun, self.has_begun = 0, threading.Event()
        bind = _fit_grid._Fitter._bind

        def wait_and_bind(*arguments):
            self.begun += 1
            self.has_begun.set()
            for _ in range(2000):  # The limit ends the test if the request never comes.
                if self.begun > 4 or any(holds() for holds in _stopping._conditions.get()):
                    break
                threading.Event().wait(0.01)
            return bind(*arguments)

        monkeypatch.setattr(_fit_grid._Fitter, "_bind", wait_and_bind)

    def press_ctrl_c(self, *_):
        assert self.has_begun.wait(60)
        raise KeyboardInterrupt


@pytest.fixture
def cells(monkeypatch):
    return Cells(monkeypatch)


def test_each_thread_ends_with_the_cell_that_it_has_begun(cells, monkeypatch):
    monkeypatch.setattr(_stopping, "wait", cells.press_ctrl_c)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        be.fit_many(MODEL, maxima(16, 16), workers=2, **QUESTION)
    assert cells.begun <= 2
    assert threading.active_count() <= threads + 1  # tqdm may have started its monitor.


@pytest.mark.parametrize("fit_many", [be.fit_many, be.frequentist.fit_many])
def test_a_chunk_in_dasks_threads_ends_with_its_current_cell(cells, fit_many, monkeypatch):
    import dask.local
    from dask.threaded import ContextAwareThreadPoolExecutor

    def wait_for_a_task(queue):
        while queue.empty():
            if cells.has_begun.wait(0.01):
                raise KeyboardInterrupt
        return queue.get()

    lazy = fit_many(MODEL, maxima(4, 4).chunk(), **QUESTION)
    with monkeypatch.context() as patch, ContextAwareThreadPoolExecutor(1) as pool:
        patch.setattr(dask.local, "queue_get", wait_for_a_task)
        with pytest.raises(KeyboardInterrupt):
            lazy.compute(scheduler="threads", pool=pool)
    assert cells.begun == 1


def test_a_lazy_result_can_be_computed_after_an_interruption(monkeypatch):
    import dask.local

    lazy = be.fit_many(be.GEV(), maxima(1, 2).chunk(), periods=100, seed=1)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(dask.local, "queue_get", interrupt)
        lazy.compute()
    assert lazy.compute().estimate.notnull().all()


@pytest.mark.slow
def test_a_cancelled_chunk_on_a_cluster_ends_with_the_cell_that_it_has_begun(cells, tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        future = client.compute(be.fit_many(MODEL, maxima(4, 4).chunk(), **QUESTION))
        assert cells.has_begun.wait(60)
        future.cancel()
        assert client.submit(abs, -1).result() == 1  # The worker's one thread is free again.
    assert cells.begun == 1
