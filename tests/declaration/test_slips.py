import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from optuna.trial import FixedTrial
from scipy import stats

from optuna_robustmo import Tolerance, suggest_joint, suggest_toleranced, suggest_uncertain
from optuna_robustmo.declaration.joint import as_joint_laws

pytestmark = pytest.mark.filterwarnings("error")

SAMPLE = [0.7, 0.2, 0.5]
SITES = pd.Series(["hill", "shore", "shore"], name="site")


def typical(law):
    return suggest_uncertain(FixedTrial({}), "z", law)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (pd.DataFrame({"a": SAMPLE}), 0.5),
        (pl.DataFrame({"a": SAMPLE}), 0.5),
        (pa.table({"a": SAMPLE}), 0.5),
        (pl.Series(SAMPLE), 0.5),
        (pa.array(SAMPLE), 0.5),
        (np.array(SAMPLE)[:, None], 0.5),
        (pd.Series(SAMPLE, index=["first", "second", "third"]), 0.5),
        (SITES, "shore"),
        (SITES.value_counts(), "shore"),
        (SITES.value_counts(normalize=True), "shore"),
        (pd.Series([4, 6, 6]).value_counts(normalize=True), 6),
    ],
)
def test_a_column_with_a_plain_meaning_is_read_without_a_word(law, expected):
    assert typical(law) == expected


@pytest.mark.parametrize(
    ("law", "message", "expected"),
    [
        ((7, 0.5), "2 equally likely values", 0.5),
        ([0.0, 1.0], "bounds", 0.0),
        ((1.5, 0.0, 2.0), "parameters", 1.5),
        ({"mean": 0.9, "std": 0.1}, "parameters", "mean"),
        (stats.uniform, "Freeze it", 0.5),
        (["0,7", "0,2", "0,5"], "read as the number 0.7", 0.5),
        (["304", "316", "316"], "name of a scenario", "316"),
        (["0.7", "0.7", "n/a", "0.2"], r"Not clearly numbers: \['n/a'\]", "0.7"),
        (pd.Series([0.2, 0.3, 0.5]), "look like shares", 0.3),
    ],
)
def test_a_law_that_is_probably_a_slip_says_how_it_was_read(law, message, expected):
    with pytest.warns(UserWarning, match=f"'z'.*{message}") as caught:
        assert typical(law) == pytest.approx(expected)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (pd.DataFrame({"a": SAMPLE, "b": SAMPLE}), "suggest_joint"),
        (pd.Series([1, None, 3], dtype="Int64"), "drop the missing"),
        (np.ma.masked_less(SAMPLE, 0.3), "drop the missing"),
    ],
)
def test_measurements_with_no_one_meaning_are_refused(law, message):
    with pytest.raises(ValueError, match=message):
        typical(law)


@pytest.mark.parametrize(
    ("tolerance", "message"),
    [
        (stats.norm(15, 0.2), "subtract the nominal"),
        ([14.9, 15.0, 15.2], "subtract the nominal"),
        (Tolerance(stats.lognorm(0.02), relative=True), "not a factor"),
        (Tolerance(stats.norm(0, 2), relative=True), "not per cent"),
        (stats.norm(0, 200), "units"),
        (stats.uniform(-0.2, 0.2), r"stats.uniform\(-0.2, 0.4\)"),
    ],
)
def test_a_tolerance_that_is_no_small_error_is_mentioned(tolerance, message):
    with pytest.warns(UserWarning, match=f"'x'.*{message}"):
        suggest_toleranced(FixedTrial({"x": 15}), "x", 10, 20, tolerance)


@pytest.mark.parametrize(
    "tolerance",
    [stats.norm(0.1, 0.01), stats.expon(0, 0.5), stats.uniform(0, 1), stats.Uniform(a=-0.2, b=0)],
)
def test_a_small_bias_or_a_one_sided_error_passes(tolerance):
    assert abs(suggest_toleranced(FixedTrial({"x": 15}), "x", 10, 20, tolerance) - 15) < 1


def test_a_joint_table_is_prepared_once_and_again_when_it_changes():
    table = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [6, 5, 4]})
    first = as_joint_laws(table)
    for twin in (table.copy(), pl.DataFrame(table.to_dict("list")), table.to_dict("records")):
        assert as_joint_laws(twin)["a"] is first["a"]
    table.loc[1, "a"] = 2.5
    assert suggest_joint(FixedTrial({}), table) == {"a": 2.5, "b": 5}
