"""Over what range the model will be run, known before any run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.inputs.variables import Numeric
from ..core.measures import RiskMeasure
from ..core.settings import USUAL_LEVEL, Settings
from .options import CheckedOptions
from .parsing import as_law
from .variables import as_tolerance, toleranced


def input_range(
    law: Any,
    bounds: tuple[float, float] | None = None,
    *,
    alpha: float | Sequence[float] | None = None,
    risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
    reliability: float | Mapping[Any, float] = USUAL_LEVEL,
    settings: Settings | None = None,
) -> tuple[float, float]:
    """Return the lowest and highest value that the model can receive for one input.

    ``input_range(stats.gumbel_r(1820, 312))`` is that of an uncertain variable, and
    ``input_range(stats.norm(0, 0.002), (0.04, 0.16))`` that of a toleranced one with these bounds.
    Rarer quantiles need runs further into the tails, so pass the keywords that the optimiser gets.
    """
    settings = settings or Settings()
    tail = CheckedOptions(
        alpha=alpha, risk=risk, reliability=reliability, settings=settings
    ).run_tail
    if bounds is not None:
        return toleranced(Numeric("bounds", *bounds), as_tolerance(law, "the input")).reach(tail)
    law = as_law(law, "The law")
    if law.levels is not None:
        raise ValueError(f"Scenarios have no range. The model receives each of {list(law.levels)}.")
    return law.bounds(tail)
