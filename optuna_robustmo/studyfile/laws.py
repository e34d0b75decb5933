"""Laws and risk measures, written as calls such as "gumbel_r(1820, 312)"."""

from __future__ import annotations

import ast
import math
from typing import Any

import numpy as np
from scipy import optimize, stats

from ..core.measures import JointQuantile, Mean, Quantile, StandardDeviation, Superquantile
from ..hints import nearest
from .expressions import Expression
from .functions import CONSTANTS
from .kinds import Kind, kind_of

_MEASURES = {
    m.__name__: m for m in (Quantile, Superquantile, JointQuantile, Mean, StandardDeviation)
}
_USUAL_NAMES = {
    "normal": "norm",
    "gauss": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "gumbel": "gumbel_r",
    "weibull": "weibull_min",
    "exponential": "expon",
    "triangular": "triang",
}
_SPREAD = {"mean", "std", "cov"}


def measure_from(text: str) -> Any:
    name, arguments, keywords = _as_call(text, "Quantile(0.95)")
    if name not in _MEASURES:
        hint = nearest({"cvar": "Superquantile"}.get(name.lower(), name), _MEASURES)
        raise ValueError(f"The risk measure {name!r} is unknown. {hint}")
    return _MEASURES[name](*arguments, **keywords)


def law_from(text: str, **more: float) -> Any:
    """Return a frozen SciPy law. It takes SciPy's parameters, or `mean` with `std` or `cov`."""
    name, arguments, keywords = _as_call(text, "norm(0, 0.002)")
    if twice := keywords.keys() & more.keys():
        raise ValueError(f"{min(twice)} is given twice, in the law and beside it. Keep one.")
    keywords |= more
    kinds = (stats.rv_continuous, stats.rv_discrete)
    families = {n: family for n, family in vars(stats).items() if isinstance(family, kinds)}
    if name not in families:
        hint = nearest(_USUAL_NAMES.get(name.lower(), name), families)
        raise ValueError(f"SciPy has no law {name!r}. {hint}")
    family = families[name]
    shapes = family.shapes.split(", ") if family.shapes else []
    continuous = isinstance(family, stats.rv_continuous)
    parameters = [*shapes, "loc", "scale"] if continuous else [*shapes, "loc"]
    if name == "uniform" and not arguments and keywords.keys() == {"low", "high"}:
        keywords = {"loc": keywords["low"], "scale": keywords["high"] - keywords["low"]}
    known = [*parameters, *sorted(_SPREAD)] if continuous else parameters
    if unknown := [key for key in keywords if key not in known]:
        key = unknown[0]
        meant = {"sd": "std", "sigma": "std", "deviation": "std", "mu": "mean"}.get(key, key)
        raise ValueError(f"{name} has no parameter {key!r}. {nearest(meant, known)}")
    given = dict(zip(parameters, arguments, strict=False))
    usage = f"{name} takes {', '.join(parameters)}"
    if continuous:
        usage += ", or mean and std"
    if len(arguments) > len(parameters) or given.keys() & keywords.keys():
        raise ValueError(f"{text!r} has too many parameters: {usage}.")
    given |= keywords
    if given.keys() & _SPREAD:
        given = _by_moments(family, shapes, given)
    if not given or not given.keys() >= set(shapes):
        raise ValueError(f"{text!r} lacks parameters: {usage}.")
    law = family(**given)
    if np.isnan(law.support()).any():
        raise ValueError(
            f"{text!r} has a parameter out of range: {usage}, and a scale is positive."
        )
    return law


def _by_moments(family: Any, shapes: list[str], given: dict[str, float]) -> dict[str, float]:
    """Return SciPy's parameters. A single shape that is left out is fitted, with `loc` fixed."""
    if given.keys() & _SPREAD not in ({"mean", "std"}, {"mean", "cov"}) or "scale" in given:
        raise ValueError("Give mean with either std or cov (which is std / mean), and no scale.")
    mean = given["mean"]
    std = given["std"] if "std" in given else given["cov"] * abs(mean)
    if not std > 0:
        raise ValueError("The standard deviation must be positive.")
    missing = [shape for shape in shapes if shape not in given]
    if not missing and "loc" not in given:
        unit = family(*(given[shape] for shape in shapes))
        if not math.isfinite(unit.std()):
            raise ValueError(f"This {family.name} has no standard deviation. Give loc and scale.")
        scale = std / unit.std()
        return {**{s: given[s] for s in shapes}, "loc": mean - scale * unit.mean(), "scale": scale}

    loc = given.get("loc", 0.0)
    if len(shapes) != 1 or not missing or family.support(1.0) != (0, math.inf):
        wanted = f"also {', '.join(missing)}" if missing else "no loc"
        raise ValueError(f"With mean and std, {family.name} takes {wanted}.")
    if mean <= loc:
        raise ValueError(f"{family.name} lies above {loc:g}, so its mean must too.")

    def excess(log_shape: float) -> float:
        unit_mean, unit_variance = family.stats(math.exp(log_shape))
        return float(np.log(np.sqrt(unit_variance) / unit_mean * (mean - loc) / std))

    grid = np.arange(-12.0, 18.0, 0.5)
    with np.errstate(all="ignore"):
        values = np.array([excess(x) for x in grid])
        crossings = np.flatnonzero(np.isfinite(np.diff(values)) & (values[:-1] * values[1:] <= 0))
    if not len(crossings):
        raise ValueError(f"No {family.name} has this mean and deviation. Give its {shapes[0]}.")
    shape = math.exp(optimize.brentq(excess, *grid[crossings[0] : crossings[0] + 2]))
    return {shapes[0]: shape, "loc": loc, "scale": (mean - loc) / family.mean(shape)}


def _as_call(text: str, example: str) -> tuple[str, list[float], dict[str, float]]:
    """Return the name in `text`, and its arguments by position and by keyword."""

    def number(node: ast.expr) -> float:
        expression = Expression(ast.unparse(node))
        others = [name for name in expression.names if name not in CONSTANTS]
        if others or kind_of(expression, lambda _: Kind()) != Kind():
            wrong = others[0] if others else expression.text
            raise ValueError(f"The arguments in {text!r} must be numbers, and {wrong!r} is none.")
        with np.errstate(all="ignore"):
            return float(np.ravel(expression(CONSTANTS.__getitem__))[0])

    try:
        source = text.strip().removeprefix("scipy.").removeprefix("stats.").replace("^", "**")
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        tree = None
    match tree:
        case ast.Name(id=name):
            return name, [], {}
        case ast.Call(ast.Name(id=name), arguments, keywords):
            by_keyword = {str(keyword.arg): number(keyword.value) for keyword in keywords}
            return name, [number(argument) for argument in arguments], by_keyword
    raise ValueError(f'{text!r:.200} cannot be read. Write it as in "{example}".')
