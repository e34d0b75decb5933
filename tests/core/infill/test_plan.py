from types import SimpleNamespace

import numpy as np

from optuna_robustmo.core.infill.plan import Request, choose_runs
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.runs import Batch


def test_each_reason_sees_the_earlier_choices_until_the_batch_is_full():
    asked = {}

    def offering(reason, *xs):
        def infill(request):
            asked[reason] = (
                request.size,
                request.taken[:, 0].tolist(),
                request.unseen[:, 0].tolist(),
            )
            return Batch.of(np.reshape(xs, (-1, 1)), np.zeros((len(xs), 1)), reason)

        return SimpleNamespace(runs=infill)

    infills = [offering("a", 1), offering("none"), offering("b", 2, 3, 4), offering("late", 5)]
    request = Request(3, np.array([[8.0], [9.0]]), np.array([[9.0]]), 1e-3)
    batch = choose_runs(Space((Numeric("x", 0, 10),)), infills, request)
    assert (batch.designs[:, 0].tolist(), batch.reasons) == ([1, 2, 3], ("a", "b", "b"))
    second = 2, [8, 9, 1], [9, 1]
    assert asked == {"a": (3, [8, 9], [9]), "none": second, "b": second}
