"""What can be told of an expression's value before any run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .expressions import EQUALITIES, Expression
from .functions import CALLABLE, INDEX, LIST
from .syntax import Call, Literal, Name, Node


@dataclass(frozen=True)
class Kind:
    """`is_curve` speaks of one case. `label` is a text that the value can be, if it can be any."""

    is_curve: bool = False
    by_case: bool = False
    label: str | None = None
    unit: str = ""


def label_among(values: Iterable[Any]) -> str | None:
    """Return a value that arithmetic cannot use. A catalogue's label "10" counts as a number."""
    for value in values:
        try:
            float(value)
        except ValueError:
            return str(value)
    return None


def kind_of(expression: Expression, of_name: Callable[[str], Kind]) -> Kind:
    """Return the kind of the result, or raise a `ValueError` if a part has the wrong kind."""
    kinds: dict[Node, Kind] = {}
    for node in expression.nodes:
        if isinstance(node, Literal):
            is_text = isinstance(node.value, str)
            kinds[node] = Kind(label=label_among([node.value]) if is_text else None)
        elif isinstance(node, Name):
            kinds[node] = of_name(node.name)
        else:
            kinds[node] = _result(node, [kinds[argument] for argument in node.arguments])
    return kinds[expression.nodes[-1]]


def refusal_of_label(text: str, label: str) -> ValueError:
    if text.strip("'\"") == label:
        return ValueError(f"{text:.60} is a label, and no number. Write a name without quotes.")
    return ValueError(
        f"{text!r:.60} is a label, and no number. Compare it, as in "
        f"where({text:.60} == {label!r}, 1, 2), or give it a catalogue."
    )


def _result(call: Call, given: Sequence[Kind]) -> Kind:
    function, n = CALLABLE[call.function], len(given)
    n_numbers = 0 if call.function in EQUALITIES else 1 if call.function == "where" else n
    for argument, kind in zip(call.arguments[:n_numbers], given, strict=False):
        if kind.label is not None:
            raise refusal_of_label(argument.text, kind.label)

    whole = function.curves_among(n)
    others = [kind for place, kind in enumerate(given) if place not in whole]
    stay_apart = len(whole) > 1 and any(given[i].by_case and given[i].is_curve for i in whole)
    units = {kind.unit for kind in given} - {""}
    result = Kind(
        is_curve=any(kind.is_curve for kind in others),
        by_case=stay_apart or any(kind.by_case for kind in others),
        unit=units.pop() if function.keeps_unit and len(units) == 1 else "",
    )
    match call:
        case Call("where"):
            labels = [kind.label for kind in given if kind.label is not None]
            return replace(result, label=labels[0] if labels else None)
        case Call(name, (_, Literal(place))) if name == INDEX:
            return replace(result, is_curve=isinstance(place, slice))
        case Call(name) if name == LIST:
            return replace(result, is_curve=True)
    return result
