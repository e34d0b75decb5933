"""The brute-force counterpart of the surrogate: Monte Carlo risk measures of the model itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from scipy import stats

from ..core.arrays import Array
from ..core.inputs.draws import draw_sample
from ..core.measures import JointQuantile, Quantile, RiskMeasure
from ..core.settings import MAX_DRAWS, check_count
from ..declaration.options import CheckedOptions
from .population import IS_MEASURE
from .problem import RobustProblem, as_robust, check_constraint_names
from .variables import is_mixed

# Up to a rarity of one in this many, the worst of fewer runs is allowed to stand in.
_ALWAYS_SEEN = 1000


class QuantileProblem(Problem):
    """A `RobustProblem`'s risk measures from `n_samples` runs a design, for any pymoo algorithm.

    All designs share the same draws. `G` holds the `reliability` quantile of each model constraint,
    then the total violation of the design constraints if there are any. A failed run counts as
    infinitely bad for a quantile or a constraint. The other measures are over the runs that
    succeed, and infinite if too few do: less than `reliability`, or 0.9 if that is a dict.

    Under `JointQuantile`, `F` is the one vector of bounds that is equally tight in all objectives.
    It is infinite where the model constraints alone fail too often.
    """

    def __init__(
        self,
        robust_problem: RobustProblem,
        *,
        alpha: float | Sequence[float] | None = None,
        risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
        n_samples: int = 5000,
        seed: int = 0,
        reliability: float | Mapping[Any, float] = 0.9,
    ) -> None:
        self.robust_problem = robust = as_robust(robust_problem)
        inner, space = robust.problem, robust._space
        self._options = options = CheckedOptions(alpha=alpha, risk=risk, reliability=reliability)
        options.measures(robust.n_obj)
        check_constraint_names(options, robust)
        check_count("n_samples", n_samples, 1, 16 * MAX_DRAWS)
        if round(options.rarest * max(n_samples, _ALWAYS_SEEN), 3) < 1:
            raise ValueError(
                f"n_samples={n_samples} runs cannot show a probability of {options.rarest:.2g}. "
                f"Pass at least {round(1 / options.rarest)}, or use RobustQuantileNSGA2."
            )
        check_count("seed", seed, 0, math.inf)
        self._draws = draw_sample(space, n_samples, n_noisy=0, tail=0.0, seed=seed).draws
        self._keys = keys = [variable.name for variable in space.design]
        sizes = {
            "n_obj": robust.n_obj,
            "n_ieq_constr": robust.n_ieq_constr + (space.constraints is not None),
        }
        if is_mixed(inner):
            super().__init__(vars={key: inner.vars[key] for key in keys}, **sizes)
        else:
            low, high = (None if x is None else x[keys] for x in inner.bounds())
            super().__init__(n_var=len(keys), xl=low, xu=high, vtype=inner.vtype, **sizes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if levels := self.__dict__.pop("_levels", None):  # As a pickle of format 1 has it
            reliability = dict(enumerate(levels[self.n_obj :]))
            self._options = CheckedOptions(alpha=levels[: self.n_obj], reliability=reliability)

    def do(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return super().do([x] if isinstance(x, Mapping) else x, *args, **kwargs)

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        robust = self.robust_problem
        designs = robust._space.encode_designs([robust._unpack(row, self._keys) for row in x])
        values = np.array([self._measures(*self._outcomes(design)) for design in designs])
        if robust._space.constraints is not None:
            values = np.column_stack([values, robust._space.violations(designs)])
        out["F"], out["G"] = values[:, : self.n_obj], values[:, self.n_obj :]
        out[IS_MEASURE] = np.ones(len(values))

    def _outcomes(self, design: Array) -> tuple[Array, Array]:
        robust, space = self.robust_problem, self.robust_problem._space
        points = space.build(np.tile(design, (len(self._draws), 1)), self._draws)
        if is_mixed(robust.problem) or space.is_categorical.any():
            x = robust._pack(space.decode(points))
        else:
            x = points[:, np.argsort([variable.name for variable in space.variables])]
        f, g = robust._results(robust._run(x))
        failed = ~(np.isfinite(f).all(1) & (g < np.inf).all(1))
        f[failed], g[failed] = np.inf, np.inf
        return f, g

    def _measures(self, f: Array, g: Array) -> list[Any]:
        options, succeeded = self._options, np.isfinite(f[:, 0])
        measures = options.measures(self.n_obj)
        levels = [options.reliability_of(name) for name in self.robust_problem._constraint_names]
        constraints = [
            Quantile(level).of(column) for column, level in zip(g.T, levels, strict=True)
        ]
        if isinstance(measures[0], JointQuantile):
            return [*_joint_bounds(f, succeeded & (g <= 0).all(1), measures[0]), *constraints]
        works = Quantile(options.reliability_of(None)).of(~succeeded) == 0
        objectives = [
            measure.of(column)
            if isinstance(measure, Quantile)
            else (measure.of(column[succeeded]) if works else np.inf)
            for column, measure in zip(f.T, measures, strict=True)
        ]
        return [*objectives, *constraints]


def _joint_bounds(f: Array, allowed: Array, measure: JointQuantile) -> Array:
    """The bounds of equal rank in each objective that enough allowed draws meet all at once."""
    f = np.where(allowed[:, None], f, np.inf)
    worst_ranks = stats.rankdata(f, "min", axis=0).max(1)
    return f[worst_ranks <= Quantile(measure.alpha).of(worst_ranks)].max(0)
