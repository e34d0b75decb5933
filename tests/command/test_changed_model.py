"""A change of the model is noticed, and its earlier runs become a guide to the new one."""

from pathlib import Path

import pytest
from studies import INPUTS, QUICK, edit, follow, robustmo, rows, sag_error


def models():
    return [row["model"] for row in rows("beam/runs.csv")]


@pytest.mark.parametrize("name", ["solve", "lib/law.awk"])
@pytest.mark.slow
def test_an_edit_of_a_file_that_is_named_or_watched_is_refused(beam, name):
    Path("solve").write_text("#!/bin/sh\necho sag $1\n")
    Path("solve").chmod(0o755)
    Path("lib").mkdir()
    Path("lib/law.awk").write_text("#!/bin/sh\n")
    edit("beam.toml", '"sh model.sh"', '"./solve {{height}} {{load}}"\nwatch = ["lib/*.awk"]')
    edit("beam.toml", "max_runs = 8", "max_runs = 1")
    robustmo("run", "beam.toml")

    edit(name, "/sh\n", "/sh\n# A comment\n")
    assert f"the file {name}" in robustmo("run", "beam.toml", status=1)
    robustmo("run", "beam.toml", "--same-model")
    robustmo("run", "beam.toml")
    assert len(rows("beam/runs.csv")) == 1


@pytest.mark.slow
def test_each_change_keeps_the_runs_before_it_as_related_ones(studied):
    edit("model.sh", '"sag", ', '"sag", 2 * ')
    edit("beam.toml", "max_runs = 14", "max_runs = 8")
    assert "--changed-model" in robustmo("run", "beam.toml", status=1)
    printed = robustmo("run", "beam.toml", "--changed-model")
    assert "from 8 model runs" in printed
    assert "related runs" in printed
    assert models() == ["earlier"] * 14 + ["present"] * 8
    # Twice the sag is the sag under twice the load, in its mean and in its scatter.
    assert sag_error(factor=2) < 0.05

    assert "accepted the changed model already" in robustmo("run", "beam.toml", "--changed-model")
    assert models() == ["earlier"] * 14 + ["present"] * 8

    edit("model.sh", "2 * ", "3 * ")
    robustmo("run", "beam.toml", "--changed-model")
    assert models() == ["earlier"] * 22 + ["present"] * 8
    assert [row["folder"] for row in rows("beam/runs.csv")] == [f"runs/{n:04}" for n in range(30)]
    assert sag_error(factor=3) < 0.05
    follow()
    assert models().count("present") == 8


@pytest.mark.slow
def test_a_laboratory_declares_a_change_that_no_file_shows(tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(f"{INPUTS}{QUICK}[responses]\nsag = {{}}")
    Path("old.csv").write_text("height,load,sag\n1,1,1\n2,1,0.125\n")
    Path("new.csv").write_text("height,load,sag\n1.5,1,0.4\n")
    robustmo("tell", "beam.toml", "old.csv")
    robustmo("tell", "beam.toml", "new.csv", "--changed-model")
    assert models() == ["earlier", "earlier", "present"]

    robustmo("tell", "beam.toml", "new.csv")
    robustmo("ask", "beam.toml", "plan.csv", "-n", 1, "--changed-model")
    follow()
    assert models() == ["earlier"] * 3
    robustmo("run", "beam.toml", "--same-model", "--changed-model", status=2)
