"""A pymoo problem together with what is uncertain about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ..core.arrays import Array
from ..core.inputs.descriptors import Descriptors, as_descriptors, described
from ..core.inputs.equalities import refuse_equalities
from ..core.inputs.joint import as_joint_laws
from ..core.inputs.laws import Law, law_from_json
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Numeric, Tolerance, Uncertain, as_declarations
from ..core.settings import Options
from .evaluation import run_model
from .variables import design_variable, is_mixed, keys_of, pymoo_variable


class RobustProblem(Problem):
    """Wraps any pymoo problem. One evaluation is one run of it, at the inputs as built.

    ::

        problem = RobustProblem(get_problem("bnh"), tolerances={0: stats.norm(0, 0.05)})
        res = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 60), seed=1)

    Keys are the names in `vars`, or the column indices of an array problem.

    Args:
        tolerances: The law of an added error, or a `Tolerance`, for design variables.
        environment: Laws. A key names one of the problem's variables, or is added to the dict that
            its `_evaluate` receives.
        joint: A table of dependent measurements, of which each run gets one row, or a `Correlated`.
        descriptors: For `Choice` variables, by name, the numeric properties of each option.
        design_constraints: A cheap function from a dict of nominal design values to numbers that
            are 0 or less where the design is allowed.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        tolerances: Mapping[Any, Any] | None = None,
        environment: Mapping[Any, Any] | None = None,
        joint: Any = None,
        descriptors: Mapping[Any, Any] | None = None,
        design_constraints: DesignConstraints | None = None,
    ) -> None:
        if not isinstance(problem, Problem) or isinstance(problem, RobustProblem):
            raise TypeError(
                f"RobustProblem wraps an instance of a plain pymoo Problem, not {problem!r}."
            )
        if problem.n_eq_constr:
            raise ValueError(
                "Equality constraints (n_eq_constr) cannot hold under uncertainty. "
                "Solve them for one variable, or state a band as two inequalities."
            )
        declared = as_declarations(tolerances, environment, design_constraints)
        for key, law in ({} if joint is None else as_joint_laws(joint)).items():
            if declared.setdefault(key, law) is not law:
                raise ValueError(f"{key!r} is a column of joint and has another law too. Keep one.")
        self.problem = problem
        tables = as_descriptors(descriptors)
        # A checkpoint holds these plain forms, from which any later release rebuilds the space.
        self._laws = {key: as_plain(source) for key, source in declared.items()}
        self._descriptors = {key: table.to_json() for key, table in tables.items()}
        self._design_constraints = design_constraints
        self._finished: list[tuple[str, dict[str, Any]]] = []
        refuse_equalities(self._space)
        self._errors: list[str] = []

        tail = Options().run_tail
        variables = {v.name: pymoo_variable(v, tail) for v in self._space.variables}
        sizes = {
            "n_obj": problem.n_obj,
            "n_ieq_constr": problem.n_ieq_constr,
            "requires_kwargs": True,
        }
        if is_mixed(problem):
            super().__init__(vars=variables, **sizes)
        else:
            bounds = [getattr(variables[key], "bounds", (0, 1)) for key in keys_of(problem)]
            low, high = np.array(bounds, float).T
            super().__init__(n_var=problem.n_var, xl=low, xu=high, **sizes)

    @cached_property
    def _space(self) -> Space:
        declared = {key: _from_plain(source) for key, source in self._laws.items()}
        tables = {key: Descriptors.from_json(table) for key, table in self._descriptors.items()}
        return _space(self.problem, declared, tables, self._design_constraints)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_space"}

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"], errors = run_model(self.problem, x, args, kwargs, self._finished)
        self._errors = errors or self._errors

    def do(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return super().do([x] if isinstance(x, Mapping) else x, *args, **kwargs)

    def _pack(self, rows: Sequence[Mapping[Any, Any]]) -> Array:
        """Designs, or full inputs, in the wrapped problem's own form."""
        if is_mixed(self.problem):
            packed = np.empty(len(rows), object)
            packed[:] = [dict(row) for row in rows]
            return packed
        return np.array([[row[key] for key in sorted(row)] for row in rows])

    def _unpack(self, x: Any, keys: Sequence[Any]) -> dict[Any, Any]:
        """The inverse of `_pack` for one row, whose columns have the given keys."""
        if isinstance(x, Mapping):
            return dict(x)
        if is_mixed(self.problem) or np.shape(x) != (len(keys),):
            raise ValueError(
                f"Expected a value for each of the variables {list(keys)}, but got {x!r}."
            )
        return dict(zip(sorted(keys), np.asarray(x).tolist(), strict=True))


def as_plain(source: Law | Tolerance) -> dict[str, Any]:
    if isinstance(source, Law):
        return {"law": source.to_json()}
    form = {"relative": source.relative, "clip": source.clip}
    return {"law": source.law.to_json(), "tolerance": form}


def _from_plain(source: Mapping[str, Any]) -> Law | Tolerance:
    law = law_from_json(source["law"])
    return Tolerance(law, **source["tolerance"]) if "tolerance" in source else law


def _space(
    problem: Problem,
    declared: dict[Any, Law | Tolerance],
    descriptors: dict[Any, Descriptors],
    constraints: DesignConstraints | None,
) -> Space:
    keys = keys_of(problem)
    environment = []
    for key, source in declared.items():
        if key not in keys and (isinstance(source, Tolerance) or not is_mixed(problem)):
            keyword = "tolerances" if isinstance(source, Tolerance) else "environment"
            known = (
                f"variables are {keys}"
                if is_mixed(problem)
                else f"columns are 0 to {len(keys) - 1}"
            )
            raise ValueError(
                f"{keyword} names {key!r}, but the problem's {known}. Use one of those."
            )
        if isinstance(source, Law):
            if source.levels and not is_mixed(problem) and isinstance(source.levels[0], str):
                raise TypeError(
                    f"Column {key} of an array cannot hold named scenarios. Number them."
                )
            environment.append(Uncertain(key, source))
    design, design_keys = [], [key for key in keys if not isinstance(declared.get(key), Law)]
    for key in (key for key in descriptors if key not in design_keys):
        raise ValueError(
            f"descriptors names {key!r}, but the design variables are {design_keys}. "
            "Use one of those."
        )
    for key in design_keys:
        variable, tolerance = design_variable(problem, key), declared.get(key)
        if isinstance(tolerance, Tolerance):
            if not isinstance(variable, Numeric):
                raise ValueError(f"{key!r} is categorical and cannot have a tolerance. Remove it.")
            variable = replace(variable, tolerance=tolerance)
        design.append(described(variable, descriptors[key]) if key in descriptors else variable)
    if not design:
        raise ValueError(
            "The problem has no design variable to optimise. Leave one out of environment."
        )
    return Space(tuple(design), tuple(environment), constraints=constraints)


def check_constraint_names(options: Options, problem: Problem) -> None:
    indices = list(range(problem.n_ieq_constr))
    for key in options.reliability if isinstance(options.reliability, Mapping) else ():
        if key not in indices:
            known = f"the indices of G are {indices}" if indices else "the problem has no G"
            raise ValueError(f"reliability names {key!r}, but {known}. Correct it, or remove it.")


def as_robust(problem: Problem) -> RobustProblem:
    return problem if isinstance(problem, RobustProblem) else RobustProblem(problem)
