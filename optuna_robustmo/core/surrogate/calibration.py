"""How much larger the surrogate's errors are than its Kriging variance says.

Leave-one-out errors flatter a fit, whose hyperparameters have seen every run. So each run is
compared with the prediction that was made *before* it, in that prediction's standard deviations z:

    n = prior weight + sum(decay^age)
    scale = (prior weight * prior scale + sum(decay^age * z^2)) / n
    factor = max(scale, 1) * (t / 1.96)^2

The scale is an estimate from n runs, so t is the 97.5 % quantile of Student's law with n degrees.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Numeric
from ..measures import Z95
from ..problem.outputs import Data, Output
from ..problem.state import WarmStart
from .learnt import LearntOutput, start_key
from .tuner import WARM_ITERATIONS, Tuner

# Before any test, a fit is taken to understate its variance by this factor, as if by so many runs.
_PRIOR_SCALE, _PRIOR_WEIGHT = 3.0, 3.0
# Signs alone cannot be scored like values, and the law that stands for them is already too wide.
_SIGNS_FACTOR = 1.3
# The fit changes with each run, so older predictions count less and are finally dropped.
_DECAY, _N_KEPT = 0.88, 16
# One wild miss teaches the fit, and says little of the fit that follows.
_LARGEST_Z = 5.0
# A run surprises if it misses by this many calibrated sds, and by this share of its value.
_SURPRISE_SDS, _SURPRISE_SHARE = 3.0, 0.01
# Without a record of predictions, this many of the latest runs are left out of a fit and predicted.
_N_HELD_OUT, _RUNS_A_HELD_OUT = 5, 5
# A value near zero counts as this share of the range, when a miss is compared with it.
_LEAST_SIZE = 1e-4
# Parallel runs end out of order, but not by more than this many.
_N_REMEMBERED = 128


def calibration_factor(scores: list[float]) -> float:
    """Return the factor on the Kriging variance, from the z of each prediction, the latest last."""
    weights = _DECAY ** np.arange(len(scores))[::-1]
    squares = np.minimum(np.abs(scores), _LARGEST_Z) ** 2
    degrees = _PRIOR_WEIGHT + weights.sum()
    scale = (_PRIOR_WEIGHT * _PRIOR_SCALE + weights @ squares) / degrees
    return float(max(scale, 1.0) * (special.stdtrit(degrees, 0.975) / Z95) ** 2)


@dataclass(frozen=True)
class Calibration:
    """Tests the last cycle's fit on the runs that are `new` since, and keeps the `scores`.

    `surprised` marks the runs that some output missed by far more than it allowed for.
    """

    data: Data
    tuner: Tuner
    warm: WarmStart
    new: Array
    surprised: Array
    scores: dict[str, list[float]]

    @classmethod
    def of(cls, data: Data, tuner: Tuner, warm: WarmStart) -> Calibration:
        numbers = np.array([run.number for run in data.runs])
        if warm.seen:
            oldest = warm.seen[0] if len(warm.seen) == _N_REMEMBERED else -np.inf
            new = (numbers > oldest) & ~np.isin(numbers, warm.seen)
        else:
            new = np.arange(len(numbers)) >= len(numbers) - min(
                _N_HELD_OUT, len(numbers) // _RUNS_A_HELD_OUT
            )
        return cls(data, tuner, warm, new, np.zeros(len(new), bool), dict(warm.scores))

    def applied_to(self, model: LearntOutput, output: Output) -> LearntOutput:
        """Return the `model` with its factor, once the new runs have been scored."""
        scores = self.scores.get(output.name, [])
        is_new = self.new[model.rows]
        old, new = model.rows[~is_new], model.rows[is_new & self.data.is_fine[model.rows]]
        if len(old) > 2 and len(new):
            z, errors = self._misses(model, output, old, new)
            allowed = _SURPRISE_SDS * np.sqrt(calibration_factor(scores))
            # Among a curve's many minor components, one would always be surprising.
            if output.name not in self.warm.slack:
                self.surprised[new] |= (np.abs(z) > allowed) & (np.abs(errors) > _SURPRISE_SHARE)
            # A sign on the right side says nothing of how large the errors are.
            z = z[(output.signs[new] == 0) | (z != 0)]
            scores = [*scores, *np.clip(z, -99, 99).round(2).tolist()][-_N_KEPT:]
            self.scores[output.name] = scores
        # Under noise, the runs that show a value are the unlucky ones, and no fair sample.
        unfair = model.is_censored and (model.is_noisy or output.signs[model.rows].all())
        return replace(model, calibration=_SIGNS_FACTOR if unfair else calibration_factor(scores))

    def remembered_in(self, warm: WarmStart, space: Space) -> WarmStart:
        runs = self.data.runs
        rows = np.flatnonzero(self.new & self.data.is_fine & ~self.data.failed)
        outcomes = [[int(runs[row].number), bool(self.surprised[row])] for row in rows]
        tested = [*warm.tested, *outcomes][-_N_REMEMBERED:]
        ranges = [[float(v.low), float(v.high)] for v in space.design if isinstance(v, Numeric)]
        if _is_wider(ranges, warm.ranges):
            # What the surrogate got right within the old bounds says nothing of the new ones.
            tested = [outcome for outcome in tested if outcome[1]]
        seen = [int(run.number) for run in runs[-_N_REMEMBERED:]]
        return replace(warm, seen=seen, scores=self.scores, tested=tested, ranges=ranges)

    def _misses(
        self, model: LearntOutput, output: Output, old: Array, new: Array
    ) -> tuple[Array, Array]:
        """Return the z and the relative error of each of the rows `new`, predicted from `old`."""
        related, max_iter = model.uses_related, 0 if self.warm.seen else WARM_ITERATIONS
        start = self.warm.hyperparameters.get(start_key(output.name, related=related))
        fit = self.tuner.fit(model.encoder, output, old, start, max_iter, related=related)
        features = model.encoder(self.data.points[new])
        signs = output.signs[new]
        errors = fit.warp_.forward(np.where(signs, 0, output.values[new])) - fit.mean(features)
        # A sign misses only by as much as the prediction lay on the wrong side.
        errors[signs * errors < 0] = 0
        variance = fit.pointwise_variance(features) + fit.nugget(features)
        # A constant output makes no claim that a run could test.
        z = errors / np.sqrt(variance + 1e-24) * (not fit.is_constant_)
        # The worst runs of a steep output must not make a miss among its best look small.
        values, span = np.where(signs, np.inf, output.values[new]), fit.warp_.span
        sizes = np.clip(np.abs(values), _LEAST_SIZE * span, span)
        return z, errors * fit.warp_.slope(fit.mean(features)) / sizes


def _is_wider(ranges: Sequence[Sequence[float]], earlier: Sequence[Sequence[float]]) -> bool:
    return any(
        low < old_low or high > old_high
        for (low, high), (old_low, old_high) in zip(ranges, earlier, strict=False)
    )
