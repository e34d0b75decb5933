"""The members of a pymoo population as the core's runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ..core.formulas.formula import MissingName
from ..core.problem.runs import Run
from . import responses
from .evaluation import numeric_shape
from .problem import RobustProblem

# The key, on a member, of why its run was chosen
REASON = "reason"
# The key that marks a member whose F holds risk measures, and not the results of one run
IS_MEASURE = "is_risk_measure"


def refuse_measures(members: Iterable[Individual]) -> None:
    if any(member.data.get(IS_MEASURE) for member in members):
        raise ValueError(
            "These individuals hold the risk measures of designs, as res.opt does, and are no "
            "model runs. Pass the runs instead: res.pop of RobustQuantileNSGA2. To run some "
            "designs first, pass them without F, as in Population.new(X=res.X[:5])."
        )


def has_results(problem: RobustProblem, member: Individual) -> bool:
    if member.F is not None and np.size(member.F) > 0:
        return True
    return problem.formulas is not None and bool(responses.responses_in(member.data))


def inputs_of(problem: RobustProblem, x: Any) -> dict[Any, Any]:
    """Return the inputs in a member's `X`. Without a fidelity, the run is at the last level."""
    space = problem._space
    keys = [variable.name for variable in space.variables]
    inputs = problem._unpack(x, keys)
    inputs |= {key: level for key, level in problem._last_level.items() if key not in inputs}
    if missing := [key for key in keys if key not in inputs]:
        raise ValueError(
            f"A run lacks {missing}. Its X must hold every input, the environment too."
        )
    return inputs


def as_run(problem: RobustProblem, member: Individual, number: int, reason: str) -> Run:
    inputs = inputs_of(problem, member.X)
    f, g = (np.ravel([] if values is None else values) for values in (member.F, member.G))
    if problem.formulas is not None:
        found = responses.responses_in(member.data)
        if len(f) and not np.isfinite(f).any() and not any(map(_is_known, found.values())):
            return Run(number, inputs, None, reason=reason)
        # The core applies today's formulas. F may come from others, or be missing.
        return Run(number, inputs, [0.0] * problem.n_obj, {}, found, reason)
    if (len(f), len(g)) != (problem.n_obj, problem.n_ieq_constr):
        raise ValueError(
            f"A run has {len(f)} objectives and {len(g)} constraints, but the problem has "
            f"{problem.n_obj} and {problem.n_ieq_constr}. Evaluate it first."
        )
    return Run(number, inputs, f.tolist(), dict(enumerate(g.tolist())), reason=reason)


def of_runs(problem: RobustProblem, runs: Sequence[Run]) -> Population:
    """Return finished runs as evaluated members."""
    members = Population.new(X=problem._pack([run.inputs for run in runs]))
    for member, run in zip(members, runs, strict=True):
        failed = np.full(problem.n_obj, np.nan)
        member.F = failed if run.objectives is None else np.array(run.objectives, float)
        member.G = np.array([run.constraints.get(n, np.nan) for n in problem._constraint_names])
        member.data.update({name: np.array(x)[()] for name, x in run.responses.items()})
        member.data[REASON] = run.reason
    return members


def _is_known(response: Any) -> bool:
    return bool(np.isfinite(response).any())


def apply_formulas(problem: RobustProblem, member: Individual, *, strict: bool) -> None:
    """Set F and G of a member whose responses were set by hand, or read by other formulas.

    Unless `strict`, it may lack a response. It then says nothing of the formulas that read it.
    """
    if problem.formulas is None or as_run(problem, member, 0, "").objectives is None:
        return
    f, g = [np.nan] * problem.n_obj, [np.nan] * problem.n_ieq_constr
    with nullcontext() if strict else suppress(MissingName):
        inputs = inputs_of(problem, member.X)
        f, margins = responses.evaluate(problem.formulas, problem._space, inputs, member.data)
        g = list(margins.values())
    member.F, member.G, member.CV = np.array(f), np.array(g), None


def fill_gaps(members: Population) -> None:
    """Give NaN to each run that lacks a numeric entry, so that `pop.get` can stack them."""
    shapes: dict[str, Any] = {}
    for member in members:
        for key, value in member.data.items():
            if (shape := numeric_shape(value)) is not None and key not in ("n_gen", "n_iter"):
                shapes[key] = max(shapes.get(key, ()), shape)
    for member in members:
        for key, shape in shapes.items():
            value = member.data.get(key)
            if value is None or (shape and isinstance(value, float) and np.isnan(value)):
                member.data[key] = np.full(shape, np.nan)[()]
