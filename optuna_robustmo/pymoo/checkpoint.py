"""Open a pickled algorithm, also one that the first release wrote."""

from __future__ import annotations

import importlib
import io
import os
import pickle
from pathlib import Path
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.result import Result

from ..core.inputs.variables import Tolerance
from .problem import RobustProblem, as_plain

# The first release pickled its whole core, which was one flat package. Only these are still read.
_CORE = "optuna_robustmo.core"
_KEPT_MODULES = {"laws", "settings", "measures"}


def load_checkpoint(path: str | os.PathLike[str]) -> Any:
    """The algorithm in a file from pickle, dill or cloudpickle, ready to go on with ``run()``.

    Like any pickle, the file can run code, so open only one that you trust. A checkpoint of the
    first release keeps its runs, and the surrogate is fitted anew.
    """
    content = Path(path).read_bytes()
    base: Any = importlib.import_module("dill") if b"dill._dill" in content else pickle

    class Unpickler(base.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            package, _, leaf = module.rpartition(".")
            if package == _CORE and leaf not in _KEPT_MODULES and name != "Tolerance":
                return _Remains
            return super().find_class(module, name)

    loaded = Unpickler(io.BytesIO(content)).load()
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
    """Stands for any object of the first release's core, and only holds its attributes."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Remains  # A pickle may name one of its methods.


def _migrate_problem(problem: Any) -> None:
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
