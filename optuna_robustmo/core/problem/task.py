"""What is being optimised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ..arrays import Array
from ..checks import LOWER_TAIL
from ..inputs.draws import Sample, draw_sample, sample_at, sobol_unit
from ..inputs.space import DesignConstraints, Space
from ..inputs.strata import BLOCK, Strata, scenario_strata, tail_strata
from ..inputs.variables import Numeric
from ..measures import USUAL_TAIL, RiskMeasure, StandardDeviation
from ..settings import MAX_DRAWS, Options
from .runs import Run

if TYPE_CHECKING:
    from ..formulas import FormulaSet

# Past this tail, weighted draws are more accurate than plain ones.
RARE_TAIL = 0.03
# Rarer levels get more plain draws, by this power of their rarity.
_DRAW_GROWTH = 0.6
# One objective's joint bound may lie this many of its deviations further out than another's.
_SHIFT_RANGE = 2.0


class Stream(IntEnum):
    """The uses of randomness, each of which has a stream of its own."""

    FILLING, SEARCH, SENSITIVITY, NOMINAL, AUDIT, IMPORTANCE = range(6)


@dataclass(frozen=True)
class Task:
    """`signs` is -1 for each objective that is maximised, and 1 for the others.

    `related` holds the runs of other versions of the model, which only the surrogate sees.
    """

    space: Space
    signs: Array
    options: Options
    seed: int
    names: Sequence[str] | None = None
    formulas: FormulaSet | None = None
    related: tuple[Run, ...] = ()
    _samples: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def n_objectives(self) -> int:
        return len(self.signs)

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(self.names or (f"f{i + 1}" for i in range(self.n_objectives)))

    @cached_property
    def measures(self) -> tuple[RiskMeasure, ...]:
        return self.options.measures(self.n_objectives)

    def check(self) -> None:
        """Refuse a question that does not fit the objectives."""
        _ = self.limits
        for name, measure, sign in zip(
            self.objective_names, self.measures, self.signs, strict=True
        ):
            if isinstance(measure, StandardDeviation) and sign < 0:
                raise ValueError(
                    f'StandardDeviation() must be minimised, but {name!r} has "maximize".'
                )
        if self.options.method == "paper" and self.space.fidelities:
            raise ValueError('method="paper" has no fidelities. Use the default method.')
        if self.options.method == "paper" and self.space.catalogues:
            raise ValueError('method="paper" has no descriptors. Use the default method.')
        if self.options.method == "paper" and self.related:
            raise ValueError('method="paper" has no related runs. Use the default method.')

    @cached_property
    def limits(self) -> Array:
        """The worst acceptable value of each objective, signed so that less is better, or NaN."""
        return self.signs * by_objective(
            self.options.limits, self.objective_names, "limits", np.nan
        )

    @cached_property
    def search_space(self) -> Space:
        """The space, with further genes that say which of a design's joint bounds is meant."""
        space, n_shifts = self.space, (self.n_objectives - 1) * self.options.is_joint
        if not n_shifts:
            return space
        shifts = [Numeric(_Shift(i), -_SHIFT_RANGE, _SHIFT_RANGE) for i in range(n_shifts)]
        rule = space.constraints and partial(_without_shifts, space.constraints)
        return Space((*space.design, *shifts), held=space.held, constraints=rule)

    def is_rare(self, measure: RiskMeasure) -> bool:
        """Return whether the measure is estimated from weighted draws."""
        if self.options.method == "paper" or not 1 - measure.level < RARE_TAIL:
            return False
        others = [x for s, x in enumerate(self.space.sources) if s not in self.scenarios]
        continuous = any(self.space.laws[columns[0]].is_continuous for columns in others)
        return continuous or (bool(others) and measure.tail < LOWER_TAIL / 2)

    def rng(self, stream: Stream, *keys: int) -> np.random.Generator:
        """Randomness depends on the seed and on where it is used, never on what ran before."""
        return np.random.default_rng([self.seed, int(stream), *keys])

    def n_draws(self, usual: int) -> int:
        """Return a power of 2: `usual` at the 0.9 level, and more for rarer ones."""
        measures = (*self.measures, *self.options.reliabilities)
        rarity = max([1, *(USUAL_TAIL / m.tail for m in measures if not self.is_rare(m))])
        return min(usual * 2 ** round(_DRAW_GROWTH * np.log2(rarity)), MAX_DRAWS)

    def sample(
        self, n_draws: int, n_noisy: int, *, crude: bool = False, even: bool = False
    ) -> Sample:
        """Return the common draws. Unless `even`, scenarios and tails give them weights."""
        key, space = (n_draws, n_noisy, crude, even), self.space
        if key not in self._samples:
            tails = {} if all(m.commutes for m in self.measures) else tail_strata(space)
            self._samples[key] = draw_sample(
                space,
                n_draws,
                n_noisy=n_noisy,
                tail=self.options.draw_tail,
                seed=self.seed,
                crude=crude,
                strata=None if crude or even or n_draws < BLOCK else self.scenarios | tails,
            )
        return self._samples[key]

    @cached_property
    def scenarios(self) -> dict[int, Strata]:
        return scenario_strata(self.space)

    def widened_sample(self, size: int, n_noisy: int, factor: float) -> Sample:
        """Return draws with `factor` times the usual normal scores, and all scenarios alike."""
        if (key := (size, n_noisy, "widened", factor)) not in self._samples:
            unit = self.unit_points(size, len(self.space.sources) + n_noisy)
            scores = factor * special.ndtri(unit)
            for source, strata in self.scenarios.items():
                index = (unit[:, source] * len(strata.masses)).astype(int)
                scores[:, source] = special.ndtri(strata.middles[index])
            self._samples[key] = sample_at(self.space, scores, self.options.draw_tail)
        return self._samples[key]

    def unit_points(self, size: int, n_columns: int) -> Array:
        """Sobol points that stay the same from cycle to cycle."""
        if (key := (size, n_columns)) not in self._samples:
            self._samples[key] = sobol_unit(n_columns, size, self.rng(Stream.IMPORTANCE, size))
        return self._samples[key]


@dataclass(frozen=True)
class _Shift:
    index: int


def _without_shifts(rule: DesignConstraints, design: dict[Any, Any]) -> Sequence[float]:
    return rule({name: value for name, value in design.items() if not isinstance(name, _Shift)})


def by_objective(given: Any, names: Sequence[str], what: str, default: float) -> Array:
    """Return one number for each objective, from a sequence or from a dict by name or index."""
    values = [None] * len(names)
    if isinstance(given, Mapping):
        for key, value in given.items():
            if key not in names and key not in range(len(names)):
                raise ValueError(f"{what} names {key!r}, but the objectives are {list(names)}.")
            values[names.index(key) if key in names else key] = value
    elif given is not None:
        if not np.iterable(given) or len(given) != len(names):  # type: ignore[arg-type]
            raise ValueError(f"{what} needs one entry for each of the objectives {list(names)}.")
        values = list(given)
    return np.array([default if value is None else value for value in values], float)
