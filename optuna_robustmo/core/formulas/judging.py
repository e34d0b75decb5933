"""Let the runs say how well a formula's parts predict it, and whether that is the better way."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from ..arrays import Array
from ..problem.outputs import Data
from ..surrogate.learnt import LearntOutput
from ..surrogate.models import LeftOut
from .basis import Basis
from .components import Components
from .composite import CompositeOutput
from .evaluation import BoundFormula, Points
from .exact import Scale
from .reading import Reading

_logger = logging.getLogger(__name__)

# The latest runs lie near the front, and are enough to judge by.
_MOST_RUNS = 100
# Fewer runs of the finest model would decide by chance, so coarser ones count too.
_LEAST_FINE_RUNS = 20
# A component needs little tuning if it causes less than this share of each squared error.
_MINOR_SHARE = 0.1
# A curve needs more components while those left out cause this share of the squared error.
_REMAINDER_SHARE = 0.15
# A component whose predictions leave this share of its variance is not worth another after it.
_HOPELESS_SHARE = 0.6
# The components' errors are taken to be independent as if so many runs had shown it. A miss counts
# up to so many sds, and errors that cancel lessen the variance to this share at most.
_PRIOR_RUNS, _WILD, _LEAST_COHERENCE = 4.0, 4.0, 0.5
# The numbers of points tried for a long curve, and the error allowed: as a share of the formula's
# leave-one-out error, or of its scatter over the runs.
_KEPT_POINTS, _THIN_ERROR, _LEAST_THIN_ERROR = (32, 64, 128, 256, 512), 0.15, 2e-4
# A condition can agree at every run by luck, so its curves must be drawn to this share.
_STEPWISE_THIN_ERROR = 3e-3
# An error counts as at least this share of the median one, since any may be tiny by luck.
_LEAST_ERROR = 0.3


@dataclass(frozen=True, eq=False)
class Trial:
    """A formula's leave-one-out errors by its parts, at the runs `rows`, on its latent scale.

    Attributes:
        errors: Of the whole prediction.
        by_component: What each learnt component's error alone would cause.
        remainders: What leaving out a curve's later components alone would cause.
    """

    reading: Reading
    model: CompositeOutput
    rows: Array
    errors: Array
    by_component: dict[str, Array]
    remainders: dict[str, Array]

    @classmethod
    def of(
        cls,
        reading: Reading,
        bases: Mapping[str, Basis],
        components: Components,
        data: Data,
    ) -> Self:
        """Return the trial at the latest runs."""
        bases = {name: bases[name] for name in reading.responses}
        bound = replace(reading.bound, bases=bases)
        scale = Scale.of(reading.sign, reading.output.values)
        points, known = data.points, np.isfinite(reading.output.values)
        fine = known & data.is_fine
        rows = np.flatnonzero(fine if fine.sum() >= _LEAST_FINE_RUNS else known)[-_MOST_RUNS:]
        at = Points.of(points[rows])
        model = CompositeOutput(
            bound, scale, components, reading.is_stepwise and not reading.is_constraint
        )
        left_out = {key: _left_out(part, points, rows) for key, part in model.parts.items()}
        guessed, true = {}, {}
        for name, basis in bases.items():
            guesses = [model.parts[key].warp.inverse(left_out[key][0]) for key in basis.keys]
            guessed[name] = np.reshape(guesses, (basis.size, len(rows)))
            true[name] = basis.scores[:, rows]
            if np.isnan(true[name]).any():
                whole = np.pad(guessed[name], [(0, len(true[name]) - basis.size), (0, 0)])
                true[name] = np.where(np.isnan(true[name]), whole, true[name])
        learnt = {name: true[name][: basis.size] for name, basis in bases.items()}
        exact, usual, predicted = (scale(bound(at, x)) for x in (true, learnt, guessed))
        by_component, remainders = {}, {}
        for name, basis in bases.items():
            remainders[name] = scale(bound(at, {**true, name: learnt[name]})) - exact
            for index, key in enumerate(basis.keys):
                mixed = learnt[name].copy()
                mixed[index] = guessed[name][index]
                by_component[key] = scale(bound(at, {**learnt, name: mixed})) - usual
        observed = reading.output.values[rows] / scale.warp.span
        thinned, least_sd = _thinned(reading, bound, scale, at, learnt, predicted - usual)
        latent, sds = ({key: x[i] for key, x in left_out.items()} for i in (0, 1))
        model = replace(model, bound=thinned)
        slopes, unlearnt = model.slopes(at, latent, sds)
        variance = sum((slopes[key] * sds[key]) ** 2 for key in slopes) + (unlearnt**2).sum(0)
        checked = LeftOut(rows, observed, predicted, np.sqrt(variance))
        misses = {
            key: model.parts[key].warp.forward(scores) - latent[key]
            for name, basis in bases.items()
            for key, scores in zip(basis.keys, learnt[name], strict=True)
        }
        coherence = _coherence(predicted - usual, slopes, misses, sds)
        model = replace(model, coherence=coherence, least_sd=least_sd, checked=checked)
        return cls(reading, model, rows, predicted - observed, by_component, remainders)

    @property
    def major(self) -> set[str]:
        """The components that cause a fair share of its error."""
        if self.reading.is_stepwise:
            return set(self.by_component)
        sizes = {key: _size(errors) for key, errors in self.by_component.items()}
        return {key for key, size in sizes.items() if size >= _MINOR_SHARE * sum(sizes.values())}

    def needs_more(self, basis: Basis) -> bool:
        """Return whether a further component of this curve would predict the formula better."""
        if basis.name not in self.remainders or basis.resized(basis.size + 1).size == basis.size:
            return False
        checks = [self.model.parts[key].left_out() for key in basis.keys]
        shares = [np.mean((c.observed - c.mean) ** 2) / (c.observed.var() or 1) for c in checks]
        if min(shares[-2:]) > _HOPELESS_SHARE:
            return False
        if not self.reading.is_stepwise:
            return _size(self.remainders[basis.name]) > _REMAINDER_SHARE * _size(self.errors)
        # A condition seldom shows an error, so the curve itself is judged.
        variances = np.nanvar(basis.scores, axis=1)
        return variances[basis.size :].sum() > _REMAINDER_SHARE * variances[: basis.size] @ shares

    def loses_noise(self) -> bool:
        """Return whether much of the responses' noise lies in components that are not learnt."""
        lost = sum(_size(errors) for errors in self.remainders.values())
        return self.model.is_noisy and lost > 2 * _REMAINDER_SHARE * _size(self.errors)

    def ratio_to(self, direct: LearntOutput, points: Array, *, unbiased: bool) -> float:
        """Return how many times larger its errors are than those of the `direct` model.

        The mean is geometric, so that a few wild designs do not decide, and later runs count more.
        """
        observed = self.reading.output.values[self.rows]
        theirs = direct.warp.inverse(_left_out(direct, points, self.rows)[0]) - observed
        ours = self.errors - unbiased * np.median(self.errors)
        sizes = np.abs([ours * self.model.warp.span, theirs])
        logs = np.log(
            sizes
            + _LEAST_ERROR * np.median(sizes, axis=1, keepdims=True)
            + 1e-9 * self.model.warp.span
        )
        return float(np.exp(np.average(logs[0] - logs[1], weights=_weights(len(self.rows)))))


def _weights(n_runs: int) -> Array:
    return np.linspace(0.5, 1.5, n_runs)


def _size(errors: Array) -> float:
    """Return a mean square in which later runs count more, and no single run decides."""
    squares = errors**2
    capped = np.minimum(squares, np.sort(squares)[-1 - len(squares) // 10])
    return float(np.average(capped, weights=_weights(len(errors))))


def _coherence(
    errors: Array,
    slopes: Mapping[str, Array],
    misses: Mapping[str, Array],
    sds: Mapping[str, Array],
) -> float:
    """Return the formula's squared `errors` over what the `misses` of its components would cause.

    The latter takes it for linear, and them for independent. Each run counts in its own sds.
    """
    variance = sum((slopes[key] * sds[key]) ** 2 for key in slopes) + np.zeros(len(errors))
    apart = sum((slopes[key] * misses[key]) ** 2 for key in slopes) + np.zeros(len(errors))
    rows = variance > 0
    found, expected = (
        np.minimum(x[rows] / variance[rows], _WILD**2).sum() for x in (errors**2, apart)
    )
    return float(max((found + _PRIOR_RUNS) / (expected + _PRIOR_RUNS), _LEAST_COHERENCE))


def _left_out(model: LearntOutput, points: Array, rows: Array) -> Array:
    """Return the latent mean and sd at `rows`, each from the other runs."""
    found, check = np.full((2, len(points)), np.nan), model.left_out()
    found[:, check.rows] = check.mean, check.sd
    if len(unseen := rows[np.isnan(found[0, rows])]):
        noise = np.zeros((len(unseen), len(getattr(model, "loadings", ()))))
        found[:, unseen] = model.at(points[unseen], noise), model.sd_at(points[unseen])
    return found[:, rows]


def _thinned(
    reading: Reading,
    bound: BoundFormula,
    scale: Scale,
    points: Points,
    scores: Mapping[str, Array],
    errors: Array,
) -> tuple[BoundFormula, float]:
    """Return the cheapest way to evaluate it that gives the whole curve's values, and its error."""
    longest = max(len(basis.centre) for basis in bound.responses.values())
    whole = scale(bound(points, scores))
    allowed = max(_THIN_ERROR * np.sqrt(_size(errors)), _LEAST_THIN_ERROR * whole.std())
    for n_kept, kind in product([n for n in _KEPT_POINTS if n < longest], [np.float32, np.float64]):
        thinned = replace(bound, n_kept=n_kept, kind=kind)
        try:
            misses = scale(replace(thinned, falls_back=False)(points, scores)) - whole
        except (TypeError, ValueError):
            _logger.debug("The formula %r needs every point of its curves.", reading.name)
            break
        if reading.is_stepwise:
            drawn = (_is_drawn(b(scores[b.name]), thinned) for b in bound.responses.values())
            if not misses.any() and all(drawn):
                return thinned, 0.0
        elif (error := float(np.sqrt(np.mean(misses**2)))) <= allowed:
            return thinned, error
    return bound, 0.0


def _is_drawn(curves: Array, thinned: BoundFormula) -> bool:
    """Return whether straight lines through the kept points follow the (n_points, n) `curves`."""
    if curves.ndim < 2 or thinned.n_kept is None or len(curves) <= thinned.n_kept:
        return True
    gap, rounded = -(-len(curves) // (2 * thinned.n_kept)), curves.astype(thinned.kind)
    with np.errstate(invalid="ignore"):
        misses = curves[gap:-gap] - (rounded[: -2 * gap] + rounded[2 * gap :]) / 2
        return bool(np.abs(misses).max(0).mean() <= _STEPWISE_THIN_ERROR * curves.std(1).max())
