"""How an Optuna study declares and stores its fidelities."""

import time

import optuna
import pytest
from optuna.trial import FixedTrial
from reading import runs_in
from support import optimised

from optuna_robustmo import suggest_fidelity

COSTS = {"coarse": 1, "fine": 20}


def with_costs(costs=COSTS, name="mesh"):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x, 1 - x + 0.1 * (suggest_fidelity(trial, name, costs) == "coarse")

    return objective


def test_any_other_sampler_and_a_fixed_trial_get_the_last_level():
    study = optuna.create_study(directions=["minimize"] * 2)
    study.optimize(with_costs(), n_trials=5)
    assert {trial.params["mesh"] for trial in study.trials} == {"fine"}
    assert suggest_fidelity(FixedTrial({}), "mesh", COSTS) == "fine"


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (with_costs({"coarse": 2, "fine": 20}), "costs of the fidelity 'mesh' have changed"),
        (with_costs({"rough": 1, "fine": 20}), "levels of the fidelity 'mesh' have changed"),
        (with_costs(name="step"), "has the fidelity 'mesh', so 'step' cannot"),
        (with_costs({"coarse": 0, "fine": 20}), "gives 'coarse' the cost 0"),
    ],
)
def test_a_change_is_refused_by_name_and_is_no_failure_of_the_model(changed, message):
    study = optimised(with_costs(), 2)
    with pytest.raises(ValueError, match=message):
        study.optimize(changed, n_trials=1)
    study.optimize(with_costs(), n_trials=1)
    assert [run.number for run in runs_in(study)] == [0, 1, 3]


@pytest.mark.slow
def test_runs_in_progress_count_towards_max_cost():
    def slow(trial):
        values = with_costs()(trial)
        time.sleep(0.1)
        return values

    study = optimised(with_costs(), 1, max_cost=70, n_startup_trials=30)
    study.optimize(slow, n_trials=60, n_jobs=6)
    made = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    assert 50 < sum(COSTS[trial.params["mesh"]] for trial in made) <= 70


def test_the_papers_method_refuses_fidelities():
    with pytest.raises(ValueError, match='method="paper" has no fidelities'):
        optimised(with_costs(), 1, method="paper")
