"""Seeded checks over random mixed spaces."""

import moocore
import numpy as np
import pytest
from scipy import stats
from support import uncertain

from optuna_robustmo import Settings, Tolerance
from optuna_robustmo.answer.narration import NarratedOptimizer
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric, Uncertain
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.declaration.options import CheckedOptions

ROUGH = Settings(population=20, generations=10, n_draws=256)
ERROR = stats.uniform(-0.05, 0.1)
DESIGN = [
    Numeric("awkward", 0.1, 0.3),
    Numeric("stepped", 0.1, 0.7, step=0.1),
    Numeric("log", 1e-6, 10, log=True),
    Numeric("int", -3, 9, step=3, integer=True),
    Numeric("log int", 1, 1000, log=True, step=1, integer=True),
    Numeric("single", 2.0, 2.0),
    Numeric("added", -1, 1, tolerance=Tolerance(ERROR)),
    Numeric("relative", -1, 5, tolerance=Tolerance(ERROR, relative=True)),
    Numeric("clipped", 0, 1, tolerance=Tolerance(ERROR, clip=True)),
    Categorical("mixed", (1, "1", None, 2.5)),
    Categorical("one", ("only",)),
]
ENVIRONMENT = [
    uncertain("bounded", stats.beta(2, 5)),
    uncertain("heavy", stats.t(2)),
    uncertain("count", stats.poisson(3)),
    uncertain("measured", [0.3, 1.2, 1.2, 7.0]),
    uncertain("scenario", {"a": 0.8, "b": 0.2}),
]


def some(options, least, most, rng):
    return tuple(options[i] for i in rng.permutation(len(options))[: rng.integers(least, most + 1)])


def check_domain(variable, value):
    if variable.levels is not None:
        assert any(value is level for level in variable.levels)
    elif isinstance(variable, Uncertain):
        low, high = variable.law.bounds(0.001)
        assert low <= value <= high
        assert isinstance(value, int) == variable.law.is_integer
    else:
        assert variable.low <= value <= variable.high
        assert type(value) is (int if variable.integer else float)
        if variable.step:
            assert value == round(
                variable.low + variable.step * round((value - variable.low) / variable.step), 9
            )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
def test_random_mixed_space(seed):
    rng = np.random.default_rng(seed)
    space = Space(some(DESIGN, 1, 4, rng), some(ENVIRONMENT, 0, 2, rng))
    signs = rng.choice([-1.0, 1.0], rng.integers(1, 5))
    options = CheckedOptions(
        method=["default", "paper"][seed % 4 == 3], precision=None, settings=ROUGH
    )
    optimizer = NarratedOptimizer(Task(space, signs, options, seed))
    mixing = rng.normal(size=(len(space.variables), len(signs)))
    for _ in range(4):
        for proposal in optimizer.ask(5):
            for variable in space.variables:
                check_domain(variable, {**proposal.inputs, **proposal.design}[variable.name])
            point = space.encode([proposal.inputs])
            assert space.decode(point) == [proposal.inputs]
            values = np.sin(np.arcsinh(point[0]) @ mixing)
            optimizer.tell([Run(len(optimizer.runs), proposal.inputs, values.tolist())])

    front = optimizer.front()
    assert 1 <= len(front) <= 100
    assert (front.lower <= front.quantiles).all()
    assert (front.quantiles <= front.upper).all()
    assert ((front.joint_yield >= 1 - 0.1 * len(signs) - 0.01) & (front.joint_yield <= 1)).all()
    assert (np.diff(signs[0] * front.quantiles[:, 0]) >= 0).all()
    assert len(front) == 1 or moocore.is_nondominated(signs * front.quantiles).all()
    for design in front.designs:
        for variable in space.design:
            check_domain(variable, design[variable.name])
