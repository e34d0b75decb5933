"""What a stop must have checked, each against a closed form."""

import numpy as np
import optuna
import pytest
from scipy import stats
from support import Z90, column, linear, new_study, optimised

from optuna_robustmo import (
    JointQuantile,
    Mean,
    add_runs,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
)
from optuna_robustmo.core.infill.audit import REASON

NORMAL = stats.norm()
STOPPING = {"precision": 0.03, "batch_size": 1}


def reasons(study):
    return [trial.user_attrs.get("reason") for trial in study.trials]


@pytest.mark.slow
def test_a_stop_follows_checks_and_says_so():
    study = optimised(linear, 30, **STOPPING)
    front = robust_front(study)
    assert front.converged
    assert reasons(study).count(REASON) == 3
    assert "3 runs that the surrogate did not choose" in front.message


@pytest.mark.slow
def test_a_study_converges_while_other_runs_are_always_in_progress():
    study = new_study(**STOPPING)
    running = []
    for _ in range(28):
        trial = study.ask()
        running.append((trial, linear(trial)))
        if len(running) > 3:
            study.tell(*running.pop(0))
    assert robust_front(study).converged


@pytest.mark.slow
def test_runs_at_one_temperature_do_not_settle_the_front():
    def objective(trial):
        size = trial.suggest_float("size", 1, 2)
        return size, 1 / size + 0.02 * suggest_uncertain(trial, "heat", stats.norm(0, 10))

    size = np.linspace(1, 2, 25)
    study = new_study(**STOPPING)
    add_runs(
        study, {"size": size, "heat": 0 * size, "a": size, "b": 1 / size}, objectives=["a", "b"]
    )
    study.optimize(objective, n_trials=20)
    front = robust_front(study)
    assert front.converged
    assert front.values[:, 1] == pytest.approx(1 / column(front, "size") + 0.2 * Z90, abs=0.02)


@pytest.mark.slow
def test_a_constraint_that_no_run_has_broken_is_run_in_its_tail():
    def objective(trial):
        x = trial.suggest_float("x", 3, 6)
        trial.set_constraint("g", max(0.0, -suggest_uncertain(trial, "load", NORMAL) - x))
        return x

    front = robust_front(optimised(objective, 20, 1, reliability=1 - 1e-5, **STOPPING))
    assert front.designs[0]["x"] == pytest.approx(NORMAL.isf(1e-5), abs=0.3)


@pytest.mark.slow
def test_a_steep_objective_is_known_to_a_share_of_its_own_value():
    def objective(trial):
        a, b = (suggest_toleranced(trial, k, -8, 8, stats.norm(0, 0.01)) for k in "ab")
        return 10 + (a - 2) ** 2 + 4 * b**4

    front = robust_front(optimised(objective, 20, 1, **STOPPING))
    half_width = (front.upper - front.lower)[0, 0] / 2
    assert front.precision >= 0.99 * half_width / max(abs(front.values[0, 0]), 100)


@pytest.mark.slow
@pytest.mark.parametrize(("chance", "reliability"), [(0.03, 0.99), (1e-4, 1 - 1e-6)])
def test_a_scenario_between_two_others_counts_with_its_exact_weight(chance, reliability):
    law, loads = {"calm": 0.5, "storm": chance, "windy": 0.5 - chance}, {"storm": 6}

    def objective(trial):
        x, weather = trial.suggest_float("x", 0, 10), suggest_uncertain(trial, "weather", law)
        ripple = suggest_uncertain(trial, "ripple", stats.norm(0, 0.1))
        trial.set_constraint("g", loads.get(weather, -2) + ripple - x)
        return x

    front = robust_front(optimised(objective, 16, 1, reliability=reliability))
    best = 6 + 0.1 * NORMAL.isf((1 - reliability) / chance)
    assert front.designs[0]["x"] == pytest.approx(best, abs=0.03)


@pytest.mark.slow
def test_a_mean_counts_a_scenario_that_is_rarer_than_the_draws():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        year = suggest_uncertain(trial, "year", {"fire": 1e-6, "ok": 1 - 1e-6})
        return x + 1e6 * (2 - x / 2) * (year == "fire")

    front = robust_front(optimised(objective, 16, 1, risk=Mean()))
    assert front.values[0, 0] == pytest.approx(2 + front.designs[0]["x"] / 2, rel=0.02)


@pytest.mark.slow
def test_slight_noise_counts_where_nothing_else_scatters():
    rng = np.random.default_rng(0)

    def objective(trial):
        x = trial.suggest_float("x", 0, 100)
        trial.set_constraint("g", 50 - x + rng.normal(0, 0.03))
        return x

    front = robust_front(optimised(objective, 20, 1, reliability=0.99, **STOPPING))
    assert front.designs[0]["x"] > 50 + 0.03 * Z90


@pytest.mark.slow
@pytest.mark.parametrize("report", [lambda g: float(g > 0), lambda g: max(g, 0.0)])
def test_noise_behind_a_sign_keeps_the_front_from_the_edge(report):
    rng = np.random.default_rng(0)

    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        ripple = suggest_uncertain(trial, "ripple", stats.norm(0, 0.1))
        trial.set_constraint("g", report(5 - x + ripple + rng.normal()))
        return x

    front = robust_front(optimised(objective, 30, 1, reliability=0.99, batch_size=1))
    assert NORMAL.sf(front.designs[0]["x"] - 5) < 0.05


@pytest.mark.slow
def test_joint_constraints_share_their_risk_beside_objectives_that_do_not_scatter():
    def objective(trial):
        sizes = [trial.suggest_float(name, 0, 4) for name in ("a", "b")]
        for name, size in zip(("bend", "shear"), sizes, strict=True):
            trial.set_constraint(name, suggest_uncertain(trial, f"{name} load", NORMAL) - size)
        return sizes

    front = robust_front(optimised(objective, 12, risk=JointQuantile(0.9), n_startup_trials=12))
    holds = NORMAL.cdf(column(front, "a")) * NORMAL.cdf(column(front, "b"))
    assert len(front) >= 10
    assert holds.min() > 0.897
    assert np.median(holds) < 0.91
    assert front.precision < 0.05


@pytest.mark.slow
def test_a_slip_in_one_run_is_named():
    def objective(trial):
        x, z = trial.suggest_float("x", 1, 2), suggest_uncertain(trial, "z", stats.norm(1, 0.1))
        return x, z / x**3 * (10 if trial.number == 7 else 1)

    front = robust_front(optimised(objective, 20, n_startup_trials=20, precision=0.03))
    assert "Run 7 contradicts all the other runs in the objective 'f2'" in front.message


@pytest.mark.slow
def test_a_study_with_few_successes_keeps_out_of_the_failing_region():
    def objective(trial):
        x, y, w = (trial.suggest_float(name, 0, 1) for name in "xyw")
        if x > 0.4:
            raise optuna.TrialPruned
        return x + y + w, y - x

    study = optimised(objective, 30)
    # About half of the runs that locate the edge fail. Random runs would put 11 well beyond it.
    assert sum(trial.params["x"] > 0.45 for trial in study.trials[10:]) <= 5


@pytest.mark.slow
def test_a_level_that_always_fails_does_not_hold_back_the_stop():
    def objective(trial):
        if trial.suggest_categorical("solver", ["works", "diverges"]) == "diverges":
            linear(trial)
            raise optuna.TrialPruned
        return linear(trial)

    front = robust_front(optimised(objective, 45, **STOPPING))
    assert front.converged
    assert set(column(front, "solver")) == {"works"}
