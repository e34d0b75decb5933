"""The criteria of any designs, by Monte Carlo on the surrogate, and how well they are known.

A criterion has a *working scale*: the output's warped one if its measure commutes with the warp,
and the output's own otherwise. Under a joint bound, a design may have further columns: its aims.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import tuning
from ..arrays import Array, chunks
from ..inputs.draws import Sample
from ..kriging.model import Averages
from ..measures import Influence, JointQuantile, StandardDeviation
from ..problem.goals import Caution, Criterion, Goals, Scores
from ..problem.outputs import FAILURE
from ..problem.task import Task
from ..surrogate.models import OutputModel, Surrogate
from ..surrogate.propagation import Propagator
from .joint import joint_outcomes, nearest_draws

# So many standard deviations take the chance of a jump to nothing.
_NEVER = 1e3
_MOST_DRAWS_COUNTED = 2**13
# Several stages ask for the same predictions in a row.
_MOST_KEPT = 3 * 2**20

# By output, and for each design: how much higher a gate is taken to be than its estimate
Lifts: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Band:
    """A criterion's `value` for each design, on its working scale, and the `draws` that decide it.

    To first order, an error of the surrogate moves the value by its average over these draws.
    `variance` is that average's Kriging variance, and `sd` the value's standard deviation.
    """

    value: Array
    draws: Array
    averages: Averages
    variance: Array
    sd: Array


class Evaluator:
    """The criteria in `rare` are left to an evaluator with draws that are weighted for them."""

    def __init__(
        self,
        surrogate: Surrogate,
        goals: Goals,
        sample: Sample,
        rare: Mapping[str, Evaluator] | None = None,
    ) -> None:
        self.surrogate, self.goals, self.sample, self.rare = surrogate, goals, sample, rare or {}
        self._propagators: dict[str, Propagator] = {}
        self._searched: dict[Criterion, dict[bytes, tuple[float, float]]] = {}
        # Standard deviations by which the chance of a jump is raised
        self._jump_sds = 0.0
        self._heads: dict[int, Evaluator] = {}
        self._latest: dict[tuple[str, bytes], Array] = {}

    @classmethod
    def of(cls, task: Task, surrogate: Surrogate, size: int, *, crude: bool = False) -> Evaluator:
        goals = Goals.of(task, surrogate.data, can_fail=FAILURE in surrogate.models)
        return cls(surrogate, goals, task.sample(size, len(surrogate.noisy), crude=crude))

    @classmethod
    def sized(cls, task: Task, surrogate: Surrogate, usual: int) -> Evaluator:
        """With the draws that stand for `usual` ones at the task's levels, or with the user's."""
        size, given = task.n_draws(usual), task.options.settings.n_draws
        if given and (usual == tuning.ANSWER.n_draws or given < size):
            size = given
        return cls.of(task, surrogate, size)

    def __reduce__(self) -> Any:
        # The caches are large, and cheap to rebuild.
        return type(self), (self.surrogate, self.goals, self.sample, self.rare)

    def under(self, sample: Sample) -> Evaluator:
        return self if sample is self.sample else Evaluator(self.surrogate, self.goals, sample)

    def head(self, size: int) -> Evaluator:
        """The same with the first few draws."""
        if size >= len(self.sample):
            return self
        if size not in self._heads:
            self._heads[size] = self.under(self.sample.head(size))
        return self._heads[size]

    def with_goals(self, goals: Goals) -> Evaluator:
        other = Evaluator(self.surrogate, goals, self.sample)
        other.rare = {key: rare.with_goals(goals) for key, rare in self.rare.items()}
        other._propagators = self._propagators
        return other

    def responsible(self, criterion: Criterion) -> Evaluator:
        return self.rare.get(criterion.key, self)

    def model(self, criterion: Criterion) -> OutputModel:
        return self.surrogate.models[criterion.output]

    def chunks(self, n_designs: int) -> Iterator[slice]:
        """Few enough designs to hold all their draws, yet enough to share the draws' own cost."""
        return chunks(n_designs, min(len(self.sample) // 4, _MOST_DRAWS_COUNTED))

    def _propagate(self, what: str, output: str, designs: Array) -> Array:
        surrogate = self.surrogate
        if output not in self._propagators:
            kriging = surrogate.models[output].kriging
            self._propagators[output] = Propagator(kriging, surrogate.encoder, self.sample.draws)
        return self._propagators[output](what, designs[:, : len(surrogate.space.design)])

    def latent(self, output: str, designs: Array) -> Array:
        """(n_designs, n_draws): the warped output under each draw, its own noise included."""
        key = output, designs.tobytes()
        if key not in self._latest:
            values = self._propagate("mean", output, designs)
            if self.surrogate.models[output].jumps:
                values = self._with_jumps(output, designs, values)
            elif self.surrogate.models[output].noise:
                values += np.sqrt(self._propagate("nugget", output, designs)) * self._noise(output)
            while sum(kept.size for kept in self._latest.values()) > _MOST_KEPT:
                del self._latest[next(iter(self._latest))]
            self._latest[key] = values
        return self._latest[key]

    def _with_jumps(self, output: str, designs: Array, values: Array) -> Array:
        surrogate, draws = self.surrogate, self.sample.draws
        jumps: Any = surrogate.models[output].jumps
        space, designs = surrogate.space, designs[:, : len(surrogate.space.design)]
        typical = surrogate.encoder(space.build(designs, space.typical_draw))
        first = surrogate.encoder(space.build(np.repeat(designs[:1], len(draws), axis=0), draws))
        by_design = jumps.index(typical) + self._jump_sds * jumps.index_sd(typical)
        index = by_design[:, None] + jumps.index(first) - jumps.index(typical[:1])
        if not np.ptp(index[0]):
            index = index[:, :1]
        sds = np.sqrt(self._propagate("nugget", output, designs))
        return jumps.applied(
            values, sds, self.sample.noise[:, surrogate.noisy.index(output)], index
        )

    def jump_errors(self, criterion: Criterion, designs: Array, sds: float) -> Array:
        """(2, n_designs): downwards and upwards, from the chance of a jump and from its size."""
        jumps: Any = self.model(criterion).jumps
        values = []
        for shift in (-sds, 0.0, sds, -_NEVER):
            moved = self.with_goals(self.goals)
            moved._jump_sds = shift
            values.append(moved.value(criterion, designs, {}))
        changes = np.array(values[:3]) - values[1]
        jumped = np.abs(np.array([values[0], values[2]]) - values[3]).max(0)
        by_size = jumps.spread * np.minimum(jumped / np.abs(np.polyval(jumps.sizes, 0.5)), 1)
        return np.hypot(np.array([-changes.min(0), changes.max(0)]) / sds, by_size)

    def _noise(self, output: str) -> Array:
        law: Any = self.surrogate.models[output].noise
        return law(self.sample.noise[:, self.surrogate.noisy.index(output)])

    def pointwise_sd(self, output: str, designs: Array) -> Array:
        """(n_designs, n_draws): the Kriging standard deviation under each draw."""
        return np.sqrt(self._propagate("variance", output, designs))

    def per_draw(self, criterion: Criterion, designs: Array) -> Array:
        """(n_designs, n_draws): the criterion's signed output, in its own units."""
        latent = self.latent(criterion.output, designs)
        return criterion.sign * self.model(criterion).kriging.warp_.inverse(latent)

    def working(self, criterion: Criterion, latent: Array) -> Array:
        if not criterion.measure.commutes:
            latent = self.model(criterion).kriging.warp_.inverse(latent)
        return latent if criterion.sign > 0 else -latent

    def natural(self, criterion: Criterion, value: Array, change: Any = 0.0) -> Array:
        """From the working scale to an objective's units, or to a share of a constraint's span."""
        warp, sign = self.model(criterion).kriging.warp_, criterion.sign
        if criterion.measure.commutes:
            values = sign * warp.inverse(sign * (value + change))
            return values if criterion.role == "objective" else values / warp.span
        if criterion.floor is None and not isinstance(criterion.measure, StandardDeviation):
            return value + change
        # Such a value nears zero by factors, and never crosses it.
        ratio = change / np.where(value == 0, 1e-300, value)
        return np.where(ratio < 0, value * np.exp(np.minimum(ratio, 0)), value + change)

    def gates(self, criterion: Criterion) -> list[Criterion]:
        """The constraints whose outcome decides how a draw counts for an objective."""
        if criterion.role != "objective":
            return []
        return [c for c in self.goals.constraints if c.role == "failure" or _is_joint(c)]

    def broken(self, gate: Criterion, designs: Array, lift: Any = 0.0) -> Array:
        limit = self.model(gate).limit
        return self.latent(gate.output, designs) > limit - np.reshape(lift, (-1, 1))

    def outcomes(
        self, criterion: Criterion, designs: Array, lifts: Lifts
    ) -> tuple[Array, Array | None]:
        """The values and weights that the criterion's measure is taken of."""
        weights, excluded = self.sample.weights, None
        for gate in self.gates(criterion):
            broken = self.broken(gate, designs, lifts.get(gate.output, 0.0))
            if gate.role != "failure":
                excluded = broken if excluded is None else excluded | broken
            elif broken.any():
                # An objective is measured over the runs that succeed.
                lost = self.sample.probability(broken)[:, None]
                hopeless = lost > tuning.HOPELESS_FAILURE_SHARE
                each = 1 / len(self.sample) if weights is None else weights
                weights = np.where(hopeless, each, each * ~broken / (1 - lost * ~hopeless))
        if criterion.role != "objective" or not _is_joint(criterion):
            return self.working(criterion, self.latent(criterion.output, designs)), weights
        objectives = self.goals.objectives
        values = [self.working(c, self.latent(c.output, designs)) for c in objectives]
        aims = designs[:, len(self.surrogate.space.design) :]
        own = objectives.index(criterion)
        return joint_outcomes(values, own, criterion.measure, weights, aims, excluded), weights

    def value(self, criterion: Criterion, designs: Array, lifts: Lifts) -> Array:
        parts = [
            criterion.measure.of(*self.outcomes(criterion, designs[rows], _cut(lifts, rows)))
            for rows in self.chunks(len(designs))
        ]
        return np.concatenate(parts)

    def __call__(self, designs: Array, caution: Caution) -> Scores:
        """Quickly, for a search."""
        lifts: dict[str, Array] = {}
        columns = {}
        for criterion in (*self.goals.constraints, *self.goals.objectives):
            own, sds = self.responsible(criterion), caution.of(criterion)
            if not sds and lifts and criterion.role == "objective":
                value, sd = own.value(criterion, designs, lifts), np.zeros(1)
            elif not sds:
                value, sd = own._known_value(criterion, designs), np.zeros(1)
            elif lifts and criterion.role == "objective":
                band = own.band(criterion, designs, tuning.SEARCH_BAND_SIZE, lifts)
                value, sd = band.value, band.sd
            else:
                value, sd = own._remembered(criterion, designs)
                if criterion.role == "constraint" and _is_joint(criterion):
                    lifts[criterion.output] = sds * sd
            columns[criterion] = self.natural(criterion, value, sds * sd)
        for own in (self, *self.rare.values()):
            own._latest.clear()
        goals = self.goals
        objectives, margins = (
            [columns[c] for c in x] for x in (goals.objectives, goals.constraints)
        )
        return goals.scores(len(designs), objectives, margins)

    def chance_of_feasibility(self, designs: Array) -> Array:
        chance = np.ones(len(designs))
        for criterion in self.goals.constraints:
            chance *= self.model(criterion).chance_met(
                *self.responsible(criterion)._remembered(criterion, designs)
            )
        return chance

    def _known_value(self, criterion: Criterion, designs: Array) -> Array:
        known = self._searched.get(criterion, {})
        values = np.array([known.get(row.tobytes(), (np.nan,))[0] for row in designs])
        if (new := np.isnan(values)).any():
            values[new] = self.value(criterion, designs[new], {})
        return values

    def _remembered(self, criterion: Criterion, designs: Array) -> Array:
        """Values and their standard deviations. A second search finds those of the first."""
        known = self._searched.setdefault(criterion, {})
        keys = [row.tobytes() for row in designs]
        if new := [row for row, key in enumerate(keys) if key not in known]:
            band = self.band(criterion, designs[new], tuning.SEARCH_BAND_SIZE)
            sd = band.sd
            if self.model(criterion).jumps:
                sd = np.hypot(sd, self.jump_errors(criterion, designs[new], 1.0).mean(0))
            pairs = zip(band.value.tolist(), sd.tolist(), strict=True)
            known.update(zip((keys[row] for row in new), pairs, strict=True))
        return np.array([known[key] for key in keys]).T

    def features(self, designs: Array, draws: Array) -> Array:
        """(n_designs, size, n_features), for the indices `draws` of shape (n_designs, size)."""
        space = self.surrogate.space
        repeated = np.repeat(designs[:, : len(space.design)], draws.shape[1], axis=0)
        points = space.build(repeated, self.sample.draws[draws.ravel()])
        return self.surrogate.encoder(points).reshape(*draws.shape, -1)

    def _influence(
        self, criterion: Criterion, designs: Array, size: int, lifts: Lifts
    ) -> Influence:
        values, weights = self.outcomes(criterion, designs, lifts)
        model, latent = self.model(criterion), self.latent(criterion.output, designs)
        if _is_joint(criterion):
            # What counts is how many draws lie past the bound, or past the constraint's limit.
            value = criterion.measure.of(values, weights)
            edge = value if criterion.role == "objective" else np.full(len(value), model.limit)
            return Influence(value, nearest_draws(criterion.sign * latent, edge, size))
        value, draws, shares = criterion.measure.influence(values, weights, size)
        if not criterion.measure.commutes:
            slopes = model.kriging.warp_.slope(np.take_along_axis(latent, draws, axis=1))
            shares = slopes * (1 / draws.shape[1] if shares is None else shares)
        return Influence(value, draws, shares)

    def band(
        self, criterion: Criterion, designs: Array, size: int, lifts: Lifts | None = None
    ) -> Band:
        parts = [
            self._influence(criterion, designs[rows], size, _cut(lifts or {}, rows))
            for rows in self.chunks(len(designs))
        ]
        value, draws, shares = (
            None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True)
        )
        assert value is not None and draws is not None
        model = self.model(criterion)
        averages = model.kriging.averages(self.features(designs, draws), shares)
        variance = model.kriging.variance(averages)
        nugget, shares = model.kriging.nugget(averages.features), averages.shares
        if model.noise:
            # The size of the noise is itself an estimate.
            shift = (shares * np.sqrt(nugget) * self._noise(criterion.output)[draws]).sum(1)
            extra = tuning.NOISE_SIZE_VARIANCE * shift**2 / len(model.rows)
        else:
            extra = (shares**2 * (nugget + model.aliasing)).sum(1)
            if criterion.role == "constraint":
                extra += tuning.LASTING_NUGGET * (shares * nugget).sum(1)
        sd = np.sqrt(variance * model.inflation + extra)
        if self.surrogate.space.all_runs is not None:
            sd *= model.unsettled(averages.features)
        return Band(value, draws, averages, variance, sd)


def _is_joint(criterion: Criterion) -> bool:
    return isinstance(criterion.measure, JointQuantile)


def _cut(lifts: Lifts, rows: slice) -> Lifts:
    return {output: lift[rows] for output, lift in lifts.items()}
