"""Let the runs decide whether a formula is learnt directly, or by its parts."""

from __future__ import annotations

import logging
from collections.abc import Set
from typing import NamedTuple

import numpy as np

from ..surrogate.surrogate import Surrogate
from .judging import Trial
from .reading import Way

_logger = logging.getLogger(__name__)

# The parts are used up to this ratio of their error to the direct one. They cost more, and their
# doubts add up, so they must usually be clearly better. But they know what a formula does with its
# inputs between the runs, and they do not learn the bias that measurement noise gives a maximum.
_USUAL_RATIO, _RATIO_WITH_INPUTS, _RATIO_WITH_NOISE = 0.6, 1.25, 2.0
# The losing way is tried again once the runs have grown by the factor by which it lost, or by this.
_MOST_RETRIAL_GROWTH = 1.6
# So early a judgement is soon outdated, and a trial is cheap.
_EARLY_RUNS_AN_INPUT = 3


class Verdict(NamedTuple):
    """How a formula is learnt, and the number of runs from which the other way is tried again."""

    is_direct: bool
    retrial: int

    @property
    def way(self) -> Way:
        return Way.DIRECT if self.is_direct else Way.BY_PARTS


def contest(trial: Trial, surrogate: Surrogate, measured: Set[object]) -> Verdict:
    """Return the way with the smaller leave-one-out errors. The `surrogate` has learnt both.

    `measured` names the formulas and responses whose noise is an error of measurement.
    """
    reading, points = trial.reading, surrogate.data.points
    is_biased = reading.name not in measured and not measured.isdisjoint(reading.responses)
    ratio = trial.ratio_to(surrogate.learnt[reading.output.name], points, unbiased=is_biased)
    _logger.debug("By its parts, %r has %.3g times the direct error.", reading.name, ratio)
    if is_biased:
        allowed = _RATIO_WITH_NOISE if set(reading.responses) <= measured else np.inf
    elif trial.loses_noise():
        allowed = 0.0
    else:
        allowed = _RATIO_WITH_INPUTS if reading.reads_inputs else _USUAL_RATIO

    is_direct = bool(ratio > allowed)
    if ratio < 1 and len(points) < _EARLY_RUNS_AN_INPUT * surrogate.space.n_varying:
        return Verdict(is_direct, retrial=0)
    lost_by = max(ratio, allowed) / max(min(ratio, allowed), 1e-9)
    return Verdict(is_direct, retrial=int(len(points) * min(lost_by, _MOST_RETRIAL_GROWTH)))
