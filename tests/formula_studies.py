"""Short cuts to fit and to optimise formulas without a host."""

import numpy as np
from support import QUICK, random_inputs

from optuna_robustmo.answer.narration import NarratedOptimizer
from optuna_robustmo.core.formulas.fit import fit_formulas
from optuna_robustmo.core.formulas.runs import data_of
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.declaration.formulas import CheckedFormulas
from optuna_robustmo.declaration.options import CheckedOptions


def task_of(space, objectives, constraints=None, signs=None, **options):
    options = CheckedOptions(**{"precision": None, "settings": QUICK, **options})
    signs = np.ones(len(objectives)) if signs is None else np.array(signs, float)
    return Task(
        space, signs, options, 0, list(objectives), CheckedFormulas(objectives, constraints)
    )


def run_of(task, number, inputs, model):
    labels = [variable.name for variable in task.space.variables if variable.levels]
    responses = task.formulas.check_responses(model(inputs))
    return Run(number, inputs, *task.formulas.evaluate(inputs, responses, labels), responses)


def random_runs(task, model, n_runs):
    return [run_of(task, i, w, model) for i, w in enumerate(random_inputs(task.space, n_runs))]


def fitted(task, model, n_runs):
    """Return the model of each formula, in order, from random runs."""
    data = data_of(task, random_runs(task, model, n_runs))
    return list(fit_formulas(task, data, WarmStart(), thorough=True)[0].models.values())


def told(task, runs):
    optimizer = NarratedOptimizer(task)
    optimizer.tell(runs)
    return optimizer


def optimised(task, model, n_runs):
    optimizer = NarratedOptimizer(task)
    while len(optimizer.runs) < n_runs and not optimizer.reason_to_stop():
        first = len(optimizer.runs)
        proposals = optimizer.ask(2)
        optimizer.tell(run_of(task, i, p.inputs, model) for i, p in enumerate(proposals, first))
    return optimizer
