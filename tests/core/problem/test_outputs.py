import numpy as np
import pytest

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.outputs import Data
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.declaration.options import CheckedOptions

GOOD = [Run(i, {"x": x}, [x, x**2], {"g": x - 0.5}) for i, x in enumerate([0.11, 0.42, 0.63, 0.87])]


def data_of(runs, signs=(1, 1), **options):
    task = Task(Space((Numeric("x", 0, 1),)), np.array(signs), CheckedOptions(**options), 0)
    return Data.from_runs(task, runs)


@pytest.mark.parametrize(
    ("objectives", "g", "failed", "kept"),
    [
        ([np.nan, 0.123], 0.25, True, [np.nan, 0.123, 0.25]),
        ([0.3, 0.123], np.nan, True, [0.3, 0.123, np.nan]),
        (None, 0.25, True, [np.nan, np.nan, 0.25]),
        ([-np.inf, 0.0], 1.0, True, [np.nan] * 3),
        ([1e10, 0.123], 0.25, True, [np.nan] * 3),
        ([0.3, 0.123], -np.inf, False, [0.3, 0.123, -np.inf]),
        ([0.3, 0.123], 1e10, False, [0.3, 0.123, np.inf]),
    ],
    ids=["objective", "constraint", "raised", "placeholders", "penalty", "met", "broken"],
)
def test_what_is_kept_of_an_incomplete_run(objectives, g, failed, kept):
    data = data_of([*GOOD, Run(4, {"x": 0.31234}, objectives, {"g": g})])
    assert data.failed.tolist() == [False] * 4 + [failed]
    np.testing.assert_array_equal([output.values[4] for output in data.outputs.values()], kept)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_that_is_returned_twice_is_learnt_once(sign):
    data = data_of([Run(r.number, r.inputs, [r.inputs["x"]] * 2) for r in GOOD], (1, sign))
    (name,) = data.outputs
    assert data.objectives == ((name, 1), (name, sign))


@pytest.mark.parametrize(("declared", "failed"), [(None, [5]), ([], []), ([-1], [4])])
def test_declared_failure_values_replace_the_guess(declared, failed):
    runs = [*GOOD, Run(4, {"x": 0.3}, [0.3, -1], {"g": 0.1}), Run(5, {"x": 0.9}, [1e10, 1e10])]
    data = data_of(runs, failure_values=declared)
    assert np.flatnonzero(data.failed).tolist() == failed
    assert data.penalties == ((1e10,) if declared is None else ())


def test_a_price_that_two_levels_share_is_no_penalty():
    parts, prices = [0, 1, 2, 3, 4, 3, 1], [49, 79, 99, 999, 999]
    runs = [Run(i, {"x": k}, [prices[k], 1 + k + 0.01 * i]) for i, k in enumerate(parts)]
    assert not data_of(runs).failed.any()
