"""The modules that pickles of earlier releases name, and where their classes are today."""

from __future__ import annotations

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "optuna_robustmo."
# Only what a user's sampler, problem or callback may hold. All else is rebuilt from the runs.
MOVED = {
    "core.laws": "core.inputs.laws",
    "core.variables": "core.inputs.variables",
    "core.inputs.correlated": "declaration.correlated",
    "core.inputs.descriptors": "declaration.descriptors",
    "core.results.metrics": "answer.metrics",
}


class _FormerModules:
    """Finds and loads a former module as a view of the present one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE):
            return None
        former = name.removeprefix(_PACKAGE)
        is_package = any(module.startswith(f"{former}.") for module in MOVED)
        if former not in MOVED and not is_package:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=is_package)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = MOVED.get(module.__name__.removeprefix(_PACKAGE))
        if present is not None:
            vars(module)["__getattr__"] = partial(_name_in, _PACKAGE + present)


def _name_in(module: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(importlib.import_module(module), name)


def offer_former_modules() -> None:
    """Let Python ask here for any module of the package that it does not find on disk."""
    sys.meta_path.append(_FormerModules())
