"""How far the runs of other versions of the model can be trusted, for each output."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..arrays import Array
from ..kriging.censored import CensoredKriging
from ..kriging.model import Kriging
from ..problem.outputs import Output
from ..problem.task import Task
from .models import OutputModel
from .surrogate import Surrogate

# From this rank correlation on, old runs can stand in for an initial design.
TRUSTED_AGREEMENT = 0.8
_LEAST_RUNS = 3
# Related runs are dropped if they lower the mean log score by the first figure, and by so many of
# its standard errors. The present runs gather at the front, and cannot show the help elsewhere.
_SLIGHT_HARM, _SURE_HARM = 0.2, 2.0
# Errors below this share of the values are all alike.
_ROUNDING = 1e-6
# An error counts as at least this share of the median one, since any may be tiny by luck.
_LEAST_ERROR = 0.3


@dataclass(frozen=True)
class Trust:
    """What the runs of one `version` are worth for one objective or constraint.

    Attributes:
        n_runs: The runs of that version that showed it.
        agreement: The rank correlation of their results with what the surrogate says of the
            present model at the same inputs. It is NaN if they are too few.
        is_used: Whether the surrogate learns from related runs. If not, it does better without.
    """

    role: str
    name: Any
    version: int
    n_runs: int
    agreement: float
    is_used: bool

    @property
    def agrees(self) -> bool:
        return self.agreement >= TRUSTED_AGREEMENT

    @property
    def is_trusted(self) -> bool:
        return self.is_used and self.agrees


def trust_in_related(task: Task, surrogate: Surrogate) -> list[Trust]:
    """Return the trust in each version, for each objective and constraint that runs must teach."""
    data = surrogate.data
    if data.related is None:
        return []
    objectives = zip(task.objective_names, data.objectives, strict=True)
    named = [("objective", name, key) for name, (key, _) in objectives]
    named += [("constraint", name, key) for name, key in data.constraints.items()]
    versions, points = data.related.versions, data.related.points
    trusts = []
    for role, name, key in named:
        model, old = surrogate.models[key], data.outputs[key].related
        for version in () if model.is_exact else np.unique(versions).tolist():
            n_runs, agreement = 0, np.nan
            if old is not None:
                rows = np.flatnonzero((versions == version) & ~np.isnan(old.values))
                n_runs = len(rows)
                if n_runs >= _LEAST_RUNS:
                    predicted = model.at(points[rows], np.zeros((n_runs, len(surrogate.noisy))))
                    agreement = _agreement(model, predicted, old.values[rows], old.signs[rows])
            is_used = model.uses_related and n_runs > 0
            trusts.append(Trust(role, name, version, n_runs, agreement, is_used))
    return trusts


def is_better_informed(joint: Kriging, alone: Kriging, output: Output, rows: Array) -> bool:
    """Return whether the related runs help to predict the present ones, or at least do no harm."""
    values, signs = output.values[rows], output.signs[rows]
    harm = _log_scores(alone, values, signs) - _log_scores(joint, values, signs)
    chance = _SURE_HARM * harm.std() / np.sqrt(len(harm))
    return bool(harm.mean() <= _SLIGHT_HARM + chance)


def _log_scores(fit: Kriging, values: Array, signs: Array) -> Array:
    """Return how well the other runs predict each of the fit's own: the higher, the better."""
    scores, is_value = np.zeros(len(values)), signs == 0
    if isinstance(fit, CensoredKriging):
        scores = np.log(fit.foreseen_[fit.own] + 1e-12)
    if is_value.any():
        errors = np.abs(fit.warp_.inverse(fit.leave_one_out()[0]) - values)[is_value]
        rounding = _ROUNDING * np.abs(values[is_value]).max() + 1e-300
        scores[is_value] = -np.log(errors + _LEAST_ERROR * np.median(errors) + rounding)
    return scores


def _agreement(model: OutputModel, predicted: Array, values: Array, signs: Array) -> float:
    """Return the rank correlation of latent predictions with the results of some runs."""
    # Where the runs show only a side, so must the predictions.
    sides = np.where(predicted > model.threshold, 1.0, -1.0)
    predicted = np.where(np.isin(sides, signs), sides * np.inf, predicted)
    if model.is_constant:
        predicted = np.zeros(len(predicted))
    ranks = stats.rankdata([predicted, values], axis=1)
    varies = np.ptp(ranks, axis=1) > 0
    return float(np.corrcoef(ranks)[0, 1]) if varies.all() else float(not varies.any())
