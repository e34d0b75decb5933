"""Any function of the inputs and the responses, on the runs that the surrogate expects."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.basis import Basis
from ..formulas.components import Components
from ..formulas.fit import fit_response
from ..formulas.formula import Arguments
from .predictor import Predictor


def fitted_response(predictor: Predictor, name: str) -> tuple[Basis, Components, int]:
    """Return what `fit_response` does, which is kept with the predictor."""
    fits = vars(predictor).setdefault("_responses", {})
    if name not in fits:
        fits[name] = fit_response(predictor.task, predictor.surrogate, name)
    return fits[name]


class ExpectedRuns:
    """The typical run at each of some `points`. A response is predicted when it is first read."""

    def __init__(self, predictor: Predictor, points: Array) -> None:
        self._predictor, self._points = predictor, points
        self._responses: dict[str, Array] = {}
        variables = predictor.space.variables
        # A formula gets one label for the whole call, and only the inputs that apply.
        is_label = np.array([variable.levels is not None for variable in variables])
        kinds = np.where(np.isnan(points), -1, np.where(is_label, points, 0))
        groups = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        self._groups = [np.flatnonzero(groups == group) for group in np.unique(groups)]

    @property
    def responses_read(self) -> set[str]:
        return set(self._responses)

    def values(self, function: Callable[[Any], Any]) -> Array:
        """Return the (n_values, n_points) results: one row for a number, and more for a curve."""
        runs = self._predictor.surrogate.data.runs
        responses = dict.fromkeys(name for run in runs for name in run.responses)
        parts = []
        for rows in self._groups:
            columns = {
                variable.name: column
                for column, variable in enumerate(self._predictor.space.variables)
                if not np.isnan(self._points[rows[0], column])
            }
            v = Arguments(responses | columns, partial(self._value, columns, rows))
            with np.errstate(all="ignore"):
                found = np.atleast_2d(np.asarray(function(v), float))
            parts.append(np.broadcast_to(found, (len(found), len(rows))))
        return np.hstack(parts)[:, np.argsort(np.concatenate(self._groups))]

    def _value(self, columns: dict[Any, int], rows: Array, name: Any) -> Any:
        if name not in columns:
            return self._response(name)[..., rows]
        variable = self._predictor.space.variables[columns[name]]
        values = self._points[rows, columns[name]]
        if variable.levels is not None:
            return variable.value(values[0])
        # A whole number may serve as an index.
        is_whole = isinstance(variable.value(values[0]), int) and not (values % 1).any()
        return values.astype(int) if is_whole else values

    def _response(self, name: str) -> Array:
        if name not in self._responses:
            basis, components, n_noisy = fitted_response(self._predictor, name)
            noise = np.zeros((len(self._points), n_noisy))
            self._responses[name] = basis(components.at(basis, self._points, noise))
        return self._responses[name]
