"""The `robustmo` command in this process, and a small study for it."""

import csv
from pathlib import Path

import numpy as np
import optuna
from typer.testing import CliRunner

from optuna_robustmo.command import results, workspace
from optuna_robustmo.command.cli import app
from optuna_robustmo.command.following import Claim
from optuna_robustmo.studyfile.file import StudyFile

# A coarse search keeps each cycle short.
QUICK = "[settings]\nn_draws = 256\npopulation = 12\ngenerations = 3\n"
INPUTS = """
[design]
height = { low = 1, high = 2, tolerance = "norm(0, 0.02)" }
[uncertain]
load = "norm(1, 0.1)"
[objectives]
mass = { minimize = "10 * height" }
sag = { minimize = "sag" }
"""
BEAM = f"""{INPUTS}{QUICK}
[study]
max_runs = 8
n_startup_trials = 8
workers = 2
batch_size = 4
[program]
command = "sh model.sh"
templates = ["model.sh"]
[responses]
sag = 'sag (\\S+)'
"""
MODEL = """
echo {{height}} {{load}} >> ../../../started
[ ! -e ../../../extra.sh ] || . ../../../extra.sh
awk 'BEGIN { print "sag", {{load}} / {{height}}^3; print "stress", {{load}} / {{height}}^2 }'
"""


def robustmo(*arguments, status=0):
    """Return all that the command printed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def follow(path="beam.toml", claim="NOTHING"):
    """Do what each command starts with, write runs.csv and return the study. It needs no front."""
    with workspace.opened(StudyFile(path), Claim[claim]) as opened:
        results.write_runs(opened)
        return opened.study


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def trials(name="beam"):
    return optuna.load_study(study_name=name, storage=f"sqlite:///{name}/study.db").trials


def sag_error(path="beam/front.csv", load=1.0, factor=1.0):
    """Return the largest relative error of the front's sag, against plain Monte Carlo."""
    rng = np.random.default_rng(0)
    errors, loads = rng.normal(0, 0.02, 20_000), factor * rng.normal(load, 0.1, 20_000)
    return max(
        abs(float(row["sag"]) / np.quantile(loads / (float(row["height"]) + errors) ** 3, 0.9) - 1)
        for row in rows(path)
    )
