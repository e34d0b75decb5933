"""How often nominal and robust designs break the specification, in words."""

from __future__ import annotations

import numpy as np

from ..answer.front import Prediction, predictor_of
from ..answer.report.chosen import steady_objectives
from ..core.arrays import Array
from ..views.wording import constraint_name

# A subtitle has room for this many constraints and limits.
_MAX_NAMED = 3


def breaches(nominal: Prediction, promised: Array, robust: Prediction) -> list[str]:
    """Return a sentence on the missed promises, and one for each requirement most often broken."""
    task = predictor_of(robust).task
    missed = _exceeded(nominal, task.signs * promised, any_of=True)
    broken: list[tuple[str, Array, Array, float | None]] = [
        (
            f"break “{constraint_name(name)}”",
            1 - shares,
            1 - robust.reliabilities[name],
            1 - robust.required[name],
        )
        for name, shares in nominal.reliabilities.items()
    ]
    if np.isfinite(task.limits).any():
        # Nobody would choose a design that does not even promise to keep the limits.
        chosen = ~(task.signs * promised > task.limits).any(1)
        theirs, ours = _exceeded(nominal, task.limits)[chosen], _exceeded(robust, task.limits)
        broken += [
            (f"break the limit on “{task.objective_names[i]}”", theirs[:, i], ours[:, i], None)
            for i in np.flatnonzero(np.isfinite(task.limits) & chosen.any())
        ]
    lines = [f"Nominal designs miss what they promise in {_up_to(missed)} of cases."]
    for what, theirs, ours, allowed in sorted(broken, key=lambda b: -b[1].max())[:_MAX_NAMED]:
        lines.append(
            f"They {what} in {_up_to(theirs)} of cases"
            + (f", and robust designs in {_up_to(ours)}" if len(ours) else "")
            + ("." if allowed is None else f"; {100 * allowed:.4g} % is allowed.")
        )
    return lines


def _exceeded(prediction: Prediction, bounds: Array, *, any_of: bool = False) -> Array:
    """Return, by design, the share of cases beyond each minimised bound, or beyond any of them."""
    predictor = predictor_of(prediction)
    signs, weights = predictor.task.signs, predictor.evaluator.sample.weights
    rows, shares = predictor.space.encode_designs(prediction.designs), []
    for row, bound in zip(rows, np.broadcast_to(bounds, prediction.values.shape), strict=True):
        outcomes = predictor.outcomes(row)
        beyond = signs * outcomes > bound
        if any_of:
            # The surrogate's ripple on an objective that does not vary breaks no promise.
            beyond = (beyond & ~steady_objectives(predictor, outcomes)).any(1, keepdims=True)
        shares.append(np.average(beyond, axis=0, weights=weights))
    return np.reshape(shares, (len(rows), 1 if any_of else len(signs)))


def _up_to(shares: Array) -> str:
    least, most = (f"{float(f'{100 * x:.2g}'):g}" for x in (shares.min(), shares.max()))
    return f"{most} %" if least == most else f"up to {most} %"
