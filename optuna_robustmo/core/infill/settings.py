"""Runs that try each promising level at the settings that it has not had.

Among many levels each gets few runs, and those copy the settings that suit the others. A level that
wins only at a setting of its own is then never found, however sure the surrogate is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, new_rows
from ..findings import LevelUntried, Obstacle
from ..problem.goals import Caution
from ..problem.runs import Batch
from ..risk.estimate import rough_scores
from ..risk.evaluator import Evaluator
from ..search.niches import lead, plain_levels
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .audit import REASON
from .initial import INITIAL
from .plan import Infill, Request

_MANY_LEVELS = 4
# A level is promising if its best design lies within this share of the range behind the front.
_GAIN = 0.5
# A weak variable moves no objective by more than this share of its span, so the runs neglect it.
_WEAK_EFFECT = 0.2
# Each of these settings needs a run within this share of the variable's range.
_SETTINGS, _REACH = np.linspace(0.125, 0.875, 4), 0.125


@dataclass(frozen=True)
class LevelSettings(Infill):
    """`designs` are those that the search has kept, with the best of each level among them.

    `tested` is as for `Audit`.
    """

    surrogate: Surrogate
    evaluator: Evaluator
    front: Selection
    designs: Array
    tested: dict[int, bool]
    due: bool

    @property
    def obstacle(self) -> Obstacle | None:
        return LevelUntried() if len(self._missing(self.surrogate.data.points)) else None

    def runs(self, request: Request) -> Batch:
        space = self.surrogate.space
        designs = self._missing(request.taken) if self.due else np.empty((0, len(space.design)))
        # Under an unusual draw, the fit would put a good result down to the draw.
        draw = space.clip_draws(space.typical_draw[None], request.tail)
        batch = Batch.of(designs, np.repeat(draw, len(designs), axis=0), REASON)
        return batch[new_rows(batch.points(space), request.taken)]

    def _missing(self, taken: Array) -> Array:
        """Return each promising level's best design, at settings that it has not been run near."""
        space, missing = self.surrogate.space, []
        # The initial runs lie so far from the front that a small effect is drowned there. After a
        # surprise, one run alone cannot show which of its inputs caused it.
        runs, first = self.surrogate.data.runs, self.surrogate.originals
        ignored = [
            runs[row].reason == INITIAL or self.tested.get(runs[row].number, False) for row in first
        ]
        taken = np.delete(taken, np.flatnonzero(ignored), axis=0)
        # With very many levels, each is tried more coarsely.
        reach = _REACH * max(len(plain_levels(space)) / (2 * _MANY_LEVELS), 1)
        for column, design, is_weak in self._promising:
            seen = space.designs_to_unit(taken[taken[:, column] == design[column]])
            gaps = np.nan_to_num(np.abs(seen[:, :, None] - _SETTINGS), nan=1).min(0, initial=1)
            moved = is_weak & (gaps.max(1) > reach)
            unit = np.where(moved, _SETTINGS[gaps.argmax(1)], space.places(design[None]))
            new = space.designs_from_unit(unit)
            # A coarse grid may have no value near the setting.
            lands = moved & (np.abs(space.designs_to_unit(new) - unit)[0] <= reach)
            if lands.any() and not space.violations(new).any():
                missing.append(new[0])
        return np.reshape(missing, (len(missing), len(space.design)))

    @cached_property
    def _promising(self) -> list[tuple[int, Array, Array]]:
        """The column of each promising level, its best design, and the weak variables there."""
        space, levels = self.surrogate.space, plain_levels(self.surrogate.space)
        if len(levels) < _MANY_LEVELS:
            return []
        front = rough_scores(self.evaluator, self.front.designs, Caution()).objectives
        ahead = lead(
            front, rough_scores(self.evaluator, self.designs, Caution(-1.0, -1.0)), self.front.scale
        )
        order = np.argsort(-ahead)[: (ahead > -_GAIN).sum()]
        designs = self.designs[order, : len(space.design)]
        best = ((c, designs[designs[:, c] == level][:1]) for c, level in levels)
        return [(column, x[0], self._is_weak(x)) for column, x in best if len(x)]

    def _is_weak(self, design: Array) -> Array:
        space = self.surrogate.space
        unit = space.places(design)
        swept = np.where(np.eye(unit.shape[1])[:, None], np.linspace(0, 1, 5)[:, None], unit)
        points = space.build(space.designs_from_unit(np.vstack([*swept])), space.typical_draw)
        noise = np.zeros((len(points), len(self.surrogate.noisy)))
        models = (self.surrogate.models[c.output] for c in self.evaluator.goals.objectives)
        values = [model.at(points, noise) for model in models if not model.is_exact]
        effects = np.ptp(np.reshape(values, (len(values), *swept.shape[:2])), axis=2)
        numeric = ~space.is_categorical[: unit.shape[1]] & ~np.isnan(design[0])
        return numeric & (effects < _WEAK_EFFECT).all(0) & bool(values)
