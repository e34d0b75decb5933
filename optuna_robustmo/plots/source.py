"""The front behind whatever the user passed to a figure."""

from __future__ import annotations

from typing import Any

from optuna import Study

from .._extras import import_extra
from ..answer.front import RobustFront
from ..optuna.results import robust_front


def as_front(result: Any) -> RobustFront:
    # A missing Plotly should not cost the user the wait for a front.
    import_extra("plotly", "plots")
    if isinstance(result, Study):
        return robust_front(result)
    front = getattr(result, "front", result)
    if isinstance(front, RobustFront):
        return front
    if front is None and result is not None:
        raise ValueError("This result has too few model runs for a front. Raise the budget.")
    raise TypeError(
        f"Cannot draw a {type(result).__name__}. Pass an Optuna study, a RobustFront, "
        "or pymoo's result of RobustQuantileNSGA2."
    )
