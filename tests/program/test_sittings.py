"""The command with a program that needs no shell, so that this runs on Windows too."""

import subprocess
import sys

import psutil
from clusters import wait_until
from studies import BEAM, robustmo, rows

from optuna_robustmo.program.job import Job

MODEL = """
import os, time
while not os.path.exists("../../../go"):
    time.sleep(0.05)
print("sag", {{load}} / {{height}} ** 3)
"""


def test_runs_that_end_after_the_command_was_killed_are_not_made_again(tmp_path):
    study = BEAM.replace("sh model.sh", "python -S model.py").replace("model.sh", "model.py")
    (path := tmp_path / "beam.toml").write_text(study.replace("max_runs = 8", "max_runs = 2"))
    (tmp_path / "model.py").write_text(MODEL)
    jobs = [Job(tmp_path / "beam/runs" / name) for name in ("0000", "0001")]
    command = [sys.executable, "-m", "optuna_robustmo", "run", str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            wait_until(lambda: first.poll() is not None or all(job.watcher_id for job in jobs), 170)
        finally:
            first.kill()
    are_running = [psutil.pid_exists(job.watcher_id) for job in jobs]
    (tmp_path / "go").touch()
    assert all(are_running)
    wait_until(lambda: all(job.ending for job in jobs))

    assert "2 runs, 0 failed" in robustmo("run", path)
    assert sorted((tmp_path / "beam/runs").iterdir()) == [job.folder for job in jobs]
    for row in rows(tmp_path / "beam/runs.csv"):
        assert 0.05 < float(row["sag"]) < 2
