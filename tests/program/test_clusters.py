"""`Program` on a real Dask cluster and a real SLURM."""

import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
import studies
from clusters import dask, dask_worker, slurm, wait_until
from studies import BEAM, robustmo

from optuna_robustmo import Program, ProgramError
from optuna_robustmo.program import engines
from optuna_robustmo.program.job import Job

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
MODEL = """
case $1 in
  hang) sleep 60 & echo $! > child; wait;;
  hold) touch ../held; while [ ! -e ../go ]; do sleep 0.05; done;;
  once) [ -e ../first ] || { touch ../first; sleep 60; };;
esac
printf %s "$2" > label; echo y = 1; echo job = ${SLURM_JOB_ID:-0}
"""


def program(folder, **options):
    (folder / "model.sh").write_text(MODEL)
    responses = {"y": r"y = (\S+)", "job": r"job = (\S+)"}
    return Program("sh model.sh {{how}} {{label}}", responses=responses, base=folder, **options)


def run(model, how, name=None):
    return model.run({"how": how, "label": "$(touch x) 'y'"}, name)


def check_runs_time_outs_and_taking_over(folder, **cluster):
    with program(folder, timeout=1, **cluster) as model:
        result = run(model, "plain", "plain")
        assert (folder / "runs/plain/label").read_text() == "$(touch x) 'y'"
        with pytest.raises(ProgramError, match="timed out"):
            run(model, "hang", "hang")
        child = int((folder / "runs/hang/child").read_text())
        assert not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie"

    with program(folder, **cluster) as first:
        first.start(first.prepare({"how": "hold", "label": "a"}, "held-job"))
        wait_until((folder / "runs/held").exists)
    with program(folder, **cluster) as second:
        job = Job(folder / "runs/held-job")
        assert not second.is_over(job)
        (folder / "runs/go").touch()
        wait_until(lambda: second.is_over(job))
        assert second.result(job)["y"] == 1
    return result


def check_the_command(folder, line):
    """Return what the runs of a small study printed first."""
    folder.mkdir()
    study = BEAM.replace("[program]", f"[program]\n{line}").replace("max_runs = 8", "max_runs = 3")
    (folder / "beam.toml").write_text(study)
    (folder / "model.sh").write_text("echo job ${SLURM_JOB_ID:-none}" + studies.MODEL)
    assert "3 runs, 0 failed" in robustmo("run", folder / "beam.toml")
    return {path.read_text().splitlines()[0] for path in folder.glob("beam/runs/*/stdout.log")}


@pytest.mark.slow
def test_dask(tmp_path):
    with dask(tmp_path) as address:
        assert check_runs_time_outs_and_taking_over(tmp_path, dask=address)["y"] == 1
        check_the_command(tmp_path / "study", f"dask = '{address}'")
    assert (tmp_path / "scheduler.log").read_text().count("Receive client connection") == 3


@pytest.mark.slow
def test_runs_outlast_dasks_connection_and_its_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(engines, "_FILE_DELAY", 0.5)
    with dask(tmp_path) as address, program(tmp_path, dask=address) as model:
        # The worker has two threads, so the third job waits.
        jobs = [model.prepare({"how": "hold", "label": "a"}) for _ in range(3)]
        for job in jobs:
            model.start(job)
        wait_until(lambda: sum(job.watcher_id is not None for job in jobs) == 2)
        with distributed.Client(address) as client:
            own = client.id
            client.run_on_scheduler(
                lambda dask_scheduler: [
                    stream.comm.abort()
                    for n, stream in dask_scheduler.client_comms.items()
                    if n != own
                ]
            )
        started = next(job for job in jobs if job.watcher_id)
        worker = psutil.Process(started.watcher_id).parent()
        assert worker in psutil.Process().children()
        worker.kill()
        with dask_worker(address, tmp_path, "second"):
            deadline = time.monotonic() + 8
            while time.monotonic() < deadline:
                assert not any(model.is_over(job) for job in jobs)
                time.sleep(0.1)
            (tmp_path / "runs/go").touch()
            for job in jobs:
                wait_until(partial(model.is_over, job))
                assert model.result(job)["y"] == 1


@pytest.mark.slow
def test_slurm(tmp_path, monkeypatch):
    monkeypatch.setattr(engines, "_QUEUE_INTERVAL", 0.5)
    monkeypatch.setattr(engines, "_FILE_DELAY", 0.5)
    with slurm(), ThreadPoolExecutor() as pool:
        assert check_runs_time_outs_and_taking_over(tmp_path, slurm=[])["job"] > 0
        assert len(check_the_command(tmp_path / "study", "slurm = ['--partition=all']")) == 3

        start = time.monotonic()
        assert run(program(tmp_path, timeout=1, slurm=["--begin=now+3"]), "plain")["y"] == 1
        assert time.monotonic() - start > 2

        cancelled = pool.submit(run, program(tmp_path, slurm=[]), "once", "once")
        wait_until((tmp_path / "runs/first").exists)
        subprocess.run(["scancel", f"--name={Job(tmp_path / 'runs/once').name}"], check=True)
        assert cancelled.result(60)["y"] == 1
        assert (tmp_path / "runs/once-2").exists()

        with pytest.raises(RuntimeError, match=r"(?si)sbatch refused.*invalid partition"):
            run(program(tmp_path, slurm=["--partition=missing"]), "plain")
