"""Check a design of a study on the real model."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from optuna import Study

from ..answer.front import predictor_of
from ..answer.validation import Validation, validate_design
from ..answer.validation.running import Done, Model, Outcome, Results, in_threads, n_threads
from ..core.inputs.space import Space
from ..core.inputs.variables import Numeric
from ..core.problem.runs import Proposal
from ..declaration.formulas import CheckedFormulas
from . import responses, stored
from .answers import latest_design_constraints
from .keywords import Setup
from .messages import say
from .results import keywords_of, robust_front
from .suggest import BuiltTrial

_RECORD = "validation:"
# No study of an expensive model gets this far, so a folder named by a trial's number is safe.
_FIRST_NUMBER = 1_000_000
# A quick model would spend most of its time on the storage if each run were written alone.
_SECONDS_A_WRITE = 0.5
# If this many runs raise before any succeeds, the objective itself is at fault.
_MOST_RAISED = 20


def validate(
    study: Study,
    objective: Callable[[Any], Any],
    design: Mapping[str, Any],
    *,
    n_runs: int = 500,
    n_jobs: int = 1,
    formulas: CheckedFormulas | None = None,
    resume: bool = True,
    show_progress_bar: bool = True,
) -> Validation:
    """Run the real model at one design, and say whether it bears out what the front promised.

    No trial is added, but `add_runs(study, check)` brings the runs in. `objective` gets trial
    numbers from 1,000,000 on, which never repeat.

    Args:
        n_runs: A dozen is enough for a judgement. From 32 on, the draws are random.
        n_jobs: The threads that call `objective`, as in `study.optimize`.
        formulas: Needed if the study had some and was loaded without its sampler.
        resume: Each run is kept in the study, so that the same call continues a validation that
            was interrupted. Pass False if the model has changed since.
        show_progress_bar: Whether a validation of more than two seconds shows one.
    """
    threads = n_threads(n_jobs)
    if not callable(objective):
        raise TypeError(
            f"The objective is {objective!r:.60}. Call validate(study, objective, design), with "
            "the function that study.optimize got."
        )
    # The design constraints have no bearing on the surrogate, so take any with an answer at hand.
    constraints = keywords_of(study).design_constraints
    if constraints is None and Setup.of(study).has_design_constraints:
        constraints = latest_design_constraints(study) or (lambda _: [])
    front = robust_front(study, design_constraints=constraints, formulas=formulas)
    model = _Objective(study, objective, predictor_of(front).space, threads)
    return validate_design(
        front, design, model, n_runs, resume=resume, show_progress_bar=show_progress_bar
    )


class _Objective(Model):
    """Each call of `validate` has one record of its trial numbers, and others of its runs."""

    learning = "call add_runs(study, check), optimise further"

    def __init__(
        self, study: Study, objective: Callable[[Any], Any], space: Space, threads: int
    ) -> None:
        self._study, self._objective, self._threads = study, objective, threads
        self._nominal = [
            v.name for v in space.design if isinstance(v, Numeric) and not v.built_on_grid
        ]
        self._name = _RECORD + secrets.token_hex(6)
        self._unwritten: list[dict[str, Any]] = []
        self._started = time.monotonic()
        self._n_writes, self._storage_fails = 0, False

    def run(self, proposals: list[Proposal], done: Done, *, resumed: bool) -> None:
        first, lock = self._claim(len(proposals)), threading.Lock()
        raised: list[bool] = []
        self._started = time.monotonic()

        def one(index: int) -> Outcome:
            try:
                outcome = self._outcome(proposals[index], first + index)
            except Exception as error:
                with lock:
                    raised.append(True)
                    if (
                        sum(raised) == len(raised) >= min(_MOST_RAISED, len(proposals))
                        and not resumed
                    ):
                        raise
                    if sum(raised) == 1:
                        warning = f"A validation run raised {error!r}, and counts as failed."
                        say(warning, logging.WARNING)
                return None
            raised.append(False)
            return outcome

        try:
            in_threads(one, len(proposals), self._threads, done, self.say)
        finally:
            self._write_runs()

    def _outcome(self, proposal: Proposal, number: int) -> Outcome:
        nominal = {name: x for name, x in proposal.design.items() if name in self._nominal}
        trial = BuiltTrial({**proposal.inputs, **nominal}, proposal.errors, number)
        values = np.ravel(np.array(self._objective(trial), float))
        # Optuna fails a trial that returns one NaN or None, however many objectives it has.
        if not np.isfinite(values).all():
            return None
        reported = stored.records_of(trial).get(stored.RESPONSES, {"values": {}})["values"]
        return Results(values.tolist(), dict(trial.constraints), responses.from_json(reported))

    def _claim(self, count: int) -> int:
        """Return the first of `count` trial numbers that no other validation has or will have."""
        first = 0
        while True:
            others = [call for name, call in self._calls().items() if name != self._name]
            ends = [call["first"] + call["count"] for call in others]
            taken = any(
                c["first"] < first + count and first < c["first"] + c["count"] for c in others
            )
            if first and not taken:
                return first
            # Two processes that claim at once must not choose alike again.
            first = max([_FIRST_NUMBER, *ends]) + bool(first) * count * secrets.randbelow(4)
            self._write(self._name, first=first, count=count, finished=False)

    def _calls(self) -> dict[str, Any]:
        records = stored.read_study(self._study)
        return {n: records[n] for n in records if n.startswith(_RECORD) and n.count(":") == 1}

    def _runs(self) -> dict[str, list[dict[str, Any]]]:
        """Return the stored runs of each call that has not finished."""
        records, runs = stored.read_study(self._study), dict[str, list[dict[str, Any]]]()
        unfinished = {name for name, call in self._calls().items() if not call["finished"]}
        for name in records:
            if (call := name.rpartition(":")[0]) in unfinished:
                runs.setdefault(call, []).extend(records[name]["runs"])
        return runs

    def kept(self) -> list[tuple[str, Outcome]]:
        return [(run["inputs"], _read(run)) for runs in self._runs().values() for run in runs]

    def keep(self, key: str, outcome: Outcome) -> None:
        self._unwritten.append({"inputs": key, **_written(outcome)})
        # Slow runs in parallel end together, so a pause after each write would put some at risk.
        if (time.monotonic() - self._started) / _SECONDS_A_WRITE > self._n_writes:
            self._write_runs()

    def finish(self, keys: set[str]) -> None:
        calls = self._calls()
        for name, runs in self._runs().items():
            if any(run["inputs"] in keys for run in runs):
                call = calls[name]
                self._write(name, first=call["first"], count=call["count"], finished=True)

    def say(self, message: str) -> None:
        say(message, logging.WARNING)

    def _write_runs(self) -> None:
        if self._unwritten:
            self._write(f"{self._name}:{self._n_writes}", runs=self._unwritten)
            self._unwritten, self._n_writes = [], self._n_writes + 1

    def _write(self, name: str, **content: Any) -> None:
        try:
            stored.write_study(self._study, name, **content)
        except Exception as error:
            # A study that is only open for reading can still be validated.
            if not self._storage_fails:
                self.say(f"The validation's runs cannot be kept in the study: {error!r:.200}.")
            self._storage_fails = True


def _written(outcome: Outcome) -> dict[str, Any]:
    if outcome is None:
        return {"values": None, "constraints": []}
    # JSON has no infinity.
    pairs = [[name, g if np.isfinite(g) else str(g)] for name, g in outcome.constraints.items()]
    reported = responses.to_json(dict(outcome.responses))
    return {"values": outcome.objectives, "constraints": pairs, "responses": reported}


def _read(run: Mapping[str, Any]) -> Outcome:
    if run["values"] is None:
        return None
    constraints = {name: float(g) for name, g in run["constraints"]}
    return Results(run["values"], constraints, responses.from_json(run.get("responses", {})))
