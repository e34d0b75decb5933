"""Read a study into the core's terms. Each finished trial is parsed once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.laws import Law
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Uncertain, Variable
from ..core.problem.runs import Run
from ..core.results.history import Cycle
from . import private, stored
from .conditions import Sighting, infer_variables
from .parameters import confine, to_variable


@dataclass(frozen=True)
class Entry:
    """One trial. `inputs` is what the model has received so far, and `records` our own data."""

    trial: FrozenTrial
    sighting: Sighting
    inputs: dict[str, Any]
    records: dict[str, Any]
    finished: bool
    values: list[float] | None


def signs_of(study: Study) -> np.ndarray:
    return np.array([-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions])


class StudyReader:
    """`declared` describes the parameters named in the sampler's `tolerances` and `environment`."""

    def __init__(self, study: Study, declared: Mapping[str, Any]) -> None:
        self._study, self.declared = study, declared
        self._variables: dict[tuple[Any, ...], Variable] = {}
        self._law_keys: dict[int, str] = {}
        self.entries: dict[int, Entry] = {}

    def refresh(self) -> None:
        for trial in private.all_trials(self._study):
            known = self.entries.get(trial.number)
            if trial.state != TrialState.WAITING and not (
                known and known.trial.state.is_finished()
            ):
                self.entries[trial.number] = self._parse(trial)
        self.entries = dict(sorted(self.entries.items()))

    @property
    def has_complete_trial(self) -> bool:
        """Until then, the objective may have parameters that it has not shown."""
        return any(entry.sighting.complete for entry in self.entries.values())

    def variable(self, name: str, distribution: BaseDistribution, own: Any = None) -> Variable:
        """`own` is the trial's record of the input, if one of our suggest functions made it."""
        description = own or self.declared.get(name)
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
            variable = to_variable(name, distribution, source if own else None)
            if source and not own and not isinstance(variable, Uncertain):
                variable = confine(variable, source)
            elif source:
                self._law_keys[id(getattr(source, "law", source))] = own["key"]
            self._variables[key] = variable
        return self._variables[key]

    def _parse(self, trial: FrozenTrial) -> Entry:
        records = stored.records(trial.system_attrs)
        # Another thread may be adding to a running trial.
        params, distributions = dict(trial.params), dict(trial.distributions)
        inputs, variables = {}, {}
        for name in (name for name in params if name in distributions):
            own = records.get(stored.INPUT + name)
            if own and "tolerance" in own and "as_built" not in own:
                continue
            variables[name] = self.variable(name, distributions[name], own)
            inputs[name] = own.get("as_built", params[name]) if own else params[name]
        if stored.IMPORTED in records:
            inputs = dict(records[stored.IMPORTED]["inputs"])

        ours = stored.START in records
        if trial.state == TrialState.COMPLETE:
            finished, values = True, trial.values
        elif stored.OUTCOME in records:
            # This also recovers a result whose worker died before Optuna could store it.
            finished, values = True, records[stored.OUTCOME]["values"]
        else:
            # A trial of ours without an outcome lost its worker: the model is not at fault.
            finished, values = trial.state.is_finished() and not ours, None
        foreign = not ours and not any(key.startswith(stored.INPUT) for key in records)
        complete = (
            values is not None and np.isfinite(values).all() and stored.IMPORTED not in records
        )
        sighting = Sighting(variables, params, bool(complete), foreign)
        return Entry(trial, sighting, inputs, records, finished, values)

    def space(self, design_constraints: DesignConstraints | None) -> Space:
        design, environment = infer_variables([entry.sighting for entry in self.entries.values()])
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
        """The latest distribution of each parameter."""
        latest: dict[str, BaseDistribution] = {}
        for number, entry in self.entries.items():
            if number != excluding:
                latest.update(entry.trial.distributions)
        return latest

    def inputs(self, entry: Entry, space: Space) -> dict[str, Any]:
        """For a trial that has not asked for everything, the rest is as proposed."""
        if entry.sighting.complete or stored.PROPOSAL not in entry.records:
            return entry.inputs
        numbers = entry.records[stored.PROPOSAL]["inputs"]
        proposed = {v.name: v.value(numbers[v.name]) for v in space.variables if v.name in numbers}
        return {**proposed, **entry.inputs}

    def runs(self, space: Space, skip: Any = ()) -> list[Run]:
        """The finished runs, except those whose numbers are in `skip`."""
        runs = []
        for number, entry in self.entries.items():
            if entry.finished and number not in skip and (inputs := self.inputs(entry, space)):
                runs.append(Run(number, inputs, entry.values, entry.trial.constraints))
        return runs

    def pending(self, space: Space, excluding: int) -> list[dict[str, Any]]:
        """The runs in progress, without those overtaken so often that their worker must be dead."""
        running = [
            number
            for number, entry in self.entries.items()
            if entry.trial.state == TrialState.RUNNING
            and not entry.finished
            and number != excluding
        ]
        patience = 10 + 5 * len(running)
        finished = np.array([number for number, entry in self.entries.items() if entry.finished])
        alive = [
            self.entries[number] for number in running if (finished > number).sum() <= patience
        ]
        return [inputs for entry in alive if (inputs := self.inputs(entry, space))]

    def history(self) -> list[Cycle]:
        cycles = {
            cycle["n_runs"]: Cycle.from_json(cycle)
            for entry in self.entries.values()
            for cycle in entry.records.get(stored.CYCLES, {}).get("cycles", [])
        }
        return [cycles[n_runs] for n_runs in sorted(cycles)]
