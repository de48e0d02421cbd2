"""Signals unwind the stack where there is something to remove, and wait where they must.

Only child processes get real signals. Elsewhere a test calls the handler as Python would.
"""

import contextlib
import os
import signal
import subprocess
import sys

import pytest

from bayes_extremes.common import interrupted_by_signals, signals_held, stop_if_asked

SAVE_AND_BE_TERMINATED = """
import os, sys, time
import bayes_extremes as be
fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
def wait_for_the_signal(_):
    print("writing", flush=True)
    time.sleep(600)
os.fsync = wait_for_the_signal
fit.save(sys.argv[1])
"""


def as_if_signalled(number):
    signal.getsignal(number)(number, None)


def test_a_held_signal_is_handled_when_the_block_ends():
    steps = []
    with pytest.raises(KeyboardInterrupt), interrupted_by_signals(then_terminate=False):
        with signals_held():
            as_if_signalled(signal.SIGTERM)
            steps.append("held")
        steps.append("after")
    assert steps == ["held"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_an_interruption_that_is_swallowed_or_disguised_still_stops_the_run():
    with pytest.raises(KeyboardInterrupt), interrupted_by_signals(then_terminate=False):
        with contextlib.suppress(KeyboardInterrupt):
            as_if_signalled(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            stop_if_asked()
        raise ValueError("A library's own word for it")
    stop_if_asked()


def test_the_programs_own_handler_is_left_in_place():
    before = signal.signal(signal.SIGTERM, print)
    try:
        with interrupted_by_signals(then_terminate=True):
            assert signal.getsignal(signal.SIGTERM) is print
    finally:
        signal.signal(signal.SIGTERM, before)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without a signal")
def test_sigterm_during_a_save_removes_the_draft_and_still_ends_the_process(tmp_path):
    (path := tmp_path / "fit.nc").write_text("earlier")
    command = [sys.executable, "-c", SAVE_AND_BE_TERMINATED, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.readline() == "writing\n"
        assert len(os.listdir(tmp_path)) == 2
        child.terminate()
    assert child.returncode == -signal.SIGTERM
    assert (os.listdir(tmp_path), path.read_text()) == (["fit.nc"], "earlier")
