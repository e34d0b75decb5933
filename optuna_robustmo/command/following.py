"""Work out what the edits of a study file mean for its runs. Nothing here changes a study."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..laboratory import SHEET
from ..optuna.ledger import Revision, RunState, StoredRun
from ..program.errors import BrokenProgramError, ProgramError
from ..studyfile import edits
from ..studyfile.edits import Snapshot
from ..studyfile.errors import StudyFileError
from ..studyfile.file import StudyFile
from .folders import RUNS, job_of
from .rereading import Rereader
from .terminal import counted


class Claim(enum.Enum):
    """What the user says of the model, compared with the one that made the runs so far."""

    NOTHING = enum.auto()
    SAME = enum.auto()
    CHANGED = enum.auto()
    # A validation may check another model, which is not thereby accepted for the study.
    ANY = enum.auto()


@dataclass(frozen=True)
class FileRecord:
    """What a study keeps of its file.

    Attributes:
        content: The file, as the runs last followed it.
        edited: Whether its formulas changed after a run, so that the trials' values may be old.
        earlier_inputs: For each input that has been added, the value that the model had before.
        models: A digest of each form that the present model has had, such as with other comments.
        unseen_changes: How often the user has declared a change that no watched file showed.
        declared: Whether the last command had --changed-model. Repeating it is no further change.
    """

    content: Snapshot
    edited: bool = False
    earlier_inputs: dict[str, Any] = field(default_factory=dict)
    models: tuple[str, ...] = ()
    unseen_changes: int = 0
    declared: bool = False

    @classmethod
    def from_json(cls, record: Mapping[str, Any]) -> FileRecord:
        return cls(
            Snapshot.from_json(record["content"]),
            record["edited"],
            record.get("earlier_inputs", {}),
            tuple(record.get("models", ())),
            record.get("unseen_changes", 0),
            record.get("declared", False),
        )

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "content": self.content.to_json(), "models": list(self.models)}

    def digest_of(self, snapshot: Snapshot) -> str:
        return edits.digest([snapshot.model, snapshot.watched, self.unseen_changes])


@dataclass
class Plan:
    """What brings a study in line with its file.

    Attributes:
        record: What the study is to keep of the file.
        model: The digest of the model as the file has it now.
        earlier_inputs: The value that the runs so far had of each input that they lack.
        related: The runs that become those of an earlier model.
        abandoned: The runs in progress that are of no use any more. They are among `withdrawn`.
        notes: What to tell the user.
    """

    record: FileRecord
    model: str
    earlier_inputs: dict[str, Any] = field(default_factory=dict)
    revisions: dict[int, Revision] = field(default_factory=dict)
    related: list[int] = field(default_factory=list)
    withdrawn: list[int] = field(default_factory=list)
    abandoned: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def plan_for(
    file: StudyFile, stored: FileRecord | None, runs: Mapping[int, StoredRun], claim: Claim
) -> Plan:
    """Return how the runs follow the file, or raise a `StudyFileError` if they cannot."""
    return _Planner(file, stored, runs, claim).plan()


def refusal(file: StudyFile, reasons: list[str]) -> StudyFileError:
    where = "use another name" if file.document.study.storage else "move its folder away"
    lines = [
        "This file no longer fits its study, which is unchanged.",
        *reasons,
        f"Or undo the edit, or {where} to start afresh.",
    ]
    return StudyFileError("\n".join(lines))


class _Planner:
    def __init__(
        self,
        file: StudyFile,
        stored: FileRecord | None,
        runs: Mapping[int, StoredRun],
        claim: Claim,
    ) -> None:
        self._file, self._runs, self._claim = file, runs, claim
        self._new = Snapshot.of(file)
        self._stored = stored or FileRecord(self._new)
        self._old = self._stored.content
        listed = set(file.document.study.withdraw)
        self._wanted = [run for run in runs.values() if run.number not in listed]
        self._present = [
            run for run in self._wanted if not run.related and run.state is not RunState.WITHDRAWN
        ]
        self._paid = [run for run in self._present if self._is_paid(run)]
        self._refusals: list[str] = []
        self._notes: list[str] = []

    def plan(self) -> Plan:
        withdrawn = list(self._file.document.study.withdraw)
        had = self._earlier_inputs()
        unknown = [name for name in self._lacking_inputs() if name not in had]
        parts, gone = self._model_changes(had), self._gone_inputs()
        is_another = self._is_another_model(bool(parts or unknown or gone))
        if not is_another:
            self._refuse(parts, unknown, gone)

        related, abandoned = [], []
        if is_another:
            related = [
                run.number
                for run in self._runs.values()
                if not run.related and not self._waits_on_a_sheet(run)
            ]
        revisions = self._read_again(related, had) if not self._refusals else {}
        if self._refusals:
            raise refusal(self._file, self._refusals)
        if is_another:
            abandoned = [run.number for run in self._present if self._is_abandoned(run, unknown)]
            abandoned = [number for number in abandoned if number not in revisions]
            # The failures of a model that never worked say nothing of any other.
            withdrawn += abandoned if self._paid else [run.number for run in self._present]
            self._note_related(related)
        else:
            self._note_inputs(had)

        record = self._record(parts, had, is_another=is_another)
        model = record.digest_of(self._new if self._new.model else record.content)
        return Plan(record, model, had, revisions, related, withdrawn, abandoned, self._notes)

    def _is_paid(self, run: StoredRun) -> bool:
        """Return whether a run has given a result, or may be under way in a laboratory."""
        if run.responses or run.state is RunState.DONE or self._waits_on_a_sheet(run):
            return True
        job = job_of(self._file, run)
        if run.state is not RunState.OPEN or job is None or self._new.model is None:
            return False
        try:
            self._file.program(RUNS).read(job)
        except (ProgramError, BrokenProgramError):
            return False
        return True

    def _waits_on_a_sheet(self, run: StoredRun) -> bool:
        return run.state is RunState.OPEN and SHEET in run.notes

    def _is_abandoned(self, run: StoredRun, unknown: list[str]) -> bool:
        if self._waits_on_a_sheet(run):
            return not run.inputs.keys() >= set(unknown)
        return run.state is RunState.OPEN

    # Inputs that have come or gone

    def _lacking_inputs(self) -> list[str]:
        """Return the inputs that are new, unless each run has them from an earlier time."""
        new = [name for name in self._new.kinds if name not in self._old.kinds]
        return [name for name in new if any(name not in run.inputs for run in self._present)]

    def _earlier_inputs(self) -> dict[str, Any]:
        inputs, had = self._file.inputs, {}
        for name in (name for name in self._new.kinds if name not in self._old.kinds):
            said, known = inputs.earlier_values.get(name), self._old.constant(name)
            if said is not None and known is not None and said != known:
                self._refusals.append(
                    f"The input {name!r} has was = {said!r}, but the runs so far had {known!r}. "
                    "Leave out `was`."
                )
            if said is not None or known is not None:
                had[name] = said if known is None else known
            elif name in inputs.fidelity:
                had[name] = self._earlier_level(name)
            elif name in self._new.unused:
                # The model never sees it, so its results hold for any value.
                had[name] = self._file.nominal_inputs()[name]
        return had

    def _earlier_level(self, name: str) -> Any:
        """Return the fidelity that gives the decks so far, or else the one that counts."""
        *others, last = self._file.inputs.fidelity[name]
        if self._new.model is None or self._decks_repeat({name: last}):
            return last
        return next((level for level in others if self._decks_repeat({name: level})), last)

    def _gone_inputs(self) -> list[str]:
        """Return the inputs that the file has dropped, although they made the runs differ."""
        gone = (name for name in self._old.kinds if name not in self._new.kinds)
        used = self._used_values()
        return [
            name for name in gone if name not in self._old.unused and len(used.get(name, ())) > 1
        ]

    def _used_values(self) -> dict[str, set[Any]]:
        used: dict[str, set[Any]] = {name: set() for name in self._old.kinds}
        for run in self._present:
            for name in used.keys() & run.inputs.keys():
                used[name].add(run.inputs[name])
        return used

    # The model

    def _model_changes(self, had: Mapping[str, Any]) -> list[str]:
        parts = edits.model_changes(self._old, self._new, self._used_values(), had)
        shown = all(edits.shows_in_decks(part, self._new) for part in parts)
        return [] if parts and shown and self._decks_repeat(had) else parts

    def _decks_repeat(self, had: Mapping[str, Any]) -> bool:
        """Return whether the file would give each run so far the very deck that it had."""
        program, n_compared = self._file.program(RUNS), 0
        for run in self._present:
            inputs, job = {**had, **run.inputs}, job_of(self._file, run)
            if not inputs.keys() >= set(self._file.inputs.names):
                return False
            if _has_lost_a_choice(self._file, inputs):
                continue
            if job is None or not job.exists:
                return False
            if not program.would_repeat(self._file.template_values(inputs), job):
                return False
            n_compared += 1
        return n_compared > 0

    def _is_another_model(self, has_changed: bool) -> bool:
        if not self._paid:
            # Until a run has given a result, any edit is accepted.
            return has_changed and self._claim is not Claim.SAME
        if self._claim is not Claim.CHANGED:
            return False
        if self._stored.declared and not has_changed:
            self._notes.append(
                "The last command has accepted the changed model already. If it has changed once "
                "more, use `robustmo report` first, and then --changed-model again."
            )
            return False
        return True

    def _refuse(self, parts: list[str], unknown: list[str], gone: list[str]) -> None:
        for name in unknown:
            self._refusals.append(
                f"The input {name!r} is new, and the runs so far have no value for it. Say which "
                f"they had, as in {name} = {{ ..., was = 1.5 }}. If they had none, pass "
                "--changed-model."
            )
        for name in gone:
            self._refusals.append(
                f"The input {name!r} is gone, though the runs so far varied it. To hold it fixed, "
                f"write {name} = {{ value = ... }} in [design]. If the model has lost it, pass "
                "--changed-model."
            )
        if not parts or self._claim is Claim.SAME:
            return
        change = f"The model has changed since the runs so far were made: {', '.join(parts)}."
        if self._claim is Claim.ANY:
            self._notes.append(f"Warning: {change}")
        else:
            self._refusals.append(
                f"{change} If it still gives the same results, say so once with --same-model. If "
                "not, `robustmo run --changed-model` keeps those runs as a guide to the new model."
            )

    def _record(self, parts: list[str], had: Mapping[str, Any], *, is_another: bool) -> FileRecord:
        old, new, stored = self._old, self._new, self._stored
        is_accepted = is_another or not parts or self._claim is not Claim.ANY
        if new.model is None:
            # A file without a program says nothing against the one that made the runs.
            responses = {name: old.responses.get(name, x) for name, x in new.responses.items()}
            new = replace(
                old, kinds=new.kinds, ranges=new.ranges, formulas=new.formulas, responses=responses
            )
        elif not is_accepted:
            new = replace(new, model=old.model, watched=old.watched)
        has_finished = any(run.state is not RunState.OPEN for run in self._present)
        record = FileRecord(
            new,
            edited=stored.edited or (old.formulas != new.formulas and has_finished),
            earlier_inputs={**stored.earlier_inputs, **had},
            unseen_changes=stored.unseen_changes + (is_another and not parts),
            declared=self._claim is Claim.CHANGED,
        )
        same = () if is_another else stored.models
        return replace(record, models=tuple(dict.fromkeys([*same, record.digest_of(new)])))

    # What is read from the runs

    def _read_again(self, related: list[int], had: Mapping[str, Any]) -> dict[int, Revision]:
        old, new = self._old, self._new
        changed = edits.changed_responses(old, new)
        is_due = changed or related or old.failures != new.failures or old.formulas != new.formulas
        if new.model is None or not is_due or (related and not self._paid):
            return {}
        rereader = Rereader(self._file, changed, related, vouched=self._claim is Claim.SAME)
        runs = [replace(run, inputs={**had, **run.inputs}) for run in self._wanted]
        if not (changed or related or old.failures != new.failures):
            # Another formula can only mend the runs in which the last one was no number.
            runs = [run for run in runs if run.state is RunState.FAILED and run.responses]
        rereading = rereader.read(runs)
        self._refusals += rereading.refusals
        self._notes += rereading.notes
        return rereading.revisions

    def _note_inputs(self, had: Mapping[str, Any]) -> None:
        for name, value in had.items():
            if name in self._lacking_inputs() and name not in self._new.unused:
                self._notes.append(f"The runs so far count as made with {name} = {value}.")

    def _note_related(self, related: list[int]) -> None:
        if count := sum(run.number in related for run in self._paid):
            self._notes.append(
                f"The model has changed. The {counted(count, 'result')} so far will guide the "
                "study as far as new runs bear them out, and are no evidence for its answer."
            )


def _has_lost_a_choice(file: StudyFile, inputs: Mapping[str, Any]) -> bool:
    variables = file.problem.space.variables
    return any(v.levels is not None and inputs[v.name] not in v.levels for v in variables)
