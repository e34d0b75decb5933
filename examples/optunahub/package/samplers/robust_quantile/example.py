"""A beam of least mass and sag, whose height is toleranced and whose load is uncertain."""

import optuna
import optunahub
from scipy import stats


robust = optunahub.load_module("samplers/robust_quantile")


def objective(trial: optuna.Trial) -> tuple[float, float]:
    height = robust.suggest_toleranced(trial, "height", 1.0, 2.0, stats.norm(0, 0.02))
    load = robust.suggest_uncertain(trial, "load", stats.gumbel_r(1.0, 0.1))
    return height, load / height**3


sampler = robust.RobustQuantileSampler(alpha=0.9, seed=0)
study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
study.optimize(objective, n_trials=30)
print(robust.robust_front(study))
