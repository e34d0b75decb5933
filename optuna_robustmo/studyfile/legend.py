"""What a study file knows beyond numbers, for the front and the report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..views.legend import Inequality, Legend, WrittenCondition
from .cases import case_by_case
from .expressions import AT_LEAST, AT_MOST, Expression, conjuncts
from .goals import Goals
from .inputs import Inputs
from .schema import Command, Document, GridTable
from .scope import Scope
from .syntax import Call, Name, Node


@dataclass(frozen=True)
class _Sides:
    """A comparison, turned so that what varies comes first.

    `points` is the quantity without a max or a min around it that changes nothing: that the
    largest stress is small enough says that each one is.
    """

    quantity: Node
    points: Node
    at_most: bool
    bound: Node


def legend_of(document: Document, inputs: Inputs, scope: Scope, goals: Goals) -> Legend:
    units = dict(inputs.units)
    for name, response in document.responses.items():
        units |= dict.fromkeys([name, *scope.in_each_case(name)], response.unit)
    for name, objective in document.objectives.items():
        units[name] = (
            objective.unit or scope.kind(goals.objectives[name]).unit or units.get(name, "")
        )
    conditions, curves = {}, _axes(document, scope)
    for name, margin in goals.constraints.items():
        parts = [_sides(part, scope) for part in conjuncts(margin.written)]
        comparisons = [sides for sides in parts if sides is not None]
        inequalities = [
            inequality
            for sides in (comparisons if len(comparisons) == len(parts) else ())
            for inequality in _inequalities(sides, scope, document.constraints[name].unit)
        ]
        conditions[name] = WrittenCondition(margin.text, tuple(inequalities))
        for sides in comparisons:
            _add_limits(curves, sides, scope, document)
    return Legend(
        units={name: unit for name, unit in units.items() if unit},
        conditions=conditions,
        curves={name: axes for name, axes in curves.items() if axes},
        design_rules={name: rule.text for name, rule in goals.rules.items()},
        cases=document.cases,
        model=_model(document),
    )


def _sides(node: Node, scope: Scope) -> _Sides | None:
    if not isinstance(node, Call) or node.function not in (*AT_MOST, *AT_LEAST):
        return None

    def variability(side: Node) -> tuple[bool, bool]:
        names = Expression(side).names
        return bool(scope.responses_behind(names)), bool(scope.sources(names))

    quantity, bound = node.arguments
    at_most = node.function in AT_MOST
    if variability(bound) > variability(quantity):
        quantity, bound, at_most = bound, quantity, not at_most
    points, kind = scope.resolved(quantity), scope.kind(Expression(bound))
    match points:
        case Call(function, (inner,)) if function == ("max" if at_most else "min"):
            points = points if kind.by_case or kind.is_curve else scope.resolved(inner)
    return _Sides(quantity, points, at_most, bound)


def _inequalities(sides: _Sides, scope: Scope, unit: str) -> Iterator[Inequality]:
    quantity, bound = Expression(sides.quantity), Expression(sides.bound)
    unit = unit or scope.kind(quantity).unit or scope.kind(bound).unit
    for case, (value, allowed) in _in_each_case(Expression(sides.points), bound, scope).items():
        yield Inequality(
            quantity=quantity.text,
            at_most=sides.at_most,
            bound=bound.text,
            value=value,
            allowed=allowed,
            unit=unit,
            case=case,
        )


_Function = Callable[[Any], Any]


def _in_each_case(
    points: Expression, bound: Expression, scope: Scope
) -> dict[str, tuple[_Function, _Function]]:
    """Return the two sides as functions, for each case that they are about, or else under ""."""
    value, allowed = scope.function(points), scope.function(bound)
    if not (scope.kind(points).by_case or scope.kind(bound).by_case):
        return {scope.case_of([*points.names, *bound.names]): (value, allowed)}

    def side(place: int, which: int) -> _Function:
        return lambda v: case_by_case([value(v), allowed(v)])[place][which]

    return {case: (side(place, 0), side(place, 1)) for place, case in enumerate(scope.cases)}


def _axes(document: Document, scope: Scope) -> dict[str, dict[str, Any]]:
    curves: dict[str, dict[str, Any]] = {}
    for bare, table in document.responses.items():
        for name in scope.in_each_case(bare) if scope.kind_of_name(bare).is_curve else ():
            curves[name] = {}
            if bare in scope.grids:
                label = table.over if isinstance(table.over, str) else ""
                if isinstance(table.at, GridTable) and table.at.unit:
                    label = f"{label} ({table.at.unit})" if label else table.at.unit
                curves[name] = {"x": scope.grids[bare], "label": label}
    return curves


def _add_limits(
    curves: dict[str, dict[str, Any]], sides: _Sides, scope: Scope, document: Document
) -> None:
    """Give each curve the fixed limit that this comparison sets on it, if it is the strictest."""
    bound = Expression(sides.bound)
    if not isinstance(sides.points, Name) or scope.sources(bound.names):
        return
    written = sides.points.name
    names = scope.in_each_case(written) if written in document.responses else [written]
    if names[0] not in curves or (scope.kind(bound).by_case and len(names) == 1):
        return
    key, strictest = ("upper", np.minimum) if sides.at_most else ("lower", np.maximum)
    with np.errstate(all="ignore"):
        limit = scope.function(bound)({})
    for name, (own,) in zip(names, case_by_case([limit]) or [[limit]] * len(names), strict=True):
        points = np.squeeze(np.asarray(own, float))
        if points.size in (1, len(curves[name].get("x", ()))):
            curves[name][key] = strictest(points, curves[name].get(key, points)).tolist()


def _model(document: Document) -> str:
    def line(command: Command) -> str:
        return command if isinstance(command, str) else " ".join(map(str, command))

    if (program := document.program) is None:
        return ""
    return "; ".join(map(line, program.steps or [program.command or ""]))
