"""The value of an expression, and the margin by which a condition is met."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .cases import apply
from .functions import CALLABLE, STRICT
from .syntax import Call, Literal, Name, Node, bottom_up, parse

Lookup = Callable[[str], Any]

AT_MOST, AT_LEAST, EQUALITIES = ("<", "<="), (">", ">="), ("==", "!=")


class Expression:
    """Arithmetic on names. With `margin`, a condition becomes a number that is met at 0 or less.

    Attributes:
        written: The tree as it was written, which is a condition even with `margin`.
        nodes: The nodes that are computed, each after its arguments.
        names: The names that it reads.
    """

    def __init__(self, source: str | Node, *, margin: bool = False) -> None:
        self.written = parse(source) if isinstance(source, str) else source
        self.text = source if isinstance(source, str) else source.text
        try:
            self.nodes = bottom_up(_worst_margin(self.written) if margin else self.written)
        except RecursionError:
            raise ValueError(f"{self.text!r:.200} has too many parts. Split it up.") from None
        self.names = list(dict.fromkeys(n.name for n in self.nodes if isinstance(n, Name)))

    def __call__(self, lookup: Lookup) -> Any:
        values: dict[Node, Any] = {}
        for node in self.nodes:
            if isinstance(node, Literal):
                values[node] = node.value
            elif isinstance(node, Name):
                values[node] = lookup(node.name)
            else:
                values[node] = apply(node.function, [values[x] for x in node.arguments])
        return values[self.nodes[-1]]

    @property
    def whole_curves(self) -> list[Node]:
        """The parts that some function takes as whole curves, and not point by point."""
        return [
            node.arguments[place]
            for node in self.nodes
            if isinstance(node, Call)
            for place in CALLABLE[node.function].curves_among(len(node.arguments))
        ]

    @property
    def equalities(self) -> list[Call]:
        return [n for n in self.nodes if isinstance(n, Call) and n.function in EQUALITIES]


def conjuncts(condition: Node) -> list[Node]:
    """Return the conditions that must all hold for this one to hold."""
    if isinstance(condition, Call) and condition.function == "and":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


def _worst_margin(condition: Node) -> Node:
    """Return the largest margin of any part of a condition, at any point and in any case."""
    worst = tuple(Call("max", (_margin(part),), part.text) for part in conjuncts(condition))
    return worst[0] if len(worst) == 1 else Call("max", worst, condition.text)


def _margin(node: Node) -> Node:
    def call(function: str, *arguments: Node) -> Node:
        return Call(function, arguments, node.text)

    match node:
        case Call("and", (left, right)):
            return call("max", _margin(left), _margin(right))
        case Call("or", (left, right)):
            return call("min", _margin(left), _margin(right))
        case Call("not", (operand,)):
            return _margin(_opposite(operand))
        case Call("==" | "!="):
            return call("where", node, Literal(-1.0), Literal(1.0))
        case Call("<=", (low, high)) | Call(">=", (high, low)):
            return call("-", low, high)
        case Call("<", (low, high)) | Call(">", (high, low)):
            return call(STRICT, call("-", low, high))
    raise _no_condition(node)


def _opposite(node: Node) -> Node:
    opposites = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
    match node:
        case Call("not", (operand,)):
            return operand
        case Call("and" | "or" as joint, parts):
            return Call("or" if joint == "and" else "and", tuple(map(_opposite, parts)), node.text)
        case Call(sign, sides) if sign in opposites:
            return Call(opposites[sign], sides, node.text)
    raise _no_condition(node)


def _no_condition(node: Node) -> ValueError:
    return ValueError(f'{node.text!r:.200} is no condition. Write one such as "stress <= 235".')
