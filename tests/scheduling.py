"""Which files the workers of ``pytest -n 2 --dist loadfile`` get, and in which order.

Left alone, xdist starts with the files that have most tests. The slowest files have few, so they
came last and one worker ended long after the other.
"""

from xdist.scheduler import LoadFileScheduling

# These use the same compiled models and the NUTS fits of `records.fitted`, which a process keeps.
ON_ONE_WORKER = (
    "sampling/pymc_backend/test_nuts.py",
    "sampling/direct/test_metropolis.py",
    "posterior/test_reference.py",
    "posterior/test_results.py",
    "posterior/test_storage.py",
    "posterior/test_trends.py",
    "test_docs.py",
)
# The other slow files, the slowest first. A file that is in neither list comes after them.
SLOW = (
    "sampling/pymc_backend/test_natural_model.py",
    "posterior/test_imperfect_records.py",
    "what_changes_nothing/test_the_answer.py",
    "regional/test_storage.py",
    "test_every_combination.py",
    "regional/test_pooling.py",
    "posterior/test_one_prior.py",
    "sampling/pymc_backend/test_kernel.py",
    "sampling/pymc_backend/test_distributions.py",
    "oracle/test_against_the_oracle.py",
)


def _file_of(test_id):
    return test_id.partition("::")[0].removeprefix("tests/")


def _place_in_queue(file):
    if file in ON_ONE_WORKER:
        return 0
    return 1 + (SLOW.index(file) if file in SLOW else len(SLOW))


class SlowFilesFirst(LoadFileScheduling):
    def _split_scope(self, nodeid):
        file = _file_of(nodeid)
        return ON_ONE_WORKER[0] if file in ON_ONE_WORKER else file

    def _assign_work_unit(self, node):
        self.workqueue.move_to_end(min(self.workqueue, key=_place_in_queue), last=False)
        super()._assign_work_unit(node)
