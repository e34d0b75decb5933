"""How much larger the surrogate's errors are than its Kriging variance says."""

from __future__ import annotations

import numpy as np

from ..problem.outputs import Output
from ..problem.state import WarmStart
from .features import Encoder
from .learnt import LearntOutput
from .tuner import Tuner

_CENSORED_INFLATION, _INFLATION, _EARLY_INFLATION, _RECENT_RUNS = 1.3, 3.1, 31.0, 10


class Calibration:
    def __init__(self, tuner: Tuner, encoder: Encoder, warm: WarmStart) -> None:
        self._tuner, self._encoder, self._warm = tuner, encoder, warm

    def factor(self, output: Output, model: LearntOutput) -> float:
        if model.is_censored:
            return _CENSORED_INFLATION
        usual = _INFLATION + _EARLY_INFLATION / len(model.rows)
        recent = np.mean(model.kriging.surprises()[-_RECENT_RUNS:] ** 2)
        return usual * max(float(recent), 1.0)

    def remembered_in(self, warm: WarmStart) -> WarmStart:
        return warm
