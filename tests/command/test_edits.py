"""An edit either asks the old runs a new question, or is refused and changes nothing."""

import shutil
import sqlite3
from pathlib import Path

import optuna
import pytest
from studies import edit, follow, robustmo, rows, sag_error, trials

from optuna_robustmo import open_study, robust_front

ALL_RUNS = [(str(number), f"runs/{number:04}") for number in range(14)]


def numbers_and_folders(study="beam"):
    return [(row["run"], row["folder"]) for row in rows(f"{study}/runs.csv")]


def everything():
    """Return the whole database, and every other file of the study."""
    with sqlite3.connect("beam/study.db") as connection:
        database = list(connection.iterdump())
    connection.close()
    files = (p for p in Path("beam").rglob("*") if p.is_file() and "study.db" not in p.name)
    return database, {path: path.read_bytes() for path in files}


def column(name):
    return [float(row[name]) for row in rows("beam/front.csv")]


@pytest.mark.slow
def test_old_runs_answer_new_formulas_laws_ranges_and_responses(no_new_run):
    bare = optuna.load_study(study_name="beam", storage="sqlite:///beam/study.db")
    front = robust_front(bare)
    assert "trials' values" in front.message
    assert front.values.max(0) == pytest.approx([max(column("mass")), max(column("sag"))], rel=0.05)

    edit("beam.toml", 'mass = { minimize = "10 * height"', 'price = { minimize = "50 * height"')
    edit("beam.toml", "norm(1, 0.1)", "norm(0.9, 0.1)")
    edit("beam.toml", "high = 2", "high = 1.8")
    robustmo("report", "beam.toml")
    assert max(column("height")) == pytest.approx(1.8, abs=0.02)
    assert max(column("price")) == pytest.approx(50 * 1.826, rel=0.02)
    assert sag_error(load=0.9) < 0.05

    with pytest.raises(ValueError, match="open_study"):
        robust_front(bare)
    assert robust_front(open_study("beam.toml")).values[:, 0] == pytest.approx(column("price"))

    edit("beam.toml", "[study]", "[design_constraints]\ntall = 'height >= 1.5'\n[study]")
    robustmo("run", "beam.toml")
    assert min(column("height")) >= 1.5
    edit("beam.toml", "tall = 'height >= 1.5'", "")
    with open("beam.toml", "a") as file:
        file.write("stress = 'stress (\\S+)'\n[constraints]\nstrength = 'stress <= 0.6'\n")
    assert "from the folders of 14 earlier runs" in robustmo("run", "beam.toml")
    assert min(column("height")) == pytest.approx((1.03 / 0.6) ** 0.5, rel=0.05)
    edit("beam.toml", "'stress (", "'^stress (")
    robustmo("run", "beam.toml")
    assert numbers_and_folders() == ALL_RUNS
    assert len(trials()) == 14


@pytest.mark.parametrize(
    ("path", "old", "new", "reason"),
    [
        ("beam.toml", "'sag (", "'tip (", "run 0 cannot give it"),
        ("beam.toml", "sh model.sh", "sh model.sh 2", "program.command"),
        ("beam.toml", "workers", "withdraw = [3, 14]\nworkers", "there is no run 14"),
        ("model.sh", "awk", "# A comment\nawk", "the file model.sh"),
    ],
)
def test_a_refused_edit_changes_nothing(no_new_run, path, old, new, reason):
    before = everything()
    # These edits would be accepted, and must not be carried out either.
    edit("beam.toml", "sag = { minimize", "sag = { maximize")
    edit("beam.toml", "[program]", "[program]\nfailure = 'sag 0.1'")
    edit(path, old, new)
    for command in ("run", "report", "check"):
        assert reason in robustmo(command, "beam.toml", status=1)
    assert everything() == before


def test_an_input_cannot_come_or_go_without_a_word_on_the_runs_so_far(no_new_run):
    before, text = everything(), Path("beam.toml").read_text()
    edit("beam.toml", "[uncertain]", "width = { low = 1, high = 2 }\n[uncertain]")
    edit("model.sh", "awk", "echo {{width}}; awk")
    assert "'width' is new" in robustmo("run", "beam.toml", "--same-model", status=1)

    Path("beam.toml").write_text(text.replace('load = "norm(1, 0.1)"', ""))
    Path("model.sh").write_text("echo sag {{height}}")
    assert "'load' is gone" in robustmo("run", "beam.toml", "--same-model", status=1)
    assert everything() == before


@pytest.mark.slow
def test_an_objective_is_added_turned_round_and_dropped(no_new_run):
    stored = rows("beam/runs.csv")
    for old, new, directions in [
        ("[settings]", 'stiff = { maximize = "1 / sag" }\n[settings]', "MIN MIN MAX"),
        ("mass = { minimize", "mass = { maximize", "MAX MIN MAX"),
        ('sag = { minimize = "sag" }', "", "MAX MAX"),
    ]:
        edit("beam.toml", old, new)
        study = follow()
        assert [direction.name[:3] for direction in study.directions] == directions.split()
        assert rows("beam/runs.csv") == stored
    assert study.trials[3].values[1] == pytest.approx(1 / float(stored[3]["sag"]))


def test_a_number_in_a_deck_becomes_a_variable(no_new_run):
    edit("model.sh", "^3", "^{{power}}")
    edit("beam.toml", "[uncertain]", "power = { low = 2, high = 4, was = 2.5 }\n[uncertain]")
    # The decks so far show that it was not 2.5.
    assert "The model has changed" in robustmo("report", "beam.toml", status=1)
    edit("beam.toml", "was = 2.5", "was = 3")
    follow()
    assert {float(row["power"]) for row in rows("beam/runs.csv")} == {3}
    assert numbers_and_folders() == ALL_RUNS


@pytest.mark.slow
def test_a_constant_becomes_uncertain_and_a_price_needs_no_earlier_value(no_new_run):
    edit("model.sh", "^3", "^{{power}}")
    edit("beam.toml", "[program]", "[derived]\npower = 3\n[program]")
    follow()
    shutil.rmtree("beam/runs")

    edit("beam.toml", "power = 3", "")
    edit("beam.toml", "10 * height", "price * height")
    edit("beam.toml", "[uncertain]", '[uncertain]\npower = "norm(3, 0.1)"\nprice = "norm(9, 1)"')
    follow()
    assert {(float(r["power"]), float(r["price"])) for r in rows("beam/runs.csv")} == {(3, 9)}


@pytest.mark.parametrize(
    "fixed",
    ["[design]\nheight = { value = 1.5 }", "[derived]\nheight = 1.5"],
    ids=["value", "derived"],
)
def test_a_variable_becomes_fixed_and_all_its_runs_still_teach(no_new_run, fixed):
    edit(
        "beam.toml", '[design]\nheight = { low = 1, high = 2, tolerance = "norm(0, 0.02)" }', fixed
    )
    robustmo("report", "beam.toml")
    (row,) = rows("beam/front.csv")
    assert float(row["sag"]) == pytest.approx((1 + 1.2816 * 0.1) / 1.5**3, rel=0.03)
    assert numbers_and_folders() == ALL_RUNS


@pytest.mark.slow
def test_a_catalogue_gains_and_loses_rows(beam):
    def catalogue(*lines):
        Path("metals.csv").write_text("\n".join(["metal,stiffness", *lines]))

    def metals():
        return {row["run"]: row["metal"] for row in rows("beam/runs.csv")}

    catalogue("tin,1", "brass,2", "steel,4")
    edit("beam.toml", "[uncertain]", 'metal = { catalogue = "metals.csv" }\n[uncertain]')
    edit("model.sh", '"sag", ', '"sag", 1 / {{metal.stiffness}} * ')
    robustmo("run", "beam.toml")
    before = metals()
    assert set(before.values()) == {"tin", "brass", "steel"}

    catalogue("osmium,9", "brass,2", "steel,4")
    assert "a choice that the file lacks" in robustmo("report", "beam.toml")
    assert metals() == {run: metal for run, metal in before.items() if metal != "tin"}

    # No run has had osmium, so its row may still be corrected.
    catalogue("osmium,8", "brass,2", "steel,4", "tin,1")
    edit("beam.toml", "max_runs = 8", "max_runs = 12")
    robustmo("run", "beam.toml")
    assert before.items() < metals().items() and "osmium" in metals().values()

    catalogue("osmium,8", "brass,2.5", "steel,4", "tin,1")
    assert "{{metal.stiffness}}" in robustmo("report", "beam.toml", status=1)


@pytest.mark.slow
def test_a_fidelity_is_added_and_its_costs_are_corrected(studied):
    edit("model.sh", "^3", "^{{power}}")
    edit("beam.toml", "[program]", "[fidelity]\nmesh = { coarse = 1, fine = 8 }\n[program]")
    edit(
        "beam.toml", "[program]", "[derived]\npower = \"where(mesh == 'fine', 3.1, 3)\"\n[program]"
    )
    edit("beam.toml", "max_runs = 14", "max_runs = 15")
    robustmo("run", "beam.toml")
    edit("beam.toml", "fine = 8", "fine = 20")
    edit("beam.toml", "max_runs = 15", "max_runs = 16")
    robustmo("run", "beam.toml")
    # Only the coarse level gives the decks that the first runs had.
    meshes = [row["mesh"] for row in rows("beam/runs.csv")]
    assert (meshes[:14], len(meshes)) == (["coarse"] * 14, 16)


def test_dropping_a_load_case_leaves_the_model_alone_and_adding_one_does_not(beam):
    edit("beam.toml", "max_runs = 8", "max_runs = 1")
    edit("beam.toml", '"sag" }', '"max(sag)" }\n[cases]\ncold = { k = 1 }\nhot = { k = 2 }')
    edit("model.sh", '"sag", ', '"sag", {{k}} * ')
    edit("model.sh", ">> ../../../started", "")
    robustmo("run", "beam.toml")
    (stored,) = rows("beam/runs.csv")

    edit("beam.toml", "cold = { k = 1 }", "")
    follow()
    assert [row["sag.hot"] for row in rows("beam/runs.csv")] == [stored["sag.hot"]]
    edit("beam.toml", "hot = {", "warm = { k = 1.5 }\nhot = {")
    assert "the list of cases" in robustmo("report", "beam.toml", status=1)


@pytest.mark.slow
def test_a_study_is_renamed_with_its_folder(no_new_run):
    Path("beam.toml").rename("arm.toml")
    Path("beam").rename("arm")
    assert "max_runs = 14" in robustmo("run", "arm.toml")
    assert numbers_and_folders("arm") == ALL_RUNS
    assert optuna.get_all_study_names("sqlite:///arm/study.db") == ["arm"]


@pytest.mark.slow
def test_a_copy_of_a_study_in_a_shared_storage_leaves_the_original_its_runs(beam):
    edit("beam.toml", "max_runs = 8", "max_runs = 2\nstorage = 'all.db'")
    robustmo("run", "beam.toml")
    shutil.copy("beam.toml", "arm.toml")
    shutil.copytree("beam", "arm")
    robustmo("run", "arm.toml")
    studies = optuna.get_all_study_summaries("sqlite:///all.db")
    assert {study.study_name: study.n_trials for study in studies} == {"beam": 2, "arm": 2}
    assert len(Path("started").read_text().splitlines()) == 2


@pytest.mark.slow
def test_runs_that_are_told_to_another_study_keep_their_folders(no_new_run):
    shutil.copy("beam.toml", "new.toml")
    edit("new.toml", "[settings]", 'stiffness = { maximize = "1 / sag" }\n[settings]')
    assert "14 new" in robustmo("tell", "new.toml", "beam/runs.csv")
    assert sag_error("new/front.csv") < 0.05
    assert "14 known already" in robustmo("tell", "new.toml", "beam/runs.csv")

    shutil.rmtree("beam")
    edit("new.toml", "[responses]", "[responses]\nstress = 'stress (\\S+)'")
    follow("new.toml")
    assert numbers_and_folders("new") == ALL_RUNS
    for row in rows("new/runs.csv"):
        assert float(row["stress"]) == pytest.approx(float(row["sag"]) * float(row["height"]), 1e-4)


def test_withdraw_means_the_folder_of_that_number_after_any_edit(no_new_run):
    edit("beam.toml", "[responses]", "[responses]\nstress = 'stress (\\S+)'")
    edit("beam.toml", "[settings]", 'strong = { minimize = "stress" }\n[settings]')
    follow()
    edit("beam.toml", "workers", "withdraw = [3]\nworkers")
    follow()
    assert numbers_and_folders() == ALL_RUNS[:3] + ALL_RUNS[4:]


def test_a_failure_pattern_applies_to_the_runs_so_far_for_as_long_as_it_is_there(no_new_run):
    stored = rows("beam/runs.csv")
    small = [row["run"] for row in stored if row["sag"].startswith("0.1")]
    edit("beam.toml", "[program]", "[program]\nfailure = 'sag 0\\.1'")
    follow()
    assert [row["run"] for row in rows("beam/runs.csv") if row["sag"] == "failed"] == small != []
    edit("beam.toml", "failure = 'sag 0\\.1'", "")
    follow()
    assert rows("beam/runs.csv") == stored


def test_a_mended_pattern_recovers_even_the_runs_that_stopped_the_study(beam):
    edit("beam.toml", "'sag (", "'sack (")
    assert "withdrawn" in robustmo("run", "beam.toml", "--workers", 1, status=1)
    edit("beam.toml", "'sack (", "'sag (")
    assert "had failed, and now give results" in robustmo("run", "beam.toml")
    assert numbers_and_folders() == ALL_RUNS[:8]
    assert len(Path("started").read_text().splitlines()) == 8


def test_folders_that_were_cleared_away_cost_no_result(no_new_run):
    stored = rows("beam/runs.csv")
    shutil.rmtree("beam/runs/0002")
    Path("beam/runs/0003/stdout.log").unlink()
    edit("beam.toml", "[program]", "[program]\nfailure = 'diverged'")
    follow()
    assert rows("beam/runs.csv") == stored

    edit("beam.toml", "'sag (", "'^sag (")
    assert "the runs [2] are gone" in robustmo("report", "beam.toml", status=1)
