"""Every design that a search has seen, scored both prudently and hopefully."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..effort import RANKING
from ..inputs.space import Space
from ..problem.goals import Caution, Scores
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from .nsga2 import Archive


@dataclass(frozen=True)
class Outlooks:
    """The scores of some designs with the surrogate's errors against them, and in their favour."""

    prudent: Scores
    hopeful: Scores

    def __getitem__(self, rows: Array) -> Outlooks:
        return Outlooks(self.prudent[rows], self.hopeful[rows])

    def __add__(self, more: Outlooks) -> Outlooks:
        return Outlooks(
            Scores.joined([self.prudent, more.prudent]), Scores.joined([self.hopeful, more.hopeful])
        )

    def under(self, is_hopeful: Array | bool) -> Scores:
        """Return the hopeful scores of the designs so marked, and the prudent of the others."""
        flags = np.reshape(is_hopeful, (-1, 1))
        return Scores(
            np.where(flags, self.hopeful.objectives, self.prudent.objectives),
            np.where(flags, self.hopeful.margins, self.prudent.margins),
            np.where(flags[:, 0], self.hopeful.excess, self.prudent.excess),
        )


class Pool:
    """Scores each design of the search `space` once, roughly, and keeps it."""

    def __init__(
        self, space: Space, evaluator: Evaluator, *, prudence: Caution, optimism: Caution
    ) -> None:
        self.space, self.evaluator = space, evaluator
        self.prudence, self.optimism = prudence, optimism
        goals = evaluator.goals
        none = Scores(
            np.empty((0, len(goals.objectives))), np.empty((0, len(goals.constraints))), np.empty(0)
        )
        self._rows: dict[bytes, int] = {}
        self._designs = np.empty((0, len(space.design)))
        self._outlooks = Outlooks(none, none)
        self._chances = np.empty(0)
        self._is_allowed = np.empty(0, bool)

    def add(self, designs: Array) -> Outlooks:
        """Return the scores of these designs, which the pool then holds."""
        keys = [design.tobytes() for design in designs]
        new = {key: index for index, key in enumerate(keys) if key not in self._rows}
        if new:
            self._rows |= {key: row for row, key in enumerate(new, len(self._rows))}
            self._score(designs[list(new.values())])
        return self._outlooks[np.array([self._rows[key] for key in keys], int)]

    def outlooks_of(self, estimate: Estimate) -> Outlooks:
        return Outlooks(estimate.scores(self.prudence), estimate.scores(self.optimism))

    def scores(self, designs: Array, *, is_hopeful: bool) -> Scores:
        return self.add(designs).under(is_hopeful)

    def archive(self, *, is_hopeful: bool) -> Archive:
        """Return the designs that meet the design constraints."""
        scores = self._outlooks.under(is_hopeful)
        return Archive(self._designs[self._is_allowed], scores[self._is_allowed])

    @property
    def chances(self) -> Array:
        """The chance that each design of `archive` is feasible."""
        return self._chances[self._is_allowed]

    def _score(self, designs: Array) -> None:
        estimate = Estimate.of(self.evaluator, designs, RANKING)
        self.evaluator.forget()
        self._designs = np.vstack([self._designs, designs])
        self._outlooks += self.outlooks_of(estimate)
        self._chances = np.append(self._chances, estimate.chance_of_feasibility())
        self._is_allowed = np.append(self._is_allowed, self.space.violations(designs) == 0)
