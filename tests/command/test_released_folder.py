"""A study file's folder that the release of format 3 made still opens, whole.

After 10 runs, it was given a second response and a wider range, and then made 4 more. Four runs
failed. The run in runs/0002 was withdrawn, under the number 12 that the release had given it when
it read the second response. One design was validated with 4 runs.
"""

import zipfile
from pathlib import Path

import pytest
from studies import edit, follow, robustmo, rows

FOLDER = Path(__file__).parent / "fixtures" / "format_3_folder.zip"


@pytest.fixture
def released(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(FOLDER) as archive:
        archive.extractall()


def by_folder():
    kept = ["height", "metal", "load", "sag", "stress", "failure"]
    return {row["folder"]: [row[name] for name in kept] for row in rows("beam/runs.csv")}


def test_it_opens_with_every_run_and_needs_no_other(released):
    runs, front = by_folder(), rows("beam/front.csv")
    folders = sorted(Path("beam").glob("*/0*"))
    assert len(runs) == 13 and "runs/0002" not in runs

    assert "from 9 model runs" in robustmo("report", "beam.toml")

    assert by_folder() == runs
    assert all(row["folder"] == f"runs/{int(row['run']):04}" for row in rows("beam/runs.csv"))
    assert sorted(Path("beam").glob("*/0*")) == folders
    for objective in ("mass", "sag"):
        before = min(float(row[objective]) for row in front)
        now = min(float(row[objective]) for row in rows("beam/front.csv"))
        assert now == pytest.approx(before, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("number", [3, 13])
def test_a_run_is_withdrawn_by_its_folder_or_by_the_number_that_it_had(released, number):
    runs = by_folder()
    edit("beam.toml", "withdraw = [12]", f"withdraw = [12, {number}]")
    follow()
    assert runs.keys() - by_folder().keys() == {"runs/0003"}
