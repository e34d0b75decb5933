"""The draws under which a design is checked on the real model."""

from __future__ import annotations

from dataclasses import replace

from ..arrays import Array
from ..inputs.draws import Sample, draw_sample
from ..risk.importance import Mixture, rare_mixtures
from .predictor import Predictor


def validation_sample(predictor: Predictor, design: Array, size: int) -> Sample:
    """For rare levels, half of the draws go where failure is likely, and all have weights."""
    task, tail = predictor.task, predictor.task.options.run_tail
    every = predictor.evaluator.with_goals(predictor.goals)
    other = replace(task, seed=task.seed + 1)
    if not (mixtures := list(rare_mixtures(task, every, design[None]).values())):
        n_noisy = len(predictor.surrogate.noisy)
        return draw_sample(task.space, size, n_noisy=n_noisy, tail=tail, seed=other.seed)
    return Mixture.of(mixtures, plain_share=0.5).sample(other, size, tail)
