"""A study file's question, answered in this process for a model in Python."""

import numpy as np

from optuna_robustmo.answer.narration import NarratedOptimizer
from optuna_robustmo.answer.validation import judge_validation, plan_validation
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.studyfile.file import StudyFile


class FileStudy:
    """`model` takes the inputs of a run, and returns its responses."""

    def __init__(self, path, model, n_runs):
        self.file, self.model = StudyFile(path), model
        problem = self.file.problem
        signs = np.where(np.array(problem.directions) == "minimize", 1.0, -1.0)
        names = list(problem.formulas.objectives)
        optimizer = NarratedOptimizer(
            Task(problem.space, signs, problem.options, 0, names, problem.formulas)
        )
        while len(optimizer.runs) < n_runs and (proposals := optimizer.ask(1)):
            optimizer.tell([self._run(len(optimizer.runs), proposals[0], model)])
        self.front = optimizer.front()._labelled(self.file.legend)

    def validate(self, design, model=None, n_runs=8):
        plan = plan_validation(self.front, design, n_runs)
        runs = [self._run(i, own, model or self.model) for i, own in enumerate(plan.proposals)]
        return judge_validation(self.front, plan, runs)

    def _run(self, number, proposal, model):
        problem = self.file.problem
        responses = problem.formulas.check_responses(model(proposal.inputs))
        values, margins = problem.formulas.evaluate(proposal.inputs, responses, problem.labelled)
        return Run(
            number, proposal.inputs, values, margins, responses=responses, reason=proposal.reason
        )
