"""An edit either asks the old runs a new question, or is refused."""

import shutil
from pathlib import Path

import optuna
import pytest
from studies import edit, robustmo, rows, sag_error, trials

from optuna_robustmo import open_study, robust_front


@pytest.fixture
def finished(beam):
    edit("beam.toml", "= 8", "= 14")
    robustmo("run", "beam.toml")
    started = Path("started").read_text()
    yield beam
    assert Path("started").read_text() == started


def column(name):
    return [float(row[name]) for row in rows("beam/front.csv")]


def test_old_runs_answer_new_formulas_laws_ranges_and_responses(finished):
    bare = optuna.load_study(study_name="beam", storage="sqlite:///beam/study.db")
    front = robust_front(bare)
    assert "trials' values" in front.message
    assert front.values.max(0) == pytest.approx([max(column("mass")), max(column("sag"))], rel=0.05)

    edit("beam.toml", 'mass = { minimize = "10 * height"', 'price = { minimize = "50 * height"')
    edit("beam.toml", "norm(1, 0.1)", "norm(0.9, 0.1)")
    edit("beam.toml", "high = 2", "high = 1.8")
    robustmo("report", "beam.toml")
    assert max(column("height")) == pytest.approx(1.8, abs=0.02)
    assert max(column("price")) == pytest.approx(50 * 1.826, rel=0.02)
    assert sag_error(load=0.9) < 0.05

    with pytest.raises(ValueError, match="open_study"):
        robust_front(bare)
    assert robust_front(open_study("beam.toml")).values[:, 0] == pytest.approx(column("price"))

    edit("beam.toml", "[study]", "[design_constraints]\ntall = 'height >= 1.5'\n[study]")
    robustmo("run", "beam.toml")
    assert min(column("height")) >= 1.5
    edit("beam.toml", "tall = 'height >= 1.5'", "")
    with open("beam.toml", "a") as file:
        file.write("stress = 'stress (\\S+)'\n[constraints]\nstrength = 'stress <= 0.6'\n")
    assert "from the folders of 14 earlier runs" in robustmo("run", "beam.toml")
    assert min(column("height")) == pytest.approx((1.03 / 0.6) ** 0.5, rel=0.05)
    edit("beam.toml", "'stress (", "'^stress (")
    robustmo("run", "beam.toml")
    assert len(rows("beam/runs.csv")) == 14


def test_other_edits_are_refused_and_the_runs_can_be_taken_along(finished):
    before, text = trials(), Path("beam.toml").read_text()
    for old, new, reason in [
        ("[uncertain]", "width = { low = 1, high = 2 }\n[uncertain]", "'width' is new"),
        ("high = 2,", "high = 2, log = true,", "now a number on a log scale"),
        ("sag = { minimize", "sag = { maximize", "directions"),
        ("'sag (", "'tip (", "run 0 cannot give it"),
        ("sh model.sh", "sh model.sh 2", "program.command"),
    ]:
        edit("beam.toml", old, new)
        assert reason in robustmo("run", "beam.toml", status=1)
        Path("beam.toml").write_text(text)
    edit("model.sh", "awk", "# A comment\nawk")
    assert "the file model.sh" in robustmo("check", "beam.toml", status=1)
    assert trials() == before
    robustmo("run", "beam.toml", "--same-model")

    shutil.copy("beam.toml", "new.toml")
    edit("new.toml", "[settings]", 'stiffness = { maximize = "1 / sag" }\n[settings]')
    assert "14 new" in robustmo("tell", "new.toml", "beam/runs.csv")
    assert sag_error("new/front.csv") < 0.05
    assert "14 known already" in robustmo("tell", "new.toml", "beam/runs.csv")

    edit("beam.toml", "workers", "withdraw = [3]\nworkers")
    robustmo("report", "beam.toml")
    assert [row["run"] for row in rows("beam/runs.csv")] == [str(n) for n in range(14) if n != 3]
