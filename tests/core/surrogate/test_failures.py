import numpy as np
import pytest

from optuna_robustmo.core.infill.variance import success_power
from optuna_robustmo.core.surrogate.failures import Failures


@pytest.mark.parametrize(
    ("successes", "failures", "crashes", "is_region"),
    [
        ([0.1, 0.2], [], [], False),
        ([0.1, 0.2], [0.8], [], True),
        ([0.1, 0.80001], [0.8], [0.8], False),
        ([0.1, 0.80001], [0.8, 0.5], [0.8], False),
        ([0.1, 0.80001], [0.8, 0.5, 0.4], [0.8], True),
        ([0.1, 0.80001], [0.8, 0.5, 0.50001], [0.8], False),
        ([0.1, 0.80001], [0.8, 0.5, 0.50001, 0.50002], [0.8], True),
    ],
    ids=["none", "untested", "crash", "likely crash", "too many", "two crashes", "confirmed"],
)
def test_a_retry_tells_a_crash_from_a_region(successes, failures, crashes, is_region):
    x = np.array([*successes, *failures])
    found = Failures.find(x[:, None], np.isin(x, failures))
    assert (x[found.is_crash].tolist(), found.suggest_a_region) == (crashes, is_region)
    assert not found.is_crash[found.is_evidence].any()


def test_failures_past_a_quarter_make_each_further_run_more_careful():
    powers = [success_power(np.arange(40) < n_failed) for n_failed in (0, 9, 10, 11, 13, 30)]
    assert powers == [1, 1, 2, 4, 16, 16]
