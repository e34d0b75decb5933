"""A declared problem in a study: every run keeps its number, whatever is edited."""

import itertools
import zipfile
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.storages import InMemoryStorage
from optuna.trial import TrialState
from scipy import stats
from support import QUICK, Z90, column

from optuna_robustmo import Tolerance, robust_front
from optuna_robustmo.core.inputs.variables import Categorical, Numeric, Uncertain
from optuna_robustmo.declaration.formulas import CheckedFormulas
from optuna_robustmo.declaration.options import CheckedOptions
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.declaration.problem import Problem
from optuna_robustmo.optuna import private
from optuna_robustmo.optuna.ledger import Ledger, Revision, RunState, open_storage

EXTRA = {"S": 0.0, "M": 1.0, "L": 2.0}
OBJECTIVES = {"cost": lambda v: v["x"] + EXTRA[v["part"]], "sag": lambda v: v["sag"]}


def problem(parts="SM", objectives=OBJECTIVES, more=(), **keywords):
    design = [
        Numeric("x", 0, 1, tolerance=Tolerance(stats.norm(0, 0.05))),
        Categorical("part", tuple(parts)),
        *more,
    ]
    return Problem(
        design,
        [Uncertain("z", as_law(stats.norm(1, 0.1), "z"))],
        CheckedFormulas(objectives),
        ["minimize"] * len(objectives),
        CheckedOptions(precision=None, settings=QUICK, n_startup_trials=10),
        seed=0,
        **keywords,
    )


def model(inputs):
    return {"sag": 2 * inputs["z"] - inputs["x"] + EXTRA[inputs["part"]]}


def with_runs(storage=None, n_runs=8, **keywords):
    ledger = Ledger(storage or InMemoryStorage(), "beam", problem(**keywords))
    ledger.follow()
    for _ in range(n_runs):
        run = ledger.ask()
        ledger.note(run.number, folder=f"runs/{run.number:04}")
        assert ledger.tell(run.number, model(run.inputs), learn=False)
    return ledger


def edited(ledger, new, **changes):
    ledger = Ledger(private.storage_of(ledger.study), "beam", new)
    ledger.follow(**changes)
    return ledger


def essentials(ledger):
    return {n: (r.state, r.inputs, r.responses, r.notes) for n, r in ledger.runs().items()}


def test_the_first_run_already_keeps_to_the_design_constraints_and_is_an_ordinary_trial():
    ledger = with_runs(n_runs=10, design_constraints=lambda design: [0.9 - design["x"]])
    trials = ledger.study.trials
    assert [trial.state for trial in trials] == [TrialState.COMPLETE] * 10
    assert all(trial.params["x"] >= 0.9 for trial in trials)
    assert all(trial.params.keys() == {"x", "part", "z"} for trial in trials)
    front = robust_front(ledger.study)
    truth = 2 - column(front, "x") + np.hypot(0.2, 0.05) * Z90
    np.testing.assert_allclose(front.values[:, 1], truth, atol=0.02)


def test_a_choice_that_is_taken_out_keeps_its_runs_and_brings_them_back():
    ledger = with_runs()
    before = essentials(ledger)
    medium = [n for n, run in ledger.runs().items() if run.inputs["part"] == "M"]
    without = edited(ledger, problem("SL"))
    assert essentials(without) == before
    assert [n for n, run in without.runs().items() if run.left_out] == medium != []
    assert without.standing().n_runs == 8 - len(medium)
    assert without.ask().number == 8
    again = edited(without, problem("SML"))
    assert again.standing().n_runs == 8
    assert all(again.study.trials[n].state == TrialState.COMPLETE for n in medium)


def test_an_objective_and_a_variable_may_be_added():
    ledger = with_runs()
    objectives = {**OBJECTIVES, "both": lambda v: v["sag"] * v["width"]}
    new = problem(objectives=objectives, more=[Numeric("width", 1, 3)])
    assert all(run.left_out for run in Ledger(ledger._storage, "beam", new).runs().values())
    ledger = edited(ledger, new, earlier_inputs={"width": 2})
    for run, trial in zip(ledger.runs().values(), ledger.study.trials, strict=True):
        assert trial.values[2] == 2 * run.responses["sag"]
    assert ledger.study.metric_names == ["cost", "sag", "both"]
    with pytest.raises(ValueError, match="open_study"):
        robust_front(optuna.load_study(study_name="beam", storage=ledger._storage))


def test_a_new_reading_changes_a_run_and_makes_no_other():
    ledger = with_runs(n_runs=3)
    ledger.fail(ledger.ask().number, failure="no match")
    waiting = ledger.ask()
    ledger.withdraw([2])
    readings = {
        0: Revision(None, {"failure": "diverged"}),
        2: Revision({}, reinstate=True),
        3: Revision({"sag": 7.0}, {"failure": None}),
    }
    ledger.follow(readings=readings)
    runs = ledger.runs()
    assert [run.state.name for run in runs.values()] == ["FAILED", "DONE", "DONE", "DONE", "OPEN"]
    assert (runs[3].responses, "failure" in runs[3].notes) == ({"sag": 7.0}, False)
    assert ledger.reopen(4).inputs == waiting.inputs
    assert ledger.tell(4, {"sag": 1.0})
    assert not ledger.tell(ledger.ask().number, {"sag": np.nan})


def test_a_corrected_row_keeps_the_number_of_its_run():
    ledger = with_runs(n_runs=0)
    asked = [ledger.ask() for _ in range(3)]
    rows = [{"run": run.number, **run.inputs, **model(run.inputs)} for run in asked]
    assert ledger.add_table(rows, ["sag"], numbered=True).completed == (0, 1, 2)
    for sag in (5.0, 6.0):
        rows[1]["sag"] = sag
        assert ledger.add_table(rows, ["sag"], numbered=True).corrected == (1,)
        assert list(ledger.runs()) == [0, 1, 2]
        assert ledger.runs()[1].responses == {"sag": sag}
    assert ledger.standing().n_runs == 3


def test_the_runs_of_each_earlier_model_are_related_and_count_for_nothing():
    ledger = with_runs(n_runs=4)
    ledger.follow(related=range(4))
    assert (ledger.standing().n_runs, ledger.study.best_trials) == (0, [])
    for _ in range(2):
        run = ledger.ask()
        ledger.tell(run.number, model(run.inputs), learn=False)
    ledger.follow(related=range(6))
    assert all(run.related and run.state is RunState.DONE for run in ledger.runs().values())
    related = ledger._reader.related_runs(ledger.problem.space)
    assert [run.related for run in related] == [1, 1, 1, 1, 2, 2]


class Crash(BaseException):
    pass


class Mortal(InMemoryStorage):
    """It takes `writes_left` more writes."""

    writes_left = np.inf

    def __getattribute__(self, name):
        if name.startswith(("create_", "delete_", "set_")):
            self.writes_left -= 1
            if self.writes_left < 0:
                raise Crash
        return super().__getattribute__(name)


@pytest.mark.parametrize("change", ["follow", "rename"])
def test_a_crash_at_any_write_leaves_the_old_study_or_the_new_one(change):
    first = with_runs(n_runs=2)
    before, seen = essentials(first), set()
    for n_writes in itertools.count():
        storage = Mortal()
        optuna.copy_study(from_study_name="beam", from_storage=first._storage, to_storage=storage)
        storage.writes_left = n_writes
        try:
            if change == "rename":
                Ledger.rename(storage, "beam", "girder")
            else:
                ledger = Ledger(storage, "beam", problem("SML"))
                ledger.follow(related=[0, 1], records={"file": {"model": 2}})
        except Crash:
            storage.writes_left = np.inf
        else:
            break
        (name,) = (name for name in ("beam", "girder") if Ledger.exists(storage, name))
        ledger = Ledger(storage, name, problem("SML"))
        is_new = ledger.read("file") is not None
        seen.add((name, is_new))
        ledger.follow()
        assert essentials(ledger) == before
        assert [run.related for run in ledger.runs().values()] == [is_new] * 2
        assert name in optuna.get_all_study_names(storage)
    assert len(seen) == 2


@pytest.mark.slow
def test_the_duplicates_of_the_last_release_are_merged_into_their_runs(tmp_path):
    """Its runs 0 to 9 were read again as trials 10 to 17, of which 12 was then withdrawn."""
    folder = Path(__file__).parents[1] / "command/fixtures/format_3_folder.zip"
    zipfile.ZipFile(folder).extract("beam/study.db", tmp_path)
    new = Problem(
        [Numeric("height", 1, 2, tolerance=Tolerance(stats.norm(0, 0.02)))],
        [Uncertain("load", as_law(stats.norm(1, 0.1), "load"))],
        CheckedFormulas({"mass": lambda v: 10 * v["height"], "sag": lambda v: v["sag"]}),
        ["minimize"] * 2,
    )
    ledger = Ledger(open_storage("beam/study.db", tmp_path), "beam", new)
    counting = [run for run in ledger.runs().values() if run.state is RunState.DONE]
    ledger.follow(withdrawn=[12])
    runs = ledger.runs()
    assert runs[2].state is RunState.WITHDRAWN
    assert not runs.keys() & set(range(10, 18))
    for run in counting:
        assert runs[int(run.notes["folder"].removeprefix("runs/"))].responses == run.responses
    assert sum(run.state is RunState.DONE and not run.told for run in runs.values()) == len(
        counting
    )
