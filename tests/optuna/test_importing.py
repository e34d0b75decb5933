import csv
import io
import re

import numpy as np
import optuna
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading import runs_in
from scipy import stats
from support import Z90, linear, new_study, optimised

from optuna_robustmo import add_runs, robust_front, suggest_uncertain
from optuna_robustmo.optuna.keywords import Setup
from optuna_robustmo.optuna.reader import StudyReader

RESULTS = ["mass", "sag"]
STEELS = ["304", "NA"]


def model(depth, steel, load):
    return depth + (steel == "NA"), load - 2 * depth


def objective(trial):
    depth, steel = trial.suggest_float("depth", 1, 3), trial.suggest_categorical("steel", STEELS)
    return model(depth, steel, suggest_uncertain(trial, "load", stats.norm(5, 0.5)))


@pytest.fixture
def runs():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"depth": rng.uniform(1, 3, 10), "steel": STEELS * 5})
    table["load"] = rng.uniform(4, 6, 10)
    table[RESULTS] = [model(*row) for row in table.to_numpy()]
    return table


@pytest.fixture
def study():
    study = new_study()
    study.optimize(objective, n_trials=1)
    return study


def n_learnt(study):
    """The runs behind the front, which must be right."""
    front = robust_front(study)
    predicted = front.predict({"depth": 2, "steel": "NA"}).values[0]
    np.testing.assert_allclose(predicted, [3, 1 + 0.5 * Z90], atol=0.02)
    return front.n_runs


def as_text(table):
    return list(csv.DictReader(io.StringIO(table.to_csv(index=False))))


FORMS = {
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
    "arrow": pa.Table.from_pandas,
    "nullable": lambda table: table.convert_dtypes(),
    "by row label": lambda table: table.to_dict(),
    "text": as_text,
    "records": lambda table: table.to_records(index=False),
    "other columns": lambda table: table.assign(when=pd.Timestamp("2020-01-01"), note=None),
    "padded names": lambda table: table.rename(columns=lambda name: f" {name}"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_each_form_of_a_table_holds_the_same_runs(study, runs, form):
    add_runs(study, form(runs), objectives=RESULTS)
    assert [trial.values for trial in study.trials[1:]] == runs[RESULTS].to_numpy().tolist()
    add_runs(study, runs, objectives=RESULTS)
    assert len(study.trials) == 11


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "options", "encoding"),
    [
        ("", {}, "utf-8-sig"),
        ("Runs of mass and sag, März\n\n", {"sep": ";", "decimal": ","}, "cp1252"),
        ("", {"sep": "\t", "lineterminator": "\r\n"}, "utf-16"),
    ],
)
def test_a_file_may_come_before_the_first_trial(runs, tmp_path, before, options, encoding):
    path, study = tmp_path / "runs.csv", new_study()
    path.write_bytes((before + runs.to_csv(**options) + "\n\n").encode(encoding))
    add_runs(study, path, objectives=RESULTS)
    study.optimize(objective, n_trials=1)
    add_runs(study, str(path), objectives=RESULTS)
    assert n_learnt(study) == 11


def test_replicates_count_and_a_second_import_does_not(study, runs):
    add_runs(study, runs.iloc[[0, 0, 1]], objectives=RESULTS)
    assert len(study.trials) == 1 + 3
    add_runs(study, runs.iloc[[2, 1, 0, 0, 0]].round(14), objectives=RESULTS)
    assert len(study.trials) == 1 + 5
    own = study.trials_dataframe()[:1]
    add_runs(study, own, objectives=["values_0", "values_1"])
    assert len(study.trials) == 1 + 5


@pytest.mark.parametrize("form", [lambda table: table, as_text], ids=["frame", "text"])
@pytest.mark.parametrize(
    ("name", "cell"),
    [("depth", "1,637"), ("depth", np.inf), ("steel", "316"), ("sag", "3 mm"), ("sag", True)],
)
def test_a_bad_cell_is_named_and_nothing_is_added(study, runs, form, name, cell):
    runs = runs.astype(object)
    runs.loc[8, name] = cell
    with pytest.raises(ValueError, match=f"Row 9 .*'{name}'"):
        add_runs(study, form(runs), objectives=RESULTS)
    assert len(study.trials) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.replace({"steel": {"304": "340"}}), "'steel' is '?340"),
        (lambda table: table.rename(columns={"depth": "height"}), "no column 'depth'"),
        (lambda table: table.assign(depth=table.depth * 1000), "'depth' .* units"),
        (lambda table: table.assign(load=table.load.mask(table.index == 2)), "'load' is empty"),
    ],
    ids=["level", "column", "units", "gap"],
)
def test_a_slip_that_shows_only_later_is_left_out_and_can_be_put_right(
    runs, spoil, message, caplog
):
    study = new_study()
    add_runs(study, spoil(runs), objectives=RESULTS)
    study.optimize(objective, n_trials=1)
    assert any(re.search(message, text) and "left out" in text for text in caplog.messages)
    add_runs(study, runs, objectives=RESULTS)
    assert n_learnt(study) == 11


@pytest.mark.slow
def test_a_level_that_pandas_read_as_nan_is_restored_with_a_warning(study, runs):
    with pytest.warns(UserWarning, match="'steel' is taken for its level 'NA'"):
        add_runs(study, pd.read_csv(io.StringIO(runs.to_csv())), objectives=RESULTS)
    assert n_learnt(study) == 11


def test_objectives_follow_the_metric_names(study, runs):
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        study.set_metric_names(RESULTS)
    add_runs(study, runs, objectives=RESULTS[::-1])
    assert study.trials[1].values == runs.loc[0, RESULTS].tolist()


def test_a_row_that_lacks_one_result_fails_and_keeps_the_others(study, runs):
    runs["stress"] = [-np.inf, np.nan, *[-1.0] * 8]
    runs.loc[2, "mass"] = np.nan
    add_runs(study, runs.reindex(range(12)), objectives=RESULTS, constraints="stress")
    states = [trial.state.name for trial in study.trials[1:]]
    assert states == ["COMPLETE", "FAIL", "FAIL", *["COMPLETE"] * 7]
    reader = StudyReader(study, Setup.of(study))
    reader.refresh()
    without_stress, without_mass = reader.runs(reader.space(None))[2:4]
    assert without_stress.failed and without_stress.objectives == runs.loc[1, RESULTS].tolist()
    assert without_mass.failed and without_mass.objectives[1] == runs.sag[2]
    assert without_mass.constraints == {"stress": -1}


def test_an_input_may_be_an_objective_too(runs):
    def own_depth(trial):
        return trial.suggest_float("depth", 1, 3), objective(trial)[1]

    study = new_study()
    add_runs(study, runs, objectives=["depth", "sag"])
    study.optimize(own_depth, n_trials=1)
    predicted = robust_front(study).predict({"depth": 2, "steel": "NA"}).values[0]
    np.testing.assert_allclose(predicted, [2, 1 + 0.5 * Z90], atol=0.02)


def test_a_gap_that_is_marked_as_pending_is_no_longer_a_failure():
    study = optimised(linear, 1)
    rows = [{"x": x, "z": 1.0, "a": x, "b": -x} for x in (0.2, 0.4, 0.6)]
    for result, failed in [("", [False, True, False]), ("pending", [False] * 2), (1, [False] * 3)]:
        rows[1] |= {"a": result, "b": result}
        add_runs(study, rows, objectives=["a", "b"])
        assert [run.failed for run in runs_in(study)[1:]] == failed
