"""Tolerances, stock sizes and resolutions as users give them, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..core.checks import as_finite
from ..core.inputs.laws import Law
from ..core.inputs.space import MAX_DESCRIBED_LEVELS, Space
from ..core.inputs.variables import Categorical, Deviation, Numeric, Uncertain, multiple_of
from ..core.values import is_number, plain
from ..hints import listing, suggestion
from .distributions import refuse_multivariate
from .parsing import as_law
from .slips import check_tolerance

# Stock sizes whose largest is this many times their smallest act by their ratios, as E24 does.
_LOG_RATIO = 8.0
# A share of a step that is put down to rounding
_ROUNDING = 1e-9
# The tail of a law within which runs lie by default
_USUAL_TAIL = 1e-3

Settable = TypeVar("Settable", Numeric, Uncertain)


class Tolerance(Deviation):
    """How a design variable, as built, differs from its nominal value.

    ``Tolerance(stats.norm(0, 0.02), relative=True)`` is an error of 2 %.

    Args:
        law: The law of the error.
        relative: The as-built value is nominal x (1 + error) instead of nominal + error.
        clip: The as-built value stays within the variable's bounds.
        scale: The name of a design variable that multiplies the error: a float, or a categorical
            with numeric levels. It acts on the model through that error alone, so a formula can
            put a price on it.
    """

    def __init__(
        self, law: Any, *, relative: bool = False, clip: bool = False, scale: Any = None
    ) -> None:
        scale = plain(scale)
        if isinstance(scale, bool) or not isinstance(scale, str | int | None):
            raise TypeError(
                f"scale={scale!r} must be the name of a design variable. "
                "For an error of a fixed size, scale the law itself."
            )
        law = as_law(law, "The tolerance").as_numbers("The tolerance")
        super().__init__(law, bool(relative), bool(clip), scale)


def as_tolerance(source: Any, name: Any) -> Tolerance:
    if isinstance(source, Tolerance):
        return source
    if isinstance(source, Deviation):
        return Tolerance(source.law, **source.form)
    what = f"The tolerance of {name!r}"
    return Tolerance(as_law(source, what, name).as_numbers(what))


def as_declarations(
    tolerances: Any, environment: Any, design_constraints: Any
) -> dict[Any, Law | Tolerance]:
    """Return `tolerances` and `environment` as one dict, after checking all three keywords."""
    for keyword, given in [("tolerances", tolerances), ("environment", environment)]:
        refuse_multivariate(given, keyword)
        if hasattr(given, "laws"):
            raise TypeError(f"{keyword} takes independent laws. Use suggest_joint or joint=.")
        if given is not None and not isinstance(given, Mapping):
            raise TypeError(f"{keyword} must be a dict from a variable to its law, not {given!r}.")
    if design_constraints is not None and not callable(design_constraints):
        raise TypeError("design_constraints must be one function that returns a list of numbers.")
    declared: dict[Any, Law | Tolerance] = {}
    for name, law in (environment or {}).items():
        declared[name] = as_law(law, f"The law of {name!r}", name)
    for name, law in (tolerances or {}).items():
        if name in declared:
            raise ValueError(f"{name!r} is in both tolerances and environment. Keep it in one.")
        declared[name] = as_tolerance(law, name)
    return declared


def toleranced(variable: Numeric | Categorical, tolerance: Deviation) -> Numeric:
    """Return the variable with a tolerance. Choices that are numbers become stock sizes."""
    if isinstance(variable, Categorical):
        variable = replace(
            _stock_sizes(variable.name, variable.levels), condition=variable.condition
        )
    # The law of a scaled error has no size of its own.
    if tolerance.scale is None:
        check_tolerance(
            variable.name, tolerance.law, tolerance.relative, variable.low, variable.high
        )
    return replace(variable, tolerance=tolerance)


def _stock_sizes(name: Any, choices: Sequence[Any]) -> Numeric:
    sizes = [plain(choice) for choice in choices]
    if not all(is_number(size) and math.isfinite(size) for size in sizes):
        raise ValueError(
            f"{name!r} is categorical and cannot have a tolerance, since its choices "
            f"{listing(sizes)} are not all finite numbers. Give the sizes as numbers, or remove it."
        )
    if not 0 < len(sizes) <= MAX_DESCRIBED_LEVELS:
        raise ValueError(
            f"{name!r} has {len(sizes)} stock sizes; the limit is 1 to {MAX_DESCRIBED_LEVELS}. "
            "Shortlist them, or give a range with a step."
        )
    if len(set(sizes)) < len(sizes):
        twice = next(size for size in sizes if sizes.count(size) > 1)
        raise ValueError(f"{name!r} lists the size {twice!r} more than once. Keep one.")
    low, high = float(min(sizes)), float(max(sizes))
    log = low > 0 and high >= _LOG_RATIO * low
    return Numeric(name, low, high, log=log, sizes=tuple(sorted(sizes)))


def as_resolution(name: Any, given: Any) -> float:
    resolution = as_finite(f"The resolution of {name!r}", given)
    if resolution <= 0:
        raise ValueError(
            f"The resolution of {name!r} is {resolution:g}. Give the smallest change that the "
            "equipment can make, which is above 0."
        )
    return resolution


def as_resolutions(given: Any) -> dict[Any, float]:
    """Return the keyword `resolution` checked."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(
            f'resolution must be a dict by input, as in {{"oven": 0.5}}, not {given!r}.'
        )
    return {name: as_resolution(name, resolution) for name, resolution in given.items()}


def at_resolution(variable: Settable, resolution: Any) -> Settable:
    """Return the variable as equipment sets it, in multiples of `resolution`.

    The nominal values of a range are those multiples too, unless it has a grid or a log scale.
    """
    name = variable.name
    resolution = as_resolution(name, resolution)
    if variable.levels is not None:
        raise ValueError(f"{name!r} takes labels, which have no resolution. Remove it.")
    if isinstance(variable, Uncertain):
        _check_varies(name, variable.law.bounds(_USUAL_TAIL), resolution)
        return replace(variable, resolution=resolution)
    _check_varies(name, variable.reach(_USUAL_TAIL), resolution)
    if variable.is_discrete or variable.low == variable.high:
        if not variable.tolerance:
            _check_settable(variable, resolution)
        return replace(variable, resolution=resolution)
    first = math.ceil(variable.low / resolution - _ROUNDING)
    last = math.floor(variable.high / resolution + _ROUNDING)
    if last <= first:
        raise ValueError(
            f"A resolution of {resolution:g} leaves {name!r} no choice between {variable.low:g} "
            f"and {variable.high:g}. Check its units, or widen the range."
        )
    low, high = (float(multiple_of(resolution, n * resolution)) for n in (first, last))
    step = None if variable.log else resolution
    return replace(variable, low=low, high=high, step=step, resolution=resolution)


def with_resolutions(space: Space, given: Any) -> Space:
    """Return the space with the resolutions in a dict by name."""
    resolutions, names = as_resolutions(given), [variable.name for variable in space.variables]
    if unknown := [name for name in resolutions if name not in names]:
        raise ValueError(
            f"resolution names {unknown[0]!r}, but the inputs are {listing(names)}."
            + suggestion(unknown[0], names)
        )

    def settable(variable: Any) -> Any:
        if variable.name not in resolutions:
            return variable
        return at_resolution(variable, resolutions[variable.name])

    design, environment = map(settable, space.design), map(settable, space.environment)
    return replace(space, design=tuple(design), environment=tuple(environment))


def _check_varies(name: Any, ends: tuple[float, float], resolution: float) -> None:
    low, high = ends
    if 0 < high - low < resolution * (1 - _ROUNDING):
        raise ValueError(
            f"A resolution of {resolution:g} leaves {name!r} fewer than two settings between "
            f"{low:g} and {high:g}, so no run could show its effect. Check its units."
        )


def _check_settable(variable: Numeric, resolution: float) -> None:
    values = variable.sizes or (
        variable.low,
        min(variable.low + (variable.step or 0), variable.high),
    )
    for value in values:
        if not math.isclose(multiple_of(resolution, value), value, rel_tol=_ROUNDING):
            raise ValueError(
                f"{variable.name!r} takes the value {value:g}, which cannot be set at a resolution "
                f"of {resolution:g}. Change one of the two."
            )
