"""The sampler's working copy of one study. All of it can be rebuilt from the storage."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from ..answer.history import Cycle
from ..answer.narration import NarratedOptimizer
from ..answer.progress import cycle_line
from ..core.findings import Stop
from ..core.inputs.equalities import refuse_equalities
from ..core.inputs.space import Space
from ..core.inputs.variables import to_number
from ..core.problem.runs import Proposal, Run
from ..core.problem.task import Task
from ..core.search.nsga2 import NoFeasibleDesignError
from . import checks, private, stopping, stored
from .answers import Answers
from .declared import reader_of
from .endings import attempt_of
from .formulas import check_directions
from .keywords import Keywords, Setup
from .messages import say, say_once, saying_while
from .reader import ENQUEUED, signs_of
from .storages import refuse_alike_names

_MAX_CLAIMS = 8
# The user attribute that says why a trial was chosen.
REASON = "reason"


class Session:
    def __init__(self, study: Study, keywords: Keywords) -> None:
        self.study, self._constraints = study, keywords.design_constraints
        self._signs, self._formulas = signs_of(study), keywords.formulas
        self.advice = keywords.advice
        records, earlier = stored.read_study(study), Setup.of(study)
        if earlier.has_design_constraints and not (self._constraints or keywords.problem):
            raise ValueError(
                "This study ran with design_constraints, which cannot be stored. Pass them to the "
                "sampler again or, to drop them, pass design_constraints=lambda design: []."
            )
        if self._formulas is not None:
            check_directions(self._formulas, len(self._signs))
            refuse_alike_names(study, self._formulas.constraints)
        elif earlier.formula_names:
            raise ValueError(
                "This study ran with formulas, which cannot be stored. "
                "Pass them again: RobustQuantileSampler(formulas=...)."
            )
        setup = earlier.updated(keywords)
        self.options = setup.options
        self._task(Space(()), setup.seed or 0).check()
        # Keywords that do not fit the trials must be refused before they replace the stored ones.
        self.reader = reader_of(study, setup, keywords.problem)
        self.setup = setup.save(study)
        self.seed = int(self.setup.seed or 0)
        if stored.SETUP in records:
            for change in setup.changes_since(earlier, len(self._signs)):
                say(change, logging.WARNING)
        self._warm_start = records.get(stored.WARM_START, {}).get("hints")
        self._reinterpreted: list[Any] = []
        self._checked: Space | None = None
        self._answers: Answers | None = None
        self._unstored: list[Cycle] = []
        self._last_news: Hashable = None

    def _task(self, space: Space, seed: int, related: tuple[Run, ...] = ()) -> Task:
        formulas = self._formulas
        names = list(formulas.objectives) if formulas else self.study.metric_names
        return Task(space, self._signs, self.options, seed, names, formulas, related)

    def serves(self, study: Study) -> bool:
        """Return whether this is the same study. A storage may reuse the id of a deleted one."""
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
        """Return the design constraints, or none if they read a parameter that has yet to show."""
        try:
            return self._constraints(design) if self._constraints else []
        except KeyError:
            return []

    def allows(self, design: dict[str, Any]) -> bool:
        return bool(np.all(np.asarray(self.lenient_constraints(design)) <= 0))

    def is_news(self, topic: Hashable) -> bool:
        """Return whether this is not what was said last about the end of the study."""
        known, self._last_news = topic == self._last_news, topic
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

    def optimizer(self, space: Space) -> NarratedOptimizer:
        """Return the optimizer for this space, told of every finished run."""
        old = self._answers.optimizer if self._answers else None
        reader = self.reader
        reinterpreted = [reader.inferred.superseded, reader.withdrawn, reader.related_numbers]
        is_outdated = self._answers is not None and self._answers.is_outdated()
        is_outdated |= reinterpreted != self._reinterpreted
        if old is None or old.task.space != space or is_outdated:
            # In another space, the trials may make other runs.
            self._log_cycles()
            warm_start = old.warm_start.to_json() if old else self._warm_start
            task = self._task(space, self.seed, reader.related_runs(space))
            self._answers = Answers(self.study, task, warm_start, self.advice, self._before_answer)
            self._reinterpreted = reinterpreted
        assert self._answers is not None
        optimizer = self._answers.optimizer
        optimizer.tell(self.reader.runs(space, skip={run.number for run in optimizer.runs}))
        return optimizer

    def reason_to_stop(self, space: Space, starting: int = -1) -> Stop | None:
        """Return why no further run is needed, or None. It runs a cycle if one is due.

        `starting` is the number of a trial that is about to run, and has cost nothing yet.
        """
        reader = self.reader
        if reader.inferred.vanishing or reader.lost_law():
            return None  # What the model is has yet to show.
        if not reader.has_shown(space):
            return None
        optimizer = self.optimizer(space)
        assert self._answers is not None
        with saying_while(f"Learning from {len(optimizer.runs)} runs"):
            return stopping.reason_to_stop(
                self.study, self._answers, reader.pending(space, starting)
            )

    def may_be_over(self, space: Space) -> bool:
        """Return whether the study may have ended before this trial, without running a cycle."""
        if not self.reader.has_complete_trial:
            return False
        converged = stored.read_study(self.study).get(stored.STOP, {}).get("reason")
        bounded = self.options.max_cost is not None or space.all_runs is not None
        return bool(converged or bounded or self._formulas)

    @property
    def n_runs(self) -> int:
        return len(self._answers.optimizer.runs) if self._answers else 0

    def _before_answer(self) -> None:
        self._log_cycles()
        say("Checking the front with more draws and a longer search, to see whether to stop.")

    def propose(self, trial: FrozenTrial, space: Space) -> tuple[Proposal, bool]:
        """Return a run that is claimed in the storage, and whether it is the last one left."""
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
        with saying_while(f"Learning from {len(optimizer.runs)} runs"):
            optimizer.advance()
        rng = np.random.default_rng([self.seed, trial.number])
        # A storage has no locks. So claim first, then look for the same claim by another worker:
        # of two such workers, at least one sees the other, and moves on by a random distance.
        for attempt in range(_MAX_CLAIMS):
            self.reader.refresh()
            pending: list[Mapping[str, Any]] = [*self.reader.pending(space, trial.number)]
            pending += [
                run.inputs for run in self.reader.runs(space, {r.number for r in optimizer.runs})
            ]
            n_left = optimizer.n_untried(pending)
            size = int(min(1 + int(rng.integers(2 * attempt + 1)), max(n_left, 1)))
            proposal = optimizer.ask(size, pending if n_left else [], trial.number)[-1]
            if enqueued:
                proposal = replace(proposal, reason=ENQUEUED)
            claim = self._claim(trial, space, proposal)
            self.reader.refresh()
            if enqueued or not n_left or not self.reader.is_claimed(claim, trial.number):
                break
        self.explain(trial, proposal.reason)
        if enqueued:
            optimizer.history.clear()  # Those cycles were of a space that only this trial has.
        self.report(trial)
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
            self.study,
            trial,
            stored.PROPOSAL,
            inputs=numbers,
            errors=proposal.errors,
            laws=laws,
            reason=proposal.reason,
        )
        return numbers

    def explain(self, trial: FrozenTrial, reason: str) -> None:
        """Show the user why a trial was chosen, unless it has a user attribute of that name."""
        if REASON not in trial.user_attrs:
            private.set_user_attr(self.study, trial, REASON, reason)
            trial.user_attrs[REASON] = reason

    def report(self, trial: FrozenTrial | None) -> None:
        """Log the cycles since the last call, and store them with `trial`, or else the next."""
        if self._answers is None:
            return
        self._log_cycles()
        if self._unstored:
            hints = self._answers.optimizer.warm_start.to_json()
            stored.write_study(self.study, stored.WARM_START, hints=hints)
        if self._unstored and trial is not None:
            earlier = stored.read_trial(self.study, trial).get(stored.CYCLES, {}).get("cycles", [])
            cycles = [*earlier, *(cycle.to_json() for cycle in self._unstored)]
            stored.write_trial(self.study, trial, stored.CYCLES, cycles=cycles)
            self._unstored = []

    def latest_cycle(self) -> Cycle | None:
        return next(reversed([*self.reader.history(), *self._unstored]), None)

    def _log_cycles(self) -> None:
        if self._answers is None:
            return
        self._answers.log_notices()
        history = self._answers.optimizer.history
        for cycle in history:
            say(cycle_line(cycle))
        self._unstored += history
        history.clear()
