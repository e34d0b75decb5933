"""The formulas that a user declares, and their values for a single run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.formulas.declared import FormulaSet, formulas_of
from ..core.formulas.formula import Arguments, Formula, is_label
from ..core.formulas.responses import Responses, as_responses
from ..core.settings import MAX_CONSTRAINTS, MAX_OBJECTIVES
from ..hints import warn

# A run is set beside two copies of itself that differ by up to this share, to test a formula.
_NUDGE = 0.01


class CheckedFormulas(FormulaSet):
    """Formulas as a user gives them, which can be evaluated at a run."""

    def __init__(
        self,
        objectives: Mapping[str, Callable[[Any], Any]],
        constraints: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        super().__init__(
            _as_functions(objectives, "objectives", MAX_OBJECTIVES),
            _as_functions(constraints or {}, "constraints", MAX_CONSTRAINTS),
        )
        if not self.objectives and not self.constraints:
            raise ValueError("objectives is empty. Give at least one formula, by its name.")
        if both := [name for name in self.constraints if name in self.objectives]:
            raise ValueError(
                f"The formula {both[0]!r} is both an objective and a constraint. Rename one of "
                "them, or bound the objective with limits=."
            )

    def check_responses(self, responses: Any) -> Responses:
        """Return the responses of one run as floats and tuples of floats, ready to be stored."""
        return as_responses(responses)

    def evaluate(
        self,
        inputs: Mapping[Any, Any],
        responses: Mapping[str, Any],
        labels: Collection[Any] = (),
        *,
        like: Mapping[str, Any] | None = None,
    ) -> tuple[list[float], dict[str, float]]:
        """Return the objectives of one run, and its constraints by name.

        A formula that reads a response without any finite number is NaN, so the run has failed.

        Args:
            inputs: What the model received.
            responses: What it returned.
            labels: The categorical inputs. Any input that is no number counts as one anyway.
            like: The responses of an earlier run, whose shapes these must have.
        """
        responses = as_responses(responses)
        run, labels = _merged(self, inputs, responses), {*labels}
        labels |= {name for name, value in inputs.items() if is_label(value)}
        lost = {name for name, value in responses.items() if not np.isfinite(value).any()}
        values = {}
        for formula in formulas_of(self):
            v = Arguments.of_runs([run], labels)
            try:
                value = formula(v, 1)[0]
            except ValueError:
                if lost.isdisjoint(v.read):
                    raise
            finally:
                _check_shapes(formula, [n for n in v.read if n not in lost], responses, like or {})
            if not lost.isdisjoint(v.read):
                values[formula.name] = np.nan
                continue
            formula.check_draws_are_apart(_beside_copies(run, v.read.keys() - labels), labels)
            if isinstance(value, np.bool_) and formula.name in self.constraints:
                warn(
                    f"The constraint {formula.name!r} is a condition, and counts as broken where "
                    "it is True. Give the margin instead, which is met at 0 or less: "
                    'v["stress"] - limit in place of v["stress"] < limit.'
                )
            values[formula.name] = float(value)
        return [values[n] for n in self.objectives], {n: values[n] for n in self.constraints}


def _as_functions(given: Any, what: str, most: int) -> dict[str, Callable[[Any], Any]]:
    example = '{"peak": lambda v: v["gain"].max(axis=0)}'
    if not isinstance(given, Mapping):
        raise TypeError(f"{what} must be a dict from a name to its formula, as in {example}.")
    if len(given) > most:
        raise ValueError(
            f"There are {len(given)} {what}, and the limit is {most}. Combine related ones in one "
            "formula, such as the largest of several margins."
        )
    for name, function in given.items():
        if not isinstance(name, str):
            raise TypeError(f"A formula is named {name!r}. Name each formula with a string.")
        if not callable(function):
            raise TypeError(
                f"The formula {name!r} is {function!r:.60}. Pass a function, as in {example}."
            )
    return dict(given)


def _merged(
    declared: FormulaSet, inputs: Mapping[Any, Any], responses: Responses
) -> dict[Any, Any]:
    if both := [name for name in responses if name in inputs]:
        name = both[0]
        readers = [f.name for f in formulas_of(declared) if _reads(f, name, inputs, responses)]
        whom = f"the formula {readers[0]!r}" if readers else "a formula"
        raise ValueError(
            f"{name!r} is the name of both an input and a response, so {whom} cannot tell them "
            "apart. Rename the response, or leave it out: formulas get every input anyway."
        )
    return {**inputs, **responses}


def _reads(formula: Formula, name: str, inputs: Mapping[Any, Any], responses: Responses) -> bool:
    labels = [key for key, value in inputs.items() if is_label(value)]
    v = Arguments.of_runs([{**responses, **inputs}], labels)
    with suppress(TypeError, ValueError):
        formula(v, 1)
    return name in v.read


def _check_shapes(
    formula: Formula, read: list[Any], responses: Responses, like: Mapping[str, Any]
) -> None:
    for name in (name for name in read if name in responses and name in like):
        if np.shape(responses[name]) != np.shape(like[name]) and np.isfinite(like[name]).any():
            raise ValueError(
                f"The formula {formula.name!r} reads {name!r}, which is {_kind(responses[name])} "
                f"in this run and was {_kind(like[name])} in an earlier one. Give every run the "
                "same points, as np.interp(grid, x, y) does. If the run failed, report NaN."
            )


def _kind(response: Any) -> str:
    return f"a curve of {len(response)} points" if np.ndim(response) else "a number"


def _beside_copies(run: Mapping[Any, Any], names: Collection[Any]) -> list[Mapping[Any, Any]]:
    """Return `run` and two copies in which the floats among `names` are a little different."""
    rng, copies = np.random.default_rng(0), [dict(run), dict(run)]
    for name in (name for name in run if name in names):
        # A whole number may be an index.
        if (value := np.asarray(run[name])).dtype.kind == "f":
            change = _NUDGE * rng.uniform(0.5, 1, value.shape) * np.where(value, value, 1)
            copies[0][name], copies[1][name] = value + change, value - change
    return [run, *copies]
