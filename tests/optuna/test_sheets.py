"""A sheet that is planned, filled in over days, and corrected."""

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import TrialState
from reading import runs_in
from scipy import stats
from support import new_study, optimised, sampler

from optuna_robustmo import (
    Formulas,
    add_runs,
    suggest_fidelity,
    suggest_toleranced,
    suggest_uncertain,
    withdraw_runs,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RESULTS = ["mass", "sag"]


def inputs_of(trial):
    height = suggest_toleranced(trial, "height", 1, 2, stats.norm(0, 0.02))
    return {"height": height, "load": suggest_uncertain(trial, "load", stats.norm(1, 0.1))}


def beam(trial):
    inputs = inputs_of(trial)
    return 2 * inputs["height"], inputs["load"] / inputs["height"] ** 3


def filled(table):
    return table.assign(mass=2 * table.height, sag=table.load / table.height**3)


def sheet(n=8):
    height, load = np.linspace(1, 2, n), 1 + 0.15 * np.sin(7 * np.arange(n))
    return filled(pd.DataFrame({"run": np.arange(1, n + 1), "height": height, "load": load}))


def assert_learns(study, table, n_own=1):
    """The study learns from the table's rows, and from nothing else beside its own first runs."""
    runs = runs_in(study)[n_own:]
    assert not any(run.failed for run in runs)
    learnt = sorted([run.inputs["height"], run.inputs["load"], *run.objectives] for run in runs)
    np.testing.assert_allclose(learnt, sorted(table[["height", "load", *RESULTS]].values.tolist()))


@pytest.fixture
def study():
    return optimised(beam, 1)


@pytest.fixture(params=["numbered", "bare"])
def table(request):
    return sheet() if request.param == "numbered" else sheet().drop(columns="run")


@pytest.mark.parametrize("columns", [RESULTS, ["sag"]])
@pytest.mark.parametrize("rows", [[5, 6, 7], [1, 4], list(range(8))])
def test_results_that_come_later_leave_no_failure(study, table, rows, columns):
    half = table.copy()
    half.loc[rows, columns] = np.nan
    add_runs(study, half, objectives=RESULTS)
    add_runs(study, table, objectives=RESULTS)
    assert add_runs(study, half, objectives=RESULTS).new == ()
    assert_learns(study, table)


def test_rows_at_the_end_wait_unless_they_are_said_to_have_failed(study, table, tmp_path):
    table = table.astype({"sag": object})
    table.loc[4:, "sag"] = ["failed", "", "tbd", "#DIV/0!"]
    table.to_csv(tmp_path / "runs.csv")
    added = add_runs(study, tmp_path / "runs.csv", objectives=RESULTS)
    assert (len(added.new), added.waiting) == (5, 3)
    assert [run.failed for run in runs_in(study)] == [False] * 5 + [True]


@pytest.mark.parametrize("columns", [["sag"], ["load"], RESULTS, ["height", "mass"]])
def test_a_corrected_row_replaces_the_wrong_one(study, table, columns):
    wrong = table.copy()
    wrong.loc[3, columns] *= 1.1
    for version in (wrong, table, wrong, table.iloc[::-1]):
        added = add_runs(study, version, objectives=RESULTS)
        assert_learns(study, version)
    assert (len(added.corrected), len(added.known)) == (1, 7)


def test_a_single_row_is_corrected_by_its_number_and_is_otherwise_named(study):
    add_runs(study, sheet(), objectives=RESULTS)
    assert add_runs(study, sheet()[3:4].assign(sag=0.5), objectives=RESULTS).corrected == (9,)
    with pytest.warns(UserWarning, match=r"withdraw_runs\(study, \[5\]\)"):
        add_runs(study, sheet()[4:5].drop(columns="run").assign(sag=0.5), objectives=RESULTS)


def test_another_sheet_with_the_same_run_numbers_is_new(study):
    second = filled(sheet().assign(height=lambda table: table.height * 0.99 + 0.013, load=1.07))
    add_runs(study, sheet(), objectives=RESULTS)
    add_runs(study, second, objectives=RESULTS)
    assert_learns(study, pd.concat([sheet(), second]))


def test_a_sheet_saved_again_with_fewer_digits_is_known(study, table):
    add_runs(study, table, objectives=RESULTS)
    assert len(add_runs(study, table.round(3), objectives=RESULTS).known) == 8


def test_a_withdrawn_row_stays_out_and_a_deleted_one_is_named(study, table, caplog):
    add_runs(study, table, objectives=RESULTS)
    withdraw_runs(study, 3)
    add_runs(study, table.drop(index=5), objectives=RESULTS)
    assert_learns(study, table.drop(index=2))
    assert "withdraw_runs(study, [6])" in caplog.text


@pytest.mark.parametrize("form", ["file", "frame read from it"])
def test_a_sheet_as_a_spreadsheet_saves_it(study, tmp_path, form):
    table, path = sheet(), tmp_path / "runs.csv"
    summaries = [{**table.sum(), "run": "Total"}, {**table.mean().round(2), "run": "Average"}]
    saved = pd.concat(
        [table.assign(Remarks=["chatter", *[None] * 7]), pd.DataFrame([{}, *summaries])]
    )
    headings = {"run": "Run No.", "height": "Height [m]", "mass": "mass (kg)", "sag": "SAG / mm"}
    saved.rename(columns=headings).to_csv(path, index=False)
    add_runs(study, path if form == "file" else pd.read_csv(path), objectives=RESULTS)
    assert_learns(study, table)


def planned(tmp_path, n=5):
    storage = f"sqlite:///{tmp_path / 'lab.db'}"
    study = new_study(storage=storage)
    trials = [study.ask() for _ in range(n)]
    plan = pd.DataFrame([{"run": trial.number, **inputs_of(trial)} for trial in trials])
    return optuna.load_study(study_name="study", storage=storage, sampler=sampler()), plan


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda plan: plan.drop(columns="run").iloc[::-1],
        lambda plan: plan.drop(columns="run").round(2),
        lambda plan: plan.assign(run=plan.run + 1),
        lambda plan: plan.assign(height=plan.height + 0.03, load=plan.load - 0.02),
    ],
    ids=["by inputs", "rounded", "numbered from 1", "set otherwise"],
)
def test_a_filled_sheet_completes_the_trials_that_were_asked_for(tmp_path, change):
    study, plan = planned(tmp_path)
    table = filled(change(plan))
    half = table.copy()
    half.loc[[0, 2], "sag"] = np.nan
    assert add_runs(study, half, objectives=RESULTS).waiting == 2
    assert len(study.get_trials(states=[TrialState.RUNNING])) == 2
    assert sorted(add_runs(study, table, objectives=RESULTS).completed) == [0, 2]
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 5
    table.loc[1, "sag"] *= 2
    assert add_runs(study, table, objectives=RESULTS).corrected == (5,)
    assert_learns(study, table, n_own=0)


@pytest.mark.slow
def test_a_sheet_of_numbers_and_results_alone_will_do(tmp_path):
    study, plan = planned(tmp_path)
    for _ in range(2):
        add_runs(study, filled(plan)[["run", *RESULTS]], objectives=RESULTS)
    assert_learns(study, filled(plan), n_own=0)


def test_a_withdrawn_plan_is_closed_and_is_no_failure(tmp_path):
    study, _ = planned(tmp_path, 2)
    withdraw_runs(study, 1)
    assert study.trials[1].state == TrialState.FAIL
    assert runs_in(study) == []


FORMULAS = Formulas(
    {"size": lambda v: v["height"], "peak": lambda v: v["gain"].max(axis=0)},
    {"strength": lambda v: v["stress"] - 2},
)


def amplifier(trial):
    height = trial.suggest_float("height", 1, 2)
    suggest_fidelity(trial, "mesh", {"coarse": 1, "fine": 9})
    return FORMULAS.report(trial, {"gain": [height, 1.5, 0], "stress": 1 / height})


@pytest.mark.parametrize(
    "text",
    [
        "height,mesh,stress,gain\n1.25,coarse,0.8,1.25 1.5 0\n1.75,fine,0.5,1.75 1.5 0\n",
        'height,Mesh,stress,gain\n1.25,Coarse,0.8,"[1.25, 1.5, 0]"\n1.75,fine,0.5,"1.75,1.5,0"\n',
        "height;mesh;stress;gain[0];gain[1];gain[2]\n"
        "1,25;coarse;0,8;1,25;1,5;0\n1,75;fine;0,5;1,75;1,5;0",
    ],
    ids=["spaces", "lists", "columns"],
)
@pytest.mark.parametrize("n_before", [0, 1])
def test_a_table_brings_curves_and_fidelities(text, n_before, tmp_path):
    (tmp_path / "runs.csv").write_text(text)
    study = optimised(amplifier, n_before, formulas=FORMULAS)
    add_runs(study, tmp_path / "runs.csv", responses=["gain", "stress"])
    study.optimize(amplifier, n_trials=1 - n_before)
    assert len(add_runs(study, tmp_path / "runs.csv").known) == 2
    coarse, fine = runs_in(study)[n_before : n_before + 2]
    assert (coarse.inputs["mesh"], fine.inputs["mesh"]) == ("coarse", "fine")
    assert coarse.responses == {"gain": (1.25, 1.5, 0), "stress": 0.8}
    assert (fine.objectives, fine.constraints) == ([1.75, 1.75], {"strength": -1.5})


def test_runs_without_a_fidelity_are_of_the_last():
    study = optimised(amplifier, 1, formulas=FORMULAS)
    with pytest.warns(UserWarning, match="no column 'mesh', so 'fine' is assumed"):
        add_runs(study, [{"height": 1.5, "gain": np.ones(3), "stress": 1}])
    assert runs_in(study)[1].inputs == {"height": 1.5, "mesh": "fine"}


def test_a_short_curve_is_named():
    study = optimised(amplifier, 1, formulas=FORMULAS)
    rows = [{"height": 1.5, "mesh": "fine", "gain": [1] * n, "stress": 1} for n in (3, 2, 3)]
    with pytest.raises(ValueError, match="Row 2 of runs: the curve 'gain' has 2 points"):
        add_runs(study, rows)
    assert len(study.trials) == 1
