"""The SLURM engine, with commands that answer as SLURM's manuals say a busy cluster does."""

import subprocess
from pathlib import Path

import pytest

from optuna_robustmo import ProgramError
from optuna_robustmo.program import engines, slurm, watcher

REFUSAL = "sbatch: error: Batch job submission failed: "
POLICY = REFUSAL + "Job violates accounting/QOS policy (job submit limit, user's size and/or time)"


class Cluster:
    """A job waits for three looks at the queue, and then meets the next of `fates`, or runs."""

    def __init__(self):
        self.refusals, self.fates, self.queue, self.calls = [], [], {}, []

    def call(self, command, cwd=None, **_):
        self.calls.append(command)
        options = dict(word.partition("=")[::2] for word in command[1:])
        if command[0] == "sbatch" and self.refusals:
            return subprocess.CompletedProcess(command, 1, "", self.refusals.pop(0))
        if command[0] == "sbatch":
            self.queue[options["--job-name"]] = {"folder": Path(cwd), "looks": 0}
        for name, job in list(self.queue.items()) if command[0] == "squeue" else []:
            job["looks"] += 1
            if job["looks"] > 3:
                self.run(self.queue.pop(name)["folder"])
        listing = "".join(f"{name} SUSPENDED\n" for name in self.queue)
        return subprocess.CompletedProcess(command, 0, listing if "--all" in options else "", "")

    def run(self, folder):
        log, cause, ending = self.fates.pop(0) if self.fates else ("stdout.log", "y = 1", "exit 0")
        (folder / ".robustmo/started").write_text("1")
        (folder / log).write_text(cause)
        watcher.write_ending(str(folder), ending)


@pytest.fixture
def cluster(monkeypatch):
    for name in ("_QUEUE_INTERVAL", "_FILE_DELAY", "_SHORTEST_LOOK"):
        monkeypatch.setattr(engines, name, 0.001)
    monkeypatch.setattr(slurm, "call", (cluster := Cluster()).call)
    return cluster


def cancelled(what, cause):
    return (
        f"slurmstepd: error: *** {what} ON n1 CANCELLED AT 2026-03-01T12:00:00 DUE TO {cause} ***"
    )


def attempts(tmp_path):
    return len(list((tmp_path / "runs").iterdir()))


@pytest.mark.parametrize("options", ["-M far", "-Mfar", "--clusters far", "--clusters=far -p x"])
def test_a_job_is_looked_for_on_its_own_cluster_and_in_all_partitions(
    cluster, script, tmp_path, options
):
    assert script("", slurm=options).run({}) == {"y": 1}
    assert attempts(tmp_path) == 1
    assert all("--clusters=far" in call for call in cluster.calls if call[0] == "squeue")


def test_the_users_filters_do_not_reach_squeue(monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "short")
    monkeypatch.setattr(subprocess, "run", lambda _, env, **__: env)
    assert "SQUEUE_PARTITION" not in slurm.call(["squeue"])


def test_a_busy_controller_and_a_full_queue_are_waited_out(cluster, script, tmp_path):
    cluster.refusals = [REFUSAL + "Socket timed out on send/recv operation", POLICY]
    cluster.refusals += ["sbatch: error: AssocMaxSubmitJobLimit\n" + POLICY] * 5
    assert script("", slurm=[]).run({}) == {"y": 1}
    assert (attempts(tmp_path), cluster.refusals) == (1, [])


def test_a_refusal_that_will_not_pass_is_raised(cluster, script, monkeypatch):
    cluster.refusals = ["sbatch: error: QOSMaxWallDurationPerJobLimit\n" + POLICY]
    with pytest.raises(RuntimeError, match=r"sbatch refused.*WallDuration"):
        script("", slurm=[]).run({})
    monkeypatch.setattr(engines, "_SUBMISSIONS", 3)
    cluster.refusals = [REFUSAL + "Unable to contact slurm controller"] * 10
    with pytest.raises(RuntimeError, match=r"sbatch refused.*Unable to contact"):
        script("", slurm=[]).run({})


def test_preemption_never_counts_against_the_design(cluster, script, tmp_path):
    cluster.fates = [("slurm.log", cancelled("JOB 7", "PREEMPTION"), "stopped")] * 3
    cluster.fates += [("stderr.log", cancelled("STEP 7.0", "PREEMPTION"), "exit 143")]
    assert script("", slurm=[]).run({}) == {"y": 1}
    assert attempts(tmp_path) == 5


@pytest.mark.parametrize(
    ("cause", "ending", "reason"),
    [
        (cancelled("JOB 7", "TIME LIMIT"), "stopped", "time limit.*--time"),
        ("slurmstepd: error: Detected 1 oom-kill event(s)", "exit -9", "memory limit.*--mem"),
    ],
)
def test_a_limit_is_named_and_not_run_into_again(cluster, script, tmp_path, cause, ending, reason):
    cluster.fates = [("slurm.log", cause, ending)]
    with pytest.raises(ProgramError, match=reason):
        script("", slurm=[]).run({})
    assert attempts(tmp_path) == 1
