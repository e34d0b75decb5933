"""A study file, read and checked as far as it can be without a run."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from optuna.trial import FixedTrial

from ..core.checks import as_level
from ..core.measures import StandardDeviation
from ..core.settings import Options, Settings
from ..optuna.formulas import Formulas
from ..optuna.sampler import RobustQuantileSampler
from ..program import Program
from ..program.responses import Source
from .errors import StudyFileError, at, nearest
from .inputs import Inputs
from .laws import measure_from
from .schema import read_document
from .scope import Scope

# Without any cap in the file, a study ends here at the latest.
USUAL_MAX_RUNS = 100
_DESIGNS_TRIED = 20_000


class StudyFile:
    """Every mistake that can be found without a run raises a `StudyFileError` here.

    Attributes:
        folder: Where all that the study produces goes.
        formula_names: The names that the objectives and the constraints read.
        options: The sampler's keywords that say what is asked, and how precisely.
        sources: For each response, the keys that say where the program writes it.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.abspath(path))
        self.document = document = read_document(self.path)
        if not self.path.suffix:
            raise StudyFileError("The results go to a folder of this name, so add .toml to it.")
        self.folder = self.path.with_suffix("")
        self.inputs = Inputs(document, self.path.parent)
        self.scope = Scope(document, self.inputs)
        for name in {"run", "trial"} & {*self.inputs.names, *document.responses}:
            raise StudyFileError(f"{name!r} is the column that numbers the runs. Rename yours.")
        self.directions: list[str] = []
        self.formulas = self._formulas()
        self._margins = self._design_margins()
        self.options = self._options()
        self.sources = {name: self._source(name) for name in document.responses}
        self.sampler()
        self._try_nominal_design()

    @property
    def max_runs(self) -> float:
        study = self.document.study
        return study.max_runs or (np.inf if study.max_cost else USUAL_MAX_RUNS)

    def sampler(self, *, lifting: bool = False) -> RobustQuantileSampler:
        """Return a sampler. `lifting` says that its study has had design constraints before."""
        with at("study"):
            return RobustQuantileSampler(
                **self.options,
                seed=self.document.study.seed,
                formulas=self.formulas,
                descriptors=self.inputs.descriptors,
                design_constraints=self.design_constraints if self._margins or lifting else None,
            )

    def design_constraints(self, design: Mapping[str, Any]) -> list[float]:
        with np.errstate(all="ignore"):
            return [float(np.ravel(margin(design))[0]) for margin in self._margins]

    @cached_property
    def nominal_design(self) -> dict[str, Any]:
        """The design in the middle of all ranges or, if that is not allowed, one near it."""
        variables = self.inputs.design
        shares = np.random.default_rng(0).random((_DESIGNS_TRIED, len(variables))) - 0.5
        shares *= np.minimum(np.arange(_DESIGNS_TRIED) / 200, 1)[:, None]
        for row in (shares + 0.5).tolist():
            design = {n: v.at_share(x) for (n, v), x in zip(variables.items(), row, strict=True)}
            if all(margin <= 0 for margin in self.design_constraints(design)):
                return design
        raise StudyFileError(
            f"design_constraints: none of {_DESIGNS_TRIED} designs within the ranges meets them."
        )

    def nominal_inputs(self) -> dict[str, Any]:
        """Return the nominal design, with each uncertain input at its median."""
        return self.inputs.suggest(FixedTrial(self.nominal_design))

    def program(self, subfolder: str) -> Program:
        """Return the program, which makes its runs' folders in this subfolder of the study's."""
        if (table := self.document.program) is None:
            raise StudyFileError(
                "program: this is missing. Add it, or make the runs yourself with `robustmo ask` "
                "and `robustmo tell`."
            )
        keywords = table.given()
        if isinstance(table.slurm, bool):
            keywords["slurm"] = [] if table.slurm else None
        with at("program"):
            folder, base = self.folder / subfolder, self.path.parent
            return Program(**keywords, responses=self.sources, folder=folder, base=base)

    @cached_property
    def template_names(self) -> list[str]:
        """The names that the command and the templates ask for."""
        deck, responses = self.program("runs").deck, self.document.responses
        known = [n for n in self.scope.names if self.scope.sources([n]).isdisjoint(responses)]
        with at("program"):
            deck.check_names(known)
        return sorted(deck.names)

    def template_values(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return self.scope.values(inputs, self.template_names)

    def unused_inputs(self) -> list[str]:
        """Return the inputs that neither the program nor any formula reads."""
        scales = [v.tolerance.scale for v in self.inputs.design.values() if v.tolerance]
        used = self.scope.sources([*self.template_names, *self.formula_names]) | set(scales)
        return [name for name in self.inputs.names if name not in used]

    @property
    def needed_responses(self) -> list[str]:
        """The responses that some objective or constraint reads."""
        return [
            name
            for name in self.document.responses
            if name in self.scope.sources(self.formula_names)
        ]

    def _formulas(self) -> Formulas:
        objectives, constraints = {}, {}
        for name, objective in self.document.objectives.items():
            with at(f"objectives.{name}"):
                if len(given := objective.given("minimize", "maximize")) != 1:
                    raise ValueError("Give either minimize or maximize.")
                self.directions += given
                objectives[name] = self.scope.expression(*given.values())
        for name, constraint in self.document.constraints.items():
            with at(f"constraints.{name}"):
                if name in objectives:
                    raise ValueError("An objective has this name too. Rename one of them.")
                constraints[name] = self.scope.expression(constraint.holds, margin=True)
        self._expressions = {f"objectives.{name}": e for name, e in objectives.items()}
        self._expressions |= {f"constraints.{name}": e for name, e in constraints.items()}
        self.formula_names = {name for e in self._expressions.values() for name in e.names}
        with at("objectives"):
            return Formulas(
                {name: self.scope.function(e) for name, e in objectives.items()},
                {name: self.scope.function(e) for name, e in constraints.items()},
            )

    def _design_margins(self) -> list[Callable[[Any], Any]]:
        margins = []
        for name, table in self.document.design_constraints.items():
            with at(key := f"design_constraints.{name}"):
                self._expressions[key] = condition = self.scope.expression(table.holds, margin=True)
                for other in sorted(self.scope.sources(condition.names) - {*self.inputs.design}):
                    raise ValueError(f"{other!r} is no design variable. Move it to [constraints].")
                margins.append(self.scope.function(condition))
        return margins

    def _options(self) -> dict[str, Any]:
        study, objectives = self.document.study, self.document.objectives
        risk = []
        for name, objective in objectives.items():
            with at(f"objectives.{name}.risk" if objective.risk else "study.risk"):
                risk.append(measure_from(objective.risk or study.risk))
                if isinstance(risk[-1], StandardDeviation) and objective.maximize:
                    raise ValueError("A standard deviation can only be minimised.")
        with at("study.reliability"):
            usual = as_level("reliability", study.reliability)
        reliability = {}
        for name, constraint in self.document.constraints.items():
            with at(f"constraints.{name}.reliability"):
                if constraint.reliability is not None:
                    reliability[name] = as_level("reliability", constraint.reliability)
        if reliability and "reliability" in study.given():
            reliability = {name: reliability.get(name, usual) for name in self.document.constraints}
        with at("settings"):
            settings = Settings(**self.document.settings.given())
        responses = self.document.responses
        options: dict[str, Any] = {
            "risk": risk if len(set(risk)) > 1 else risk[0],
            "reliability": reliability or usual,
            "limits": {n: o.limit for n, o in objectives.items() if o.limit is not None},
            "precision": None if study.precision is False else study.precision,
            "method": study.method,
            "batch_size": study.batch_size,
            "n_startup_trials": study.n_startup_trials,
            "max_cost": study.max_cost,
            "measurement_noise": [n for n, table in responses.items() if table.measurement_noise],
            "settings": settings,
        }
        with at("study"):
            Options(**options).measures(len(risk))
        if study.method == "paper" and self.inputs.fidelity:
            raise StudyFileError('fidelity: method = "paper" has none. Use the default method.')
        for name in (name for name in self.document.report.weights or () if name not in objectives):
            raise StudyFileError(
                f"report.weights.{name}: no objective. {nearest(name, objectives)}"
            )
        today, design = self.document.report.today, self.inputs.design
        for name in (name for name in today or () if name not in design):
            raise StudyFileError(
                f"report.today.{name}: no design variable. {nearest(name, design)}"
            )
        for name, value in (today or {}).items():
            if (choices := design[name].choices) and value not in choices:
                raise StudyFileError(f"report.today.{name}: no choice. {nearest(value, choices)}")
            if choices is None and isinstance(value, str):
                raise StudyFileError(f"report.today.{name}: {value!r} must be a number.")
        for name in (name for name in design if today is not None and name not in today):
            raise StudyFileError(f"report.today.{name}: this is missing.")
        return options

    def _source(self, name: str) -> dict[str, Any]:
        source = self.document.responses[name].given()
        source.pop("measurement_noise", None)
        if "at" in source:
            source["at"] = self.scope.grids[name]
        if self.document.program is not None:
            with at(f"responses.{name}"):
                Source.of(source, "It")
        return source

    def _try_nominal_design(self) -> None:
        """Compute all that needs no response, and fill in the templates with every label."""
        with at("design"):
            inputs = self.nominal_inputs()
        for key, expression in self._expressions.items():
            if self.scope.sources(expression.names).isdisjoint(self.document.responses):
                with at(key), np.errstate(all="ignore"):
                    np.asarray(self.scope.function(expression)(inputs), float)
        if self.document.program is None:
            return
        deck = self.program("runs").deck
        reaching = self.scope.sources(self.template_names)
        labels = [(n, x) for n, xs in self.inputs.levels.items() if n in reaching for x in xs]
        with at("program"):
            for change in [{}, *({name: label} for name, label in labels[:200])]:
                deck.filled(self.template_values(inputs | change))
