"""What each rule did in a study, found from its record and with no further model run.

- A term of the intervals is left out of the last estimate, for a few designs of the front.
- A kind of noise or a start is left out of a fit, half-way through the study and at its end.
- Without a term of the precision, or an infill's objection, the study would have been ready at an
  earlier cycle. The two cycles' fronts are compared.
"""

from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from optuna_robustmo.core.effort import ANSWER, CYCLE
from optuna_robustmo.core.formulas.fit import fit_formulas
from optuna_robustmo.core.methods import status
from optuna_robustmo.core.methods.default import DefaultMethod
from optuna_robustmo.core.risk.estimate import Estimate
from optuna_robustmo.core.risk.evaluator import Evaluator

from . import switches
from .scoring import Answer, score

N_DESIGNS = 8
TRUE_DRAWS, ROUGH_DRAWS = 2**16, 2**12


@dataclass(frozen=True)
class Cycle:
    """`terms` are those of the precision, and `objections` the infills that held the stop back."""

    n_runs: int
    designs: list
    values: np.ndarray
    terms: dict
    objections: set
    data: object
    warm: object


class Record:
    def __init__(self):
        self.cycles = []
        self.task = self.answer = self.last = None

    @contextmanager
    def recording(self):
        assess = DefaultMethod.assess

        def recorded(method, data, warm, effort):
            found = assess(method, data, warm, effort)
            self.task = method.task
            if effort.is_final:
                self.answer, self.last = found, (data, warm)
            elif len(found.front.rows):
                self.cycles.append(_cycle(method, data, warm, found))
            return found

        with patch.object(DefaultMethod, "assess", recorded):
            yield


def _cycle(method, data, warm, found):
    front = found.front
    optimistic = front.estimate.scores(method._optimism())
    terms = {
        "widths": status.interval_widths(front).max(),
        "room": status.room_ahead(front, optimistic),
        "ends": status.room_at_ends(front, optimistic),
    }
    objections = {
        name
        for name, kind in switches.INFILL_TYPES.items()
        for infill in found.infills
        if found.status.is_precise and isinstance(infill, kind) and infill.obstacle
    }
    designs = method.task.space.decode(front.designs)
    return Cycle(len(data.points), designs, front.values, terms, objections, data, warm)


def replay(case, record):
    """Return, by rule, the figures with it and without it. A rule that did nothing is left out."""
    if not len(record.answer.front.rows):
        return {}
    front = record.answer.front
    order = np.argsort(front.values[:, 0])
    designs = front.designs[np.unique(order[np.linspace(0, len(order) - 1, N_DESIGNS).astype(int)])]
    truth = case.problem.true_quantiles(record.task.space.decode(designs), n_draws=TRUE_DRAWS)
    found = {
        **_intervals(record, designs, truth),
        **_fits(record, designs, truth),
        **_stops(case, record),
    }
    return {rule: pair for rule, pair in found.items() if not np.allclose(*pair, rtol=1e-3)}


def _estimate(record, surrogate, designs, effort):
    evaluator = Evaluator.sized(record.task, surrogate, effort.n_draws)
    edges = tuple(c for c in evaluator.goals.constraints if c.role == "failure")
    goals = replace(evaluator.goals, constraints=edges)
    return Estimate.of(evaluator.with_goals(goals), designs, effort)


def _intervals(record, designs, truth):
    """The figures are the mean width over the front's range, and the coverage."""

    def figures(surrogate):
        estimate = _estimate(record, surrogate, designs, ANSWER)
        lower, upper = estimate.values(-1.96), estimate.values(1.96)
        width = ((upper - lower) / record.answer.front.scale).mean()
        return [100 * width, 100 * ((lower <= truth) & (truth <= upper)).mean()]

    usual = record.answer.surrogate
    with_all, found = figures(usual), {}
    for rule in switches.INTERVALS:
        with switches.switched_off(rule):
            surrogate = usual
            if rule == "calibration":
                surrogate = fit_formulas(record.task, *record.last, thorough=False)[0]
            found[rule] = [with_all, figures(surrogate)]
    return found


def _fits(record, designs, truth):
    """The figure is the root mean square error of the quantiles, over the front's range."""

    def error(rule, data, warm):
        with switches.switched_off(rule) if rule else nullcontext():
            surrogate = fit_formulas(record.task, data, warm, thorough=True)[0]
        misses = _estimate(record, surrogate, designs, CYCLE).values() - truth
        return [100 * np.sqrt(np.mean((misses / record.answer.front.scale) ** 2))]

    found = {}
    if record.cycles:
        middle = record.cycles[len(record.cycles) // 2]
        with_all = error(None, middle.data, middle.warm)
        found |= {
            rule: [with_all, error(rule, middle.data, middle.warm)] for rule in switches.STARTS
        }
    if record.answer.surrogate.noisy:
        with_all = error(None, *record.last)
        found |= {rule: [with_all, error(rule, *record.last)] for rule in switches.NOISE}
    return found


def _stops(case, record):
    """The figures are the runs of the first cycle that was ready, and its front's gap."""
    target = record.task.options.precision

    def first(is_ready):
        cycle = next(filter(is_ready, record.cycles), record.cycles[-1])
        answer = Answer(cycle.n_runs, 0, cycle.designs, cycle.values)
        return [
            cycle.n_runs,
            score(case.problem, answer, case.reference(), None, ROUGH_DRAWS)["gap"],
        ]

    def is_precise(cycle, ignored=None):
        return all(size <= target for term, size in cycle.terms.items() if term != ignored)

    if not record.cycles:
        return {}
    precise = first(is_precise)
    ready = first(lambda cycle: is_precise(cycle) and not cycle.objections)
    found = {}
    for rule in switches.PRECISION:
        found[rule] = [precise, first(lambda cycle, rule=rule: is_precise(cycle, rule))]
    for rule in switches.INFILLS:
        without = first(lambda cycle, rule=rule: is_precise(cycle) and cycle.objections <= {rule})
        found[rule] = [ready, without]
    return found
