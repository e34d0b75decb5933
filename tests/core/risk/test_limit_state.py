"""The draws that gather at a limit state, on limits that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import uncertain

from optuna_robustmo import Formulas
from optuna_robustmo.core.effort import CYCLE
from optuna_robustmo.core.formulas.fit import fit_formulas
from optuna_robustmo.core.formulas.runs import data_of
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.risk.evaluator import Evaluator
from optuna_robustmo.core.risk.limit_state import LimitState
from optuna_robustmo.core.settings import Options

NORMAL = stats.norm()


def state_of(excess, law, n_inputs):
    names = [f"x{index}" for index in range(n_inputs)]
    space = Space((), tuple(uncertain(name, law) for name in names))
    formulas = Formulas(
        {"f": lambda v: v["x0"]}, {"g": lambda v: excess(np.array([v[x] for x in names]))}
    )
    task = Task(space, np.ones(1), Options(), 0, formulas=formulas)
    runs = [Run(i, dict.fromkeys(names, 0.5 + i), [0.0]) for i in range(3)]
    surrogate, _ = fit_formulas(task, data_of(task, runs), WarmStart(), thorough=False)
    evaluator = Evaluator.of(task, surrogate, 256)
    effort = replace(CYCLE, is_final=True)
    return LimitState.of(task, evaluator[evaluator.goals.constraints[0]], np.empty(0), effort)


@pytest.mark.parametrize(
    ("excess", "law", "n_inputs", "probability"),
    [
        (lambda x: x.sum(0) / np.sqrt(50) - 4.5, NORMAL, 50, NORMAL.sf(4.5)),
        (lambda x: 9 - x.sum(0), stats.expon(), 20, stats.gamma(20).cdf(9)),
        (lambda x: np.abs(x).max(0) - 4.5, NORMAL, 3, 6 * NORMAL.sf(4.5)),
        (lambda x: (x**2).sum(0) - 25, NORMAL, 4, stats.chi2(4).sf(25)),
        (lambda x: x.min(0) - 2.5, NORMAL, 2, NORMAL.sf(2.5) ** 2),
        (lambda x: x[0] + 4, NORMAL, 2, NORMAL.cdf(4)),
    ],
    ids=["many inputs", "skewed", "six branches", "a sphere", "a corner", "hopeless"],
)
def test_a_small_probability_is_found_with_few_draws(excess, law, n_inputs, probability):
    state = state_of(excess, law, n_inputs)

    assert state.index == pytest.approx(NORMAL.isf(probability), rel=0.01)
    assert state.reliability[1] < 1 - probability < state.reliability[2]
    assert state.index_error < Options().precision


def test_a_probability_below_a_millionth_is_known_well_enough():
    state = state_of(lambda x: x[0] - 9, NORMAL, 2)

    assert (state.index, state.index_error) == (np.inf, 0)
    assert 1 - 1e-6 < state.reliability[1] < 1
