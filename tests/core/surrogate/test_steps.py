import numpy as np
import pytest
from scipy import stats
from support import encoder_of, fitted_evaluator, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric

SPACE = Space(
    (Numeric("x", 1, 2, tolerance=Tolerance(stats.norm(0.01, 0.05))), Numeric("y", 1, 2)),
    (uncertain("life", stats.norm(32, 2)),),
)


def test_a_step_in_an_uncertain_input_is_found():
    evaluator = fitted_evaluator(SPACE, lambda w: w["x"] * w["y"] + (w["life"] < 30.5), n_runs=50)
    (step,) = encoder_of(evaluator).steps
    assert step.threshold == pytest.approx(30.5, abs=0.2)


def test_a_smooth_model_gets_no_step():
    evaluator = fitted_evaluator(SPACE, lambda w: np.sin(3 * w["x"]) * w["y"] * w["life"], 60)
    assert encoder_of(evaluator).steps == ()
