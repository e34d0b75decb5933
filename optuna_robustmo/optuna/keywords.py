"""The sampler's keywords, and how they combine with those that a study has stored."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from optuna import Study

from ..answer.advice import Advice
from ..core.inputs.laws import Law
from ..core.inputs.space import DesignConstraints
from ..core.inputs.variables import Categorical
from ..core.settings import Options
from ..declaration.descriptors import Descriptors
from ..declaration.formulas import CheckedFormulas
from ..declaration.options import CheckedOptions, options_to_json
from ..declaration.problem import Problem
from ..declaration.variables import Tolerance
from . import private, stored

# As the default of a field, it also serves the samplers that earlier releases pickled.
_USUAL_ADVICE = Advice()


@dataclass(frozen=True)
class Keywords:
    """What a sampler was given. What was left out is None, or missing from `options`.

    With a `problem`, nothing is inferred from the trials, and nothing stored carries over.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    tolerances: Mapping[str, Law | Tolerance] | None = None
    environment: Mapping[str, Law | Tolerance] | None = None
    descriptors: Mapping[str, Descriptors] | None = None
    design_constraints: DesignConstraints | None = None
    formulas: CheckedFormulas | None = None
    advice: Advice = _USUAL_ADVICE
    problem: Problem | None = None

    @classmethod
    def of(cls, problem: Problem, advice: Advice) -> Keywords:
        return cls(
            seed=problem.seed,
            design_constraints=problem.design_constraints,
            formulas=problem.formulas,
            advice=advice,
            problem=problem,
        )


@dataclass(frozen=True)
class Setup:
    """All that defines a study, apart from its trials.

    `declared` describes the parameters named in `tolerances` and `environment`. Code is never
    stored, so `formula_names` only lists the "objectives" and the "constraints" of any formulas.
    """

    options: Options = field(default_factory=CheckedOptions)
    seed: int | None = None
    declared: Mapping[str, Any] = field(default_factory=dict)
    descriptors: Mapping[str, Descriptors] = field(default_factory=dict)
    has_design_constraints: bool = False
    formula_names: Mapping[str, list[str]] | None = None

    @classmethod
    def of(cls, study: Study, otherwise: Keywords | None = None) -> Setup:
        """Return the stored setup, or `otherwise` if our sampler has not run the study yet."""
        if otherwise and otherwise.problem:
            return cls.of(study).updated(otherwise)
        if record := stored.read_study(study).get(stored.SETUP):
            tables = record.get("descriptors", {})
            return cls(
                CheckedOptions.from_json(record["options"]),
                record["seed"],
                record["declared"],
                {name: Descriptors.from_json(table) for name, table in tables.items()},
                record["design_constraints"],
                record.get("formulas"),
            )
        # Trials copied from another study still know which of their parameters were uncertain.
        for trial in reversed(private.all_trials(study)):
            if start := stored.records(trial.system_attrs).get(stored.START):
                return cls(declared=start.get("declared", {})).updated(otherwise or Keywords())
        return cls().updated(otherwise or Keywords())

    def updated(self, given: Keywords) -> Setup:
        """Return the setup in which the given keywords win, and the others carry over."""
        seed = self.seed if given.seed is None else given.seed
        if problem := given.problem:
            return Setup(
                problem.options,
                seed,
                descriptors=_descriptors_of(problem),
                has_design_constraints=problem.design_constraints is not None,
                formula_names=names_of(problem.formulas),
            )
        declared = {
            name: description
            for name, description in self.declared.items()
            if getattr(given, keyword_of(description)) is None
        }
        for name, source in {**(given.environment or {}), **(given.tolerances or {})}.items():
            declared[name] = stored.description_of(name, source)
        return Setup(
            merge_options(self.options, given.options),
            seed,
            declared,
            self.descriptors if given.descriptors is None else given.descriptors,
            self.has_design_constraints or given.design_constraints is not None,
            self.formula_names if given.formulas is None else names_of(given.formulas),
        )

    def save(self, study: Study) -> Setup:
        """Store it, with a seed if it has none, and return it as stored."""
        setup = replace(
            self,
            seed=secrets.randbits(31) if self.seed is None else self.seed,
            declared={name: stored.shorten(study, d) for name, d in self.declared.items()},
        )
        content = {
            "options": options_to_json(setup.options),
            "seed": setup.seed,
            "declared": setup.declared,
            "descriptors": {name: table.to_json() for name, table in setup.descriptors.items()},
            "design_constraints": setup.has_design_constraints,
            "formulas": setup.formula_names,
        }
        if stored.read_study(study).get(stored.SETUP) != stored.record(**content):
            stored.write_study(study, stored.SETUP, **content)
        return setup

    def changes_since(self, earlier: Setup, n_objectives: int) -> list[str]:
        """Return a sentence for each change that makes this another question."""
        before, now = (_question(setup.options, n_objectives) for setup in (earlier, self))
        if earlier.options.risk is None and self.options.risk is None:
            for question in (before, now):  # Speak of the keyword that the user knows.
                risk = question.pop("risk")
                question["alpha"] = (
                    [m.level for m in risk] if isinstance(risk, list) else risk.level
                )
        changes = [
            f"The study ran with {name}={before[name]}, and continues with {now[name]}."
            for name in before
            if before[name] != now[name]
        ]
        dropped = [
            (keyword_of(d), n) for n, d in earlier.declared.items() if n not in self.declared
        ]
        dropped += [("descriptors", n) for n in earlier.descriptors if n not in self.descriptors]
        return changes + [
            f"The study ran with {name!r} in {keyword}, and continues without."
            for keyword, name in dropped
        ]


def _descriptors_of(problem: Problem) -> dict[str, Descriptors]:
    """Return the catalogues, for whoever loads the study without its problem."""
    tables = {}
    for variable in problem.design:
        if isinstance(variable, Categorical) and (rows := variable.properties):
            names = tuple(f"property {index}" for index in range(len(rows[0])))
            tables[variable.name] = Descriptors(variable.levels, names, rows)
    return tables


def names_of(formulas: CheckedFormulas) -> dict[str, list[str]]:
    return {"objectives": list(formulas.objectives), "constraints": list(formulas.constraints)}


def merge_options(options: Options, given: Mapping[str, Any]) -> Options:
    # Either of these two stands for both.
    unset: dict[str, Any] = {"alpha": None, "risk": None} if {"alpha", "risk"} & set(given) else {}
    return replace(options, **{**unset, **given})


def _question(options: Options, n_objectives: int) -> dict[str, Any]:
    """Return the options that bear on the answer, and not just on the way to it."""
    measures = options.measures(n_objectives)
    return {
        "risk": measures[0] if len(set(measures)) == 1 else list(measures),
        "reliability": options.reliability,
        "limits": options.limits,
        "method": options.method,
        "measurement_noise": list(options.measurement_noise),
    }


def keyword_of(description: Mapping[str, Any]) -> str:
    return "tolerances" if "tolerance" in description else "environment"
