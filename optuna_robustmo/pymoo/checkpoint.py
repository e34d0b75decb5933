"""Open a pickled algorithm, whichever release wrote it."""

from __future__ import annotations

import importlib
import io
import logging
import os
import pickle
from pathlib import Path
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.result import Result

from ..declaration.variables import Tolerance
from .problem import RobustProblem, as_plain

_logger = logging.getLogger(__name__)

_PACKAGE = "optuna_robustmo."
# What a user's problem or callback may hold. All else can be rebuilt from the runs.
_KEPT_MODULES = (
    "core.laws",
    "core.inputs.laws",
    "core.measures",
    "core.settings",
    "declaration",
    "optuna",
    "problems",
    "program",
    "pymoo",
)
_KEPT_NAMES = {"Tolerance", "Correlated", "FormulaSet", "hypervolume_error"}


def load_checkpoint(path: str | os.PathLike[str]) -> Any:
    """Return the algorithm in a file from pickle, dill or cloudpickle, ready for ``run()``.

    The file holds the algorithm or the result of `minimize`, from this release or an earlier one.
    Like any pickle, it can run code, so open only one that you trust.
    """
    content = Path(path).read_bytes()
    base: Any = importlib.import_module("dill") if b"dill._dill" in content else pickle

    class WithoutCore(base.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            kept = name in _KEPT_NAMES or module.removeprefix(_PACKAGE).startswith(_KEPT_MODULES)
            if module.startswith(_PACKAGE) and not kept:
                return _Remains
            return super().find_class(module, name)

    try:
        loaded = base.Unpickler(io.BytesIO(content)).load()
    except Exception:
        # A stored front names classes that are free to change from one release to the next.
        loaded = None
    if loaded is None:
        loaded = WithoutCore(io.BytesIO(content)).load()
        _logger.info("%s is from another release, so its surrogate is fitted anew.", path)
    algorithm = loaded.algorithm if isinstance(loaded, Result) else loaded
    if not isinstance(algorithm, Algorithm):
        raise TypeError(
            f"{os.fspath(path)!r} holds a {type(loaded).__name__}. "
            "A checkpoint is a pickle of the algorithm, or of the result of minimize."
        )
    for each in [algorithm, *(algorithm.history or ())]:
        _migrate_problem(each.problem)
        _migrate_optimizer(vars(each))
    return algorithm


class _Remains:
    """Stands for any object of another release's core, and only holds its attributes."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        pass

    def __setitem__(self, key: Any, value: Any) -> None:
        pass  # It may stand for a kind of dict.

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Remains  # A pickle may name one of its methods.


def _migrate_problem(problem: Any) -> None:
    """Format 1 held the core's space, where later ones hold the laws as plain data."""
    problem = getattr(problem, "robust_problem", problem)
    if isinstance(problem, RobustProblem) and isinstance(vars(problem).get("_space"), _Remains):
        space = problem.__dict__.pop("_space")
        sources = {v.name: v.law for v in space.environment}
        sources |= {v.name: v.tolerance for v in space.design if isinstance(v.tolerance, Tolerance)}
        problem._laws = {key: as_plain(source) for key, source in sources.items()}
        problem._descriptors, problem._finished = {}, []
        problem._design_constraints = space.constraints


def _migrate_optimizer(attributes: dict[str, Any]) -> None:
    if isinstance(attributes.get("_optimizer"), _Remains):
        old = attributes.pop("_optimizer")
        cycles = [vars(cycle) for cycle in old.history]
        attributes["_saved"] = {"seed": old.task.seed, "cycles": cycles, "last_cycle": None}
