"""The example that drives an external program: the real one, and stand-ins that misbehave."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import optuna
import pytest
from optuna.trial import TrialState

SCRIPT = Path(__file__).parents[2] / "examples" / "ngspice_amplifier.py"
EXAMPLE = runpy.run_path(str(SCRIPT))
VALUES = {**EXAMPLE["TRANSISTORS"]["Q8"], "rc": 2000, "re": 100, "rtail": 4000, "temperature": 27}


@pytest.fixture
def ngspice():
    if path := shutil.which("ngspice"):
        return path
    if os.environ.get("CI"):
        pytest.fail("CI must install ngspice.")
    pytest.skip("ngspice is not on PATH.")


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    def install(commands):
        program = tmp_path / "ngspice"
        program.write_text(f"#!/bin/sh\n{commands}\n")
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    return install


def test_the_circuit_agrees_with_a_hand_calculation(ngspice, tmp_path):
    results = EXAMPLE["simulate"](VALUES, tmp_path, 60)
    current = (9 - 0.67) / 4100
    assert results["power"] == pytest.approx(18e3 * current, rel=0.01)
    assert 10 ** (results["gain"] / 20) == pytest.approx(2000 / (100 + 0.026 / current), rel=0.03)


@pytest.mark.parametrize(
    ("commands", "cause"),
    [("exec sleep 60", "timed out"), ("exit 3", "status 3"), ("echo singular", "no power")],
)
def test_a_hang_a_crash_and_a_silent_failure_are_failed_runs(stand_in, tmp_path, commands, cause):
    stand_in(commands)
    with pytest.raises(EXAMPLE["SimulationError"], match=rf"{cause}.*ngspice\.log"):
        EXAMPLE["simulate"](VALUES, tmp_path / "run", 1)


def test_without_ngspice_it_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [SCRIPT.name])
    with pytest.raises(SystemExit, match="apt install ngspice"):
        EXAMPLE["main"]()


def test_a_study_survives_a_crash_and_ctrl_c(ngspice, stand_in, tmp_path):
    # Run 2 crashes, and run 5 lasts until the test lets it go.
    stand_in(
        'case "$PWD" in */runs/0002) exit 1;; */runs/0005) touch ../../held;'
        f' while [ -e ../../held ]; do sleep 0.1; done;; esac; exec "{ngspice}" "$@"'
    )
    folder = tmp_path / "amplifier"
    command = [sys.executable, SCRIPT, "--runs", "24", "--checks", "8", "--folder", folder]

    def trials():
        return optuna.load_study(study_name=None, storage=f"sqlite:///{folder}/study.db").trials

    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell makes its background jobs ignore Ctrl-C, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as first:
        while not (folder / "held").exists():
            assert first.poll() is None, first.stderr.read()
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGINT)  # as a terminal does
        (folder / "held").unlink()
        assert "Run the same command" in first.communicate(timeout=120)[1]
    before = trials()
    assert 6 <= len(before) < 24

    second = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert second.returncode == 0, second.stderr
    after = trials()
    assert after[: len(before)] == before
    assert [trial.number for trial in after if trial.state != TrialState.COMPLETE] == [2]
    assert len(before) < len(after) == len(list((folder / "runs").iterdir())) <= 24
    assert "Validation by 8 model runs" in second.stdout
    assert "bandwidth (MHz)" in (folder / "report.html").read_text(encoding="utf-8")
