"""A formula of learnt responses, through which their doubt is carried.

A derivative would see no doubt at the bottom of a square, and too little beside a kink. So each
component moves by h = sqrt(3) standard deviations either way, as in a divided-difference filter.
With the formula's values g-, g and g+:

    slope = (g+ - g-) / 2h,    bend = (g+ + g-) / 2 - g,    variance = slope^2 + bend^2 / 3

That is the exact mean squared error of a line, a square, and a kink at the estimate. The formula
then counts as linear, with the slope that gives this variance, and the components as independent.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..findings import Cause, Difficulty, Notice
from ..inputs.draws import Sample
from ..surrogate.learnt import LearntOutput
from ..surrogate.models import AverageError, LeftOut, Lookahead, OutputModel, Propagation
from .components import ComponentDraws, Components
from .evaluation import BoundFormula, Points
from .exact import Scale

_STEP = np.sqrt(3)
# A component with less than this share of a criterion's variance has no say in the next run.
_NEGLIGIBLE_SHARE = 1e-3
# The scores of all components under all draws are held for at most this many numbers at a time.
_MOST_SCORES = 2**23
# The variance of an average costs the square of its draws, so about this many stand for them all.
_MOST_DRAWS = 32


@dataclass(frozen=True, eq=False)
class CompositeOutput(OutputModel):
    """The formula `bound` of the responses that `components` predict.

    Attributes:
        is_stepwise: Whether it takes few values, as a condition does.
        coherence: The factor on the variance for errors of the components that add up or cancel.
        least_sd: The latent error that comes from evaluating only some points of a curve.
        checked: Its leave-one-out predictions.
    """

    bound: BoundFormula
    scale: Scale
    components: Components
    is_stepwise: bool = False
    coherence: float = 1.0
    least_sd: float = 0.0
    checked: LeftOut | None = None

    def __post_init__(self) -> None:
        models = self.parts.values()
        vars(self).update(
            warp=self.scale.warp,
            bounds=self.bound.signed_bounds(self.scale.sign),
            is_noisy=any(model.is_noisy for model in models),
            is_constant=all(model.is_constant for model in models),
            is_fast=all(model.is_fast for model in models),
        )

    @cached_property
    def parts(self) -> dict[str, LearntOutput]:
        """The models of the components that it reads."""
        keys = (key for basis in self.bound.bases.values() for key in basis.keys)
        return {key: self.components.models[key] for key in keys}

    @property
    def uses_related(self) -> bool:
        return any(model.uses_related for model in self.parts.values())

    def under(self, sample: Sample) -> Propagation:
        return _CompositePropagation(self, self.components.under(sample))

    def at(self, points: Array, noise: Array) -> Array:
        bases = self.bound.bases
        scores = {name: self.components.at(basis, points, noise) for name, basis in bases.items()}
        return self.scale(self.bound(Points.of(points), scores))

    def sd_at(self, points: Array) -> Array:
        # Zero noise gives the typical run. A row as long as all components is long enough.
        noise = np.zeros((len(points), self._n_noise))
        latent = {key: model.at(points, noise) for key, model in self.parts.items()}
        sds = {key: model.sd_at(points) for key, model in self.parts.items()}
        return self.pointwise_sd(Points.of(points), latent, sds)

    def pointwise_sd(
        self, points: Points, latent: Mapping[str, Array], sds: Mapping[str, Array]
    ) -> Array:
        """Return the sd that components with these `latent` values and `sds` give the formula."""
        slopes, _ = self.slopes(points, latent, sds, all_shapes=False)
        variance = sum((slopes[key] * sds[key]) ** 2 for key in slopes) + np.zeros(points.size)
        return np.sqrt(variance)

    def error_of(self, points: Array, shares: Array, noise: Array) -> AverageError:
        if (stride := shares.shape[1] // _MOST_DRAWS) > 1:
            points, shares, noise = (x[:, stride // 2 :: stride] for x in (points, shares, noise))
            shares = stride * shares
        flat, rows = points.reshape(-1, points.shape[2]), noise.reshape(shares.size, noise.shape[2])
        latent, sds = {}, {}
        for key, model in self.parts.items():
            latent[key] = model.at(flat, rows)
            sds[key] = np.sqrt(model.calibration) * model.sd_at(flat)
        scatters = {}
        if self.is_stepwise:
            # Few draws lie at the edge, so the slope is taken over the scatter of them all.
            size = shares.shape[1]
            scatters = {key: x.reshape(-1, size).std(1).repeat(size) for key, x in latent.items()}
        slopes, unlearnt = self.slopes(Points.of(flat), latent, sds, scatters)
        terms = {
            key: model.error_of(points, shares * slopes[key].reshape(shares.shape), noise)
            for key, model in self.parts.items()
            if slopes[key].any()
        }
        squared = ((unlearnt.reshape(-1, *shares.shape) * shares).sum(2) ** 2).sum(0)
        squared += self.coherence * sum(term.sd**2 for term in terms.values())
        variance = sum((term.variance for term in terms.values()), np.zeros(len(points)))
        return AverageError(np.sqrt(squared + self.least_sd**2), variance, terms)

    def lookahead(
        self, targets: Sequence[tuple[AverageError, Array]], points: Array
    ) -> Lookahead | None:
        by_part: dict[str, list[tuple[AverageError, Array]]] = {}
        for error, weights in targets:
            variances = {k: self.parts[k].calibration * t.variance for k, t in error.terms.items()}
            total = np.maximum(sum(variances.values()), 1e-200)
            for key, variance in variances.items():
                own = np.where(variance > _NEGLIGIBLE_SHARE * total, weights * variance / total, 0)
                if own.any():
                    by_part.setdefault(key, []).append((error.terms[key], own))
        found = (self.parts[key].lookahead(own, points) for key, own in by_part.items())
        lookaheads = [lookahead for lookahead in found if lookahead]
        return _Summed(lookaheads) if lookaheads else None

    def left_out(self) -> LeftOut:
        assert self.checked is not None
        return self.checked

    def alternatives(self, tail: float, *, quick: bool) -> list[tuple[OutputModel, OutputModel]]:
        """Return this formula with all components at one end of a doubt, and at the other."""
        own = {key: model.alternatives(tail, quick=quick) for key, model in self.parts.items()}

        def at_end(doubt: int, end: int) -> OutputModel:
            moved = {key: pairs[doubt][end] for key, pairs in own.items() if doubt < len(pairs)}
            return replace(self, components=self.components.with_models(moved))

        return [(at_end(i, 0), at_end(i, 1)) for i in range(max(map(len, own.values()), default=0))]

    @property
    def cause(self) -> Cause:
        responses = tuple(name for name in self.bound.fixed if name in self.bound.read)
        return Cause(Difficulty.NOISE if self.is_noisy else Difficulty.PREDICTION, responses)

    def notices(self) -> list[Notice]:
        return self.bound.notices()

    @property
    def _n_noise(self) -> int:
        return max(
            (len(getattr(model, "loadings", ())) for model in self.parts.values()), default=0
        )

    def slopes(
        self,
        points: Points,
        latent: Mapping[str, Array],
        sds: Mapping[str, Array],
        least_steps: Mapping[str, Array] | None = None,
        *,
        all_shapes: bool = True,
    ) -> tuple[dict[str, Array], Array]:
        """Return the slope by each component, and the error from each one that is not learnt.

        A slope is taken over h `sds` either way, or over `least_steps` where those are wider.
        Without `all_shapes`, the components that are not learnt are left out.
        """
        bases, least_steps = self.bound.bases, least_steps or {}
        scores = {}
        for name, basis in bases.items():
            scores[name] = np.zeros(
                (basis.size + all_shapes * len(basis.unlearnt_sds), points.size)
            )
            for row, key in zip(scores[name], basis.keys, strict=False):
                row[:] = self.parts[key].warp.inverse(latent[key])
        centre = self.scale(self.bound(points, scores))

        def change(row: Array, ends: Sequence[Array | float], bend_share: Array | float) -> Array:
            kept, values = row.copy(), []
            for end in ends:
                row[:] = end
                values.append(self.scale(self.bound(points, scores)))
            row[:] = kept
            odd, even = (values[1] - values[0]) / 2, (values[1] + values[0]) / 2 - centre
            return np.copysign(np.hypot(odd, bend_share * even), odd)

        slopes, unlearnt = {}, []
        for name, basis in bases.items():
            for row, key in zip(scores[name], basis.keys, strict=False):
                step = np.maximum(_STEP * sds[key], 1e-12)
                width = np.maximum(step, least_steps.get(key, 0))
                ends = [self.parts[key].warp.inverse(latent[key] + x) for x in (-width, width)]
                slopes[key] = change(row, ends, step / width) / width
            for row, sd in zip(scores[name][basis.size :], basis.unlearnt_sds, strict=False):
                unlearnt.append(change(row, (-_STEP * sd, _STEP * sd), 1.0) / _STEP)
        return slopes, np.reshape(unlearnt, (len(unlearnt), points.size))


@dataclass(frozen=True)
class _CompositePropagation(Propagation):
    model: CompositeOutput
    draws: ComponentDraws

    def values(self, designs: Array) -> Array:
        bound, parts = self.model.bound, []
        for some in self._chunks(designs):
            scores = {name: self.draws.scores(basis, some) for name, basis in bound.bases.items()}
            parts.append(self.model.scale(bound(self._points(some), scores)))
        return np.concatenate(parts).reshape(len(designs), -1)

    def sds(self, designs: Array) -> Array:
        parts = []
        for some in self._chunks(designs):
            latent = {key: self.draws.latent(key, some) for key in self.model.parts}
            sds = {key: self.draws.sds(key, some) for key in self.model.parts}
            parts.append(self.model.pointwise_sd(self._points(some), latent, sds))
        return np.concatenate(parts).reshape(len(designs), -1)

    def _points(self, designs: Array) -> Points:
        return Points.crossed(self.model.bound.space, designs, self.draws.sample.draws)

    def _chunks(self, designs: Array) -> list[Array]:
        each = len(self.draws.sample) * max(len(self.model.components.models), 1)
        size = max(_MOST_SCORES // each, 1)
        return [designs[start : start + size] for start in range(0, len(designs), size)]


@dataclass(frozen=True)
class _Summed(Lookahead):
    parts: Sequence[Lookahead]

    def gains(self) -> Array:
        return np.sum([part.gains() for part in self.parts], axis=0)

    def assume_run(self, index: int) -> None:
        for part in self.parts:
            part.assume_run(index)
