"""Tables that tempt a reader to drop or change a number. It must keep it, or say why not."""

import warnings

import pandas as pd
import pytest

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.declaration.catalogues import read_catalogue
from optuna_robustmo.declaration.descriptors import as_descriptors
from optuna_robustmo.declaration.joint import as_joint_laws
from optuna_robustmo.declaration.measured import columns_of, joint_variables
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.optuna.sheets import check_inputs, read_rows
from optuna_robustmo.tables.columns import find_column
from optuna_robustmo.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPACE = Space((Numeric("x", 0, 10_000),))


def measured(path, name="wind"):
    return sorted(as_law(path, "The law", name).values)


def runs(path):
    rows = read_rows(read_table(path, "runs", ["x", "y"]), [], ["y"], SPACE)
    check_inputs(rows, SPACE, "")
    return rows


@pytest.mark.parametrize(
    "text",
    [
        "part,t,mass\nthin,1,7.8\nlight,2,15.6\nthick,3,23.4\nheavy,6,46.8\n",
        "t,mass\n1,7.8\n2,15.6\n3,23.4\n6,46.8\n",
        "case,fx,fy\na,1,9\nb,5,2\nc,3,4\nd,2,1\nmax,5,9\n",
        "case,fx,fy\na,1,9\nb,5,2\nc,3,4\nd,2,1\nworst,5,9\n",
        "oil,cold,hot\nShell,61,10\nMobil,55,11\nTotal 5W-30,70,12\n",
        "screw,d,note\n#8,4.2,a\n#10,4.8\n#12,5.5,b\n",
    ],
    ids=["sum", "bare sum", "envelope", "worst", "brand", "hash"],
)
def test_every_row_of_data_stays(text, save):
    warnings.filterwarnings("ignore", ".*is read as data")
    levels = [line.split(",")[0] for line in text.splitlines()[1:]]
    assert list(read_catalogue(save(text), "part")) == levels
    assert len(read_table(pd.read_csv(save(text)), "the table").places) == len(levels)


@pytest.mark.parametrize("load", [2, 2.6])
def test_a_case_called_average_is_data_and_is_mentioned(load, save):
    with pytest.warns(UserWarning, match="Line 4 .* 'average', and is read as data"):
        cases = read_catalogue(save(f"case,load\nlow,1\nhigh,3\naverage,{load}\n"), "case")
    assert cases["average"] == {"load": load}


def test_no_summary_is_passed_over_in_silence(save, caplog):
    table = "site,wind\na,1.2\nb,2.3\nc,4.1\nd,8.4\n"
    # The spreadsheet has added up more digits than it shows.
    assert measured(save(table + "Total,16.1\n")) == [1.2, 2.3, 4.1, 8.4]
    assert "Line 6" in caplog.text
    with pytest.warns(UserWarning, match="Line 6 .* 'Mean' .* passed over"):
        assert measured(save(table + "Mean,4\n")) == [1.2, 2.3, 4.1, 8.4]


def test_a_stale_average_among_numbered_runs_is_refused(save):
    with pytest.raises(ValueError, match="'Average', but does not sum up"):
        runs(save("run,x,y\n1,1,2\n2,3,4\nAverage,7,9\n"))


def test_columns_that_differ_only_in_brackets_are_all_kept(save):
    path = save("part,A [cm2],I(y) [cm4],I(z) [cm4]\nS,7.6,80.1,8.5\nM,10.3,171,15.9\n")
    assert read_catalogue(path, "part")["S"] == {"A": 7.6, "I_y": 80.1, "I_z": 8.5}
    path = save("part,I(y),I(z)\nS,80.1,8.5\nM,171,15.9\n")
    assert as_descriptors({"part": path})["part"].rows == ((80.1, 8.5), (171, 15.9))
    assert list(as_joint_laws(path)) == ["part", "I(y)", "I(z)"]
    with pytest.raises(ValueError, match="would both be called"):
        read_catalogue(save("part,I(y),I[y]\nS,1,2\n"), "part")


def test_a_ratio_is_not_taken_for_its_numerator():
    assert find_column("x", ["x/c"]) is None
    assert find_column("x", ["x/mm", "x/c"]) == "x/mm"


@pytest.mark.parametrize("heading", ["ID", "observation", "sample"])
def test_a_heading_alone_drops_no_measurements(heading, save):
    path = save(f"pipe,OD,{heading}\nS,21.3,15.8\nM,33.4,26.6\n")
    assert as_descriptors({"pipe": path})["pipe"].names == ("OD", heading)
    assert joint_variables(path)[heading] == [15.8, 26.6]


@pytest.mark.parametrize(
    "read",
    [
        lambda path: read_catalogue(path, "x"),
        lambda path: as_descriptors({"x": path}),
        lambda path: columns_of(path, {"y": None}),
        lambda path: measured(path, "y"),
        as_joint_laws,
        runs,
    ],
)
def test_a_point_between_semicolons_needs_a_number_that_shows_its_meaning(read, save):
    with pytest.raises(ValueError, match=r"'7.850'.* write 7850 or 7.85\."):
        read(save("x;y\n1;7.850\n2;2.700\n"))


@pytest.mark.parametrize(
    ("text", "densities"),
    [
        ("rho;nu\n7.850;0,3\n2.700;0,33\n", [2700, 7850]),
        ("rho;nu\n7.850;0.3\n2.700;0.33\n", [2.7, 7.85]),
        ("rho;nu\n7.850;3\n2.7;4\n", [2.7, 7.85]),
        ("rho,nu\n7.850,3\n2.700,4\n", [2.7, 7.85]),
    ],
)
def test_other_numbers_show_the_decimal_mark(text, densities, save):
    assert columns_of(save(text), {"rho": None})["rho"] in (densities, densities[::-1])


def test_the_number_of_a_steel_does_not_show_the_decimal_mark(save):
    with pytest.raises(ValueError, match="two ways"):
        read_catalogue(save("steel;rho\n1.4301;7.900\n1.0038;7.850\n"), "steel")


def test_a_point_among_decimal_commas_is_no_thousand(save):
    with pytest.raises(ValueError, match=r"Line 3 .* two ways"):
        runs(save("x;y\n1,5;2\n1.637;3\n2,25;4\n"))


@pytest.mark.parametrize("cell", ["1.5 m/s", "1.5m/s", "2 m/s", "<0.5", "~2", "1.5 ± 0.1", "(1.5)"])
@pytest.mark.parametrize(
    "layout", ["wind\n{}\n3.5\n4\n", "{}\n3.5\n4\n", "wind,t\n{},\n3,1\n4,2\n"]
)
def test_a_first_measurement_with_a_unit_is_no_heading_and_no_row_of_units(cell, layout, save):
    with pytest.raises(ValueError, match="Write the bare number"):
        measured(save(layout.format(cell)))


@pytest.mark.parametrize("heading", ["wind", "wind speed"])
def test_measurements_that_all_have_units_are_no_scenarios(heading, save):
    cells = ["1.5 m/s", "20.5 km/h", "3 m/s"]
    for source in (save("\n".join([heading, *cells])), cells):
        with pytest.raises(ValueError, match=r"'1\.5 m/s'"):
            measured(source)


def test_a_few_recurring_ratings_are_scenarios(save):
    law = as_law(save("mains,probability\n230 V,0.75\n110 V,0.25\n"), "The law", "mains")
    assert law.levels == ("230 V", "110 V")


def test_decimal_commas_below_a_heading_with_a_comma_are_one_column(save):
    assert measured(save("wind, m/s\n3,5\n7,25\n4,75\n")) == [3.5, 4.75, 7.25]


def test_weights_are_measurements_if_they_are_asked_for_by_name(save):
    assert measured(save("part,weight\na,31\nb,29\nc,35\n"), "weight") == [29, 31, 35]


@pytest.mark.filterwarnings("ignore:.*name of a scenario")
def test_a_number_among_labels_does_not_move_the_header(save):
    law = as_law(save("steel\nS235\nS355\n304\nS235\n"), "The law", "grade")
    assert dict(zip(law.values, law.masses, strict=True)) == {
        "S235": 0.5,
        "S355": 0.25,
        "304": 0.25,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\nx,y\n5,6\n7,8\n9,1\n", "looks like data"),
        ("x z y\n1 2 3\n4 5\n", "Spaces do not show"),
        ('x,y,note\n1,2,"6 inch\n3,4,fine\n', "swallows several lines"),
        ("x,y\n1,100 200 300\n2,150 250 350\n", "one number or a curve"),
        ("x,y 0.5,y 1,y 2\n1,4,5,6\n", "no clear order"),
        ("x,y[0],y[1]\n1,4,5 mm\n", "'5 mm'"),
    ],
)
def test_a_sheet_without_one_meaning_is_refused(text, message, save):
    with pytest.raises(ValueError, match=message):
        runs(save(text))


def test_labels_without_a_heading_are_refused(save):
    with pytest.raises(ValueError, match="taken for the header"):
        as_law(save("inland\ncoast\ninland\n"), "The law", "site")


def test_the_longest_curve_is_read_from_one_cell(save):
    curve = [i / 7 for i in range(10_000)]
    (row,) = runs(save(f'run,x,y\n0,1.5,"{curve}"\n'))
    assert row.results["y"] == tuple(curve)


def catalogue(n_rows, n_columns):
    header = ",".join(["part", *(f"p{j}" for j in range(n_columns))])
    rows = (f"P{i}," + ",".join([f"{i}.5"] * n_columns) for i in range(n_rows))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(("n_rows", "n_columns"), [(10, 1800), (20_000, 2)])
def test_a_wide_or_a_long_catalogue_is_read_whole(n_rows, n_columns, save):
    parts = read_catalogue(save(catalogue(n_rows, n_columns)), "part")
    assert len(parts) == n_rows
    assert list(parts[f"P{n_rows - 1}"].values()) == [n_rows - 0.5] * n_columns


def test_a_catalogue_past_the_limit_is_refused(save):
    with pytest.raises(ValueError, match="500,000 cells"):
        read_catalogue(save(catalogue(300, 1800)), "part")
