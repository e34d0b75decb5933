"""Turn a response into a few components that Kriging can learn, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..arrays import Array

MAX_COMPONENTS = 16
# A curve of at most this many points is a list of unlike numbers, which are learnt one by one.
MOST_POINTWISE = 12
JOINED = "(all together)"
# The first components that are left out stand for all the others, as a doubt.
_N_UNLEARNT = 2
# A first fit leaves out this share of a curve's variance, or stops at this many components.
_FIRST_REMAINDER, _FIRST_COMPONENTS = 1e-3, 5
# Below this share of the variance, a component is rounding.
_ROUNDING = 1e-13
# A point that hardly varies is magnified to at most this many times the typical one's factor.
_MOST_MAGNIFIED = 5.0
# A positive curve whose points typically vary by this factor is learnt as its logarithm.
_LOG_RATIO = 4.0


@dataclass(frozen=True, eq=False)
class Basis:
    """A response as `centre + shapes @ scores`, or the exponential of that if it `is_log`.

    Attributes:
        centre: (n_points,), where a number counts as one point.
        shapes: (n_points, n_shapes), by falling variance.
        scores: (n_shapes, n_runs), which is NaN for a run without the whole response.
        size: How many of the shapes are learnt.
        members: If it joins several responses, the point or the points of each.
        is_denoised: Whether the others are taken for errors of measurement.
        related_scores: As `scores`, at the runs of other versions of the model.
    """

    name: str
    centre: Array
    shapes: Array
    scores: Array
    size: int
    is_curve: bool = True
    is_log: bool = False
    is_pointwise: bool = False
    members: Mapping[str, int | slice] = field(default_factory=dict)
    is_denoised: bool = False
    related_scores: Array | None = None

    @classmethod
    def pointwise(cls, name: str, values: Array) -> Basis:
        """Return a component for each point of (n_points, n_runs) or (n_runs,) `values`."""
        table = np.atleast_2d(values)
        centre, varies = _fixed_points(table)
        shapes = np.eye(len(table))[:, varies]
        scores = np.where(np.isfinite(table), table, np.nan)[varies]
        return cls(name, centre, shapes, scores, len(scores), values.ndim > 1, is_pointwise=True)

    @classmethod
    def principal(cls, name: str, values: Array, size: int | None = None) -> Basis:
        """Return the principal components of (n_points, n_runs) curves, of which `size` are learnt.

        Each point is scaled by its own scatter, since a formula may read just the steadiest part.
        """
        centre, varies = _fixed_points(values)
        whole: Array = np.asarray(np.isfinite(values[varies]).all(0) & np.isfinite(values).any(0))
        table = values[np.ix_(varies, whole)]
        if not table.size:
            return cls(name, centre, np.zeros((len(values), 0)), np.zeros((0, len(whole))), 0)
        is_log = bool(varies.all() and table.min() > 0)
        is_log = is_log and np.median(table.max(1) / table.min(1)) > _LOG_RATIO
        table = np.log(table) if is_log else table
        centre[varies], sds = table.mean(1), table.std(1)
        sds = np.maximum(sds, np.median(sds[sds > 0]) / _MOST_MAGNIFIED if sds.any() else 1.0)
        scaled = (table - centre[varies, None]) / sds[:, None]
        left, singular, right = linalg.svd(scaled, full_matrices=False, lapack_driver="gesvd")
        remainders = np.cumsum(singular[::-1] ** 2)[::-1]
        rank = max(int((remainders > _ROUNDING * remainders[0]).sum()), 1)
        if size is None:
            size = min(
                int((remainders > _FIRST_REMAINDER * remainders[0]).sum()), _FIRST_COMPONENTS
            )
        # The sign of a component must not flip between fits, or its warp would start wrong.
        signs = np.where(np.linspace(1, 2, len(left)) @ left[:, :rank] < 0, -1.0, 1.0)
        shapes, scores = np.zeros((len(values), rank)), np.full((rank, len(whole)), np.nan)
        shapes[varies] = sds[:, None] * left[:, :rank] * signs
        scores[:, whole] = (signs * singular[:rank])[:, None] * right[:rank]
        return cls(name, centre, shapes, scores, rank, is_log=is_log).resized(size)

    @classmethod
    def joined(cls, tables: Mapping[str, Array], size: int | None = None) -> Basis:
        """Return the principal components of several responses together, whatever their units."""
        members: dict[str, int | slice] = {}
        units, start = [], 0
        for name, table in tables.items():
            rows = np.ma.masked_invalid(np.atleast_2d(table))
            members[name] = slice(start, start + len(rows)) if table.ndim > 1 else start
            units += [rows.std(1).filled(0).max() or 1.0] * len(rows)
            start += len(rows)
        unit = np.array(units)[:, None]
        basis = cls.principal(JOINED, np.vstack(list(tables.values())) / unit, size)
        if basis.is_log:
            return replace(basis, centre=basis.centre + np.log(units), members=members)
        return replace(
            basis, centre=basis.centre * units, shapes=basis.shapes * unit, members=members
        )

    def member(self, name: str) -> Basis:
        """Return the basis of one of the `members`, which has the same components."""
        place = self.members[name]
        rows = place if isinstance(place, slice) else slice(place, place + 1)
        return replace(
            self, centre=self.centre[rows], shapes=self.shapes[rows], is_curve=rows is place
        )

    def resized(self, size: int) -> Basis:
        return replace(self, size=min(max(size, 1), len(self.scores), MAX_COMPONENTS))

    def split(self, n_related: int) -> Basis:
        """Return it with the first `n_related` runs set apart, as those of other versions."""
        if not n_related:
            return self
        related, own = np.split(self.scores, [n_related], axis=1)
        return replace(self, scores=own, related_scores=related)

    def denoised(self) -> Basis:
        return replace(self, is_denoised=True)

    @property
    def keys(self) -> list[str]:
        """The names of the learnt components, as outputs."""
        if self.is_pointwise and not self.is_curve:
            return [f"response {self.name!r}"] * self.size
        if self.is_pointwise:
            return [f"response {self.name!r}, point {i}" for i in self.shapes.argmax(0)]
        return [f"response {self.name!r}, component {i + 1}" for i in range(self.size)]

    @cached_property
    def unlearnt_sds(self) -> Array:
        """The scatter of the next few components. The last stands for all the later ones too."""
        if self.size == len(self.scores) or self.is_denoised:
            return np.empty(0)
        variances = np.nanmean(self.scores[self.size :] ** 2, axis=1)
        last = min(_N_UNLEARNT, len(variances)) - 1
        # A new run lies further from the learnt shapes than the runs that they were fitted to.
        n_runs = np.isfinite(self.scores[0]).sum()
        if self.related_scores is not None:
            n_runs += np.isfinite(self.related_scores[0]).sum()
        excess = n_runs / max(n_runs - self.size - 1, 1)
        return excess * np.sqrt([*variances[:last], variances[last:].sum()])

    def __call__(self, scores: Array, points: Array | slice = slice(None)) -> Array:
        """Return the response at these `points`, for (k, n) `scores` of the first k shapes.

        It has the precision of the scores.
        """
        if self.is_pointwise and not self.is_curve and len(scores):
            return scores[0].copy()
        values = self.shapes[points, : len(scores)].astype(scores.dtype) @ scores
        values += self.centre[points, None].astype(scores.dtype)
        if self.is_log:
            with np.errstate(over="ignore"):
                np.exp(values, out=values)
        return values if self.is_curve else values[0]


def _fixed_points(table: Array) -> tuple[Array, Array]:
    """Return the values of the points that are never finite, with 0 elsewhere, and the others.

    A gain in decibels may be minus infinity at one frequency in every run.
    """
    varies = np.isfinite(table).sum(1) > 0
    return np.where(varies, 0.0, table[:, np.isfinite(table).sum(0).argmax()]), varies
