"""The sampler's working copy of one study. All of it can be rebuilt from the storage."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from ..core.inputs.equalities import refuse_equalities
from ..core.inputs.space import Space
from ..core.inputs.variables import to_number
from ..core.optimizer import Optimizer
from ..core.problem.runs import Proposal
from ..core.problem.task import Task
from ..core.results.progress import cycle_line
from ..core.search.nsga2 import NoFeasibleDesignError
from . import checks, private, stored
from .answers import StudyOptimizer
from .endings import attempt_of
from .formulas import check_directions
from .keywords import Keywords, Setup
from .messages import say, say_once
from .reader import StudyReader, signs_of

_MAX_CLAIMS = 8


class Session:
    def __init__(self, study: Study, keywords: Keywords) -> None:
        self.study, self._constraints = study, keywords.design_constraints
        self._signs, self._formulas = signs_of(study), keywords.formulas
        records, earlier = stored.read_study(study), Setup.of(study)
        if earlier.has_design_constraints and self._constraints is None:
            raise ValueError(
                "This study ran with design_constraints, which cannot be stored. Pass them to the "
                "sampler again or, to drop them, pass design_constraints=lambda design: []."
            )
        if self._formulas is not None:
            check_directions(self._formulas, len(self._signs))
        elif earlier.formula_names:
            raise ValueError(
                "This study ran with formulas, which cannot be stored. "
                "Pass them again: RobustQuantileSampler(formulas=...)."
            )
        setup = earlier.updated(keywords)
        self.options = setup.options
        self._task(Space(()), setup.seed or 0).check()
        # Keywords that do not fit the trials must be refused before they replace the stored ones.
        self.reader = StudyReader(study, setup)
        self.reader.refresh()
        self.setup = setup.save(study)
        self.seed = int(self.setup.seed or 0)
        if stored.SETUP in records:
            for change in setup.changes_since(earlier, len(self._signs)):
                say(change, logging.WARNING)
        self._warm_start = records.get(stored.WARM_START, {}).get("hints")
        self._reinterpreted: list[Any] = []
        self._checked: Space | None = None
        self._optimizer: Optimizer | None = None
        self._announced: set[str] = set()

    def _task(self, space: Space, seed: int) -> Task:
        formulas = self._formulas
        names = list(formulas.objectives) if formulas else self.study.metric_names
        return Task(space, self._signs, self.options, seed, names, formulas)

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

    def check(self, trial: FrozenTrial, space: Space, *, completed: bool) -> None:
        """Refuse, or warn of, what the trials have shown to be amiss."""
        reader = self.reader
        if completed and (error := checks.restless_error(reader, reader.last_refusal())):
            # Starting the count afresh lets the study go on once the objective is mended.
            later = max(reader.entries) - trial.number
            stored.write_trial(self.study, trial, stored.REFUSED, later_trials=later)
            raise error
        warnings = dict(checks.check_declared_names(reader, space))
        warnings |= {note: note for note in checks.removal_notes(reader)}
        for topic, warning in warnings.items():
            say_once(self.study, warning, topic=topic)
        if reader.has_complete_trial and space != self._checked:
            refuse_equalities(space)
            self._checked = space

    def record_order(self, trial: FrozenTrial, names: list[str]) -> None:
        earlier = stored.read_trial(self.study, trial).get(stored.ORDER, {}).get("names", [])
        names = list(dict.fromkeys([*earlier, *names]))
        if names != earlier and not self.reader.ranks().keys() >= set(names):
            stored.write_trial(self.study, trial, stored.ORDER, names=names)

    def optimizer(self, space: Space) -> Optimizer:
        old = self._optimizer
        reader = self.reader
        reinterpreted = [reader.inferred.superseded, reader.unset.names, reader.withdrawn]
        if old is None or old.task.space != space or reinterpreted != self._reinterpreted:
            # In another space, the trials may make other runs.
            warm_start = old.warm_start.to_json() if old else self._warm_start
            self._optimizer = StudyOptimizer(self.study, self._task(space, self.seed), warm_start)
            self._optimizer.history = old.history if old else []
            self._reinterpreted = reinterpreted
        assert self._optimizer is not None
        told = {run.number for run in self._optimizer.runs}
        self._optimizer.tell(self.reader.runs(space, skip=told))
        return self._optimizer

    def propose(self, trial: FrozenTrial, space: Space) -> tuple[Proposal, bool]:
        """Choose a run and claim it in the storage. Also tells whether it is the last one left."""
        enqueued = trial.system_attrs.get("fixed_params", {})
        if attempt_of(trial):
            enqueued = {**enqueued, **trial.params}  # A retry keeps what was suggested before.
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
            if enqueued or not n_left or not self.reader.is_claimed(claim, trial.number):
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
        stored.write_study(self.study, stored.WARM_START, hints=optimizer.warm_start.to_json())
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
            say(cycle_line(cycle))
