"""`ask` and `tell`, with a sheet as people treat one."""

import csv
from pathlib import Path

import pytest
from optuna.trial import TrialState
from studies import INPUTS, QUICK, edit, robustmo, rows, sag_error, trials


@pytest.fixture
def lab(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(f"{INPUTS}{QUICK}[responses]\nsag = {{}}\n[study]\nmax_runs = 16")


def measured(row):
    return row | {"sag": f"{float(row['load']) / float(row['height']) ** 3:.8f}"}


def save(table, german=False):
    with open("plan.csv", "w", newline="", encoding="cp1252") as file:
        writer = csv.DictWriter(file, list(table[0]), delimiter=";" if german else ",")
        writer.writeheader()
        for row in table:
            writer.writerow({k: x.replace(".", ",") if german else x for k, x in row.items()})


@pytest.mark.slow
def test_a_sheet_is_half_filled_reordered_corrected_and_saved_in_german(lab):
    assert "[program]" in robustmo("check", "beam.toml")
    robustmo("ask", "beam.toml", "plan.csv", "-n", 12)
    plan = rows("plan.csv")
    assert list(plan[0]) == ["run", "height", "load", "sag"]
    assert len({row["height"] for row in plan}) == 12

    # The laboratory sets round values, and does two runs in its first week.
    plan = [row | {"height": f"{float(row['height']):.2f}", "Prüfer": "ä"} for row in plan]
    save([*map(measured, plan[:2]), *plan[2:]])
    assert "which the study lacks" in robustmo("ask", "beam.toml", "plan.csv", status=1)
    assert "no front yet" in robustmo("tell", "beam.toml", "plan.csv")
    assert [t.state for t in trials()] == [TrialState.COMPLETE] * 2 + [TrialState.RUNNING] * 10

    done = [*map(measured, plan[:11]), plan[11]]
    save([done[0] | {"sag": "7.5"}, *done[1:]][::-1], german=True)
    assert "9 new, 1 corrected" in robustmo("tell", "beam.toml", "plan.csv")
    save([{key.title(): cell for key, cell in row.items()} for row in done], german=True)
    assert "1 corrected, 10 known already, 1 still" in robustmo("tell", "beam.toml", "plan.csv")
    learnt = sorted(float(row["height"]) for row in rows("beam/runs.csv"))
    assert learnt == sorted(float(row["height"]) for row in plan[:11])
    assert sag_error() < 0.05

    filled = Path("plan.csv").read_bytes()
    assert "max_runs" in robustmo("ask", "beam.toml", "plan.csv", "-n", 8)
    assert Path("plan-1.csv").read_bytes() == filled
    assert rows("plan.csv")[0]["run"] == "11"
    assert len(rows("plan.csv")) == 5


def test_two_sheets_have_different_runs_and_a_lost_one_comes_again(lab):
    robustmo("ask", "beam.toml", "plan.csv", "-n", 2)
    first = rows(Path("plan.csv").rename("away.csv"))
    assert "--again" in robustmo("ask", "beam.toml", "plan.csv", "-n", 2)
    second = rows("plan.csv")
    assert [row["run"] for row in second] == ["2", "3"]
    robustmo("ask", "beam.toml", "all.csv", "-n", 1, "--again")
    assert rows("all.csv") == first + second


def test_a_label_stays_text_in_the_sheet_and_comes_back(lab):
    labels = ["$(rm x)", "=1+1", "-5 °C"]
    text = Path("beam.toml").read_text().replace("[unc", f"kind = {{ choices = {labels} }}\n[unc")
    Path("beam.toml").write_text(text, encoding="utf-8")
    robustmo("ask", "beam.toml", "plan.csv", "-n", 4)
    plan = rows("plan.csv")
    assert {row["kind"] for row in plan} == {"$(rm x)", "'=1+1", "'-5 °C"}
    save([*map(measured, plan[:3]), plan[3] | {"sag": "failed"}])
    robustmo("tell", "beam.toml", "plan.csv")
    assert [t.state for t in trials()] == [TrialState.COMPLETE] * 3 + [TrialState.FAIL]
    assert [row["kind"] for row in rows("beam/runs.csv")] == [row["kind"] for row in plan]
    assert "no sheet of runs" in robustmo("ask", "beam.toml", "beam.toml", status=1)


@pytest.mark.slow
def test_a_response_that_is_added_later_is_filled_in_for_the_runs_so_far(lab):
    robustmo("ask", "beam.toml", "plan.csv", "-n", 2)
    save([*map(measured, rows("plan.csv"))])
    robustmo("tell", "beam.toml", "plan.csv")
    edit("beam.toml", "[study]", "noise = {}\n[constraints]\nquiet = 'noise <= 80'\n[study]")
    assert "No run so far has 'noise'" in robustmo("report", "beam.toml", status=1)
    assert "No run so far has 'noise'" in robustmo("ask", "beam.toml", "next.csv", status=1)

    table = [row | {"noise": str(70 + int(row["run"]))} for row in rows("beam/runs.csv")]
    save(table)
    Path("plan.csv").replace("beam/runs.csv")
    assert "2 corrected" in robustmo("tell", "beam.toml", "beam/runs.csv")
    assert {row["run"]: float(row["noise"]) for row in rows("beam/runs.csv")} == {"0": 70, "1": 71}
