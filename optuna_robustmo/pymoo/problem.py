"""A pymoo problem together with what is uncertain about it."""

from __future__ import annotations

import copy
import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ..core.arrays import Array
from ..core.formulas.responses import Responses
from ..core.inputs.equalities import refuse_equalities
from ..core.inputs.fidelities import as_fidelities
from ..core.inputs.laws import Fidelities, Law, law_from_json
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Uncertain
from ..core.settings import Options
from ..declaration.descriptors import Descriptors, as_descriptors, described
from ..declaration.formulas import CheckedFormulas
from ..declaration.joint import as_joint_laws
from ..declaration.variables import Tolerance, as_declarations, toleranced, with_resolutions
from . import responses
from .evaluation import ERROR, Finished, Out, errors_of, further, run_model, stack
from .variables import design_variable, is_mixed, keys_of, pymoo_variable

_logger = logging.getLogger(__name__)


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
        formulas: `Formulas` of the inputs and of the entries of `out`, by name. They replace the
            wrapped problem's `F` and `G`, which it need not set.
        fidelity: ``{name: costs}``, where `costs` maps each level of the model to the cost of a
            run, and ends with the level that counts. The name is a key, as in `environment`.
        resolution: The smallest change that equipment can make to an input, by key. Runs and
            designs have its multiples.
    """

    # A problem that an earlier release pickled has neither.
    formulas: CheckedFormulas | None = None
    _like: Responses | None = None
    _resolution: Mapping[Any, float] | None = None

    def __init__(
        self,
        problem: Problem,
        *,
        tolerances: Mapping[Any, Any] | None = None,
        environment: Mapping[Any, Any] | None = None,
        joint: Any = None,
        descriptors: Mapping[Any, Any] | None = None,
        design_constraints: DesignConstraints | None = None,
        formulas: CheckedFormulas | None = None,
        fidelity: Mapping[Any, Mapping[Any, float]] | None = None,
        resolution: Mapping[Any, float] | None = None,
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
        for key, law in _as_fidelity(fidelity).items():
            if declared.setdefault(key, law) is not law:
                raise ValueError(f"{key!r} is the fidelity, and has a law too. Keep one.")
        if formulas is not None and not isinstance(formulas, CheckedFormulas):
            raise TypeError(
                f"formulas is {formulas!r:.60}. Pass Formulas(objectives, constraints)."
            )
        self.problem, self.formulas = problem, formulas
        tables = as_descriptors(descriptors)
        # A checkpoint holds these plain forms, from which any later release rebuilds the space.
        self._laws = {key: as_plain(source) for key, source in declared.items()}
        self._descriptors = {key: table.to_json() for key, table in tables.items()}
        self._design_constraints = design_constraints
        self._resolution = copy.copy(resolution)
        self._finished: Finished = []
        refuse_equalities(self._space)
        self._errors: list[str] = []

        tail = Options().run_tail
        variables = {v.name: pymoo_variable(v, tail) for v in self._space.variables}
        sizes = {
            "n_obj": len(formulas.objectives) if formulas else problem.n_obj,
            "n_ieq_constr": len(formulas.constraints) if formulas else problem.n_ieq_constr,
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
        space = _space(self.problem, declared, tables, self._design_constraints)
        return with_resolutions(space, self._resolution)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_space"}

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        outs = self._run(x, args, kwargs, self._finished)
        out.update(further(outs))
        out["F"], out["G"] = self._results(outs)
        self._errors = errors_of(outs) or self._errors

    def _run(
        self, x: Any, args: Any = (), kwargs: Any = None, finished: Finished | None = None
    ) -> list[Out]:
        """Return the `out` of one run at each row of `x`, with F and G from any formulas."""
        read = None if self.formulas is None else self._with_formulas
        return run_model(self.problem, x, args, kwargs, finished, read)

    def _results(self, outs: Sequence[Out]) -> tuple[Array, Array]:
        return stack(outs, "F", self.n_obj), stack(outs, "G", self.n_ieq_constr)

    def _with_formulas(self, x: Any, out: Out) -> Out:
        if ERROR in out or self.formulas is None:
            return {**out, "G": None}
        inputs = self._unpack(x, [variable.name for variable in self._space.variables])
        try:
            f, g = responses.evaluate(self.formulas, self._space, inputs, out, self._like)
        except (TypeError, ValueError) as error:
            if self._finished:
                error.add_note(
                    "No run is lost: set problem.formulas to the mended ones, and call "
                    "algorithm.run() again, or minimize with the same seed."
                )
            raise
        if np.isfinite(f).all():
            own = np.isfinite(np.array(out.get("G"), float)).sum()
            if self._like is None and own > len(g):
                _logger.warning(
                    'The problem sets out["G"], which the formulas replace. To keep those '
                    "constraints, put them in another entry of out, and give each a formula."
                )
            self._like = responses.responses_in(out)
        return {**out, "F": f, "G": list(g.values())}

    @property
    def _constraint_names(self) -> list[Any]:
        return list(self.formulas.constraints if self.formulas else range(self.n_ieq_constr))

    @property
    def _last_level(self) -> dict[Any, Any]:
        """The fidelity that counts, by its key. It is empty if the model has only one."""
        laws = {variable.name: variable.law for variable in self._space.environment}
        return {key: law.levels[-1] for key, law in laws.items() if isinstance(law, Fidelities)}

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
    return {"law": source.law.to_json(), "tolerance": source.form}


def _as_fidelity(given: Any) -> dict[Any, Fidelities]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(v, Mapping) for v in given.values()):
        raise TypeError(
            f"fidelity={given!r:.80} must give a name its costs, as in "
            '{"mesh": {"coarse": 1, "fine": 20}}.'
        )
    if len(given) > 1:
        raise ValueError(
            f"fidelity has the names {list(given)}. Use one, and let each of its levels stand for "
            "several settings."
        )
    return {key: as_fidelities(costs, key) for key, costs in given.items()}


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
            keyword = "fidelity" if isinstance(source, Fidelities) else keyword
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
                what = "levels" if isinstance(source, Fidelities) else "scenarios"
                raise TypeError(f"Column {key} of an array cannot hold named {what}. Number them.")
            environment.append(Uncertain(key, source))
    design, design_keys = [], [key for key in keys if not isinstance(declared.get(key), Law)]
    if unknown := [key for key in descriptors if key not in design_keys]:
        raise ValueError(
            f"descriptors names {unknown[0]!r}, but the design variables are {design_keys}. "
            "Use one of those."
        )
    for key in design_keys:
        variable, tolerance = design_variable(problem, key), declared.get(key)
        if isinstance(tolerance, Tolerance):
            variable = toleranced(variable, tolerance)
        design.append(described(variable, descriptors[key]) if key in descriptors else variable)
    return Space(tuple(design), tuple(environment), constraints=constraints)


def check_constraint_names(options: Options, problem: RobustProblem) -> None:
    names = problem._constraint_names
    for key in options.reliability if isinstance(options.reliability, Mapping) else ():
        if key not in names:
            what = "constraints" if problem.formulas else "indices of G"
            known = f"the {what} are {names}" if names else "the problem has no G"
            raise ValueError(f"reliability names {key!r}, but {known}. Correct it, or remove it.")


def as_robust(problem: Problem) -> RobustProblem:
    return problem if isinstance(problem, RobustProblem) else RobustProblem(problem)
