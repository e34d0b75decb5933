import csv

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest
from scipy import stats
from support import optimised

from optuna_robustmo import robust_front, suggest_uncertain, validate
from optuna_robustmo.tables.writing import write_table


def objective(trial):
    kind, x = trial.suggest_categorical("kind", ["-a", "größer"]), trial.suggest_float("x", 1, 2)
    ribs = trial.suggest_int("ribs", 1, 3) if kind == "größer" else 0
    return x + ribs, suggest_uncertain(trial, "z", stats.norm(1, 0.1)) - x - ribs


@pytest.fixture(scope="module")
def study():
    return optimised(objective, 14, batch_size=7)


@pytest.fixture(scope="module")
def front(study):
    return robust_front(study)


def dict_reader(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv, pyarrow.csv.read_csv, dict_reader])
def test_predict_takes_the_fronts_own_file_from_any_reader(front, read, tmp_path):
    assert {"ribs" in design for design in front.designs} == {True, False}
    front.to_csv(tmp_path / "front.csv")
    again = front.predict(read(tmp_path / "front.csv"))
    assert again.designs == [pytest.approx(design) for design in front.designs]
    assert again.feasible.all()


def test_predict_and_validate_take_any_form_of_a_row(study, front):
    table = front.to_dataframe()
    row = table.iloc[0]
    for form in (row, [row], row.to_dict(), table[:1], table[:1].to_dict(), table[:1].itertuples()):
        assert front.predict(form).designs == front.designs[:1]
    checked = validate(study, objective, row, n_runs=64)
    np.testing.assert_allclose(checked.model_quantiles, front.values[0], atol=0.05)
    with pytest.raises(ValueError, match="one design"):
        validate(study, objective, table)


@pytest.mark.parametrize("change", [{"x": 1500}, {"x": 0.9}, {"ribs": 1.5}])
def test_a_design_outside_the_bounds_is_mentioned_and_not_feasible(front, change):
    inside = {"kind": "größer", "x": 2.0, "ribs": 1}
    with pytest.warns(UserWarning, match=f"outside what was studied: '{next(iter(change))}'"):
        assert front.predict([inside, inside | change]).feasible.tolist() == [True, False]


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"kind": "-a", "x": 1.5, "rib": 2}, "Did you mean 'ribs'"),
        (pd.DataFrame({"kind": ["-a"], "x": [1.5], "z": [1.2]}), "'z' is not a design variable"),
        ({"kind": "größer", "x": 1.5, "ribs": np.nan}, "lacks a finite value for 'ribs'"),
        ({"kind": "-a", "x": "wide"}, "'x' must be a finite number"),
        (["-a", 1.5, 2], "Pass a dict"),
        ([], "no design"),
    ],
)
def test_a_design_that_cannot_be_read_is_refused(front, design, message):
    with pytest.raises(ValueError, match=message):
        front.predict(design)


@pytest.mark.parametrize(("name", "marked"), [("größe", True), ("ID", True), ("size", False)])
def test_a_csv_file_has_a_byte_order_mark_only_where_excel_needs_one(name, marked, tmp_path):
    write_table({name: [1.5, -np.inf, np.nan], "n": [1, 2, 3]}, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf") == marked
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "table.csv")[name], [1.5, -np.inf, np.nan])
