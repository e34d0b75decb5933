"""What the core is told about a study."""

from optuna_robustmo.optuna.keywords import Setup
from optuna_robustmo.optuna.reader import StudyReader


def runs_in(study):
    reader = StudyReader(study, Setup.of(study))
    reader.refresh()
    return reader.runs(reader.space(None))
