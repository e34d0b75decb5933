"""The runs of other versions of the model, as the plain data that a checkpoint holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.population import Population

from ..core.inputs.variables import to_number
from ..core.problem.runs import Run
from . import population
from .problem import RobustProblem

# A population stays as it is until there is a problem that says what its columns are.
Version: TypeAlias = list[dict[str, Any]] | Population


def plain_run(run: Run) -> dict[str, Any]:
    return {
        "inputs": dict(run.inputs),
        "objectives": None if run.objectives is None else list(run.objectives),
        "constraints": dict(run.constraints),
        "responses": dict(run.responses),
    }


def as_plain(problem: RobustProblem, version: Version) -> list[dict[str, Any]]:
    if not isinstance(version, Population):
        return version
    runs = []
    for member in version:
        run = population.as_run(problem, member, 0, "")
        if problem.formulas and run.objectives is not None and np.size(member.F):
            # The next version may have no formulas, and then needs their values.
            margins = zip(problem._constraint_names, np.ravel(member.G).tolist(), strict=False)
            run = replace(run, objectives=np.ravel(member.F).tolist(), constraints=dict(margins))
        runs.append(plain_run(run))
    return runs


def as_runs(problem: RobustProblem, versions: Sequence[Version]) -> tuple[Run, ...]:
    """Return the runs that have a place among the problem's inputs."""
    runs: list[Run] = []
    for index, version in enumerate(versions, 1):
        for plain in as_plain(problem, version):
            run = Run(len(runs), **plain, related=index)
            if run.objectives is not None and len(run.objectives) != problem.n_obj:
                if not (problem.formulas and run.responses):
                    raise ValueError(
                        f"The related runs have {len(run.objectives)} objectives, and the problem "
                        f"has {problem.n_obj}. Pass a Population with today's objectives as F."
                    )
                run = replace(run, objectives=None)
            if _fits(problem, run):
                runs.append(replace(run, inputs={**problem._last_level, **run.inputs}))
    return tuple(runs)


def _fits(problem: RobustProblem, run: Run) -> bool:
    try:
        for variable in problem._space.variables:
            if variable.name in run.inputs:
                to_number(variable, run.inputs[variable.name])
    except ValueError:
        return False
    return True
