"""Runs, measurements and catalogues, as people and spreadsheets save them."""

import pandas as pd
import pytest

from optuna_robustmo.core.inputs.variables import Categorical
from optuna_robustmo.declaration.descriptors import as_descriptors, described
from optuna_robustmo.declaration.joint import as_joint_laws
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WIND, HEAT = [3.5, 7.25, 12.0, 5.5], [21.0, 14.5, 6.0, 18.0]
PLAIN = "site,wind,heat\na,3.5,21.0\nb,7.25,14.5\nc,12.0,6.0\nd,5.5,18.0\n"
SAVED = {
    "plain": PLAIN,
    "European": PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "spaces": PLAIN.replace(",", "  "),
    "title": "Wind and heat, May 2024,,\nOperator,Ann,\n,,\n" + PLAIN,
    "units in the header": PLAIN.replace("site,wind,heat", "Site,Wind [m/s],heat (°C)"),
    "row of units": PLAIN.replace("heat\n", "heat\n,m/s,°C\n"),
    "row of dashes": PLAIN.replace("heat\n", "heat\n,-,-\n"),
    "padded with zeros": PLAIN.replace("a,3.5", "a\0\0,3.5"),
    "blank rows": PLAIN.replace("\nc", "\n,,\n\nc") + ",,\n",
    "remarks": PLAIN.replace("heat", "heat,Remarks").replace("14.5", '14.5,"gusty, 2 masts"'),
    "total": PLAIN + "Total,28.25,59.5\n",
    "average": PLAIN + "\nAverage:,7.06,14.9\nMax,12,21\n",
    "subtotals": PLAIN.replace("\nc", "\nSubtotal,10.75,35.5\nc") + "Grand total,28.25,59.5\n",
    "bare sums": PLAIN + ",28.25,59.5\n",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_file_gives_the_same_measurements_and_the_same_catalogue(text, save):
    path = save(text)
    assert as_law(str(path), "The law", "wind") == as_law(WIND, "The law")
    joint = {name.lower(): law.values for name, law in as_joint_laws(path).items()}
    assert sorted(zip(joint["wind"], joint["heat"], strict=True)) == sorted(
        zip(WIND, HEAT, strict=True)
    )
    assert list(joint) == ["site", "wind", "heat"]
    catalogue = as_descriptors({"site": path})["site"]
    assert catalogue.levels == tuple("abcd")
    assert catalogue.rows == tuple(zip(WIND, HEAT, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "3.5\n7.25\n12\n5.5\n",
        "Mast 2\n\nspeed\n[m/s]\n3,5\n7,25\n12\n5,5\n",
        "No.,date,speed\n1,2024-05-01,3.5\n2,2024-05-02,7.25\n3,2024-05-03,12\n4,2024-05-04,5.5\n",
    ],
)
def test_the_only_column_of_measurements_needs_no_name(text, save):
    assert as_law(save(text), "The law", "wind") == as_law(WIND, "The law")


@pytest.mark.parametrize("shares", [("0.8", "0.2", "1"), ("80 %", "20 %", "100 %"), (8, 2, 10)])
def test_a_table_of_scenarios(shares, save):
    path = save("site,probability\ninland,{}\ncoast,{}\nTotal,{}\n".format(*shares))
    assert as_law(path, "The law", "site") == as_law({"inland": 0.8, "coast": 0.2}, "The law")


def test_a_summary_in_a_pandas_index_is_no_measurement():
    table = pd.DataFrame({"wind": WIND, "heat": HEAT})
    summed = pd.concat([table, table.describe()])
    assert as_joint_laws(summed) == as_joint_laws(table)
    table.loc["Average"] = table.mean()
    assert as_law(table["wind"], "The law") == as_law(WIND, "The law")


@pytest.mark.parametrize(
    "table",
    [
        {"case": ["low", "average", "high"], "load": [1.0, 2.0, 3.0], "heat": [5.0, 6.0, 7.0]},
        {"case": ["min", "usual", "max"], "load": [1.0, 2.5, 3.0]},
        {"a": [-1, 1, -1, 1, 0], "b": [-1, -1, 1, 1, 0]},
        {"load": [1.0, 2.0, 7.0], "heat": [5.0, 9.0, 6.0], "note": ["", "", "average"]},
    ],
)
def test_data_that_only_looks_like_a_summary_stays(table):
    assert read_table(table, "the table") == table


def test_a_total_that_does_not_add_up_is_refused(save):
    with pytest.raises(ValueError, match=r"Line 6 .* labelled 'Total', but does not sum up"):
        read_table(save(PLAIN + "Total,99,1\n"), "the table")


@pytest.mark.parametrize(("cell", "fault"), [("", "has no value"), ("7.2.5", "holds '7.2.5'")])
def test_an_error_names_the_cell_that_is_wrong(cell, fault, save):
    path = save(PLAIN.replace("7.25", cell))
    for read in (as_joint_laws, lambda path: as_law(path, "The law", "wind")):
        with pytest.raises(ValueError, match=f"Line 3 of .*: the column 'wind' {fault}"):
            read(path)
    with pytest.raises(ValueError, match=r"'wind'.* for 'b'"):
        as_descriptors({"site": path})


def test_a_gap_among_labels_is_not_blamed_on_a_label():
    with pytest.raises(ValueError, match=r"Row 2 .* 'site' has no value"):
        as_joint_laws(pd.DataFrame({"site": ["coast", None, "inland"], "wind": WIND[:3]}))
    with pytest.raises(ValueError, match="holds None as its value number 2"):
        as_law(["coast", None, "inland"], "The law")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("高さ", "cp932"), ("größe", "mac_roman"), ("высота", "cp1251"), ("größe", "utf-16-le")],
)
def test_an_encoding_is_recognised_by_the_name_that_is_sought(name, encoding, save):
    path = save(PLAIN.replace("wind", name), encoding)
    assert as_law(path, "The law", name) == as_law(WIND, "The law")


def test_an_unknown_encoding_gets_a_remedy(save):
    with pytest.warns(UserWarning, match="CSV UTF-8"):
        as_joint_laws(save(PLAIN.replace("wind", "ветер"), "koi8_r"))


def test_part_numbers_in_a_file_match_choices_of_either_type(save):
    catalogue = as_descriptors({"steel": save("Steel,yield,maker\n304,215,Acme\n316,205,Acme\n")})
    for levels in [(316, 304), ("316", "304")]:
        assert described(Categorical("steel", levels), catalogue["steel"]).properties == (
            (205,),
            (215,),
        )


def test_a_file_that_has_changed_is_read_again(save):
    as_law(save(PLAIN), "The law", "wind")
    assert 9.5 in as_law(save(PLAIN.replace("3.5", "9.5")), "The law", "wind").values


def test_a_missing_file_is_named():
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        as_law("absent.csv", "The law")
