"""A study file, read and checked as far as it can be without a run."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..declaration.options import CheckedOptions
from ..declaration.problem import Problem
from ..program import Program
from ..program.responses import Source
from ..views.legend import Legend
from .errors import StudyFileError, at
from .goals import Goals
from .inputs import Inputs
from .legend import legend_of
from .options import check_names, options_of
from .reading import read_document
from .schema import DesignTable, Document
from .scope import Scope
from .watched import files_matching

# Without any cap in the file, a study ends here at the latest.
USUAL_MAX_RUNS = 100
_DESIGNS_TRIED, _DESIGNS_NEAR_THE_MIDDLE = 20_000, 200
_LABELS_TRIED = 200


class StudyFile:
    """Every mistake that can be found without a run raises a `StudyFileError` here.

    Attributes:
        folder: Where all that the study produces goes.
        cases: The values of each load case, by its name.
        options: The keywords that say what is asked, and how precisely.
        sources: For each response, the keys that say where the program writes it.
        response_names: The names under which responses are stored and listed, one for each case.
        problem: The whole declaration, for a study to take as it is.
        today: The design of `[report]`, if there is one.
    """

    def __init__(self, path: str | os.PathLike[str], document: Document | None = None) -> None:
        self.path = Path(os.path.abspath(path))
        self.document = document = document or read_document(self.path)
        if not self.path.suffix:
            raise StudyFileError("The results go to a folder of this name, so add .toml to it.")
        self.folder = self.path.with_suffix("")
        self.cases = document.cases
        self.inputs = Inputs(document, self.path.parent)
        self.scope = Scope(document, self.inputs, self.path.parent)
        self.response_names = self.scope.responses
        self._check_inputs()
        self.goals = Goals(document, self.inputs, self.scope)
        self.formula_names = self.goals.names
        self.options = options_of(document, self.scope, self.goals)
        self.sources = {name: self._source(name) for name in document.responses}
        report = document.report
        check_names("report.weights", report.weights or (), document.objectives, "objective")
        self.today = None
        if report.today is not None:
            self.today = self.inputs.design_from(report.today, None, "report.today.")
        self._try_rules()
        self.problem = self._problem()
        self.formulas, self.directions = self.problem.formulas, list(self.problem.directions)
        self._try_formulas()
        if document.program is not None:
            self._try_program()

    def with_fixed(self, names: Collection[str]) -> StudyFile:
        """Return this file with these constants of `[derived]` as fixed design variables."""
        derived = self.document.derived
        fixed = {name: DesignTable.model_validate({"value": derived[name]}) for name in names}
        changes = {
            "design": self.document.design | fixed,
            "derived": {name: given for name, given in derived.items() if name not in fixed},
        }
        return StudyFile(self.path, self.document.model_copy(update=changes))

    @property
    def max_runs(self) -> float:
        study = self.document.study
        return study.max_runs or (np.inf if study.max_cost else USUAL_MAX_RUNS)

    @property
    def is_assessment(self) -> bool:
        return self.inputs.is_fixed

    @cached_property
    def legend(self) -> Legend:
        return legend_of(self.document, self.inputs, self.scope, self.goals)

    @property
    def units(self) -> Mapping[str, str]:
        return self.legend.units

    def design_from(
        self, given: Mapping[str, Any], rest: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Return the design that a user typed. What is not given or fixed comes from `rest`."""
        return self.inputs.design_from(given, rest, "--design ")

    @cached_property
    def nominal_design(self) -> dict[str, Any]:
        """The design in the middle of all ranges or, if that is not allowed, one near it."""
        design = self._middle_design()
        read = self.scope.sources({n for rule in self.goals.rules.values() for n in rule.names})
        variables = {name: v for name, v in self.inputs.design.items() if name in read}
        n_tried = 1 if self.is_assessment else _DESIGNS_TRIED
        shares = np.random.default_rng(0).random((n_tried, len(variables))) - 0.5
        shares *= np.minimum(np.arange(n_tried) / _DESIGNS_NEAR_THE_MIDDLE, 1)[:, None]
        for row in (shares + 0.5).tolist():
            design |= {n: v.at_share(x) for (n, v), x in zip(variables.items(), row, strict=True)}
            margins = dict(zip(self.goals.rules, self.goals.design_margins(design), strict=True))
            if not (broken := [name for name, margin in margins.items() if not margin <= 0]):
                return design
        if self.is_assessment:
            raise StudyFileError(f"design_constraints.{broken[0]}: the fixed design breaks it.")
        raise StudyFileError(
            f"design_constraints: none of {n_tried} designs within the ranges meets them."
        )

    def nominal_inputs(self) -> dict[str, Any]:
        """Return the nominal design, with each uncertain input at its median."""
        return self.problem.nominal_inputs(self.nominal_design)

    def program(self, subfolder: str) -> Program:
        """Return the program, which makes its runs' folders in this subfolder of the study's."""
        if (table := self.document.program) is None:
            raise StudyFileError(
                "program: this is missing. Add it, or make the runs yourself with `robustmo ask` "
                "and `robustmo tell`."
            )
        keywords = table.given()
        keywords.pop("watch", None)
        if isinstance(table.slurm, bool):
            keywords["slurm"] = [] if table.slurm else None
        if self.cases:
            keywords["cases"] = self.cases
        with at("program"):
            folder, base = self.folder / subfolder, self.path.parent
            return Program(**keywords, responses=self.sources, folder=folder, base=base)

    @cached_property
    def watched(self) -> dict[str, Path]:
        """The files that `watch` lists, by their names relative to the study file."""
        patterns = self.document.program.watch if self.document.program else []
        with at("program.watch"):
            return files_matching(patterns, self.path.parent, but=[self.path, self.folder])

    @cached_property
    def template_names(self) -> list[str]:
        """The names that the command and the templates ask for."""
        deck, scope = self.program("runs").deck, self.scope
        for name in sorted(deck.names):
            if responses := scope.responses_behind([name]):
                raise StudyFileError(
                    f"program: {{{{{name}}}}} needs the response {responses[0]!r}, which is known "
                    "only after the run. Let a later step read it from the earlier one's files."
                )
        with at("program"):
            deck.check_names(scope.names)
        return sorted(deck.names)

    def template_values(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return self.scope.values(inputs, self.template_names)

    def responses_of(self, name: str) -> list[str]:
        """Return the names under which the cases of a response are stored."""
        return self.scope.in_each_case(name)

    @cached_property
    def needed_responses(self) -> list[str]:
        """The stored responses that some objective or constraint reads."""
        return self.scope.responses_behind(self.formula_names)

    def evaluate(self, key: str, run: Mapping[str, Any]) -> float:
        """Return the expression at `key` of the file, for one run's inputs and responses."""
        with at(key), np.errstate(all="ignore"):
            value = self.scope.function(self.goals.by_key[key])(as_columns(run))
            if np.size(value) != 1:
                raise ValueError("It is a curve. Make one number of it with max, min or an index.")
            return float(np.ravel(value)[0])

    def _check_inputs(self) -> None:
        if not self.inputs.names:
            raise StudyFileError(
                "design: this is missing. Give what can be chosen in [design], or what varies in "
                "[uncertain]."
            )
        if taken := {"run", "trial"} & {*self.inputs.names, *self.response_names}:
            raise StudyFileError(
                f"{min(taken)!r} is the column that numbers the runs. Rename yours."
            )

    def _problem(self) -> Problem:
        with at("study"):
            return Problem(
                design=[entry.variable for entry in self.inputs.design.values()],
                environment=self.inputs.environment,
                formulas=self.goals.formulas,
                directions=self.goals.directions,
                options=CheckedOptions(**self.options),
                seed=self.document.study.seed,
                design_constraints=self.goals.design_margins if self.goals.rules else None,
            )

    def _source(self, name: str) -> dict[str, Any]:
        source = self.document.responses[name].given()
        source.pop("measurement_noise", None)
        source.pop("unit", None)
        if "at" in source:
            source["at"] = self.scope.grids[name]
        if self.document.program is not None:
            with at(f"responses.{name}"):
                Source.of(source, "It")
        return source

    def _middle_design(self) -> dict[str, Any]:
        return {name: variable.at_share(0.5) for name, variable in self.inputs.design.items()}

    def _try_rules(self) -> None:
        for name in self.goals.rules:
            self.evaluate(f"design_constraints.{name}", self._middle_design())

    def _try_formulas(self) -> None:
        """Compute each formula whose responses have a known shape, which shows its slips."""
        with at("design"):
            run = self.nominal_inputs()
        for name, table in self.document.responses.items():
            if name in self.scope.grids:
                run |= dict.fromkeys(self.responses_of(name), self.scope.grids[name])
            elif (table.pattern or table.row) and not self.scope.kind_of_name(name).is_curve:
                run |= dict.fromkeys(self.responses_of(name), 1.0)
        for key, expression in self.goals.by_key.items():
            if self.scope.sources(expression.names) <= run.keys():
                self.evaluate(key, run)

    def _try_program(self) -> None:
        """Fill in the templates with every label."""
        deck, inputs = self.program("runs").deck, self.nominal_inputs()
        reaching = self.scope.sources(self.template_names)
        labels = [(n, x) for n, xs in self.inputs.levels.items() if n in reaching for x in xs]
        with at("program"):
            for change in [{}, *({name: label} for name, label in labels[:_LABELS_TRIED])]:
                deck.filled(self.template_values(inputs | change))
        _ = self.watched


def as_columns(run: Mapping[str, Any]) -> dict[str, Any]:
    """Return one run as formulas get it, in which a curve is a column."""
    return {
        name: np.reshape(value, (-1, 1)) if isinstance(value, list | tuple) else value
        for name, value in run.items()
    }
