"""Which uncertain inputs make a design scatter, and what halving each one's spread would buy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..effort import ANSWER, CYCLE, Effort
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..problem.goals import Criterion
from ..problem.task import Stream
from ..risk.criteria import Candidates
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..surrogate.learnt import NoisyOutput
from .predictor import Predictor
from .reliability import reliability_of
from .yields import share_met

NOISE = "model noise"
_SOBOL_DRAWS = 8192


@dataclass(frozen=True, eq=False)
class Effects:
    """What each source of uncertainty does to the objectives and constraints of one design.

    Dependent inputs count as one source, and noise inside the model as another.

    Attributes:
        total: By output and source, the total Sobol index.
        halved: By output and source, the change in `values` if that source's spread about its mean
            were halved. It is NaN for a source of labels, which has no spread.
        values: By output, an objective's measure or a constraint's reliability.
        constraints: The outputs that are constraints.
    """

    total: dict[Any, dict[str, float]]
    halved: dict[Any, dict[str, float]]
    values: dict[Any, float]
    constraints: tuple[Any, ...]


def effects(predictor: Predictor, design: Array) -> Effects:
    """Return the effects at one encoded `design`."""
    criteria = [*predictor.objectives, *predictor.constraints]
    names: list[Any] = []
    for criterion in criteria:
        names.append(criterion.output if criterion.name in names else criterion.name)
    values = _values(predictor, design)
    # An assessment draws anew for each change, so the changes are estimated with fewer draws.
    usual = _values(predictor, design, effort=CYCLE) if predictor.space.is_fixed else values
    total = _total_indices(predictor, design, criteria)
    halved = {
        source: _values(predictor, design, columns, CYCLE) - usual
        if _has_spread(predictor, columns)
        else np.full(len(criteria), np.nan)
        for source, columns in sources_of(predictor, design)
    }

    def by_output(table: dict[str, Array]) -> dict[Any, dict[str, float]]:
        return {name: {k: float(x[i]) for k, x in table.items()} for i, name in enumerate(names)}

    now = dict(zip(names, values.tolist(), strict=True))
    constraints = tuple(names[len(predictor.objectives) :])
    return Effects(by_output(total), by_output(halved), now, constraints)


def total_indices(predictor: Predictor, design: Array) -> dict[str, Array]:
    """Return the total Sobol index of each source of uncertainty, with an entry an objective."""
    return _total_indices(predictor, design, list(predictor.objectives))


def sources_of(predictor: Predictor, design: Array) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield the name and the columns of each source. The model's own noise has no column."""
    space = predictor.space
    applies = space.applies(design[None])[0]
    for columns in space.dependent_groups:
        if applies[columns[0]] and columns[0] != space.fidelities.column:
            yield ", ".join(str(space.variables[c].name) for c in columns), tuple(columns)
    if predictor.surrogate.noisy:
        yield NOISE, ()


def _total_indices(
    predictor: Predictor, design: Array, criteria: list[Criterion]
) -> dict[str, Array]:
    # Jansen's estimator: E[(y - y with one source drawn anew)^2] / (2 var y)
    base = predictor.task.sample(_SOBOL_DRAWS, len(predictor.surrogate.noisy), even=True)
    order = predictor.task.rng(Stream.SENSITIVITY).permutation(len(base))

    def outcomes(sample: Sample) -> Array:
        drawn = predictor.evaluator.drawn.under(sample)
        latent = {c.output: drawn.values(c.output, design[None])[0] for c in criteria}
        return np.array([drawn.models[c.output].warp.inverse(latent[c.output]) for c in criteria])

    values, indices = outcomes(base), {}
    variance = np.where(np.ptp(values, axis=1) > 0, values.var(1), np.inf)
    for source, columns in sources_of(predictor, design):
        draws = base.draws.copy()
        draws[:, columns] = draws[order][:, columns]
        redrawn = replace(base, draws=draws, noise=base.noise if columns else base.noise[order])
        # Sampling error alone can carry an index past 1.
        indices[source] = np.minimum(((outcomes(redrawn) - values) ** 2).mean(1) / variance / 2, 1)
    return indices


def _has_spread(predictor: Predictor, columns: tuple[int, ...]) -> bool:
    if columns:
        return all(predictor.space.laws[column].levels is None for column in columns)
    # Noise that jumps, or that shows only in a verdict, has no one size.
    surrogate = predictor.surrogate
    return all(type(surrogate.learnt[name]) is NoisyOutput for name in surrogate.noisy)


@dataclass(frozen=True)
class _Narrowed(Space):
    """A space in which the draws of some columns lie half as far from their `means`."""

    means: dict[int, float] = field(default_factory=dict)

    def draws_from_unit(self, unit: Array, tail: float) -> Array:
        draws = super().draws_from_unit(unit, tail)
        for column, mean in self.means.items():
            halfway = (draws[:, column] + mean) / 2
            draws[:, column] = halfway.round() if self.laws[column].is_integer else halfway
        return draws


def _values(
    predictor: Predictor,
    design: Array,
    halved: tuple[int, ...] | None = None,
    effort: Effort = ANSWER,
) -> Array:
    """Return the measures, then the reliabilities, with the spread of one source `halved`.

    All use the same random numbers. A rare level gets weighted draws for the narrower laws.
    """
    space, sample, designs = predictor.space, predictor.evaluator.sample, design[None]
    means = {
        column: np.average(sample.draws[:, column], weights=sample.weights)
        for column in halved or ()
    }
    narrowed = _Narrowed(space.design, space.environment, space.held, space.constraints, means)
    task = replace(predictor.task, space=narrowed)
    evaluator = Evaluator.of(task, predictor.surrogate, len(sample)).with_goals(predictor.goals)
    evaluator = with_mixtures(task, evaluator, rare_mixtures(task, evaluator, designs))
    if halved == ():
        plain, *rare = (
            drawn.under(replace(drawn.sample, noise=drawn.sample.noise / 2))
            for drawn in (evaluator.drawn, *evaluator.rare.values())
        )
        evaluator = Evaluator(evaluator.goals, plain, dict(zip(evaluator.rare, rare, strict=True)))
    models = [evaluator[criterion] for criterion in predictor.objectives]
    measures = [model.natural(model.value(Candidates.of(space, designs)))[0] for model in models]
    shares = [
        share_met(evaluator, criterion, designs)[0]
        if halved == ()
        else reliability_of(task, evaluator, criterion, designs, np.zeros((1, 2)), effort)[0, 0]
        for criterion in predictor.constraints
    ]
    return np.array([*(task.signs * measures), *shares])
