"""`robustmo run` with programs that fail, and with a user who interrupts it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from clusters import wait_until
from optuna.trial import TrialState
from studies import QUICK, edit, robustmo, rows, sag_error, trials

HOLD = """
case $PWD in */0002|*/0003)
  sleep 60 & echo $! > held
  while [ ! -e go ]; do sleep 0.05; done; kill $!;;
esac
"""


def n_started():
    return len(Path("started").read_text().splitlines())


def held_command():
    """Start the command as a terminal would, and wait until the runs 2 and 3 are held up."""
    Path("extra.sh").write_text(HOLD)
    process = subprocess.Popen(
        [sys.executable, "-m", "optuna_robustmo", "run", "beam.toml"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    wait_until(lambda: len(list(Path().glob("beam/runs/*/held"))) == 2 or process.poll())
    assert process.poll() is None, process.stderr.read()
    return process


def test_init_and_run_give_a_report_and_a_converged_study_rests(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    robustmo("init", "my beam.toml")
    assert "exists already" in robustmo("init", "my beam.toml", status=1)
    assert "0.052562 to 0.147438" in robustmo("check", "my beam.toml")
    edit("my beam.toml", "[report]", QUICK + "[report]")
    edit("my beam.toml", "seed = 0", "seed = 0\nbatch_size = 4")
    printed = robustmo("run", "my beam.toml")
    assert "Converged after" in printed and "Precision" in printed
    assert "Cantilever beam" in Path("my beam/report.html").read_text(encoding="utf-8")
    folders = sorted(Path("my beam/runs").iterdir())
    assert [f"runs/{f.name}" for f in folders] == [
        t.user_attrs["folder"] for t in trials("my beam")
    ]
    assert "Converged after" in robustmo("run", "my beam.toml")
    assert sorted(Path("my beam/runs").iterdir()) == folders


def test_check_warns_of_inputs_that_do_not_reach_the_program_whole(beam):
    assert "Warning" not in robustmo("check", "beam.toml")
    edit("model.sh", "{{height}}", "{{height:.1f}}")
    edit("model.sh", "{{load}}", "1")
    printed = robustmo("check", "beam.toml")
    assert "{{height}} rounds it" in printed and "reads the input 'load'" in printed


@pytest.mark.slow
def test_kill_9_loses_no_run_that_finished_or_is_still_running(beam):
    with held_command() as process:
        assert "Another robustmo" in robustmo("run", "beam.toml", status=1)
        process.kill()
    Path("beam/runs/0002/go").touch()
    wait_until(Path("beam/runs/0002/.robustmo/ending").exists)
    # Run 3 goes on until the next command has started a run of its own.
    Path("extra.sh").write_text("touch ../0003/go")
    assert "Taking over 2 runs" in robustmo("run", "beam.toml")
    assert [trial.state for trial in trials()] == [TrialState.COMPLETE] * 8
    assert n_started() == 8
    assert sag_error() < 0.1
    front = rows("beam/front.csv")
    assert "max_runs = 8" in robustmo("run", "beam.toml")
    assert (n_started(), rows("beam/front.csv")) == (8, front)


@pytest.mark.slow
def test_one_ctrl_c_lets_a_run_finish_and_a_second_ends_the_other(beam):
    with held_command() as process:
        os.killpg(process.pid, signal.SIGINT)
        while "will finish" not in process.stderr.readline():
            assert process.poll() is None
        Path("beam/runs/0002/go").touch()
        wait_until(lambda: trials()[2].state == TrialState.COMPLETE)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    child = int(Path("beam/runs/0003/held").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie"
    assert n_started() == 4
    robustmo("run", "beam.toml")
    assert [trial.state for trial in trials()] == [TrialState.COMPLETE] * 8
    assert (
        Path("beam/runs/0003-2/model.sh").read_text() == Path("beam/runs/0003/model.sh").read_text()
    )


@pytest.mark.slow
def test_a_broken_program_stops_the_study_and_costs_no_run(beam):
    edit("beam.toml", "sh model.sh", "no-such-solver")
    assert "'no-such-solver' cannot start" in robustmo("run", "beam.toml", status=1)
    edit("beam.toml", "no-such-solver", "sh model.sh")
    edit("beam.toml", "max_runs = 8", "max_runs = 30")
    Path("extra.sh").write_text("echo the licence has expired; exit 4")
    assert "the licence has expired" in robustmo("run", "beam.toml", status=1)
    assert n_started() <= 7

    edit("beam.toml", "max_runs = 30", "max_runs = 8")
    Path("extra.sh").write_text('[ "$(wc -l < ../../../started)" != 3 ] || exit 4')
    Path("started").unlink()
    assert "8 runs, 1 failed" in robustmo("run", "beam.toml", "--workers", 1)
    assert [row["failure"] for row in rows("beam/runs.csv") if row["sag"] == "failed"] == [
        "The program exited with status 4."
    ]


@pytest.mark.slow
def test_validate_fails_a_design_whose_model_has_shifted(beam):
    edit("beam.toml", "= 8", "= 16")
    robustmo("run", "beam.toml")
    height = float(rows("beam/front.csv")[2]["height"])
    assert f"height = {height:.6g}" in robustmo("validate", "beam.toml", "--design", 2)
    assert len(list(Path("beam/validation").iterdir())) == 12
    assert "no design 500" in robustmo("validate", "beam.toml", "--design", 500, status=1)
    edit("model.sh", '"sag", ', '"sag", 1.5 * ')
    assert "model has changed" in robustmo("validate", "beam.toml", "--design", 2, status=3)


@pytest.mark.slow
def test_fidelities_reach_the_program_and_the_cost_is_capped(beam):
    edit("beam.toml", "max_runs = 8\nn_startup_trials = 8", "max_cost = 50")
    edit("beam.toml", "[program]", "[fidelity]\nmesh = { coarse = 1, fine = 8 }\n[program]")
    edit("beam.toml", "[program]", "[derived]\nbias = \"where(mesh == 'fine', 1, 0.8)\"\n[program]")
    edit("model.sh", '"sag", ', '"sag", {{bias}} * ')
    robustmo("run", "beam.toml")
    meshes = [row["mesh"] for row in rows("beam/runs.csv")]
    assert set(meshes) == {"coarse", "fine"}
    assert meshes.count("coarse") + 8 * meshes.count("fine") <= 50
    assert sag_error() < 0.1
