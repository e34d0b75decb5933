from dataclasses import replace

import numpy as np
import pytest
from support import evaluator_of, runs_of

from optuna_robustmo.core.effort import CYCLE
from optuna_robustmo.core.infill.weights import infill_weights
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.goals import Caution
from optuna_robustmo.core.risk.estimate import Estimate
from optuna_robustmo.core.search.selection import select_front

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)))
GRID = [{"x": x, "y": y} for x in np.linspace(0, 1, 4) for y in np.linspace(0, 1, 3)]
# The first three are the front, the next is dominated, and the last breaks the constraint.
DESIGNS = np.array([[0.0, 0], [0.35, 0], [0.7, 0], [0.35, 0.1], [0.85, 0]])
EXACT = np.full(5, 1e-6)


@pytest.fixture(scope="module")
def estimate():
    runs = runs_of(
        lambda w: [w["x"] + w["y"], w["y"] - w["x"]], GRID, lambda w: {"g": w["x"] - 0.8}
    )
    return Estimate.of(evaluator_of(SPACE, runs), DESIGNS, CYCLE)


def weights_under(estimate, first=EXACT, second=EXACT, constraint=EXACT):
    """(n_criteria, n_designs), if the criteria had these standard deviations."""
    *objectives, limit = (
        replace(part, sd=sd, down=sd, up=sd)
        for part, sd in zip(estimate.parts, (first, second, constraint), strict=True)
    )
    estimate = replace(estimate, objectives=objectives, constraints=[limit])
    weights = infill_weights(select_front(estimate), estimate.scores(Caution(-1, -1)))
    shares = np.array([weight.band for weight in weights])
    return shares / shares.sum()


def doubt(row, sd):
    return np.where(np.arange(5) == row, sd, EXACT)


def test_the_weight_goes_to_the_objective_and_the_design_of_the_front_that_are_in_doubt(estimate):
    assert weights_under(estimate, second=doubt(1, 0.02))[1, 1] > 0.99


def test_a_dominated_design_gets_weight_only_if_it_might_win(estimate):
    assert weights_under(estimate, doubt(3, 0.02), doubt(3, 0.02))[:, 3].sum() == 0
    assert weights_under(estimate, doubt(3, 0.1), doubt(3, 0.1))[:2, 3].sum() > 0.99


def test_a_constraint_gets_weight_where_its_doubt_holds_a_better_design_back(estimate):
    first = doubt(1, 0.001)
    assert weights_under(estimate, first, constraint=doubt(3, 0.3))[2].sum() < 0.01
    assert weights_under(estimate, first, constraint=doubt(4, 0.001))[2].sum() < 0.01
    assert weights_under(estimate, first, constraint=doubt(4, 0.2))[2, 4] > 0.9


def test_an_incumbent_weighs_its_squared_error_for_each_direction_that_it_leads(estimate):
    shares = weights_under(estimate, first=np.array([0.002, 0.002, 0.002, 1e-6, 1e-6]))[0]
    doubled = weights_under(estimate, first=np.array([0.002, 0.004, 0.002, 1e-6, 1e-6]))[0]
    assert (doubled[1] / doubled[0]) / (shares[1] / shares[0]) == pytest.approx(4, rel=0.1)
