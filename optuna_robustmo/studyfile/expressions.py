"""Arithmetic from a study file. simpleeval walks its tree, so nothing in it is run as Python."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Callable, Collection
from contextvars import ContextVar
from typing import Any

import numpy as np
import simpleeval

from .errors import nearest
from .functions import FUNCTIONS, OPERATORS, index

Lookup = Callable[[str], Any]

_TOKEN = re.compile(
    r"""(?P<kept>"[^"]*"|'[^']*'|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"""
    r"|\b(?:and|or|not|if|else)\b)"
    r"|(?P<function>[^\W\d]\w*(?=\s*\())"
    r"|(?P<name>(?:`[^`]+`|[^\W\d]\w*)(?:\.(?:`[^`]+`|[^\W\d]\w*))*)"
)
_SIGNS = {"^": "**", "\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*", "\n": " "}
_LONGEST = 10_000
# A strict inequality is broken by this much where its two sides are equal.
_HAIR = 1e-12
_ALLOWED = "An expression has numbers, names, + - * / **, comparisons and listed functions."

# The evaluator is shared by all threads, so the values reach it on the side.
_lookup: ContextVar[Callable[[str], Any]] = ContextVar("lookup")
_EVALUATOR = simpleeval.SimpleEval(
    OPERATORS,
    {
        **{name: function.compute for name, function in FUNCTIONS.items()},
        "[]": index,
        "[,]": lambda *points: np.array(np.broadcast_arrays(*points), float).reshape(
            len(points), -1
        ),
        "strict": lambda margin: np.where(margin == 0, _HAIR, margin),
    },
    lambda node: _lookup.get()(node.id),
)


class Expression:
    """A checked expression. With `margin`, a condition becomes a number that is met at 0 or less.

    Attributes:
        names: The names that it reads.
        equalities: The operator and the two sides of each == and !=.
    """

    def __init__(self, text: str, *, margin: bool = False) -> None:
        self.text = text
        self.names: list[str] = []
        self.equalities: list[tuple[ast.cmpop, ast.expr, ast.expr]] = []
        try:
            tree = self._parse(text)
            self._tree = _call("max", self._margin(tree)) if margin else self._checked(tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            hint = " To compare, write <=, >= or ==." * bool(re.search("(?<![<>=!])=(?!=)", text))
            raise ValueError(f"{text!r:.200} cannot be read.{hint} {_ALLOWED}") from None

    def __call__(self, lookup: Lookup) -> Any:
        token = _lookup.set(lookup)
        try:
            return _EVALUATOR.eval(self.text, self._tree)
        finally:
            _lookup.reset(token)

    def is_curve(self, curves: Collection[str]) -> bool:
        """Whether the result is a curve, given the names that are."""

        def visit(node: ast.AST) -> bool:
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                name, function = node.func.id, FUNCTIONS.get(node.func.id)
                if function and function.reduces and len(node.args) == function.least:
                    return False
                if name in ("[]", "[,]"):
                    return name == "[,]" or isinstance(node.args[1], ast.Slice)
                return any(map(visit, node.args))
            if isinstance(node, ast.Name):
                return node.id in curves
            return any(map(visit, ast.iter_child_nodes(node)))

        return visit(self._tree)

    @property
    def computed_with(self) -> list[str]:
        """The names that stand right beside an arithmetic operator."""
        sums = (node for node in ast.walk(self._tree) if isinstance(node, ast.BinOp))
        return [x.id for node in sums for x in (node.left, node.right) if isinstance(x, ast.Name)]

    @property
    def is_rounded(self) -> bool:
        outer = getattr(self._tree, "func", None)
        return getattr(outer, "id", None) in ("floor", "ceil", "round")

    def _parse(self, text: str) -> ast.expr:
        """Names are replaced first, since `lambda` or `mass [kg]` is no name to Python."""

        def replaced(token: re.Match[str]) -> str:
            if not token["name"]:
                return token[0].translate({ord(sign): f"\\u{ord(sign):04x}" for sign in _SIGNS})
            if (name := token[0].replace("`", "")) not in self.names:
                self.names.append(name)
            return f" _{self.names.index(name)} "

        if len(text) > _LONGEST:
            raise ValueError(f"An expression may have up to {_LONGEST} characters.")
        source = _TOKEN.sub(replaced, text).translate(str.maketrans(_SIGNS))
        return ast.parse(source.strip(), mode="eval").body

    def _checked(self, node: ast.expr) -> ast.expr:
        """Return the tree with only what works on arrays, or refuse it."""
        match node:
            case ast.Constant(value=str()):
                return node
            case ast.Constant(value=int() | float() as number):
                return ast.Constant(float(number))
            case ast.Name(id=name):
                return ast.Name(self.names[int(name[1:])])
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return ast.UnaryOp(op, self._checked(operand))
            case ast.BinOp(left, op, right) if not isinstance(op, ast.BitAnd | ast.BitOr):
                if type(op) in OPERATORS:
                    return ast.BinOp(self._checked(left), op, self._checked(right))
            case ast.BoolOp(op, values):
                return _joined(op, [self._checked(value) for value in values])
            case ast.Compare() if all(type(op) in OPERATORS for op in node.ops):
                pairs = self._pairs(node)
                return _joined(ast.And(), [ast.Compare(a, [op], [b]) for op, a, b in pairs])
            case ast.IfExp(test, body, orelse):
                return _call("where", *map(self._checked, (test, body, orelse)))
            case ast.List(points) if points:
                return _call("[,]", *map(self._checked, points))
            case ast.Subscript(curve, place):
                return _call("[]", self._checked(curve), _place(place))
            case ast.Call(ast.Name(id=name), arguments, []):
                _check_call(name, len(arguments))
                return _call(name, *map(self._checked, arguments))
        raise ValueError(f"{self.text!r:.200} is more than arithmetic. {_ALLOWED}")

    def _pairs(self, node: ast.Compare) -> list[tuple[ast.cmpop, ast.expr, ast.expr]]:
        sides = [self._checked(side) for side in (node.left, *node.comparators)]
        pairs = list(zip(node.ops, sides, sides[1:], strict=False))
        self.equalities += [pair for pair in pairs if isinstance(pair[0], ast.Eq | ast.NotEq)]
        return pairs

    def _margin(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.BoolOp(op, values):
                margins = [self._margin(value) for value in values]
                return _call("max" if isinstance(op, ast.And) else "min", *margins)
            case ast.UnaryOp(ast.Not(), operand):
                return _call("strict", ast.UnaryOp(ast.USub(), self._margin(operand)))
            case ast.Compare():
                margins = [_difference(*pair) for pair in self._pairs(node)]
                return margins[0] if len(margins) == 1 else _call("max", *margins)
        raise ValueError(f'{self.text!r:.200} is no condition. Write one such as "stress <= 235".')


def _difference(op: ast.cmpop, left: ast.expr, right: ast.expr) -> ast.expr:
    if isinstance(op, ast.Eq | ast.NotEq):
        return _call("where", ast.Compare(left, [op], [right]), ast.Constant(-1), ast.Constant(1))
    low, high = (left, right) if isinstance(op, ast.Lt | ast.LtE) else (right, left)
    margin = ast.BinOp(low, ast.Sub(), high)
    return _call("strict", margin) if isinstance(op, ast.Lt | ast.Gt) else margin


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name), list(arguments), [])


def _joined(op: ast.boolop, parts: list[ast.expr]) -> ast.expr:
    joint = ast.BitAnd() if isinstance(op, ast.And) else ast.BitOr()
    return functools.reduce(lambda left, right: ast.BinOp(left, joint, right), parts)


def _place(node: ast.expr) -> ast.expr:
    match node:
        case ast.Slice(lower, upper, step):
            return ast.Slice(*(part and _place(part) for part in (lower, upper, step)))
        case ast.Constant(value=int()):
            return node
        case ast.UnaryOp(ast.USub(), ast.Constant(value=int() as number)):
            return ast.Constant(-number)
    raise ValueError("An index must be a whole number, as in gain[0], gain[-1] or gain[2:5].")


def _check_call(name: str, n_arguments: int) -> None:
    if name not in FUNCTIONS:
        hint = nearest({"ln": "log"}.get(name, name), sorted(FUNCTIONS))
        raise ValueError(f"The function {name!r} is unknown. {hint}")
    function = FUNCTIONS[name]
    if not function.least <= n_arguments <= function.most:
        wanted = f"{function.least} argument{'s' * (function.least > 1)}"
        raise ValueError(f"{name} takes {wanted}, and is given {n_arguments}.")
