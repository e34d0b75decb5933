"""A cantilever of least mass and deflection, under an uncertain load and a toleranced height."""

import optuna
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
)

MATERIALS = {"steel": (7850, 210e9), "aluminium": (2700, 69e9)}  # kg/m³, Pa


def objective(trial):
    density, modulus = MATERIALS[trial.suggest_categorical("material", list(MATERIALS))]
    width = trial.suggest_float("width", 0.02, 0.10)
    height = suggest_toleranced(trial, "height", 0.04, 0.16, stats.norm(0, 0.002))  # as built
    load = suggest_uncertain(trial, "load", stats.gumbel_r(1820, 312))  # nobody's choice
    return density * width * height, 4e3 * load / (modulus * width * height**3)


study = optuna.create_study(directions=["minimize"] * 2, sampler=RobustQuantileSampler(seed=0))
study.set_metric_names(["mass (kg)", "deflection (mm)"])
study.optimize(objective, n_trials=80)  # It stops earlier, once the front is known well enough.
print(robust_front(study))
