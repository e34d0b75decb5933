"""Bring runs that were made elsewhere into an algorithm."""

from __future__ import annotations

from typing import Any

from pymoo.core.population import Population
from pymoo.core.result import Result

from ..answer.validation import Validation
from . import population, related_runs
from .algorithm import RobustQuantileNSGA2


def add_runs(target: RobustQuantileNSGA2 | Result, runs: Any, *, related: bool = False) -> None:
    """Add finished model runs, which count outside the budget. Those that it has are passed over.

    After a check that failed, ``add_runs(res, check)`` and ``res.algorithm.run()`` go on from its
    runs. For a model that has changed::

        algorithm = RobustQuantileNSGA2()
        add_runs(algorithm, old_result, related=True)
        res = minimize(new_problem, algorithm)

    Args:
        target: The algorithm, or the result of `minimize`, whose algorithm gets the runs.
        runs: The result of `validate`, another algorithm or its result, or a `Population` as for
            `sampling`.
        related: The runs come from another version of the model. They inform the surrogate as far
            as they prove to agree with this one, and are not in `res.pop`. Each call adds one
            version, so bring in the oldest first.
    """
    algorithm = _algorithm_of(target)
    if algorithm is None:
        raise TypeError(
            f"add_runs got {target!r:.60}. Pass a RobustQuantileNSGA2, or its result from minimize."
        )
    versions: list[related_runs.Version] = []
    if (source := _algorithm_of(runs)) is not None:
        if related and source is algorithm:
            raise ValueError(
                "An algorithm's own runs cannot be related to it. Make a new one for the new model."
            )
        if source.problem is None:
            raise ValueError("The other algorithm has made no run. Pass the result of minimize.")
        versions += [related_runs.as_plain(source.problem, runs) for runs in source._related]
        runs = source._runs
        if related:
            versions.append(related_runs.as_plain(source.problem, runs))
    elif isinstance(runs, Validation):
        if related:
            versions.append([related_runs.plain_run(run) for run in runs.runs])
        elif algorithm.problem is None:
            raise ValueError("The runs of a check go to the result that was checked. Pass that.")
        else:
            runs = population.of_runs(algorithm.problem, runs.runs)
    elif isinstance(runs, Population):
        population.refuse_measures(runs)
        if related:
            versions.append(runs)
    else:
        raise TypeError(
            f"runs is {runs!r:.60}. Pass the result of validate or of minimize, or a Population."
        )
    algorithm._add(Population.empty() if related else runs, versions)


def _algorithm_of(given: Any) -> RobustQuantileNSGA2 | None:
    algorithm = given.algorithm if isinstance(given, Result) else given
    return algorithm if isinstance(algorithm, RobustQuantileNSGA2) else None
