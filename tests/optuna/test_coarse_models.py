"""A coarse model does most of the work, and never speaks for the fine one."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, optimised

from optuna_robustmo import robust_front, suggest_fidelity, suggest_uncertain

COSTS = {"coarse": 1, "fine": 20}


def fine(x, z):
    return np.sin(5 * x) / 4 + 2 * (1 - x) + z


def with_coarse(coarse):
    def objective(trial):
        x, z = trial.suggest_float("x", 0, 1), suggest_uncertain(trial, "z", stats.norm(1, 0.1))
        return x, {"coarse": coarse, "fine": fine}[suggest_fidelity(trial, "mesh", COSTS)](x, z)

    return objective


def assert_is_about_the_fine_model(front):
    x = column(front, "x")
    assert np.ptp(x) > 0.9
    np.testing.assert_allclose(front.values[:, 1], fine(x, 1 + 0.1 * Z90), atol=0.06)


@pytest.mark.slow
def test_a_biased_coarse_model_takes_most_runs_and_the_checks_are_fine():
    study = optimised(with_coarse(lambda x, z: 0.8 * fine(x, z) - 0.2), 50, precision=0.03)
    front, meshes = robust_front(study), [trial.params["mesh"] for trial in study.trials]
    assert front.converged
    assert_is_about_the_fine_model(front)
    assert meshes.count("coarse") > meshes.count("fine")
    checks = [t for t in study.trials if t.user_attrs.get("reason") == "check the surrogate"]
    assert {trial.params["mesh"] for trial in checks} == {"fine"}


@pytest.mark.slow
def test_a_misleading_coarse_model_is_named_in_the_log(caplog):
    study = optimised(with_coarse(lambda x, z: fine(1 - x, z)), 36)
    assert_is_about_the_fine_model(robust_front(study))
    assert "The fidelity 'coarse' says little about the objective 'f2'" in caplog.text


@pytest.mark.slow
def test_a_coarse_model_that_fails_rules_no_design_out():
    study = optimised(with_coarse(lambda x, z: np.nan if x > 0.6 else 0.9 * fine(x, z)), 36)
    front = robust_front(study)
    assert_is_about_the_fine_model(front)
    assert front.success.min() == pytest.approx(1)


@pytest.mark.slow
def test_the_study_ends_within_its_cost():
    study = optimised(with_coarse(fine), 200, max_cost=120)
    assert 100 < sum(COSTS[trial.params["mesh"]] for trial in study.trials if trial.params) <= 120
