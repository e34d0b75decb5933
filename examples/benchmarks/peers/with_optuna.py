"""Optuna's own samplers, on nested Monte Carlo and on nominal values."""

import time

import numpy as np
import optuna

from ..scoring import ALPHA, is_feasible
from .common import best_answer, checkpoints, nested_plans, population_size, stratified_draws


def nsga2(n_trials, seed):
    return optuna.samplers.NSGAIISampler(population_size=population_size(n_trials), seed=seed)


def tpe(n_trials, seed):
    return optuna.samplers.TPESampler(n_startup_trials=min(10, n_trials // 2), seed=seed)


def gp(n_trials, seed):
    # Common random numbers make even the nested objective deterministic.
    return optuna.samplers.GPSampler(
        n_startup_trials=min(10, n_trials // 2), deterministic_objective=True, seed=seed
    )


def nominal(make_sampler, case, budget, seed):
    """Ignore the uncertainty: one run a trial, with every uncertain input at its median."""
    return _optimise(make_sampler, case, 1, checkpoints(budget), seed)


def nested(make_sampler, case, budget, seed):
    """Estimate each trial's quantiles from several runs, at the same draws for all trials."""
    return [
        answer
        for n_draws, run_counts in nested_plans(budget)
        for answer in _optimise(make_sampler, case, n_draws, run_counts, seed)
    ]


def _optimise(make_sampler, case, n_draws, run_counts, seed):
    draws = stratified_draws(case, n_draws, np.random.default_rng(seed))
    designs, estimates = [], []

    def objective(trial):
        design = {
            name: trial.suggest_categorical(name, span)
            if isinstance(span, list)
            else trial.suggest_float(name, *span)
            for name, span in case.design.items()
        }
        if case.design_constraints:
            for index, value in enumerate(case.design_constraints(design)):
                trial.set_constraint(str(index), value)
        # Hazen's rule places each draw at the centre of its stratum, as the draws were made.
        outputs = case.model(case.as_built(design, draws))
        quantiles = [float(np.quantile(y, ALPHA, method="hazen")) for y in outputs]
        # Design constraints are free to check, so a trial that breaks one is not charged.
        if is_feasible(case, design):
            designs.append(design)
            estimates.append(quantiles)
        return quantiles

    start = time.process_time()
    study = optuna.create_study(
        directions=["minimize"] * len(case.objective_names),
        sampler=make_sampler(run_counts[-1] // n_draws, seed),
    )
    answers = []
    for runs in run_counts:
        while len(designs) < runs // n_draws:
            study.optimize(objective, n_trials=1)
        answers.append(best_answer(runs, time.process_time() - start, designs, estimates))
    return answers
