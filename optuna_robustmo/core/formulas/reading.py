"""Find out what a formula reads, and in which ways it can be learnt."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from ..arrays import Array
from ..inputs.draws import sobol_unit
from ..problem.outputs import Data, Output
from ..problem.task import Task
from .basis import MOST_POINTWISE, Basis
from .bounds import bounds_of
from .declared import formulas_of
from .evaluation import BoundFormula, Points
from .runs import usable_responses

_N_PROBES = 64
# A formula counts as a line if it is one this many ranges of its response beyond the runs.
_FAR = np.array([-1e3, -30, -3, -0.7, 0.0, 0.4, 1.0, 1.9, 4, 30, 1e3])


class Way(Enum):
    """How a formula of responses is learnt."""

    DIRECT = auto()
    BY_PARTS = auto()
    # Both are tried, and the runs decide.
    EITHER = auto()


@dataclass(frozen=True, eq=False)
class Reading:
    """A formula that gives `sign` times its `output`, from these `responses`.

    Attributes:
        is_line: Whether it only scales and shifts one number, so that both ways to learn are one.
        is_stepwise: Whether it takes few values, as a condition does.
        joins_cases: Whether it takes a few numbers of each load case together. The worst of them
            has a kink wherever another case takes over, and the cases themselves have none.
    """

    bound: BoundFormula
    output: Output
    sign: float
    is_constraint: bool
    responses: tuple[str, ...] = ()
    is_line: bool = False
    is_stepwise: bool = False
    joins_cases: bool = False

    @classmethod
    def of(
        cls,
        bound: BoundFormula,
        output: Output,
        sign: float,
        points: Array,
        tables: Mapping[str, Array],
        *,
        is_constraint: bool,
    ) -> Self:
        """Return what the formula turns out to read at the runs' `points`, and at every label."""
        bound(Points.of(points), {})
        labels = [v.levels for v in bound.space.variables if v.levels and v.name in bound.read]
        if labels and not bound.read >= tables.keys():
            bound(Points.of(_probes(bound, max(_N_PROBES, *map(len, labels)))), {})
        responses = tuple(name for name in tables if name in bound.read)
        seen = output.values[np.isfinite(output.values)]
        is_line = False
        if len(bound.read) == len(responses) == 1 and tables[responses[0]].ndim == 1:
            is_line = _is_line(bound, tables[responses[0]], points[0])
        has_few_values = len(np.unique(seen)) <= len(seen) / 2
        is_stepwise = bound.is_condition or (has_few_values and not is_line)
        are_short = all(len(np.atleast_2d(tables[name])) <= MOST_POINTWISE for name in responses)
        joins_cases = are_short and getattr(bound.formula.function, "joins_cases", False)
        return cls(bound, output, sign, is_constraint, responses, is_line, is_stepwise, joins_cases)

    def bounded(self, points: Array, tables: Mapping[str, Array]) -> Reading:
        """Return it with the bounds of its formula, if that is an objective's."""
        if self.is_constraint or self.is_line:
            return self
        own = {name: tables[name] for name in self.responses}
        bounds = bounds_of(self.bound, self.sign * self.output.values, points, own)
        return replace(self, bound=replace(self.bound, bounds=bounds))

    @property
    def name(self) -> str:
        return self.bound.formula.name

    @property
    def fingerprint(self) -> str:
        """What tells it from another formula of the same name, although code is never stored."""
        return f"{self.name} {np.nansum(self.output.values[:3]):.6g}"

    @property
    def reads_inputs(self) -> bool:
        return not self.bound.read <= self.bound.fixed.keys()

    @property
    def way(self) -> Way:
        """How it may be learnt."""
        values = self.output.values[np.isfinite(self.output.values)]
        # A constraint that is exactly 0 wherever it is met leaves no room for any doubt.
        is_clipped = self.is_constraint and (values == 0).any() and values.min() == 0
        if self.is_line or is_clipped:
            return Way.DIRECT
        if self.is_stepwise or self.joins_cases or self.output.signs.any():
            return Way.BY_PARTS
        return Way.EITHER


def readings_of(task: Task, data: Data, tables: Mapping[str, Array]) -> list[Reading]:
    """Return the reading of each formula, given each response's values over the runs."""
    formulas = task.formulas
    assert formulas is not None
    typical = {
        name: np.array(table[..., np.isfinite(np.atleast_2d(table)).sum(0).argmax()])
        for name, table in tables.items()
    }
    keys = dict(zip(formulas.objectives, (key for key, _ in data.objectives), strict=True))
    signs = dict(zip(formulas.objectives, task.signs, strict=True))
    return [
        Reading.of(
            BoundFormula(formula, task.space, fixed=typical),
            data.outputs[key],
            signs.get(formula.name, 1.0),
            data.points[~data.failed],
            tables,
            is_constraint=formula.name in formulas.constraints,
        )
        for formula in formulas_of(formulas)
        if (key := (keys | data.constraints).get(formula.name))
    ]


def needs_no_run(task: Task, data: Data) -> bool:
    """Return whether every formula is one of the inputs alone, and no run has failed."""
    if task.formulas is None or not len(data.points) or data.failed.any():
        return False
    return not any(r.responses for r in readings_of(task, data, usable_responses(data)))


def _probes(bound: BoundFormula, size: int) -> Array:
    space, rng = bound.space, np.random.default_rng(0)
    designs = space.designs_from_unit(sobol_unit(len(space.design), size, rng))
    draws = space.draws_from_unit(sobol_unit(len(space.sources), size, rng), 1 / size)
    return space.build(designs, draws)


def _is_line(bound: BoundFormula, seen: Array, point: Array) -> bool:
    (name,) = bound.read
    low, high = np.nanmin(seen), np.nanmax(seen)
    far = low + ((high - low) or abs(low) or 1.0) * _FAR
    tried = replace(bound, bases={name: Basis.pointwise(name, far)})
    values = tried(Points.of(np.tile(point, (len(far), 1))), {name: far[None]})
    with np.errstate(all="ignore"):
        slopes = np.diff(values) / np.diff(far)
        return bool(slopes[0] and np.all(np.abs(slopes / slopes[0] - 1) < 1e-6))
