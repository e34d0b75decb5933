"""Compare what the front promised for a design with what the real runs show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import special

from ...core.arrays import Array, row_keys
from ...core.measures import Quantile, RiskMeasure
from ...core.prediction.validation_draws import DesignDraws, normal_score
from ...core.problem.goals import Criterion
from ...core.problem.observations import signs_of
from ...core.problem.runs import Run
from ..front import Prediction, RobustFront
from .corrections import N_VERSIONS, corrected, reliabilities_from_signs

# The share of the front's range that counts as no difference, for a study without a precision
_USUAL_PRECISION = 0.03
# In normal scores, how far a reliability may fall short. At 0.9 this allows 0.87.
_INDEX_SLACK = 0.15
# A promise is broken once all but this share of the truth's versions break it.
_DOUBT = 0.08
# Without noise, runs that leave this many allowances of doubt show a surrogate of the wrong shape.
_ERRATIC = 3.0


@dataclass(frozen=True)
class MeasureFinding:
    """One objective, in the user's sign.

    `off` is by how much `found` is worse than `promised`, and `resolution` the least such
    difference that would not have passed. Both are shares of the front's range.
    """

    name: str
    promised: float
    interval: tuple[float, float]
    found: float
    off: float
    resolution: float
    erratic: bool
    passed: bool


@dataclass(frozen=True)
class ShareFinding:
    """How often a constraint holds, a run succeeds, or all joint bounds are met.

    It is checked at `level`, which is the `required` one unless an assessment promised more.
    """

    role: str
    name: Any
    required: float
    level: float
    promised: float
    found: float
    passed: bool


class Evidence:
    """The real `runs`, made under the draws `made`, against one `row` of a `promise`.

    `good` marks the runs that succeeded, and `many` stands for the whole law of the inputs.
    """

    def __init__(
        self,
        front: RobustFront,
        promise: Prediction,
        row: int,
        many: DesignDraws,
        made: DesignDraws,
        runs: Sequence[Run],
        good: Array,
    ) -> None:
        self.front, self.promise, self.row = front, promise, row
        self.many, self.succeeded = many, made[good]
        self.runs, self.good_runs = runs, list(compress(runs, good))
        self._made, self._good = made, good
        self._predictor, self._task = many.predictor, many.predictor.task
        self._rng = np.random.default_rng(self._task.seed)
        # Under a joint bound: whether each draw meets all of it, in each version of the truth
        self._within = np.ones((N_VERSIONS, len(many)), bool)

    def findings(self) -> tuple[list[MeasureFinding], list[ShareFinding]]:
        measures = [self._objective(index) for index in range(self._task.n_objectives)]
        known = {criterion.name: criterion for criterion in self._predictor.constraints}
        names = dict.fromkeys(
            [*known, *(name for run in self.good_runs for name in run.constraints)]
        )
        shares = [self._constraint(name, known.get(name)) for name in names]
        required = self.front.required
        shares = [replace(x, required=required.get(x.name, x.required)) for x in shares]
        if self._task.options.is_joint:
            level, promised = self._task.measures[0].level, self.promise.joint_yield[self.row]
            shares.append(_share("joint", None, level, promised, self._within @ self._weights))
        if self.many.failure or not self._good.all():
            shares.append(self._failure())
        return measures, shares

    @cached_property
    def _weights(self) -> Array:
        """The probability of each draw, given that its run succeeds."""
        many = self.many
        weights = many.weights * (~many.broken(many.failure) if many.failure else 1)
        return weights / weights.sum() if weights.any() else many.weights

    def _objective(self, index: int) -> MeasureFinding:
        criterion, sign = self._predictor.objectives[index], self._task.signs[index]
        promise, name = self.promise, self.front.objective_names[index]
        promised, *ends = (
            float(x[self.row, index]) for x in (promise.values, promise.lower, promise.upper)
        )
        interval = ends[0], ends[1]
        if not np.isfinite(promised):
            return MeasureFinding(name, promised, interval, promised, 0.0, 0.0, False, False)
        observed = sign * np.array([run.objectives for run in self.good_runs])[:, index]
        versions, noisy = corrected(self.many, self.succeeded, criterion, observed, self._rng)
        values = self.many.values(criterion)
        measure = self._measure(criterion, values, sign * promised)
        # Taking the difference cancels the sampling error of the draws.
        found = sign * promised + measure.of(versions, self._weights)
        found -= measure.of(values, self._weights)

        centre, size = criterion.judged(sign * promised), self._range(index, sign * promised)
        offs = (criterion.judged(found) - centre) / size
        low, off, high = np.quantile(offs, [_DOUBT, 0.5, 1 - _DOUBT])
        better, worse = np.abs(criterion.judged(np.sort(sign * np.array(ends))) - centre) / size
        precision = self._task.options.precision or _USUAL_PRECISION
        allowance = max(worse if off > 0 else better, precision)
        doubt = off - low if off > 0 else high - off
        # Without noise, doubt comes from the surrogate's own errors, and must not excuse them.
        resolution = np.hypot(allowance, 1.5 * doubt if noisy else min(doubt, allowance))
        erratic = not noisy and len(self.good_runs) > 3 and (high - low) / 2 > _ERRATIC * allowance
        self._within &= criterion.judged(versions) <= centre + size * max(worse, precision)
        return MeasureFinding(
            name,
            promised,
            interval,
            float(sign * np.median(found)),
            float(off),
            float(resolution),
            bool(erratic),
            passed=bool(abs(off) <= resolution and not erratic),
        )

    def _measure(self, criterion: Criterion, values: Array, promised: float) -> RiskMeasure:
        """Return the objective's measure, or the quantile that its joint bound amounts to."""
        if not self._task.options.is_joint:
            return criterion.measure
        tail, beyond = 1 - criterion.measure.level, self._weights @ (values > promised)
        return Quantile(1 - float(np.clip(beyond, max(tail / 20, 1e-6), max(tail, 1e-6))))

    def _range(self, index: int, promised: float) -> float:
        """Return the front's range in one judged objective, or a stand-in if it has none."""
        criterion, whole = self._predictor.objectives[index], self._predictor.goals.whole_range
        values = criterion.judged(self._task.signs[index] * self.front.values[:, index])
        size = whole[index] if whole else np.ptp(values) if len(values) else 0.0
        span = 1.0 if criterion.floor is not None else self._predictor.spans[index]
        if size > 0.01 * span:
            return float(size)
        return float(np.clip(abs(criterion.judged(promised)), 0.1 * span, span)) or 1.0

    def _constraint(self, name: Any, criterion: Criterion | None) -> ShareFinding:
        observed = np.array([run.constraints.get(name, -np.inf) for run in self.good_runs], float)
        required = criterion.measure.level if criterion else self._task.options.reliability_of(name)
        promised = float(self.promise.reliabilities[name][self.row]) if criterion else 1.0
        if criterion is None or self.many.shows_signs(criterion) or _are_signs(observed):
            if criterion:
                self._within &= ~self.many.broken(criterion)
            shares = self._from_signs(criterion, self.succeeded, observed > 0, required, promised)
            return _share("constraint", name, required, promised, shares)
        versions, noisy = corrected(self.many, self.succeeded, criterion, observed, self._rng)
        self._within &= versions <= 0
        shares = 1 - (versions > 0) @ self._weights
        return _share("constraint", name, required, promised, shares, blurred=noisy)

    def _failure(self) -> ShareFinding:
        """Return the finding on failures. Those that the study put down to chance do not count."""
        required = self._task.options.reliability_of(None)
        chance = self._predictor.surrogate.failures.crash_rate
        promised = min(float(self.promise.success[self.row]) / max(1 - chance, 1e-9), 1.0)
        failure, failed = self.many.failure, ~self._good
        shares = self._from_signs(failure, self._made, failed, required, promised, chance)
        return _share("failure", None, required, promised, shares)

    def _from_signs(
        self,
        criterion: Criterion | None,
        runs: DesignDraws,
        broken: Array,
        required: float,
        promised: float,
        chance: float = 0.0,
    ) -> Array:
        many = self.many
        scores = many.scores(criterion, runs.with_noise(0.0)) if criterion else np.zeros(len(runs))
        # A promise of certainty must not outweigh the runs.
        expected = min(promised, float(special.ndtr(normal_score(required) + 1)))
        shares = reliabilities_from_signs(scores, broken, expected, chance, self._rng)
        if not broken.any():
            return np.maximum(shares, promised)
        if chance or many.sample.noise.size:
            return shares
        # A scenario whose every run broke is known to break.
        keys = np.array(row_keys(runs.points), object)
        lost = set(keys[broken]) - set(keys[~broken])
        return np.minimum(shares, many.weights @ [key not in lost for key in row_keys(many.points)])


def _are_signs(observed: Array) -> bool:
    return bool(np.isinf(observed).any() or (np.ptp(observed) > 0 and signs_of(observed).any()))


def _share(
    role: str, name: Any, required: float, promised: float, shares: Array, *, blurred: bool = True
) -> ShareFinding:
    """Return the finding from versions of a share. `blurred` runs get the benefit of any doubt."""
    found, best = np.quantile(np.clip(shares, 0, 1), [0.5, 1 - _DOUBT])
    index = normal_score(best)
    if not blurred:
        index = min(index, normal_score(found) + 2 * _INDEX_SLACK)
    passed = index >= normal_score(required) - _INDEX_SLACK
    return ShareFinding(role, name, required, required, float(promised), float(found), bool(passed))
