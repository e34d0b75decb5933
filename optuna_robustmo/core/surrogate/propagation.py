"""A Kriging model's prediction at every design under every draw.

The fast path: with features a + e, from the design and from the draw, a Gaussian kernel splits as

    k(a + e, x) = k(a, x) * exp(e.x - e.e / 2) * exp(-a.e)

in units of its length scales. So all predictions are one matrix product, whose draw factor is
computed once, times an elementwise factor that is 1 without tolerances.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, chunks
from ..kriging.kernels import LEAST_EXPONENT, correlation, squared_distances
from ..kriging.model import Kriging
from .features import SQUARE, Encoder
from .split import DesignPart, SplitFeatures, split_features

# Past this, the separate factors could overflow although their product is below 1.
_MAX_EXPONENT = 100.0
# At this squared distance, in length scales, a correlation is lost in rounding.
_NEGLIGIBLE_SQUARE = 60.0
# Draw factors larger than this are recomputed in blocks instead of kept.
_MAX_KEPT_ELEMENTS = 2**22
# Each clipped tolerance doubles the products for a design near its bounds.
_MAX_CLIPPED = 3
# Each combination of the tolerances' scales needs draw factors of its own.
_MAX_PATHS = 9
# Up to this size of a term, and of its exponent, single precision will do.
_MAX_SINGLE = 4.0


class DirectPath:
    """Works for any kernel and tolerance. Results are (n_designs, n_draws), on the warped scale."""

    def __init__(self, model: Kriging, encoder: Encoder, draws: Array) -> None:
        self._model, self._encoder, self._draws = model, encoder, draws

    def _features(self, designs: Array) -> Iterator[Array]:
        draws, encoder = self._draws, self._encoder
        for rows in chunks(len(designs), len(draws) * len(encoder.columns)):
            repeated = np.repeat(designs[rows], len(draws), axis=0)
            yield encoder(encoder.space.build(repeated, np.tile(draws, (len(designs[rows]), 1))))

    def mean(self, designs: Array) -> Array:
        means = [self._model.mean(features) for features in self._features(designs)]
        return np.concatenate(means).reshape(len(designs), -1)

    def nugget(self, designs: Array) -> Array:
        nuggets = [self._model.nugget(features) for features in self._features(designs)]
        return np.concatenate(nuggets).reshape(len(designs), -1)

    def variance(self, designs: Array) -> Array:
        variances = [self._model.pointwise_variance(x) for x in self._features(designs)]
        return np.concatenate(variances).reshape(len(designs), -1)


class ProductPath(DirectPath):
    """The same by matrix products, for the designs that `split` is made for."""

    def __init__(
        self, model: Kriging, encoder: Encoder, draws: Array, split: SplitFeatures
    ) -> None:
        super().__init__(model, encoder, draws)
        self._split, self._shifts = split, split.shifts
        self._is_coupled = bool(split.reach.any())
        self._extent = np.abs(model.features_[:, split.toleranced]).max(0)
        self._squared_rates = model.covariance_.rates[:, split.toleranced] ** 2
        self._blocks = [slice(i, i + 1024) for i in range(0, len(draws), 1024)]
        size = len(draws) * len(model.features_) * len(model.covariance_.weights)
        self._kept: dict[tuple[int, int], Array] | None = {} if size <= _MAX_KEPT_ELEMENTS else None
        self._draw_trend = model.trend_(self._shifts) @ model.coefficients_ - model.coefficients_[0]
        self._linear = model.covariance_.slopes * (model.weights_ @ model.features_)
        self._draw_trend += self._shifts @ self._linear

    def _is_safe(self, part: Array) -> Array:
        """Return, for each term of the kernel, whether its factors stay far from overflow."""
        extent = np.maximum(np.abs(part[:, self._split.toleranced]).max(0), self._extent)
        return self._squared_rates @ (self._split.reach * extent) < _MAX_EXPONENT

    def _add_short_term(self, part: Array, term: int, mean: Array) -> None:
        """Add a term too short to split. It reaches only a few runs from each design."""
        model, rates = self._model, self._model.covariance_.rates[term]
        shifts, offsets = self._shifts * rates, (part[:, None] - model.features_) * rates
        gaps = np.maximum(
            np.abs(offsets + (shifts.max(0) + shifts.min(0)) / 2) - np.ptp(shifts, axis=0) / 2, 0
        )
        for row, near in enumerate((gaps**2).sum(2) < _NEGLIGIBLE_SQUARE):
            if near.any():
                values = correlation("gaussian", squared_distances(-offsets[row, near], shifts))
                mean[row] += model.covariance_.weights[term] * model.weights_[near] @ values

    def _design_factor(self, part: Array, term: int) -> Array:
        """Return the (n_designs, n_runs) factor that depends on the designs."""
        covariance = self._model.covariance_
        rates = covariance.rates[term] * ~self._split.of_draw
        squared = squared_distances(part * rates, self._model.features_ * rates)
        return covariance.weights[term] * correlation("gaussian", squared)

    def _draw_factor(self, term: int, block: slice) -> Array:
        """Return the (n_runs, n_draws) factor that depends on the draws."""
        if self._kept is not None and (term, block.start) in self._kept:
            return self._kept[term, block.start]
        of_draw = self._split.of_draw
        varying = of_draw | self._split.toleranced
        squared_rates = self._model.covariance_.rates[term, varying] ** 2
        runs, shifts = self._model.features_[:, varying], self._split.varying_shifts[:, block]
        exponent = (runs * squared_rates) @ shifts
        exponent -= squared_rates / 2 @ shifts**2
        exponent -= (runs**2 @ (squared_rates * of_draw[varying] / 2))[:, None]
        factor = np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent)
        if self._kept is not None:
            self._kept[term, block.start] = factor
        return factor

    def _coupling(self, part: Array, term: int, block: slice) -> Array:
        """Return the (n_designs, n_draws) factor that the tolerances add."""
        rates = part[:, self._split.toleranced] * -self._squared_rates[term]
        return np.exp(rates @ self._split.error_shifts[:, block])

    def _add_coupled_term(self, part: Array, term: int, weighted: Array, mean: Array) -> None:
        split = self._split
        rates = part[:, split.toleranced] * -self._squared_rates[term]
        is_mild = (np.abs(rates) @ split.reach).max() <= _MAX_SINGLE
        single_rates = rates.astype(np.float32)
        for block in self._blocks:
            product = weighted @ self._draw_factor(term, block)
            # Single precision is far faster, and enough unless large terms cancel.
            if is_mild and np.abs(product[:, ::16]).max() < _MAX_SINGLE:
                exponent = single_rates @ split.single_error_shifts[:, block]
            else:
                exponent = rates @ split.error_shifts[:, block]
            product *= np.exp(exponent, out=exponent)
            mean[:, block] += product

    def _trend(self, designs: Array, part: DesignPart) -> Array:
        """Return all of the mean but the stationary kernels."""
        model, split, features = self._model, self._split, part.features
        # With thousands of draws, this is several times faster than `np.add.outer`.
        mean = np.tile(self._draw_trend, (len(designs), 1))
        mean += (model.trend_(features) @ model.coefficients_ + features @ self._linear)[:, None]
        slopes = self._linear[split.logs]
        if part.series.size:
            by_design = (part.series * slopes).reshape(len(designs), -1)
            mean = _add_product(mean, by_design, split.powers(part.series.shape[1]))
        for which in np.flatnonzero(~part.narrow).tolist():
            mean += slopes[which] * split.log_shift(designs, which)
        if model.trend_.degree == 2:
            hessian = model.trend_.hessian(model.coefficients_, features.shape[1])
            mean += features @ hessian @ self._shifts.T
        if self._is_coupled and split.roots:
            by_design = 2 * SQUARE * self._linear[split.squares] * features[:, split.roots]
            mean = _add_product(mean, by_design, split.root_shifts)
        return mean

    def mean(self, designs: Array) -> Array:
        part = self._split.part(designs)
        mean, features = self._trend(designs, part), part.features
        for term, is_safe in enumerate(self._is_safe(features)):
            if not is_safe:
                self._add_short_term(features, term, mean)
                continue
            weighted = self._design_factor(features, term) * self._model.weights_
            if self._is_coupled:
                self._add_coupled_term(features, term, weighted, mean)
            elif self._kept is not None:
                mean = _add_product(mean, weighted, self._draw_factor(term, slice(None)))
            else:
                for block in self._blocks:
                    mean[:, block] += weighted @ self._draw_factor(term, block)
        return mean

    def nugget(self, designs: Array) -> Array:
        # Its logarithm is linear in the features.
        model = self._model
        by_draw = model.nugget(self._shifts) / model.nugget(0 * self._shifts[0])
        return np.outer(model.nugget(self._split.part(designs).features), by_draw)

    def variance(self, designs: Array) -> Array:
        model, part = self._model, self._split.part(designs).features
        if not self._is_safe(part).all():
            return super().variance(designs)
        if len(model.covariance_.weights) > 1:
            rows = chunks(len(designs), len(self._shifts) * len(model.features_))
            return np.vstack([self._variance_of_sum(designs[some], part[some]) for some in rows])
        variance = np.empty((len(designs), len(self._shifts)))
        for block in self._blocks:
            by_draw = self._draw_factor(0, block)
            for row, by_design in enumerate(self._design_factor(part, 0)):
                explained = blas.dtrmm(1.0, model.root_ * by_design, by_draw.T, 1, 1, 1)
                if self._is_coupled:
                    explained *= self._coupling(part[[row]], 0, block).T
                features = part[row] + self._shifts[block] if model.trend_.degree else part[[row]]
                trend = model.trend_error(explained, model.trend_(features))
                reduction = np.einsum("ij,ij->i", explained, explained) - (trend**2).sum(1)
                variance[row, block] = 1 - reduction
        return model.variance_ * np.maximum(variance, 1e-14)

    def _variance_of_sum(self, designs: Array, part: Array) -> Array:
        """Return the variance under several kernel terms, without an exponential for each run."""
        model, features = self._model, part[:, None] + self._shifts
        split = self._split
        for which, index in enumerate(split.logs):
            features[:, :, index] += split.log_shift(designs, which)
        features[:, :, split.squares] = SQUARE * features[:, :, split.roots] ** 2
        cross = features @ (model.features_ * model.covariance_.slopes).T
        for term in range(len(model.covariance_.weights)):
            by_design = self._design_factor(part, term)[:, None]
            for block in self._blocks:
                product = by_design * self._draw_factor(term, block).T
                if self._is_coupled:
                    product *= self._coupling(part, term, block)[:, :, None]
                cross[:, block] += product
        flat = (x.reshape(-1, x.shape[2]) for x in (features, cross))
        return model.variance_given(*flat).reshape(len(designs), -1)


def _add_product(total: Array, by_design: Array, by_draw: Array) -> Array:
    """Adding in place takes no longer than the product alone."""
    return blas.dgemm(1.0, by_draw.T, by_design.T, 1.0, total.T, overwrite_c=True).T


class ClippedPath(DirectPath):
    """The mean by matrix products, in a piece for each way in which the tolerances are clipped.

    Where a tolerance is clipped, its variable lies on the bound and has no error.
    """

    def __init__(self, model: Kriging, encoder: Encoder, draws: Array, like: Array) -> None:
        super().__init__(model, encoder, draws)
        space = encoder.space
        design = list(space.design)
        for column, variable in space.clipped.items():
            tolerance = variable.tolerance and replace(variable.tolerance, clip=False)
            design[column] = replace(variable, tolerance=tolerance)
        self._unclipped = replace(encoder, space=replace(space, design=tuple(design)))
        self._like = like
        self._pieces: dict[tuple[int, ...], ProductPath] = {}

    def _piece(self, exact: tuple[int, ...]) -> ProductPath:
        if exact not in self._pieces:
            draws = self._draws.copy()
            draws[:, list(exact)] = 0
            split = SplitFeatures(self._unclipped, draws, self._like)
            self._pieces[exact] = ProductPath(self._model, self._unclipped, draws, split)
        return self._pieces[exact]

    def mean(self, designs: Array) -> Array:
        clipped = self._encoder.space.clipped
        # One digit in base 3 for each tolerance: 0 within the bounds, 1 below them, 2 above.
        ways = np.zeros((len(designs), len(self._draws)), np.uint8)
        for digit, (column, variable) in enumerate(clipped.items()):
            scale = self._encoder.space.scale_of(column, self._like[None])
            built = variable.as_built(designs[:, [column]], scale * self._draws[:, column])
            ways[built <= variable.low] += 3**digit
            ways[(built >= variable.high) & (built > variable.low)] += 2 * 3**digit
        mean = np.empty(ways.shape)
        for way in np.flatnonzero(np.bincount(ways.ravel())):
            bounds = {
                column: (variable.low, variable.high)[side - 1]
                for digit, (column, variable) in enumerate(clipped.items())
                if (side := way // 3**digit % 3)
            }
            rows = np.flatnonzero((ways == way).any(1))
            moved = designs[rows]
            moved[:, list(bounds)] = list(bounds.values())
            piece = self._piece(tuple(bounds)).mean(moved)
            mean[rows] = np.where(ways[rows] == way, piece, mean[rows])
        return mean


def has_fast_path(model: Kriging, encoder: Encoder) -> bool:
    space = encoder.space
    few_clipped = len(space.clipped) <= _MAX_CLIPPED
    few_scales = math.prod(space.design[column].grid_size for column in space.scales) <= _MAX_PATHS
    return model.kernel == "gaussian" and encoder.is_separable and few_clipped and few_scales


class Propagator:
    """Sends each design down the fast path that fits the inputs which apply, and its scales."""

    def __init__(self, model: Kriging, encoder: Encoder, draws: Array) -> None:
        self._model, self._encoder, self._draws = model, encoder, draws
        self._paths: dict[bytes, DirectPath] = {}
        space = encoder.space
        self._conditional = [column for column in space.laws if space.variables[column].condition]
        self._scales = list(space.scales) if has_fast_path(model, encoder) else []

    def __call__(self, what: str, designs: Array) -> Array:
        """Return the "mean", the "variance" or the "nugget" of each design under each draw."""
        if not self._conditional and not self._scales:
            return getattr(self._path(b"", designs[0]), what)(designs)
        result = np.empty((len(designs), len(self._draws)))
        patterns = self._encoder.space.applies(designs)[:, self._conditional]
        patterns = np.hstack([patterns, np.nan_to_num(designs[:, self._scales], nan=-1)])
        for pattern in np.unique(patterns, axis=0):
            rows = (patterns == pattern).all(1)
            path = self._path(pattern.tobytes(), designs[rows][0])
            result[rows] = getattr(path, what)(designs[rows])
        return result

    def _path(self, key: bytes, like: Array) -> DirectPath:
        if key not in self._paths:
            if len(self._paths) == _MAX_PATHS:
                self._paths.popitem()
            self._paths[key] = self._new_path(key, like)
        return self._paths[key]

    def _new_path(self, key: bytes, like: Array) -> DirectPath:
        model, encoder, draws = self._model, self._encoder, self._draws
        if not has_fast_path(model, encoder) or len(draws) == 1 or model.is_constant_:
            return DirectPath(model, encoder, draws)
        if encoder.space.clipped:
            return ClippedPath(model, encoder, draws, like)
        return ProductPath(model, encoder, draws, split_features(encoder, draws, like, key))
