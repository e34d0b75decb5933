"""Optuna's distributions as the core's variables."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Hashable
from dataclasses import replace

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from ..core.inputs.laws import MAX_ATOMS, Discrete, Law
from ..core.inputs.space import check_size
from ..core.inputs.variables import Categorical, Numeric, Uncertain, Variable, to_number
from ..declaration.descriptors import Descriptors, described
from ..declaration.distributions import on_grid, truncated
from ..declaration.variables import Tolerance, toleranced

CHANGED_CHOICES = (
    "Optuna does not let the choices of a parameter change within a study. To rule some out, keep "
    "the choices and their descriptors, and forbid them in design_constraints. To add some, create "
    "a new study and give it these runs: add_runs(new_study, study)."
)
# A range that cuts more than this share off a law draws a warning.
_HARMLESS_CUT = 0.01


def to_variable(
    name: str,
    distribution: BaseDistribution,
    source: Law | Tolerance | None,
    descriptors: Descriptors | None = None,
) -> Variable:
    """Return a parameter's variable. `source` is what our suggest function declared, if any."""
    variable = _plain_variable(name, distribution, source)
    if descriptors is not None:
        return described(variable, descriptors)
    check_size([variable])
    return variable


def _plain_variable(
    name: str, distribution: BaseDistribution, source: Law | Tolerance | None
) -> Variable:
    if isinstance(source, Law):
        return Uncertain(name, source)
    if source is not None:
        return toleranced(_nominal_variable(name, distribution), source)
    return _nominal_variable(name, distribution)


def _nominal_variable(name: str, distribution: BaseDistribution) -> Numeric | Categorical:
    if isinstance(distribution, CategoricalDistribution):
        variable = Categorical(name, tuple(distribution.choices))
        # A catalogue has too many pairs to compare, unless some are known to be equal.
        distinct = len({c if isinstance(c, Hashable) else repr(c) for c in variable.levels})
        suspects = variable.levels if distinct < len(variable.levels) else ()
        for a, b in itertools.combinations(suspects, 2):
            if a == b:
                raise ValueError(
                    f"{name!r} has the choices {a!r} and {b!r}, which Optuna cannot tell apart. "
                    "Use distinct choices, such as strings."
                )
        return variable
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise TypeError(f"{name!r} has the unsupported distribution {distribution!r}.")
    integer = isinstance(distribution, IntDistribution)
    low, high, log, step = distribution.low, distribution.high, distribution.log, distribution.step
    return Numeric(name, low, high, log, step, integer)


def confine(plain: Numeric | Categorical, source: Law | Tolerance) -> Variable:
    """Return an ordinary parameter made uncertain or toleranced, within its own domain."""
    name = plain.name
    if isinstance(source, Tolerance):
        if isinstance(plain, Categorical):
            raise ValueError(
                f"{name!r} is categorical and cannot have a tolerance. Remove it or, for stock "
                "sizes, use suggest_toleranced(trial, name, choices=..., tolerance=...)."
            )
        clipped = Tolerance(source.law, **{**source.form, "clip": True})
        return replace(toleranced(plain, clipped), built_on_grid=True)
    if isinstance(plain, Categorical):
        if not isinstance(source, Discrete):
            raise ValueError(f"{name!r} is categorical. Give it a dict from choice to probability.")
        choices = tuple(plain.value(to_number(plain, value)) for value in source.values)
        return Uncertain(name, Discrete(choices, source.probabilities, labels=True))

    law, cut = truncated(source.as_numbers(f"The law of {name!r}"), plain.low, plain.high)
    where = f"The range [{plain.low}, {plain.high}] of {name!r}"
    if cut > 1 - 1e-6:
        raise ValueError(
            f"{where} lies outside its law. Widen the range, or use suggest_uncertain."
        )
    if cut > _HARMLESS_CUT:
        warnings.warn(
            f"{where} cuts {cut:.1%} off its law, which is truncated. "
            "Widen the range, or use suggest_uncertain.",
            stacklevel=2,
        )
    if plain.step is not None:
        if plain.grid_size > 10 * MAX_ATOMS:
            raise ValueError(f"{where} has too many steps to carry a law. Use suggest_uncertain.")
        law = on_grid(law, [plain.value(x) for x in plain.grid()])
    return Uncertain(name, law)
