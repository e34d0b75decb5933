"""Any design is predicted and validated, and each verdict is kept."""

import csv
from pathlib import Path

import pytest
from scipy import stats
from studies import INPUTS, QUICK, edit, follow, robustmo, rows

from optuna_robustmo.command.designs import pairs_in
from optuna_robustmo.studyfile.errors import StudyFileError

# The real beam sags half as much again, for a reason that no file of the study shows.
WEAKER = """awk() { command awk "$@" | command awk '{ print $1, 1.5 * $2 }'; }"""


def n_started():
    return len(Path("started").read_text().splitlines())


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("a=1,b=steel", {"a": "1", "b": "steel"}),
        (" a = 1e-3 , b = steel ", {"a": "1e-3", "b": "steel"}),
        ("b=steel, hot rolled,a=1", {"b": "steel, hot rolled", "a": "1"}),
        ("size (w,h)=2,a=1,5", {"size (w,h)": "2", "a": "1,5"}),
        ("b=f=2", {"b": "f=2"}),
        ("typo=1", {"typo": "1"}),
    ],
)
def test_a_design_is_split_at_its_names(text, pairs):
    assert pairs_in(text, ["a", "b", "size (w,h)"]) == pairs


@pytest.mark.parametrize("text", ["", "1.5", "steel", "a=1,a=2", "=1"])
def test_what_is_no_design_is_refused(text):
    with pytest.raises(StudyFileError, match="--design"):
        pairs_in(text, ["a"])


def test_predict_takes_a_row_today_or_values(no_new_run):
    assert "[report]" in robustmo("predict", "beam.toml", "--design", "today", status=1)
    assert "'height'" in robustmo("predict", "beam.toml", "--design", "heigth=1", status=1)
    edit("beam.toml", "[program]", "[report]\ntoday = { height = 1.25 }\n[program]")
    today = robustmo("predict", "beam.toml", "--design", "today")
    # The 90 % quantile of the mass is 10 * (1.25 + 1.28 * 0.02).
    assert "height = 1.25" in today and "12.76" in today
    assert "12.76" in robustmo("predict", "beam.toml", "--design", "height=1.25")
    height = float(rows("beam/front.csv")[2]["height"])
    assert f"height = {height:.6g}" in robustmo("predict", "beam.toml", "--design", 2)


@pytest.mark.slow
def test_a_study_with_nothing_to_choose_assesses_its_design(beam):
    Path("beam.toml").write_text(
        '[design]\nheight = { value = 1.25 }\n[uncertain]\nload = "norm(1, 0.1)"\n'
        '[constraints]\nstrength = { holds = "stress <= 0.8", reliability = 0.99 }\n'
        '[program]\ncommand = "sh model.sh"\ntemplates = ["model.sh"]\n'
        "[responses]\nstress = 'stress (\\S+)'\n"
    )
    assert "Converged" in robustmo("run", "beam.toml")
    (row,) = rows("beam/front.csv")
    failure = stats.norm.sf(0.8 * 1.25**2, 1, 0.1)
    assert 1 - float(row["reliability_strength"]) == pytest.approx(failure, rel=0.15)
    margin = stats.norm.ppf(0.99, 1, 0.1) / 1.25**2 - 0.8
    assert float(row["margin_strength"]) == pytest.approx(margin, abs=0.003)
    assert "Passed" in robustmo("validate", "beam.toml", "-n", 4)


@pytest.mark.slow
def test_a_failed_check_is_kept_and_learnt_from_until_the_model_changes(studied, no_report):
    robustmo("validate", "beam.toml", "--design", "height=1.75", "-n", 4)
    Path("extra.sh").write_text(WEAKER)
    printed = robustmo("validate", "beam.toml", "--design", "height=1.25", "-n", 4, status=3)
    assert "robustmo run beam.toml" in printed

    edit("beam.toml", "[settings]", 'stiff = { maximize = "1 / sag" }\n[settings]')
    assert "height = 1.25 FAILED" in robustmo("report", "beam.toml")
    kept = [(v.design, v.passed, v.n_runs, v.outdated) for v in no_report[-1]["validation"]]
    assert kept == [({"height": 1.75}, True, 4, ()), ({"height": 1.25}, False, 4, ())]

    edit("beam.toml", "max_runs = 14", "max_runs = 15")
    assert "Learning from the 4 runs" in robustmo("run", "beam.toml")
    folders = [row["folder"] for row in rows("beam/runs.csv")]
    assert folders[14:] == [*(f"validation/{n:04}" for n in range(4, 8)), "runs/0018"]
    assert "Learning from" not in robustmo("run", "beam.toml")
    assert n_started() == 14 + 8 + 1

    edit("beam.toml", "norm(1, 0.1)", "norm(1, 0.2)")
    assert "before uncertain.load changed" in robustmo("report", "beam.toml")

    edit("beam.toml", "max_runs = 15", "max_runs = 8")
    robustmo("run", "beam.toml", "--changed-model")
    assert no_report[-1]["validation"] == []


@pytest.mark.slow
def test_a_verdict_on_an_edited_model_goes_with_that_edit(studied, no_report):
    edit("model.sh", '"sag", ', '"sag", 1.5 * ')
    assert "model has changed" in robustmo("validate", "beam.toml", "-n", 3, status=3)
    assert len(no_report[-1]["validation"]) == 1
    edit("model.sh", "1.5 * ", "")
    assert "Learning from" not in robustmo("run", "beam.toml")
    assert no_report[-1]["validation"] == []


@pytest.mark.slow
def test_a_broken_program_costs_a_check_only_the_runs_that_it_failed(studied):
    Path("extra.sh").write_text("case $PWD in */0000|*/0001) ;; *) exit 4;; esac")
    assert "times in a row" in robustmo("validate", "beam.toml", "-n", 18, status=1)
    Path("extra.sh").unlink()
    Path("started").unlink()
    assert "Taking over 2 runs" in robustmo("validate", "beam.toml", "-n", 18)
    assert n_started() == 16


def fill_in(path, factor=1.0, n_rows=None):
    table = rows(path)
    for row in table[:n_rows]:
        row["sag"] = factor * float(row["load"]) / float(row["height"]) ** 3
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table[::-1])


@pytest.mark.slow
def test_a_laboratory_gets_its_verdict_from_a_sheet(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(f"{INPUTS}{QUICK}[responses]\nsag = {{}}")
    robustmo("ask", "beam.toml", "plan.csv", "-n", 14)
    fill_in("plan.csv")
    assert "robustmo validate beam.toml" in robustmo("tell", "beam.toml", "plan.csv")

    assert "robustmo tell beam.toml check.csv" in robustmo("validate", "beam.toml", "-n", 4)
    assert "exists" in robustmo("validate", "beam.toml", "--sheet", "plan.csv", status=1)
    fill_in("check.csv", n_rows=3)
    assert "1 of the 4 runs lack" in robustmo("tell", "beam.toml", "check.csv")
    fill_in("check.csv")
    assert "Passed" in robustmo("tell", "beam.toml", "check.csv")

    fill_in("check.csv", factor=1.5)
    assert "robustmo ask" in robustmo("tell", "beam.toml", "check.csv", status=3)
    assert [verdict.passed for verdict in no_report[-1]["validation"]] == [False]
    assert "Learning from the 4 runs" in robustmo("ask", "beam.toml", "next.csv", "-n", 1)
    assert "had its verdict" in robustmo("tell", "beam.toml", "check.csv", status=3)
    follow()
    assert len(rows("beam/runs.csv")) == 18
