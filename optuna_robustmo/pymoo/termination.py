"""Fit pymoo's terminations to an algorithm whose optimum is not among its evaluations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.termination.cv import UntilFeasibleTermination
from pymoo.termination.delta import DeltaToleranceTermination

from .variables import is_mixed


def run_budget(termination: Termination) -> float:
    """The most evaluations that a termination allows, looking inside combined ones."""
    if parts := _parts(termination):
        return (max if isinstance(termination, TerminateIfAll) else min)(map(run_budget, parts))
    limit = getattr(termination, "n_max_evals", None)
    return float("inf") if limit is None else limit


def _parts(termination: Termination) -> Sequence[Termination]:
    return getattr(termination, "criteria", None) or getattr(termination, "terminations", ())


def _leaves(termination: Termination) -> Iterator[Termination]:
    inner = getattr(termination, "termination", None)
    yield termination
    for part in [inner] if inner else _parts(termination):
        yield from _leaves(part)


class _View:
    """An object with some of its attributes replaced."""

    def __init__(self, behind: Any, **attributes: Any) -> None:
        vars(self).update(attributes, _behind=behind)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._behind, name)


class Intermediary:
    """Takes the place of an algorithm's termination for one update, and then steps aside.

    pymoo's tolerances need an optimum that is never empty, and is as wide as the problem's bounds.
    """

    def __init__(self, termination: Termination) -> None:
        self._termination = termination

    def update(self, algorithm: Any) -> float:
        algorithm.termination = termination = self._termination
        demanding = DeltaToleranceTermination | UntilFeasibleTermination
        if not any(isinstance(leaf, demanding) for leaf in _leaves(termination)):
            return termination.update(algorithm)
        problem, opt = algorithm.problem, algorithm.opt
        if len(opt) and not is_mixed(problem.problem):
            columns = [variable.name for variable in problem._space.design]
            problem = _View(problem, xl=problem.xl[columns], xu=problem.xu[columns])
        elif not len(opt):
            opt = _nothing_feasible(algorithm)
        return termination.update(_View(algorithm, problem=problem, opt=opt))


def _nothing_feasible(algorithm: Any) -> Population:
    """An infeasible optimum that still moves, since only the algorithm may give up on a problem."""
    x, worst = np.empty(1, object), np.full((1, algorithm.problem.n_obj), np.inf)
    x[0] = {}
    return Population.new(X=x, F=worst, CV=np.array([[1.0 + 1.0 / algorithm.n_iter]]))
