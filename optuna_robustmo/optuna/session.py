"""The sampler's working copy of one study. All of it can be rebuilt from the storage."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.trial import FrozenTrial

from ..core.inputs.laws import Law
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Tolerance, to_number
from ..core.optimizer import Optimizer
from ..core.problem.runs import Proposal
from ..core.problem.task import Task
from ..core.search.nsga2 import NoFeasibleDesignError
from ..core.settings import Options
from . import private, stored
from .reader import StudyReader, signs_of

logger = optuna.logging.get_logger("optuna.robustmo")

_MAX_CLAIMS = 8


class Session:
    def __init__(
        self,
        study: Study,
        options: Options,
        seed: int | None,
        declared: Mapping[str, Law | Tolerance],
        design_constraints: DesignConstraints | None,
    ) -> None:
        self.study, self.options, self._constraints = study, options, design_constraints
        self._signs = signs_of(study)
        options.measures(len(self._signs))
        records = stored.read_study(study)
        earlier = records.get(stored.SETUP, {})
        if earlier.get("design_constraints") and design_constraints is None:
            raise ValueError(
                "This study ran with design_constraints, which cannot be stored. Pass them to the "
                "sampler again or, to lift them, pass design_constraints=lambda design: []."
            )
        self.seed = earlier.get("seed", secrets.randbits(31)) if seed is None else int(seed)
        described = {
            name: stored.describe(study, name, source) for name, source in declared.items()
        }
        setup: dict[str, Any] = {
            "options": stored.options_to_json(options),
            "seed": self.seed,
            "declared": described or earlier.get("declared", {}),
            "design_constraints": design_constraints is not None,
        }
        for name in ("alpha", "reliability", "method") if earlier else ():
            before, now = earlier["options"][name], setup["options"][name]
            if before != now:
                logger.warning(f"The study ran with {name}={before}, and continues with {now}.")
        self.reader = StudyReader(study, setup["declared"])
        self.reader.refresh()
        if earlier != stored.record(**setup):
            stored.write_study(study, stored.SETUP, **setup)
        self._hints = records.get(stored.HINTS, {}).get("hints")
        self._optimizer: Optimizer | None = None
        self._announced: set[str] = set()

    def serves(self, study: Study) -> bool:
        """Whether this is still the same study. A storage may reuse the id of a deleted one."""
        if private.storage_of(study) is not private.storage_of(self.study):
            return False
        same = private.study_id(study) == private.study_id(self.study)
        return same and stored.SETUP in stored.read_study(study)

    def space(self) -> Space:
        self.reader.refresh()
        if self._constraints is None or self.reader.has_complete_trial:
            return self.reader.space(self._constraints)
        return self.reader.space(self.lenient_constraints)

    def lenient_constraints(self, design: dict[str, Any]) -> Any:
        """The design constraints, for as long as the objective may have parameters yet to show."""
        try:
            return self._constraints(design) if self._constraints else []
        except KeyError:
            return []

    def allows(self, design: dict[str, Any]) -> bool:
        return bool(np.all(np.asarray(self.lenient_constraints(design)) <= 0))

    def is_news(self, topic: str) -> bool:
        """True only the first time, so that a message is logged once."""
        known = topic in self._announced
        self._announced.add(topic)
        return not known

    def optimizer(self, space: Space) -> Optimizer:
        task = Task(space, self._signs, self.options, self.seed)
        if self._optimizer is None:
            self._optimizer = Optimizer(task, self._hints)
        elif self._optimizer.task.space != space:
            self._optimizer.set_task(task)
        told = {run.number for run in self._optimizer.runs}
        self._optimizer.tell(self.reader.runs(space, skip=told))
        return self._optimizer

    def propose(self, trial: FrozenTrial, space: Space) -> tuple[Proposal, bool]:
        """Choose a run and claim it in the storage. Also tells whether it is the last one left."""
        enqueued = trial.system_attrs.get("fixed_params", {})
        if enqueued:
            # The user's own values stand even where the design constraints would forbid them.
            space = replace(space, held={**space.held, **enqueued})
            try:
                self.optimizer(space).ask(1, key=trial.number)
            except NoFeasibleDesignError:
                space = replace(space, constraints=None)
        optimizer = self.optimizer(space)
        optimizer.advance()
        rng = np.random.default_rng([self.seed, trial.number])
        # A storage has no locks. So claim first, then look for the same claim by another worker:
        # of two rivals, at least one sees the other, and moves on by a random number of places.
        for attempt in range(_MAX_CLAIMS):
            self.reader.refresh()
            pending: list[Mapping[str, Any]] = [*self.reader.pending(space, trial.number)]
            pending += [
                run.inputs for run in self.reader.runs(space, {r.number for r in optimizer.runs})
            ]
            n_left = optimizer.n_untried(pending)
            size = int(min(1 + int(rng.integers(2 * attempt + 1)), max(n_left, 1)))
            proposal = optimizer.ask(size, pending if n_left else [], trial.number)[-1]
            claim = self._claim(trial, space, proposal)
            self.reader.refresh()
            others = (e.records for n, e in self.reader.entries.items() if n != trial.number)
            if (
                enqueued
                or not n_left
                or all(r.get(stored.PROPOSAL, {}).get("inputs") != claim for r in others)
            ):
                break
        self.report(trial, quiet=bool(enqueued))
        return proposal, n_left <= 1 and not enqueued

    def _claim(self, trial: FrozenTrial, space: Space, proposal: Proposal) -> dict[str, float]:
        inputs = proposal.inputs
        numbers = {
            v.name: to_number(v, inputs[v.name]) for v in space.variables if v.name in inputs
        }
        design = space.encode([proposal.design])[:, : len(space.design)]
        laws = {
            v.name: self.reader.law_key(space.laws[column])
            for column, (v, applies) in enumerate(
                zip(space.variables, space.applies(design)[0], strict=True)
            )
            if applies and column in space.laws
        }
        stored.write_trial(
            self.study, trial, stored.PROPOSAL, inputs=numbers, errors=proposal.errors, laws=laws
        )
        return numbers

    def report(self, trial: FrozenTrial, *, quiet: bool = False) -> None:
        """Store and log the cycles since the last call."""
        optimizer = self._optimizer
        if optimizer is None or not optimizer.history:
            return
        cycles, optimizer.history = optimizer.history, []
        stored.write_study(self.study, stored.HINTS, hints=optimizer.warm_start.to_json())
        if quiet:
            return
        earlier = stored.read_trial(self.study, trial).get(stored.CYCLES, {}).get("cycles", [])
        stored.write_trial(
            self.study,
            trial,
            stored.CYCLES,
            cycles=[*earlier, *(cycle.to_json() for cycle in cycles)],
        )
        for cycle in cycles:
            reached = (
                "none is feasible yet"
                if cycle.precision is None
                else f"precision {cycle.precision:.1%}"
            )
            target = "" if cycle.threshold is None else f" (target {cycle.threshold:.1%})"
            logger.info(
                f"Robust front after {cycle.n_runs} runs: {cycle.n_designs} designs, "
                f"{reached}{target}."
            )
