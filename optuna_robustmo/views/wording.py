"""Names, levels and measures as plain text, the same in figures, the dashboard and the report."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ..core.inputs.space import Space
from ..core.measures import JointQuantile, Mean, Quantile, RiskMeasure, Superquantile, per_cent
from ..tables.writing import ABSENT
from .legend import Sides
from .numbers import count, digits_apart, number, plain_number, titled, with_unit

NOT_APPLICABLE = "n/a"


def printable(text: Any) -> str:
    text = str(text)
    return text if text.isprintable() else repr(text)


def variable_name(name: Any) -> str:
    """Return the name as text. A pymoo problem on arrays names its variables by their columns."""
    return f"x[{name}]" if isinstance(name, int) else printable(name)


def constraint_name(name: Any) -> str:
    return f"G[{name}]" if isinstance(name, int) else printable(name)


def measure_name(measure: RiskMeasure, direction: str) -> str:
    maximised = direction == "maximize"
    if isinstance(measure, Mean) and measure.k:
        return f"mean {'-' if maximised else '+'} {measure.k:g} sd"
    if isinstance(measure, Quantile) and not isinstance(measure, JointQuantile) and maximised:
        return f"reached in {per_cent(measure.alpha)}"
    return measure.label


def measure_in_words(measure: RiskMeasure, direction: str) -> str:
    """Return what a measure says of its objective, for a reader who knows no statistics."""
    verb, side = ("reach", "less") if direction == "maximize" else ("stay within", "plus")
    if isinstance(measure, Quantile):
        together = ", jointly," if isinstance(measure, JointQuantile) else ""
        return f"what {per_cent(measure.alpha)} of cases{together} {verb}"
    if isinstance(measure, Superquantile):
        return f"average of the worst {per_cent(1 - measure.alpha)} of cases"
    if isinstance(measure, Mean):
        return f"average {side} {measure.k:g} standard deviations" if measure.k else "average"
    return measure.label


def sides_in_words(sides: Sides, as_text: Callable[[float, int], str] = plain_number) -> str:
    """Return a text such as "221.4 <= 235 MPa (hot)", whose sign is the one that is true."""
    own, digits = sides.inequality, digits_apart(sides.value, sides.allowed)
    if own.at_most:
        sign = "<=" if sides.value <= sides.allowed else ">"
    else:
        sign = ">=" if sides.value >= sides.allowed else "<"
    text = f"{as_text(sides.value, digits)} {sign} {as_text(sides.allowed, digits)}"
    return printable(titled(with_unit(text, own.unit), own.case))


def spending_in_words(spending: Mapping[Any, tuple[int, float]]) -> str:
    """Return a sentence on the runs and the cost at each fidelity."""
    parts = (
        f"{count(n_runs, 'run')} at {level!r} cost {number(cost, 6)}"
        for level, (n_runs, cost) in spending.items()
    )
    total = sum(cost for _, cost in spending.values())
    return f"{', '.join(parts)}: {number(total, 6)} in all."


class Wording:
    """The values and the sources of uncertainty of one space."""

    def __init__(self, space: Space, units: Mapping[Any, str] | None = None) -> None:
        self._space, self._units = space, units or {}
        # Variables that exclude each other may share a name.
        self._levels: dict[Any, dict[str, Any]] = {}
        for variable in space.variables:
            known = self._levels.setdefault(variable.name, {})
            known.update((repr(level), level) for level in variable.levels or ())
        # Quotes tell 1 from "1", and a choice called "n/a" from a variable that does not apply.
        self._quoted = {
            name: len({*map(str, levels.values()), "", NOT_APPLICABLE}) < len(levels) + 2
            for name, levels in self._levels.items()
        }

    def unit(self, name: Any) -> str:
        return printable(self._units.get(name, ""))

    def levels(self, name: Any) -> list[str]:
        """Return the levels as text, or nothing for a numeric variable."""
        return [self.value(name, level) for level in self._levels[name].values()]

    def is_categorical(self, name: Any) -> bool:
        return bool(self._levels.get(name))

    def value(self, name: Any, value: Any) -> str:
        if value is ABSENT:
            return NOT_APPLICABLE
        if self.is_categorical(name):
            return printable(repr(value) if self._quoted[name] else value)
        return plain_number(value, 6) if isinstance(value, float) else printable(value)

    def rough(self, name: Any, value: Any) -> str:
        """Return a value that is a result, and so has no more than the usual digits."""
        is_real = isinstance(value, float) and not self.is_categorical(name)
        return number(value) if is_real else self.value(name, value)

    def design(self, design: Mapping[Any, Any]) -> list[str]:
        return [
            with_unit(f"{variable_name(name)} = {self.value(name, value)}", self.unit(name))
            for name, value in design.items()
        ]

    def source(self, source: str) -> str:
        """Return the name of a source of uncertainty, which says if it is a tolerance."""
        for variable in self._space.variables:
            if str(variable.name) == source:
                name = variable_name(variable.name)
                return f"{name} (tolerance)" if self.is_tolerance(source) else name
        return printable(source)

    def is_tolerance(self, source: str) -> bool:
        return any(str(variable.name) == source for variable in self._space.design)
