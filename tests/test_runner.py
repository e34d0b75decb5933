"""The runner that `Program`, the command and `validate` share."""

import signal
import threading
import time
from functools import partial

import pytest

from optuna_robustmo.runner import Runner, call_all


def test_as_many_runs_as_workers_are_under_way():
    barrier, running, counts = threading.Barrier(3, timeout=30), set(), []

    def run(n):
        running.add(n)
        barrier.wait()
        counts.append(len(running))
        barrier.wait()
        running.remove(n)

    call_all((partial(run, n) for n in range(9)), Runner(3))
    assert counts == [3] * 9


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_after_an_error_or_ctrl_c_no_run_starts_and_none_is_lost(error):
    runner, finished, both = Runner(2, say=print), [], threading.Barrier(2, timeout=30)

    def run(n):
        both.wait()
        if n == 0 and error is ValueError:
            raise error
        if n == 0:
            signal.raise_signal(signal.SIGINT)
        # The other run ends only when the runner knows.
        while not (runner.is_interrupted or len(runner.runs) == 1):
            time.sleep(0.01)
        finished.append(n)

    with pytest.raises(error):
        call_all((partial(run, n) for n in range(6)), runner)
    assert sorted(finished) == ([1] if error is ValueError else [0, 1])
    assert not runner.is_interrupted
