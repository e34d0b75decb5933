"""The text of an expression, as a tree of names, literals and calls.

Python's parser finds the structure, but sees only placeholders and signs. Nothing is run as Python.
"""

from __future__ import annotations

import ast
import functools
import re
from dataclasses import dataclass
from typing import Any

from ..hints import nearest
from .functions import FUNCTIONS, INDEX, LIST

_LONGEST = 10_000
_ALLOWED = "An expression has numbers, names, + - * / **, comparisons and listed functions."

_WORD = r"(?:`[^`]+`|[^\W\d]\w*)"
_TOKEN = re.compile(
    r"""(?P<label>"[^"]*"|'[^']*')"""
    r"|(?P<number>(?:\d(?:_?\d)*\.?(?:\d(?:_?\d)*)?|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<sign>(?:and|or|not|if|else)\b|\*\*|//|[<>=!]=|[-+*/%^<>()\[\],:\u2264\u2265\u2212\u00d7])"
    rf"|(?P<name>{_WORD}(?:\.{_WORD})*)"
    r"|(?P<other>\S)"
)
_SIGNS = {"^": "**", "\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*"}
_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
}


@dataclass(frozen=True, eq=False)
class Literal:
    value: Any
    text: str = ""


@dataclass(frozen=True, eq=False)
class Name:
    name: str
    text: str = ""


@dataclass(frozen=True, eq=False)
class Call:
    """A function or an operator. Like every node, it keeps the `text` that it was written as."""

    function: str
    arguments: tuple[Node, ...]
    text: str = ""


Node = Literal | Name | Call


def parse(text: str) -> Node:
    """Return the tree of an expression, or raise a `ValueError` that says what is wrong."""
    if len(text) > _LONGEST:
        raise ValueError(f"An expression may have up to {_LONGEST} characters.")
    try:
        return _Parser(text).tree()
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"{text!r:.200} cannot be read. {_hint(text)}") from None


def bottom_up(root: Node) -> list[Node]:
    """Return each node once, after its arguments. A long sum would be too deep for recursion."""
    done: dict[Node, None] = {}
    waiting = [root]
    while waiting:
        node = waiting[-1]
        arguments = node.arguments if isinstance(node, Call) else ()
        if missing := [argument for argument in arguments if argument not in done]:
            waiting += reversed(missing)
        else:
            done[waiting.pop()] = None
    return list(done)


def _hint(text: str) -> str:
    if re.search(r"(?<![<>=!])=(?!=)", text):
        return "To compare, write <=, >= or ==."
    if re.search(r"\s(?:in|is)\b", text):
        return "There is no `in` and no `is`. Write x == 1 or x == 2, or x != 1 and x != 2."
    if re.search(r"[&|]", text):
        return "Join conditions with `and` or `or`."
    return _ALLOWED


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        # The tokens, by the columns at which they start and end in what Python is shown
        self._starting: dict[int, re.Match[str]] = {}
        self._ending: dict[int, re.Match[str]] = {}

    def tree(self) -> Node:
        source = ""
        for token in _TOKEN.finditer(self._text):
            if token["other"]:
                raise SyntaxError
            self._starting[len(source)] = token
            source += _SIGNS.get(token[0], token[0]) if token["sign"] else "x"
            self._ending[len(source)] = token
            source += " "
        return self._node(ast.parse(source, mode="eval").body)

    def _between(self, first: ast.expr, last: ast.expr) -> str:
        assert last.end_col_offset is not None
        start, end = self._starting[first.col_offset], self._ending[last.end_col_offset]
        return self._text[start.start() : end.end()]

    def _node(self, node: ast.expr) -> Node:
        text = self._between(node, node)
        match node:
            case ast.Name():
                return _atom(self._starting[node.col_offset])
            case ast.UnaryOp(op, operand):
                return Call(_OPERATORS[type(op)], (self._node(operand),), text)
            case ast.BinOp(left, op, right):
                return Call(_OPERATORS[type(op)], (self._node(left), self._node(right)), text)
            case ast.BoolOp(op, values):
                return _joined(_OPERATORS[type(op)], list(map(self._node, values)), text)
            case ast.Compare(left, ops, others):
                sides = list(map(self._node, [left, *others]))
                pairs = zip(ops, sides, sides[1:], strict=False)
                comparisons = [Call(_OPERATORS[type(op)], (a, b), text) for op, a, b in pairs]
                return _joined("and", list(comparisons), text)
            case ast.IfExp(test, body, orelse):
                return Call("where", tuple(map(self._node, (test, body, orelse))), text)
            case ast.List(points) if points:
                return Call(LIST, tuple(map(self._node, points)), text)
            case ast.Subscript(curve, place):
                return Call(INDEX, (self._node(curve), Literal(self._place(place))), text)
            case ast.Call(ast.Name() as function, arguments, []):
                name = self._between(function, function)
                _check_call(name, len(arguments), text)
                return Call(name, tuple(map(self._node, arguments)), text)
        raise ValueError(f"{self._text!r:.200} is more than arithmetic. {_ALLOWED}")

    def _place(self, node: ast.expr) -> int | slice:
        if not isinstance(node, ast.Slice):
            return self._whole_number(node)
        parts = node.lower, node.upper, node.step
        place = slice(*(None if part is None else self._whole_number(part) for part in parts))
        if place.step == 0:
            raise ValueError("The step of an index must not be 0.")
        return place

    def _whole_number(self, node: ast.expr) -> int:
        text = "".join(self._between(node, node).split()).replace("\u2212", "-")
        if not re.fullmatch(r"-?\d{1,9}", text):
            raise ValueError(
                "An index must be a whole number, as in gain[0], gain[-1] or gain[2:5]."
            )
        return int(text)


def _atom(token: re.Match[str]) -> Node:
    if token["label"]:
        return Literal(token[0][1:-1], token[0])
    if token["number"]:
        return Literal(float(token[0]), token[0])
    return Name(token[0].replace("`", ""), token[0])


def _joined(operator: str, parts: list[Node], text: str) -> Node:
    return functools.reduce(lambda left, right: Call(operator, (left, right), text), parts)


def _check_call(name: str, n_arguments: int, text: str) -> None:
    if name not in FUNCTIONS:
        hint = nearest({"ln": "log"}.get(name, name), sorted(FUNCTIONS))
        if "." in name or hint.startswith("There are"):
            hint = f"If that is a name, put it in backticks: `{text:.60}`. {hint}"
        raise ValueError(f"The function {name!r:.60} is unknown. {hint}")
    function = FUNCTIONS[name]
    if not function.least <= n_arguments <= function.most:
        wanted = "1 argument" if function.least == 1 else f"{function.least} arguments"
        raise ValueError(f"{name} takes {wanted}, and is given {n_arguments}.")
