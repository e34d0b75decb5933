"""Small problems with closed-form answers, and short cuts to run them."""

import numpy as np
import optuna
from scipy import stats

from optuna_robustmo import RobustQuantileSampler, Settings, suggest_toleranced, suggest_uncertain
from optuna_robustmo.core.inputs.variables import Uncertain
from optuna_robustmo.core.problem.goals import Caution
from optuna_robustmo.core.problem.outputs import Data
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.risk.estimate import rough_scores
from optuna_robustmo.core.risk.evaluator import Evaluator
from optuna_robustmo.core.surrogate.fit import fit_surrogate
from optuna_robustmo.declaration.options import CheckedOptions
from optuna_robustmo.declaration.parsing import as_law

Z90 = stats.norm.ppf(0.9)
QUICK = Settings(population=40, generations=15, n_draws=4096)


def sampler(**options):
    defaults = {"seed": 0, "precision": None, "settings": QUICK, "batch_size": 2}
    return RobustQuantileSampler(**{**defaults, **options})


def new_study(directions=2, storage=None, **options):
    directions = ["minimize"] * directions if isinstance(directions, int) else directions
    return optuna.create_study(
        directions=directions, sampler=sampler(**options), storage=storage, study_name="study"
    )


def optimised(objective, n_trials, directions=2, catch=(), **options):
    study = new_study(directions, **options)
    study.optimize(objective, n_trials=n_trials, catch=catch)
    return study


def column(front, name):
    return np.array([design[name] for design in front.designs])


def linear(trial):
    x = suggest_toleranced(trial, "x", 0.0, 1.0, stats.norm(0, 0.05))
    z = suggest_uncertain(trial, "z", stats.norm(1.0, 0.1))
    return x + z, 2 * z - 3 * x


def linear_quantiles(x, alpha=0.9):
    z = stats.norm.ppf(alpha)
    return np.column_stack([x + 1 + z * np.hypot(0.05, 0.1), 2 - 3 * x + z * np.hypot(0.15, 0.2)])


def distinct_runs(trials):
    return len({repr(sorted(trial.params.items())) for trial in trials})


def uncertain(name, law, **more):
    return Uncertain(name, as_law(law, name), **more)


def random_inputs(space, n_runs):
    rng = np.random.default_rng(0)
    designs = space.designs_from_unit(rng.random((n_runs, len(space.design))))
    draws = space.draws_from_unit(rng.random((n_runs, len(space.sources))), 1e-3)
    return space.decode(space.build(designs, draws))


def runs_of(model, inputs, constraints=lambda w: {}):
    return [Run(i, w, np.ravel(model(w)), constraints(w)) for i, w in enumerate(inputs)]


def surrogate_of(space, runs, flexible=True, **options):
    task = Task(space, np.ones(len(runs[0].objectives)), CheckedOptions(**options), 0)
    data = Data.from_runs(task, runs)
    fit = fit_surrogate(space, data, task.options, WarmStart(), thorough=True, flexible=flexible)
    return task, fit[0]


def evaluator_of(space, runs, n_draws=256, flexible=True, **options):
    return Evaluator.of(*surrogate_of(space, runs, flexible, **options), n_draws)


def encoder_of(evaluator):
    return evaluator[evaluator.goals.objectives[0]].model.encoder


def fitted_evaluator(space, model, n_runs=40, n_draws=256, flexible=True, **settings):
    """The surrogate of `model` from random runs, ready to give quantiles."""
    runs = runs_of(model, random_inputs(space, n_runs))
    return evaluator_of(space, runs, n_draws, flexible, settings=Settings(**settings))


def objectives_of(evaluator, designs):
    return rough_scores(evaluator, designs, Caution()).objectives


def kriging_of(evaluator):
    return evaluator[evaluator.goals.objectives[0]].model.kriging


def open_storage(name):
    if name.endswith(".journal"):
        return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(name))
    return name
