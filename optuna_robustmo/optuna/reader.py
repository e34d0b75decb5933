"""Read a study into the core's terms. Each finished trial is parsed once."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..answer.history import Cycle
from ..core.formulas.responses import Responses
from ..core.inputs.laws import Law
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Uncertain, Variable
from ..core.problem.runs import Run
from ..declaration.descriptors import MissingLevelsError
from ..declaration.rows import RowReader, implied_inputs
from ..declaration.variables import Tolerance
from . import private, stored
from .conditions import Inferred, Suggestions, infer_variables
from .endings import is_result, read_outcome, read_responses
from .imported import ImportedRuns
from .keywords import Setup, keyword_of
from .parameters import CHANGED_CHOICES, confine, to_variable

# The reasons of runs that were neither the surrogate's choice alone nor a check of it
ENQUEUED, _CARRIED = "enqueued", "carried over"
# A laboratory rounds what it is asked for. This share of an input's range is still the same run.
_AS_PROPOSED = 0.05
# A running trial is given up once this many later ones have finished, and more for each worker.
_PATIENCE, _PATIENCE_A_WORKER = 10, 5


@dataclass(frozen=True)
class Entry:
    """One trial. `inputs` is what the model has received so far, and `records` our own data.

    `lost_laws` holds the error for each input whose law stayed behind in another study.
    """

    trial: FrozenTrial
    suggested: Suggestions
    inputs: dict[str, Any]
    records: Mapping[str, Any]
    finished: bool
    values: list[float] | None
    responses: Responses
    lost_laws: dict[str, ValueError]

    @property
    def version(self) -> int:
        """0 for a run of the present model. The other versions count from 1, the oldest first."""
        return self.records.get(stored.RELATED, {}).get("version", 0)


def signs_of(study: Study) -> np.ndarray:
    return np.array([-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions])


def _without_absent_scale(variable: Any, names: set[Any]) -> Any:
    scale = getattr(getattr(variable, "tolerance", None), "scale", None)
    return variable if scale is None or scale in names else replace(variable, tolerance=None)


def _has_numbers(responses: Responses) -> bool:
    return bool(responses) and all(np.isfinite(value).any() for value in responses.values())


class StudyReader:
    """`inferred` is what the latest call of `space` made of the trials."""

    def __init__(self, study: Study, setup: Setup) -> None:
        self._study, self.setup = study, setup
        self.inferred = Inferred()
        self._variables: dict[tuple[Any, ...], Variable] = {}
        self._law_keys: dict[int, str] = {}
        self._imported = ImportedRuns(study)
        self.entries: dict[int, Entry] = {}
        self.withdrawn: dict[int, Mapping[str, Any]] = {}

    def refresh(self) -> None:
        self._forget_lost_laws()
        self.withdrawn = stored.withdrawn(self._study)
        for trial in private.all_trials(self._study):
            known = self.entries.get(trial.number)
            if trial.state != TrialState.WAITING and not (
                known and known.trial.state.is_finished()
            ):
                self.entries[trial.number] = self.parse(trial)
        self.entries = dict(sorted(self.entries.items()))

    def _forget_lost_laws(self) -> None:
        """Have those trials parsed again whose laws the objective has given since."""
        lacking = {number: entry for number, entry in self.entries.items() if entry.lost_laws}
        held = stored.read_study(self._study) if lacking else {}
        for number, entry in lacking.items():
            keys = (entry.records[stored.INPUT + name]["key"] for name in entry.lost_laws)
            if any(stored.LAW + key in held for key in keys):
                del self.entries[number]

    @property
    def has_complete_trial(self) -> bool:
        """Until then, the objective may have parameters that it has not shown."""
        return any(entry.suggested.complete for entry in self.entries.values())

    def has_shown(self, space: Space) -> bool:
        """Return whether there is a problem to work on. Design variables may be suggested last."""
        return bool(space.design or (space.variables and self.has_complete_trial))

    @property
    def last_complete_trial(self) -> Entry:
        return [entry for entry in self.entries.values() if entry.suggested.complete][-1]

    @property
    def _has_run(self) -> bool:
        return any(trial.values for trial in private.all_trials(self._study))

    def variable(self, name: str, distribution: BaseDistribution, own: Any = None) -> Variable:
        """Return a parameter's variable. `own` is our suggest function's record of it, if any."""
        description = own or self.setup.declared.get(name)
        form = description and (description["key"], str(description.get("tolerance")))
        # Under another sampler, the distribution of an uncertain input is just the value drawn.
        key = (
            name,
            form,
            None if own and "tolerance" not in own else repr(distribution),
            bool(own),
        )
        if key not in self._variables:
            source = stored.restore(self._study, name, description) if description else None
            variable = self._with_keywords(name, distribution, source, bool(own))
            if source and own:
                self._law_keys[id(getattr(source, "law", source))] = own["key"]
            self._variables[key] = variable
        return self._variables[key]

    def _with_keywords(
        self, name: str, distribution: BaseDistribution, source: Law | Tolerance | None, own: bool
    ) -> Variable:
        descriptors = self.setup.descriptors.get(name)
        try:
            variable = to_variable(name, distribution, source if own else None, descriptors)
            if source and not own and not isinstance(variable, Uncertain):
                return confine(variable, source)
            return variable
        except ValueError as error:
            if not descriptors and (own or not source):
                raise
            if isinstance(error, MissingLevelsError) and self._has_run:
                raise ValueError(f"{error} {CHANGED_CHOICES}") from None
            keyword = "descriptors" if descriptors else keyword_of(self.setup.declared[name])
            raise ValueError(
                f"{error} A keyword that is left out carries over, and {keyword}={{}} clears it."
            ) from None

    def parse(self, trial: FrozenTrial) -> Entry:
        records = stored.records(trial.system_attrs)
        # Another thread may be adding to a running trial.
        params, distributions = dict(trial.params), dict(trial.distributions)
        inputs, variables = {}, {}
        lost_laws: dict[str, ValueError] = {}
        for name in params:
            if name not in distributions:
                continue
            own = records.get(stored.INPUT + name)
            if own and "tolerance" in own and "as_built" not in own:
                continue
            try:
                variables[name] = self.variable(name, distributions[name], own)
            except stored.MissingLawError as error:
                if not own:
                    raise
                variables[name] = to_variable(name, distributions[name], None)
                lost_laws[name] = error
            inputs[name] = own.get("as_built", params[name]) if own else params[name]
        inputs |= records.get(stored.CARRIED, {}).get("inputs", {})
        if stored.IMPORTED in records:
            inputs = dict(records[stored.IMPORTED]["inputs"])

        ours = stored.START in records
        finished, values = read_outcome(self._study, trial, records)
        foreign = not ours and not any(key.startswith(stored.INPUT) for key in records)
        responses = read_responses(trial, records, failed=finished and values is None)
        # A run that reported its responses is over, whatever became of the trial afterwards.
        finished = finished or bool(responses and trial.state.is_finished())
        gave_result = is_result(values) or (finished and _has_numbers(responses))
        complete = gave_result and (stored.IMPORTED not in records or bool(params))
        suggested = Suggestions(
            trial.number, variables, params, complete, foreign or bool(lost_laws)
        )
        return Entry(trial, suggested, inputs, records, finished, values, responses, lost_laws)

    def ranks(self) -> dict[str, int]:
        """Return the order of the parameters, which the trials record as a storage may lose it."""
        orders = (entry.records.get(stored.ORDER, {}) for entry in self.entries.values())
        names = dict.fromkeys(name for order in orders for name in order.get("names", ()))
        return {name: rank for rank, name in enumerate(names)}

    def lost_law(self) -> ValueError | None:
        """Return the error for an input that only copied trials have shown, without its law."""
        lost = {n: error for e in self.entries.values() for n, error in e.lost_laws.items()}
        for entry in self.entries.values() if lost else ():
            if not entry.suggested.foreign:
                lost = {n: error for n, error in lost.items() if n not in entry.suggested.variables}
        return next((error for n, error in lost.items() if n not in self.inferred.removed), None)

    def last_refusal(self) -> int:
        """Return the last trial that the user has already had a refusal for."""
        refusals = {n: entry.records.get(stored.REFUSED) for n, entry in self.entries.items()}
        return max((n + r["later_trials"] for n, r in refusals.items() if r), default=-1)

    def space(self, design_constraints: DesignConstraints | None) -> Space:
        trials = [entry.suggested for entry in self.entries.values()]
        self.inferred = infer_variables(trials, self.ranks())
        if not self.has_complete_trial:
            # The scale of a declared tolerance may be suggested after the variable itself.
            names = {variable.name for variable in self.inferred.design}
            self.inferred.design = [_without_absent_scale(v, names) for v in self.inferred.design]
        design, environment = tuple(self.inferred.design), tuple(self.inferred.environment)
        starts = (
            e.records[stored.START]
            for e in reversed(self.entries.values())
            if stored.START in e.records
        )
        held: dict[str, Any] = next(starts, {"held": {}})["held"]
        return Space(design, environment, held, design_constraints)

    def law_key(self, law: Law) -> str | None:
        return self._law_keys.get(id(law))

    def distributions(self, excluding: int | None = None) -> dict[str, BaseDistribution]:
        """Return the latest distribution of each parameter."""
        latest: dict[str, BaseDistribution] = {}
        for number, entry in self.entries.items():
            if number != excluding:
                latest.update(entry.trial.distributions)
        return latest

    def inputs(self, entry: Entry, space: Space) -> dict[str, Any]:
        """Return a trial's inputs. Those that it has not asked for yet are as proposed."""
        if stored.IMPORTED in entry.records:
            return entry.inputs
        if entry.suggested.complete or stored.PROPOSAL not in entry.records:
            # A run from before the objective had fidelities was one of the model that counts.
            return {**implied_inputs(space, scales=False), **entry.inputs} if entry.inputs else {}
        numbers = entry.records[stored.PROPOSAL]["inputs"]
        proposed = {v.name: v.value(numbers[v.name]) for v in space.variables if v.name in numbers}
        return {**proposed, **entry.inputs}

    def runs(self, space: Space, skip: Container[int] = ()) -> list[Run]:
        """Return the finished runs of the present model, except those numbered in `skip`."""
        entries = [e for e in self._finished() if not e.version and e.trial.number not in skip]
        runs = self._as_runs(entries, space)
        spans = RowReader(space).spans if runs else {}
        return [replace(run, reason=self._reason(run, space, spans)) for run in runs]

    def related_runs(self, space: Space) -> tuple[Run, ...]:
        """Return the finished runs of other versions of the model."""
        runs = self._as_runs([entry for entry in self._finished() if entry.version], space)
        return tuple(replace(run, related=self.entries[run.number].version) for run in runs)

    @property
    def related_numbers(self) -> list[int]:
        return [entry.trial.number for entry in self._finished() if entry.version]

    def _finished(self) -> list[Entry]:
        return [e for n, e in self.entries.items() if e.finished and n not in self.withdrawn]

    def _as_runs(self, entries: list[Entry], space: Space) -> list[Run]:
        runs, imported = [], []
        for entry in entries:
            trial, inputs = entry.trial, self.inputs(entry, space)
            if self.is_left_out(entry, space):
                continue
            if stored.IMPORTED in entry.records:
                imported.append((trial, entry.records, entry.responses))
            elif inputs:
                runs.append(
                    Run(trial.number, inputs, entry.values, trial.constraints, entry.responses)
                )
        runs += self._imported.read(imported, space, self._own_inputs())
        return sorted(runs, key=lambda run: run.number)

    def _own_inputs(self) -> Iterable[Collection[str]]:
        """Yield the inputs of each complete trial. An imported run may lack what one lacks."""
        return (e.suggested.variables for e in self.entries.values() if e.suggested.complete)

    def is_left_out(self, entry: Entry, space: Space) -> bool:
        """Return whether the run has no place in this space."""
        return any(name in self.inputs(entry, space) for name in self.inferred.superseded)

    def _reason(self, run: Run, space: Space, spans: Mapping[Any, tuple[float, float]]) -> str:
        """Return why a run was chosen, or nothing if it was not made as it was proposed."""
        entry = self.entries[run.number]
        proposal = entry.records.get(stored.PROPOSAL, {})
        if proposal and stored.CARRIED in entry.records:
            return _CARRIED
        if proposal and (fixed := entry.trial.system_attrs.get("fixed_params")):
            # The surrogate has chosen whatever the user did not fix.
            free = (v.name for v in space.variables if getattr(v, "grid_size", np.inf) > 1)
            return ENQUEUED if any(n in run.inputs and n not in fixed for n in free) else ""
        numbers = proposal.get("inputs", {})
        if not proposal.get("reason"):
            return ""
        for variable, made in zip(space.variables, space.encode([run.inputs])[0], strict=True):
            low, high = spans.get(variable.name, (0, 0))
            if abs(made - numbers.get(variable.name, np.inf)) > _AS_PROPOSED * (high - low):
                return ""
        return str(proposal["reason"])

    def pending(self, space: Space, excluding: int) -> list[dict[str, Any]]:
        """Return the runs in progress, bar those so long overtaken that their worker is dead."""
        running = [
            number
            for number, entry in self.entries.items()
            if entry.trial.state == TrialState.RUNNING
            and not entry.finished
            and not entry.version
            and number != excluding
            and number not in self.withdrawn
        ]
        patience = _PATIENCE + _PATIENCE_A_WORKER * len(running)
        finished = np.array([number for number, entry in self.entries.items() if entry.finished])
        alive = [
            self.entries[number] for number in running if (finished > number).sum() <= patience
        ]
        return [inputs for entry in alive if (inputs := self.inputs(entry, space))]

    def is_claimed(self, claim: Mapping[str, float], excluding: int) -> bool:
        """Return whether another trial has run this point, or still may."""
        return any(
            entry.records.get(stored.PROPOSAL, {}).get("inputs") == claim
            for number, entry in self.entries.items()
            if number != excluding
            and number not in self.withdrawn
            and not entry.version
            and (entry.finished or not entry.trial.state.is_finished())
        )

    def history(self) -> list[Cycle]:
        cycles = {
            cycle["n_runs"]: Cycle.from_json(cycle)
            for entry in self.entries.values()
            if not entry.version
            for cycle in entry.records.get(stored.CYCLES, {}).get("cycles", [])
        }
        return [cycles[n_runs] for n_runs in sorted(cycles)]
