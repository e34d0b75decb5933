"""The one way from Python into a study file. Its libraries are imported only when it is used."""

from __future__ import annotations

import os

from optuna import Study


def open_study(path: str | os.PathLike[str]) -> Study:
    """Return the Optuna study that `robustmo` has made from a study file.

    Its sampler has the file's formulas and design constraints, so that
    ``robust_front(open_study("beam.toml"))`` is the front that `robustmo report` writes.
    """
    from .command.opening import study_of

    return study_of(path)
