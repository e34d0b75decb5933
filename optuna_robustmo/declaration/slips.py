"""Laws that are valid as given, but probably not what the user meant. Each gets a warning."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..core.inputs.laws import Law, ScipyLaw
from ..hints import listing, warn
from ..tables.cells import decimal_mark, looks_numeric, read_number
from ..tables.units import is_quantity

_WHOLE_WITH_UNIT = re.compile(r"[+-]?\d+ ?[^\d.,±?*!+]+\d?")
_PARAMETERS = {"mean", "mu", "loc", "std", "sd", "stdev", "sigma", "scale", "variance", "var"}
# The `fit` of most families returns this many parameters or fewer.
_MAX_PARAMETERS = 4
# A bias of more than this share of a variable's size is no small error.
_MAX_BIAS = 0.1
_MAX_RELATIVE_BIAS = 0.5


def check_measurements(source: Any, values: list[Any], what: str) -> None:
    """Refuse a few numbers that look like the parameters or the ends of a law."""
    if len(values) == 2 or (isinstance(source, tuple) and 2 < len(values) <= _MAX_PARAMETERS):
        warn(
            f"{what} is read as the {len(values)} equally likely values {values}. If they are "
            "parameters or bounds, pass a law such as stats.norm(mean, sd) or "
            "stats.uniform(low, high - low). If not, pass a dict from value to probability."
        )


def check_scenarios(source: Mapping[Any, Any], what: str) -> None:
    if len(source) > 1 and {str(label).lower() for label in source} <= _PARAMETERS:
        warn(
            f"{what} is read as the scenarios {list(source)} with their probabilities. "
            "If these are parameters, pass a law such as stats.norm(mean, sd)."
        )


def is_measurement(cell: Any) -> bool:
    """Return whether text such as "1.5 m/s" is a measurement. "230 V" may name a scenario."""
    return is_quantity(cell) and not _WHOLE_WITH_UNIT.fullmatch(cell.strip())


def numbers_in_text(texts: list[Any], what: str) -> list[Any] | None:
    """Return the measurements in a column that was read as text, or None if it may hold labels."""
    mark = decimal_mark(texts)
    read = {text: read_number(text, mark) for text in texts}
    others = [text for text, number in read.items() if number is None]
    if not others and len(read) > 2 and any(isinstance(n, float) for n in read.values()):
        warn(
            f"{what} holds text such as {texts[0]!r}, which is read as the number {read[texts[0]]}."
            " Convert it yourself or, for labels, pass a dict from scenario to probability."
        )
        return [float(read[text] or 0) for text in texts]
    either = [t for t in read if looks_numeric(t) or is_quantity(t)]
    if 2 * len(either) > len(read):
        if measured := [text for text in either if is_measurement(text)]:
            raise ValueError(
                f"{what} holds {measured[0]!r}, which is no bare number. Pass the numbers alone "
                "or, for labels, a dict from scenario to probability."
            )
        odd = f" Not clearly numbers: {listing(others)}." if others else ""
        warn(
            f"{what} holds text such as {either[0]!r}, which is read as the name of a scenario."
            f"{odd} Convert measurements to numbers, or pass a dict from scenario to probability."
        )
    return None


def check_tolerance(name: Any, law: Law, relative: bool, low: float, high: float) -> None:
    """Check that an error is small beside its variable, and lies around zero."""
    lowest, first, median, last = law.ppf([0.01, 0.1, 0.5, 0.9])
    size, spread = max(abs(low), abs(high), high - low), last - first
    what, off_centre = f"The tolerance of {name!r}", abs(median) > spread
    if relative and abs(median) > _MAX_RELATIVE_BIAS:
        warn(
            f"{what} has the median {median:.3g}, but the variable is built as nominal x "
            "(1 + error). Pass the error around 0, not a factor: stats.norm(0, 0.03) is 3 %."
        )
    elif relative and (lowest <= -1 or spread > 1):
        warn(
            f"{what} gives relative errors from {first:.0%} to {last:.0%} and beyond. "
            "Pass shares, not per cent: stats.norm(0, 0.03) is 3 %."
        )
    elif not relative and off_centre and (abs(median) > _MAX_BIAS * size or 0 < low <= median):
        warn(
            f"{what} has the median {median:.3g}, which is added to the nominal value. "
            "Pass the error around 0, not the values as built: subtract the nominal value."
        )
    elif not relative and spread > size > 0:
        warn(
            f"{what} gives errors from {first:.3g} to {last:.3g} and beyond, for a variable "
            f"between {low:g} and {high:g}. Check its units."
        )
    elif isinstance(law, ScipyLaw) and law.family == "uniform" and sum(law.parameters) == 0:
        half = law.parameters[1]
        warn(
            f"{what} runs from {-half:g} to 0, as SciPy's uniform takes a start and a width. "
            f"For both sides pass stats.uniform({-half:g}, {2 * half:g}), "
            f"and for this one alone, stats.Uniform(a={-half:g}, b=0)."
        )
