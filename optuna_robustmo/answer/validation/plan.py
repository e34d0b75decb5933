"""Which runs check a design. Anyone may make them: a host, a program or a laboratory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, one_blas_thread
from ...core.checks import UPPER_TAIL
from ...core.prediction.predictor import Predictor
from ...core.prediction.validation_draws import DesignDraws, validation_sample
from ...core.problem.runs import Batch, Proposal, as_proposals
from ...core.settings import MAX_DRAWS, check_count
from ...declaration.designs import read_design
from ..front import RobustFront, predictor_of
from . import records

REASON = "validation"
# Fewer random draws than this would say next to nothing about a tail.
LEAST_RANDOM_RUNS = 32


@dataclass(frozen=True)
class ValidationPlan:
    """The `proposals` that check one nominal `design`.

    If the draws are random, `weights` is the probability that each stands for, or None if all are
    equally likely.
    """

    design: dict[Any, Any]
    proposals: tuple[Proposal, ...]
    is_random: bool
    weights: tuple[float, ...] | None = None

    def to_json(self) -> dict[str, Any]:
        return records.to_json(asdict(self))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> ValidationPlan:
        fields = records.from_json(stored)
        proposals = tuple(Proposal(**proposal) for proposal in fields.pop("proposals"))
        return cls(**fields, proposals=proposals)


def plan_validation(front: RobustFront, design: Any, n_runs: int) -> ValidationPlan:
    """Return the `n_runs` runs that say most about any one `design`, on the front or not."""
    check_count("n_runs", n_runs, 2, MAX_DRAWS)
    predictor, is_random = checked_predictor(front), n_runs >= LEAST_RANDOM_RUNS
    row = encoded(front, design)
    with one_blas_thread():
        many = DesignDraws.many(predictor, row)
        if many.is_certain:
            # Only an error of measurement makes a second run worth its cost.
            size = n_runs if predictor.task.options.measurement_noise else 1
            sample = many[np.zeros(size, int)].sample
        elif is_random:
            sample = validation_sample(predictor, row, n_runs, to_run=True)
        else:
            sample = many.deciding(n_runs).sample
    batch = Batch.of(np.tile(row, (len(sample), 1)), sample.draws, REASON)
    proposals = tuple(as_proposals(predictor.space, batch))
    weights = None if sample.weights is None else tuple(sample.weights.tolist())
    return ValidationPlan(predictor.space.decode(row[None])[0], proposals, is_random, weights)


def encoded(front: RobustFront, design: Any) -> Array:
    return read_design(predictor_of(front).space, design, front._columns())


def checked_predictor(front: RobustFront) -> Predictor:
    """Return the surrogate, with each constraint at the level at which it is to be checked.

    What an assessment promises is each reliability, which may be far more than is required.
    """
    predictor = predictor_of(front)
    if not front.is_assessment:
        return predictor
    options = predictor.task.options
    levels = {None: options.reliability_of(None)}
    for name, required in front.required.items():
        least = front.reliability_intervals[name][0, 0]
        levels[name] = float(np.clip(least, required, 1 - UPPER_TAIL))
    task = replace(predictor.task, options=replace(options, reliability=levels))
    return replace(predictor, task=task)
