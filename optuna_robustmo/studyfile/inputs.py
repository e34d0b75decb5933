"""The design variables, the uncertain inputs and the fidelity of a study file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ..core.inputs.fidelities import as_fidelities
from ..core.inputs.space import check_size
from ..core.inputs.variables import Numeric, Uncertain
from ..core.values import is_number
from ..declaration.variables import at_resolution
from ..hints import nearest
from .design import DesignVariable, design_variable
from .errors import StudyFileError, at
from .schema import DesignTable, Document, UncertainTable
from .uncertain import uncertain_laws


class Inputs:
    """All that is chosen for a run.

    Attributes:
        design: The design variables, by name.
        uncertain: The law of each uncertain input, by name.
        fidelity: The costs of the levels, under the fidelity's name. It has one entry at most.
        environment: The uncertain inputs and the fidelity, as variables of the core.
        units, resolutions: Those that the file gives, by name.
        earlier_values: The value that an input had in the runs from when it was a constant.
    """

    def __init__(self, document: Document, base: Path) -> None:
        self.design: dict[str, DesignVariable] = {}
        for name, table in document.design.items():
            with at(f"design.{name}"):
                self.design[name] = design_variable(name, table, base)
        self.uncertain = uncertain_laws(document, base)
        self.fidelity = dict(document.fidelity)
        tables: dict[str, DesignTable | UncertainTable] = {**document.design, **document.uncertain}
        self.units = {name: table.unit for name, table in tables.items() if table.unit}
        self.resolutions = {n: t.resolution for n, t in tables.items() if t.resolution is not None}
        self.environment = self._environment()
        self.earlier_values = {
            name: self._earlier_value(name, table.was)
            for name, table in tables.items()
            if table.was is not None
        }
        self._check_scales()
        with at("design"):
            check_size([*(v.variable for v in self.design.values()), *self.environment])

    @property
    def names(self) -> list[str]:
        return [*self.design, *self.uncertain, *self.fidelity]

    @cached_property
    def levels(self) -> dict[str, tuple[Any, ...]]:
        """The labels of each input that has some."""
        variables = [*(v.variable for v in self.design.values()), *self.environment]
        return {v.name: v.levels for v in variables if v.levels is not None}

    @property
    def is_fixed(self) -> bool:
        """Whether there is nothing to choose."""
        return all(variable.is_fixed for variable in self.design.values())

    @property
    def fixed(self) -> dict[str, Any]:
        """The nominal value of each design variable that has only one."""
        return {name: v.at_share(0.0) for name, v in self.design.items() if v.is_fixed}

    def design_from(
        self, given: Mapping[str, Any], rest: Mapping[str, Any] | None, key: str
    ) -> dict[str, Any]:
        """Return a whole design. What is neither `given` nor fixed comes from `rest`."""
        design = {**(rest or {}), **self.fixed}
        for name, value in given.items():
            if name not in self.design:
                hint = nearest(name, self.design)
                raise StudyFileError(f"{key}{name}: no design variable. {hint}")
            with at(f"{key}{name}"):
                design[name] = self.design[name].read(value)
        if missing := [name for name in self.design if name not in design]:
            raise StudyFileError(f"{key}{missing[0]}: this is missing.")
        return {name: design[name] for name in self.design}

    def _environment(self) -> list[Uncertain]:
        variables = []
        for name, law in self.uncertain.items():
            variable = Uncertain(name, law)
            if name in self.resolutions:
                with at(f"uncertain.{name}.resolution"):
                    variable = at_resolution(variable, self.resolutions[name])
            variables.append(variable)
        if len(self.fidelity) > 1:
            raise StudyFileError("fidelity: give one, and compute its settings in [derived].")
        for name, costs in self.fidelity.items():
            with at(f"fidelity.{name}"):
                variables.append(Uncertain(name, as_fidelities(costs, name)))
        return variables

    def _earlier_value(self, name: str, was: Any) -> Any:
        if name in self.design:
            with at(f"design.{name}.was"):
                return self.design[name].read(was)
        key, levels = f"uncertain.{name}.was", self.uncertain[name].levels
        if levels is not None and was not in levels:
            raise StudyFileError(f"{key}: {was!r:.60} is no scenario. {nearest(was, levels)}")
        if levels is None and not (is_number(was) and math.isfinite(was)):
            raise StudyFileError(f"{key}: {was!r:.60} must be a number.")
        return was

    def _check_scales(self) -> None:
        for name, variable in self.design.items():
            if variable.tolerance is None or (scale := variable.tolerance.scale) is None:
                continue
            key, other = f"design.{name}.tolerance.scale", self.design.get(scale)
            if other is None:
                hint = nearest(scale, self.design)
                raise StudyFileError(f"{key}: {scale!r} is no design variable. {hint}")
            plain = other.variable
            sizes = [plain.low] if isinstance(plain, Numeric) else plain.levels
            if other.tolerance or not all(is_number(size) and size >= 0 for size in sizes):
                raise StudyFileError(
                    f"{key}: {scale!r} must take numbers of 0 or more, and have no tolerance."
                )
