"""Sheets that go out to a laboratory: workbooks, resolutions, pending rows, and no lost work."""

import csv

import openpyxl
import pytest
from optuna.trial import TrialState
from reading import runs_in
from scipy import stats
from studies import rows
from support import new_study

from optuna_robustmo import add_runs, ask_runs, suggest_toleranced, suggest_uncertain

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RESINS = ["=A1", "007", "-5 °C"]


def suggest(trial):
    suggest_toleranced(trial, "oven", 150, 220, stats.norm(0, 3))
    trial.suggest_categorical("resin", RESINS)
    suggest_uncertain(trial, "damp", stats.uniform(30.2, 39.6))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return new_study(1)


def ask(study, path="plan.csv", n=4, **keywords):
    return ask_runs(study, suggest, path, n, results=["strength"], **keywords)


def save(table, path="plan.csv"):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in table for key in row)))
        writer.writeheader()
        writer.writerows(table)


def test_a_workbook_goes_out_at_the_resolution_and_comes_back(study):
    ask(study, "plan.xlsx", 6, resolution={"oven": 0.5, "damp": 5})
    book = openpyxl.load_workbook("plan.xlsx")
    header, *cells = book.active.values
    planned = [dict(zip(header[1:4], row[1:4], strict=True)) for row in cells]
    assert header == ("run", "oven", "resin", "damp", "strength")
    assert {row["resin"] for row in planned} == set(RESINS)
    assert all(row["oven"] % 0.5 == 0 and row["damp"] in range(35, 70, 5) for row in planned)

    for number in range(6):
        book.active.cell(number + 2, 5, 10.5 + number)
    book.save("plan.xlsx")
    assert len(add_runs(study, "plan.xlsx", objectives="strength").completed) == 6
    assert [run.inputs for run in runs_in(study)] == planned
    assert [run.objectives for run in runs_in(study)] == [[10.5 + n] for n in range(6)]


def test_a_resolution_is_checked_before_any_run_is_asked_for(study):
    with pytest.raises(ValueError, match="above 0"):
        ask(study, resolution={"oven": 0})
    assert not study.trials
    with pytest.warns(UserWarning, match="Did you mean 'oven'"):
        ask(study, resolution={"ovn": 1})


@pytest.mark.parametrize(
    "marks", [{"strength": "pending"}, {"strength": "Not yet run"}, {"status": "in progress"}]
)
def test_a_pending_row_between_finished_ones_is_no_failure(study, marks):
    table = [{"oven": 160 + n, "resin": "007", "damp": 50, "strength": n + 1} for n in range(3)]
    save([table[0], table[1] | {"strength": ""} | marks, table[2]])
    assert add_runs(study, "plan.csv", objectives="strength").waiting == 1
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 2
    save(table)
    assert add_runs(study, "plan.csv", objectives="strength").new == (2,)


@pytest.mark.parametrize(
    "result",
    [
        {"strength": 7.5},
        {"strength": "failed"},
        {"strength [MPa]": 7.5},
        {"strength[0]": 7.5, "strength[1]": 8},
        {"measured": 7.5},
    ],
)
def test_a_sheet_with_results_that_the_study_lacks_is_not_replaced(study, result):
    ask(study)
    table = [{k: x for k, x in row.items() if k != "strength"} for row in rows("plan.csv")]
    save([table[0] | result, *table[1:]])
    filled = rows("plan.csv")
    with pytest.raises(FileExistsError, match=r"results for the runs \[0\]"):
        ask(study, n=6)
    assert rows("plan.csv") == filled
    assert len(study.trials) == 4


def test_any_other_work_in_a_sheet_is_kept_in_a_copy(study, tmp_path):
    ask(study, n=2)
    ask(study, n=3)
    assert not (tmp_path / "plan-1.csv").exists()

    first, second, third = rows("plan.csv")
    own = {"oven": 200, "resin": "007", "damp": 40, "strength": 9}
    save([first | {"oven": "181.5", "note": "warm day"}, second | {"strength": "tbd"}, third, own])
    edited = rows("plan.csv")
    assert ask(study) == [0, 1, 2, 3]
    assert rows("plan-1.csv") == edited
    assert rows("plan.csv")[:3] == [first | {"oven": "181.5"}, second, third]


def test_the_sheet_of_a_check_is_not_replaced(study):
    save([{"run": "check-1-1", "oven": 180, "strength": ""}])
    with pytest.raises(FileExistsError, match="no sheet of runs"):
        ask(study)


def test_the_next_batch_of_a_factorial_plan_replaces_no_earlier_run(study):
    plan = [
        {"oven": oven, "resin": resin, "damp": damp, "strength": oven + damp + len(resin)}
        for oven in (160, 200)
        for resin in RESINS[1:]
        for damp in (35, 65)
    ]
    add_runs(study, plan[:4], objectives="strength")
    added = add_runs(study, plan[3:], objectives="strength")
    assert (len(added.known), len(added.new), added.corrected) == (1, 4, ())
