"""Where a study stands, for a loop that asks and tells."""

from __future__ import annotations

from optuna import Study

from . import private
from .sampler import RobustQuantileSampler
from .stopping import Standing


def standing(study: Study) -> Standing:
    """Return whether the study needs another run, as its sampler would say after a trial.

    It runs a cycle if results have come in since the last one, so it is quick after a `tell`.
    """
    sampler = private.unwrap(study.sampler)[0]
    if not isinstance(sampler, RobustQuantileSampler):
        raise TypeError("The study needs a RobustQuantileSampler to tell where it stands.")
    return sampler._standing(study)
