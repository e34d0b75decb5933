"""What `robustmo check` shows of a file and of its nominal run."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from optuna_robustmo.command.cli import app

MODEL = """
import sys
scale = 1 + float(sys.argv[1]) / 100
print("node stress", *(f"{node} {node * 50 * scale}" for node in (1, 2, 3)), sep="\\n")
"""
STUDY = """
[design]
sheet = { choices = [6, 8, 10], tolerance = "uniform(low=-0.5, high=0.5)", unit = "mm" }
[cases]
cold = { temperature = -40, allowed = 100 }
hot = { temperature = 50, allowed = 220 }
[program]
steps = ["python -S -c pass {{sheet}}", "python -S model.py {{temperature}}"]
watch = "*.csv"
[responses]
stress = { column = "stress", unit = "MPa" }
[constraints]
strength = "stress <= allowed"
"""


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("steel.csv").write_text("")

    def run(study):
        Path("s.toml").write_text(study)
        result = CliRunner().invoke(app, ["check", "s.toml"], catch_exceptions=False)
        return result.exit_code, re.sub(" +", " ", result.output)

    return run


def test_check_shows_what_is_read_what_is_watched_and_what_governs(check):
    status, shown = check(STUDY)
    assert status == 0, shown
    assert "stress.cold cold/stdout.log, lines 2 to 4, under 'stress' 3 30 MPa 90 MPa" in shown
    assert "stress.hot hot/stdout.log, lines 2 to 4, under 'stress' 3 75 MPa 225 MPa" in shown
    assert "broken by 5: stress is 225 MPa in the case hot, and must be at most 220 MPa" in shown
    assert re.search(r"Watched .*model\.py.*steel\.csv", shown)
    assert "Warning" not in shown


def test_check_names_the_step_that_failed_and_cases_that_do_not_differ(check):
    status, shown = check(STUDY.replace("{{temperature}}", "warm"))
    assert status == 1
    assert "Step 2 (python -S model.py warm) of the case 'cold' exited" in shown
    assert "the same command in every case" in shown
    assert "reads the cases' value 'temperature'" in shown
