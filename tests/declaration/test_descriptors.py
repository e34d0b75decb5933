import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.declaration.descriptors import Descriptors, as_descriptors, described

PARTS = {
    "S": {"area": 2.0, "inertia": 1.0, "density": 7.8},
    "M": {"area": 3.0, "inertia": 10.0, "density": 7.8},
    "L": {"area": 6.0, "inertia": 100.0, "density": 7.8},
}
RECORDS = [{"part": level, **row} for level, row in PARTS.items()]


def read(table):
    return as_descriptors({"part": table})["part"]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(PARTS).T,
        pd.DataFrame(RECORDS),
        pl.DataFrame(RECORDS),
        pa.Table.from_pylist(RECORDS),
        [{key: str(cell) for key, cell in record.items()} for record in RECORDS],
    ],
    ids=["indexed", "pandas", "polars", "arrow", "text"],
)
def test_each_form_of_a_catalogue_reads_the_same(table):
    assert read(table) == read(PARTS)


def test_coordinates_follow_the_levels_and_are_logarithmic_where_a_property_spans_decades():
    part = described(Categorical("part", ("L", "S", "M")), read(PARTS))
    np.testing.assert_allclose(part.coordinates, [[0.5, 0.5], [-0.5, -0.5], [-0.25, 0]], atol=1e-12)


def test_levels_keep_their_types_in_json():
    table = read({level: {"size": i} for i, level in enumerate([8, "8", 2.5, None, (1, "a")])})
    again = Descriptors.from_json(json.loads(json.dumps(table.to_json())))
    assert again == table
    assert [type(level) for level in again.levels] == [int, str, float, type(None), tuple]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"S": PARTS["S"], "L": PARTS["L"]}, r"lack the levels \['M'\]"),
        ({**PARTS, "M": {"area": 3.0, "density": 7.8}}, "no finite 'inertia' for 'M'"),
        (pd.DataFrame(PARTS).T.assign(depth="80 mm"), "column 'depth' holds '80 mm'"),
        (pl.DataFrame(RECORDS).drop("part"), "need a column 'part'"),
        (RECORDS + RECORDS[:1], r"\['S'\] more than once"),
        (pd.DataFrame(PARTS), "a row for each level"),
        ({"S": 1.0}, "a dict from property to number"),
        ({level: {"density": 7.8} for level in PARTS}, "the same for all"),
    ],
)
def test_a_fault_in_a_catalogue_is_named(table, message):
    with pytest.raises((TypeError, ValueError), match=message):
        described(Categorical("part", tuple(PARTS)), read(table))


def test_only_a_categorical_takes_descriptors():
    with pytest.raises(ValueError, match="not a categorical"):
        described(Numeric("part", 0, 1), read(PARTS))


def test_descriptors_raise_the_limit_on_levels():
    table = read({f"P{i}": {"size": i} for i in range(2001)})
    bare = Categorical("part", table.levels[:2000])
    with pytest.raises(ValueError, match="descriptors"):
        Space((bare,))
    space = Space((described(bare, table), Categorical("other", tuple(range(100)))))
    assert space.encode([{"part": "P1999", "other": 7}]).tolist() == [[1999, 7]]
    with pytest.raises(ValueError, match="limit is 1 to 2000"):
        described(Categorical("part", table.levels), table)
