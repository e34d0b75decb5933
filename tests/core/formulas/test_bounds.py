"""Which formulas are found to keep to one side of zero."""

import numpy as np
import pytest
from formula_studies import fitted, task_of

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)))
T = np.linspace(0, 1, 40)


def responses(w):
    return {"c": 5 + w["x"] * T + w["y"] * T**2, "a": 3 + w["y"]}


@pytest.mark.parametrize(
    ("formula", "sign", "bounds"),
    [
        (lambda v: np.abs(v["c"] - 5.5).max(axis=0), 1, (0, np.inf)),
        (lambda v: (v["a"] - 3.5) ** 2, -1, (-np.inf, 0)),
        (lambda v: -np.sqrt(v["a"]), 1, (-np.inf, 0)),
        (lambda v: v["c"].max(axis=0), 1, (-np.inf, np.inf)),
        (lambda v: v["c"][-1] - v["c"][0], 1, (-np.inf, np.inf)),
        (lambda v: np.abs(v["a"]) * v["x"] + v["c"][3], 1, (-np.inf, np.inf)),
    ],
    ids=["miss", "maximised square", "root", "peak", "rise", "sum"],
)
def test_values_that_are_only_positive_so_far_are_no_bound(formula, sign, bounds):
    (model,) = fitted(task_of(SPACE, {"f": formula}, signs=[sign]), responses, 8)
    assert model.bounds == bounds
