"""What a host knows of a problem beyond its numbers: units, conditions as written, and axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

# A function of the inputs and responses by name, as `Formulas` takes them
Function = Callable[[Any], Any]


@dataclass(frozen=True, kw_only=True)
class Inequality:
    """One comparison within a constraint, such as ``stress <= 235`` in the load case "hot".

    Attributes:
        quantity: The side that varies, as the user wrote it.
        at_most: Whether the quantity must stay below the other side, or else above it.
        bound: The other side, as the user wrote it.
        unit: The unit of both sides, if it is known.
        case: The load case, or "" if there is none.
        value, allowed: The quantity and the other side. Either may give a curve.
    """

    quantity: str
    at_most: bool
    bound: str
    value: Function
    allowed: Function
    unit: str = ""
    case: str = ""


@dataclass(frozen=True)
class Sides:
    """The inequality that governs a constraint, with its two sides at the required reliability."""

    inequality: Inequality
    value: float
    allowed: float


@dataclass(frozen=True)
class WrittenCondition:
    """A constraint as it was written, and the inequalities that must all hold for it to hold.

    There are none if the constraint is of another form, such as one with ``or`` or ``==``.
    """

    text: str
    inequalities: tuple[Inequality, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Legend:
    """All of it is optional, and none of it changes an answer.

    Attributes:
        units: By the name of an input, a response or an objective.
        conditions: By the name of a constraint on the model.
        curves: By the name of a curve, any of `x`, `label`, `lower` and `upper`.
        design_rules: The text of each design constraint, by its name.
        cases: By the name of a load case, its own values.
        model: What was run, in a few words, such as the program's command.
    """

    units: Mapping[Any, str] = field(default_factory=dict)
    conditions: Mapping[str, WrittenCondition] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    design_rules: Mapping[str, str] = field(default_factory=dict)
    cases: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    model: str = ""
