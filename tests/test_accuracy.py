"""A few seeded runs against brute force. The full comparison is in examples/benchmarks."""

import json
from pathlib import Path

import numpy as np
import optuna
import pytest

from optuna_robustmo import RobustQuantileSampler, hypervolume_error, robust_front
from optuna_robustmo.problems import example_1, example_2

REFERENCES = Path(__file__).parents[1] / "examples" / "benchmarks" / "references"


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "name"), [(example_1(), "bnh"), (example_2(), "vlmop2")])
def test_the_stop_and_the_intervals_are_honest(problem, name):
    reference, covered = json.loads((REFERENCES / f"{name}.json").read_text()), []
    for seed in range(3):
        sampler = RobustQuantileSampler(design_constraints=problem.design_constraints, seed=seed)
        study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
        study.optimize(problem.objective, n_trials=60)
        front = robust_front(study)
        truth = problem.true_quantiles(front.designs, n_draws=2**16)
        assert front.converged
        assert hypervolume_error(truth, reference) < 0.03
        covered.append(np.mean((front.lower <= truth) & (truth <= front.upper)))
    assert np.mean(covered) >= 0.9
