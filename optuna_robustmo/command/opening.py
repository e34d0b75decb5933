"""A study file's study, for use from Python."""

from __future__ import annotations

import os

from optuna import Study

from ..studyfile.file import StudyFile
from . import workspace


def study_of(path: str | os.PathLike[str]) -> Study:
    file = workspace.with_study(StudyFile(path))
    with workspace.opened(file, only_reading=True) as opened:
        return opened.study
