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
from typing import Any

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, chunks
from ..kriging.kernels import LEAST_EXPONENT, correlation, squared_distances
from ..kriging.model import Kriging
from .features import SQUARE, Encoder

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
_MAX_SINGLE = 4.0
_MAX_SERIES_RATIO, _SERIES_ERROR = 0.6, 1e-6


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
    """The same by matrix products, for designs with the same applicable inputs as `like`."""

    def __init__(self, model: Kriging, encoder: Encoder, draws: Array, like: Array) -> None:
        super().__init__(model, encoder, draws)
        space = encoder.space
        self._of_draw = encoder.columns >= len(space.design)
        self._toleranced = ~self._of_draw & np.isin(encoder.columns, list(space.laws))
        self._shifts = encoder(space.build(np.tile(like, (len(draws), 1)), draws))
        self._shifts -= self._design_part(like[None])
        self._shifts[:, ~(self._of_draw | self._toleranced)] = 0
        # The logarithm of a toleranced value is no sum of two parts, but it is cheap.
        self._own_logs = {
            index: column
            for index, column in enumerate(encoder.logs, len(encoder.groups))
            if self._toleranced[index] and not np.isnan(like[column])
        }
        self._scales = {
            column: space.scale_of(column, like[None]) for column in self._own_logs.values()
        }
        self._powers: dict[int, Array] = {}
        self._toleranced[list(self._own_logs)] = False
        self._shifts[:, list(self._own_logs)] = 0
        # A square is that of the design's part, that of the draw's, and twice their product.
        first = len(encoder.columns) - len(encoder.squares)
        self._squares, self._roots = slice(first, None), encoder.squares
        self._toleranced[self._squares] = False
        self._shifts[:, self._squares] = SQUARE * self._shifts[:, self._roots] ** 2
        self._reach = np.abs(self._shifts[:, self._toleranced]).max(0)
        self._blocks = [slice(i, i + 1024) for i in range(0, len(draws), 1024)]
        size = len(draws) * len(model.features_) * len(model.covariance_.weights)
        self._kept: dict[tuple[int, int], Array] | None = {} if size <= _MAX_KEPT_ELEMENTS else None
        self._draw_trend = model.trend_(self._shifts) @ model.coefficients_ - model.coefficients_[0]
        self._linear = model.covariance_.slopes * (model.weights_ @ model.features_)
        self._draw_trend += self._shifts @ self._linear

    def _design_part(self, designs: Array) -> Array:
        space = self._encoder.space
        part = self._encoder(space.build(designs, space.typical_draw))
        part[:, self._of_draw] = 0
        return part

    def _is_safe(self, part: Array) -> Array:
        """Return, for each term of the kernel, whether its factors stay far from overflow."""
        columns = self._toleranced
        extent = np.abs(np.vstack([part[:, columns], self._model.features_[:, columns]])).max(0)
        exponents = self._model.covariance_.rates[:, columns] ** 2 @ (self._reach * extent)
        return exponents < _MAX_EXPONENT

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
        rates = covariance.rates[term] * ~self._of_draw
        squared = squared_distances(part * rates, self._model.features_ * rates)
        return covariance.weights[term] * correlation("gaussian", squared)

    def _draw_factor(self, term: int, block: slice) -> Array:
        """Return the (n_runs, n_draws) factor that depends on the draws."""
        if self._kept is not None and (term, block.start) in self._kept:
            return self._kept[term, block.start]
        varying = self._of_draw | self._toleranced
        rates = self._model.covariance_.rates[term, varying]
        runs, shifts = (
            self._model.features_[:, varying] * rates,
            self._shifts[block, varying] * rates,
        )
        exponent = runs @ shifts.T
        exponent -= (shifts**2).sum(1) / 2
        exponent -= (runs[:, self._of_draw[varying]] ** 2).sum(1)[:, None] / 2
        factor = np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent)
        if self._kept is not None:
            self._kept[term, block.start] = factor
        return factor

    def _coupling(self, part: Array, term: int, block: slice, kind: Any = float) -> Array:
        """Return the (n_designs, n_draws) factor that the tolerances add."""
        columns = self._toleranced
        scaled = part[:, columns] * -(self._model.covariance_.rates[term, columns] ** 2)
        if (np.abs(scaled) @ self._reach).max() > _MAX_SINGLE:
            kind = float
        exponent = scaled.astype(kind) @ self._shifts[block, columns].T.astype(kind)
        return np.exp(exponent, out=exponent)

    def _errors(self, column: int) -> tuple[Array, Array]:
        """Return a tolerance's typical error, and how far each draw's lies from that."""
        centre, scale = self._encoder.space.typical_draw[column], self._scales[column]
        return scale * centre, scale * (self._draws[:, column] - centre)

    def _log_shift(self, designs: Array, index: int) -> Array:
        """Return what the errors add to the logarithm that is feature `index`."""
        column = self._own_logs[index]
        centre, errors = self._errors(column)
        ratios = errors / (designs[:, [column]] + centre)
        return np.log(np.maximum(1 + ratios, 1e-4)) / self._encoder.logs[column].width

    def _add_log_effects(self, designs: Array, mean: Array) -> None:
        """Where the errors are small, the series of log(1 + x) makes these one more product."""
        by_design, by_draw = [], []
        for index, column in self._own_logs.items():
            centre, errors = self._errors(column)
            size = np.abs(errors).max() or 1.0
            ratios = size / (designs[:, [column]] + centre)
            if (reach := np.abs(ratios).max()) > _MAX_SERIES_RATIO:
                mean += self._linear[index] * self._log_shift(designs, index)
                continue
            powers = np.arange(1, 1 + np.ceil(np.log(_SERIES_ERROR) / np.log(reach)))
            if len(self._powers.get(index, ())) < len(powers):
                self._powers[index] = np.cumprod(np.tile(errors / size, (len(powers), 1)), axis=0)
            slope = self._linear[index] / self._encoder.logs[column].width
            by_design.append(np.cumprod(np.tile(-ratios, len(powers)), axis=1) * (-slope / powers))
            by_draw.append(self._powers[index][: len(powers)])
        if by_design:
            mean += np.hstack(by_design) @ np.vstack(by_draw)

    def mean(self, designs: Array) -> Array:
        model, part = self._model, self._design_part(designs)
        design_trend = model.trend_(part) @ model.coefficients_ + part @ self._linear
        # With thousands of draws, this is several times faster than `np.add.outer`.
        mean = np.tile(self._draw_trend, (len(designs), 1))
        mean += design_trend[:, None]
        self._add_log_effects(designs, mean)
        if model.trend_.degree == 2:
            mean += part @ model.trend_.hessian(model.coefficients_, part.shape[1]) @ self._shifts.T
        if self._reach.any():
            slopes = 2 * SQUARE * self._linear[self._squares] * part[:, self._roots]
            mean += slopes @ self._shifts[:, self._roots].T
        for term, is_safe in enumerate(self._is_safe(part)):
            if not is_safe:
                self._add_short_term(part, term, mean)
                continue
            weighted = self._design_factor(part, term) * model.weights_
            if self._kept is not None and not self._reach.any():
                # Adding in place takes no longer than the product alone.
                factor = self._draw_factor(term, slice(None))
                mean = blas.dgemm(1.0, factor.T, weighted.T, 1.0, mean.T, overwrite_c=True).T
                continue
            for block in self._blocks:
                product = weighted @ self._draw_factor(term, block)
                if self._reach.any():
                    # Single precision is far faster, and enough unless large terms cancel.
                    small = np.abs(product[:, ::16]).max() < _MAX_SINGLE
                    product *= self._coupling(part, term, block, np.float32 if small else float)
                mean[:, block] += product
        return mean

    def nugget(self, designs: Array) -> Array:
        # Its logarithm is linear in the features.
        model = self._model
        by_draw = model.nugget(self._shifts) / model.nugget(0 * self._shifts[0])
        return np.outer(model.nugget(self._design_part(designs)), by_draw)

    def variance(self, designs: Array) -> Array:
        model, part = self._model, self._design_part(designs)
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
                if self._reach.any():
                    explained *= self._coupling(part[[row]], 0, block).T
                features = part[row] + self._shifts[block] if model.trend_.degree else part[[row]]
                trend = model.trend_error(explained, model.trend_(features))
                reduction = np.einsum("ij,ij->i", explained, explained) - (trend**2).sum(1)
                variance[row, block] = 1 - reduction
        return model.variance_ * np.maximum(variance, 1e-14)

    def _variance_of_sum(self, designs: Array, part: Array) -> Array:
        """Return the variance under several kernel terms, without an exponential for each run."""
        model, features = self._model, part[:, None] + self._shifts
        for index in self._own_logs:
            features[:, :, index] += self._log_shift(designs, index)
        features[:, :, self._squares] = SQUARE * features[:, :, self._roots] ** 2
        cross = features @ (model.features_ * model.covariance_.slopes).T
        for term in range(len(model.covariance_.weights)):
            by_design = self._design_factor(part, term)[:, None]
            for block in self._blocks:
                product = by_design * self._draw_factor(term, block).T
                if self._reach.any():
                    product *= self._coupling(part, term, block)[:, :, None]
                cross[:, block] += product
        flat = (x.reshape(-1, x.shape[2]) for x in (features, cross))
        return model.variance_given(*flat).reshape(len(designs), -1)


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
            self._pieces[exact] = ProductPath(self._model, self._unclipped, draws, self._like)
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
            model, encoder, draws = self._model, self._encoder, self._draws
            fast = has_fast_path(model, encoder) and len(draws) > 1 and not model.is_constant_
            products = ClippedPath if encoder.space.clipped else ProductPath
            self._paths[key] = (
                products(model, encoder, draws, like) if fast else DirectPath(model, encoder, draws)
            )
        return self._paths[key]
