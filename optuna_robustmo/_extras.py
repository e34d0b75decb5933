"""Imports of optional dependencies."""

from __future__ import annotations

import importlib
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This feature needs {module.partition('.')[0]}, which is optional. Install the extra "
            f'optuna-robustmo[{extra}]: in a clone, run pip install ".[{extra}]".'
        ) from error
