"""What a study file may say and still hardly mean."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .expressions import AT_LEAST, AT_MOST, Expression
from .file import StudyFile
from .functions import INDEX
from .syntax import Call, Node, bottom_up

# Rounding by more than this share of an input's scatter shows in the quantiles.
_COARSE = 0.1
_AVERAGES = ("mean", "sum", "std", "rms", INDEX)


def slips_in(file: StudyFile) -> Iterator[str]:
    """Yield a warning for each likely mistake."""
    yield from _joined_cases(file)
    if file.document.program is not None:
        yield from _coarse_formats(file)
        yield from _unused(file)


def _coarse_formats(file: StudyFile) -> Iterator[str]:
    deck, nominal = file.program("checks").deck, file.nominal_inputs()
    for name, spread in _spreads(file, nominal):
        values = nominal[name] + spread * np.linspace(0, 1, 8)
        with contextlib.suppress(ValueError):
            if (error := max(deck.rounding(name, x) for x in values.tolist())) > _COARSE * spread:
                yield (
                    f"The format of {{{{{name}}}}} rounds it by up to {error:.2g}, and it scatters "
                    f"by only about {spread:.2g}. Give it more digits."
                )


def _spreads(file: StudyFile, nominal: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield each continuous input that scatters, with the width of the middle half of its law."""
    laws = {name: (law, 1.0) for name, law in file.inputs.uncertain.items()}
    for name, variable in file.inputs.design.items():
        if tolerance := variable.tolerance:
            size = abs(nominal[name]) if tolerance.relative else 1.0
            laws[name] = tolerance.law, size * nominal.get(tolerance.scale, 1)
    for name, (law, size) in laws.items():
        if law.is_continuous:
            yield name, size * float(np.ptp(law.bounds(0.25)))


def _unused(file: StudyFile) -> Iterator[str]:
    scope = file.scope
    used = scope.closure([*file.template_names, *file.formula_names])
    used |= {v.tolerance.scale for v in file.inputs.design.values() if v.tolerance}
    unused = {name: "input" for name in file.inputs.names if name not in used}
    for name in next(iter(file.cases.values()), ()):
        if name not in used:
            unused[name] = "cases' value"
    for name, what in unused.items():
        yield (
            f"No template and no formula reads the {what} {name!r}. Put {{{{{name}}}}} in a "
            "template or in the command, or remove it."
        )
    if len(file.cases) > 1 and not any(scope.kind_of_name(n).by_case for n in file.template_names):
        yield (
            "The program gets the same files and the same command in every case. Put {{case}} or "
            "a case's value in a template."
        )


def _joined_cases(file: StudyFile) -> Iterator[str]:
    """A curve's mean or its peak is taken over all cases together, which lets a bad case pass."""
    scope = file.scope
    for name, margin in file.goals.constraints.items():
        for call in _lenient_reductions(file, margin.written):
            curve = Expression(call.arguments[0])
            kind = scope.kind(curve)
            if kind.by_case and kind.is_curve:
                cased = next(n for n in curve.names if scope.kind_of_name(n).by_case)
                yield (
                    f"constraints.{name}: {call.text:.60} takes all cases as one curve, so it can "
                    "hold although a case does not. To ask it of each case, name them: "
                    f"{' and '.join(scope.in_each_case(cased)[:3])}."
                )
                break


def _lenient_reductions(file: StudyFile, condition: Node) -> Iterator[Call]:
    for written in bottom_up(condition):
        node = file.scope.resolved(written)
        if not isinstance(node, Call):
            continue
        if node.function in _AVERAGES:
            yield node
        elif node.function in (*AT_MOST, *AT_LEAST):
            sides = node.arguments if node.function in AT_MOST else node.arguments[::-1]
            for side, lenient in zip(map(file.scope.resolved, sides), ("min", "max"), strict=True):
                if isinstance(side, Call) and side.function == lenient and len(side.arguments) == 1:
                    yield side
