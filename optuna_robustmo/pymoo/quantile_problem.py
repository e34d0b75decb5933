"""The brute-force counterpart of the surrogate: Monte Carlo quantiles of the model itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ..core.arrays import Array
from ..core.inputs.draws import draw_sample
from ..core.measures import quantile
from ..core.settings import MAX_DRAWS, Options, check_count
from .evaluation import run_model
from .problem import RobustProblem, as_robust
from .variables import is_mixed


class QuantileProblem(Problem):
    """A `RobustProblem`'s quantiles from `n_samples` runs a design, for any pymoo algorithm.

    All designs share the same draws. `G` holds the `reliability` quantile of each model constraint,
    then the total violation of the design constraints if there are any. A failed run counts as
    infinitely bad.
    """

    def __init__(
        self,
        robust_problem: RobustProblem,
        *,
        alpha: float | Sequence[float] = 0.9,
        n_samples: int = 5000,
        seed: int = 0,
        reliability: float = 0.9,
    ) -> None:
        self.robust_problem = robust = as_robust(robust_problem)
        inner, space = robust.problem, robust._space
        options = Options(alpha=alpha, reliability=reliability)
        check_count("n_samples", n_samples, 1, 16 * MAX_DRAWS)
        check_count("seed", seed, 0, math.inf)
        self._levels = [measure.level for measure in options.measures(inner.n_obj)]
        self._levels += [reliability] * inner.n_ieq_constr
        self._draws = draw_sample(space, n_samples, n_noisy=0, tail=0.0, seed=seed).draws
        self._keys = keys = [variable.name for variable in space.design]
        sizes = {
            "n_obj": inner.n_obj,
            "n_ieq_constr": inner.n_ieq_constr + (space.constraints is not None),
        }
        if is_mixed(inner):
            super().__init__(vars={key: inner.vars[key] for key in keys}, **sizes)
        else:
            low, high = (None if x is None else x[keys] for x in inner.bounds())
            super().__init__(n_var=len(keys), xl=low, xu=high, vtype=inner.vtype, **sizes)

    def do(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return super().do([x] if isinstance(x, Mapping) else x, *args, **kwargs)

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        robust = self.robust_problem
        designs = robust._space.encode_designs([robust._unpack(row, self._keys) for row in x])
        values = np.array([self._quantiles(design) for design in designs])
        if robust._space.constraints is not None:
            values = np.column_stack([values, robust._space.violations(designs)])
        out["F"], out["G"] = values[:, : self.n_obj], values[:, self.n_obj :]

    def _quantiles(self, design: Array) -> list[Array]:
        robust, space = self.robust_problem, self.robust_problem._space
        points = space.build(np.tile(design, (len(self._draws), 1)), self._draws)
        if is_mixed(robust.problem) or space.is_categorical.any():
            x = robust._pack(space.decode(points))
        else:
            x = points[:, np.argsort([variable.name for variable in space.variables])]
        f, g, _ = run_model(robust.problem, x)
        values = np.hstack([f, g])
        values[np.isnan(values).any(1)] = np.inf
        return [
            quantile(column.copy(), level)
            for column, level in zip(values.T, self._levels, strict=True)
        ]
