"""A killed process, a full disk or a closed console loses no finished run."""

import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy
from optuna.storages.journal import JournalFileBackend
from studies import edit, follow, robustmo, rows

from optuna_robustmo.command import results

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and a POSIX shell")


def follow_and_die_at(moment):
    """Return whether a child was killed before its write number `moment`, and so did not finish."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    writes = itertools.count()

    def count(*_):
        if next(writes) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def count_statement(connection, cursor, statement, *_):
        if statement.startswith(("INSERT", "UPDATE", "DELETE")):
            count()

    append = JournalFileBackend.append_logs
    JournalFileBackend.append_logs = lambda *given: count() or append(*given)
    sqlalchemy.event.listen(sqlalchemy.Engine, "before_cursor_execute", count_statement)
    try:
        follow("arm.toml", "CHANGED")
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("storage", "stride"),
    # SQLite takes many statements for one of a journal's writes, and is killed among them too.
    [("storage = 'study.log'", 1), ("", 37)],
    ids=["journal", "SQLite"],
)
def test_kill_9_at_any_write_of_a_carry_over_loses_no_run(beam, storage, stride):
    edit("beam.toml", "max_runs = 8", f"max_runs = 2\n{storage}")
    robustmo("run", "beam.toml")
    made = [(row["run"], row["sag"], row["folder"]) for row in rows("beam/runs.csv")]
    # A new name, objective, response, variable and model, all at once
    Path("beam").rename("arm")
    Path("beam.toml").rename("arm.toml")
    edit("arm.toml", "[responses]", "[responses]\nstress = 'stress (\\S+)'")
    edit("arm.toml", "[settings]", 'strong = { minimize = "stress" }\n[settings]')
    edit("arm.toml", "[uncertain]", "power = { low = 2, high = 4, was = 3 }\n[uncertain]")
    edit("model.sh", "^3", "^{{power}} + 1")
    shutil.copytree(beam, saved := beam.with_name(beam.name + "-saved"))

    for moment in itertools.count(0, stride):
        was_killed = follow_and_die_at(moment)
        follow("arm.toml", "CHANGED")
        runs = rows("arm/runs.csv")
        assert [(row["run"], row["sag"], row["folder"]) for row in runs] == made, moment
        assert all(float(row["stress"]) > 0 and row["model"] == "earlier" for row in runs), moment
        if not was_killed:
            break
        shutil.rmtree("arm")
        shutil.copytree(saved, beam, dirs_exist_ok=True)
    assert moment > 4 * stride


@pytest.mark.slow
def test_a_run_that_fails_on_a_full_disk_is_repeated_and_no_failure(beam, monkeypatch):
    edit("beam.toml", "max_runs = 8", "max_runs = 3")
    Path("extra.sh").write_text("case $PWD in */0001) exit 1;; esac")
    with monkeypatch.context() as patch:
        usage = shutil.disk_usage(".")
        patch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=0))
        assert "is full" in robustmo("run", "beam.toml", "--workers", 1, status=1)
    Path("extra.sh").unlink()
    assert "3 runs, 0 failed" in robustmo("run", "beam.toml")
    assert len(Path("started").read_text().splitlines()) == 4


def test_a_table_that_cannot_be_written_costs_no_run(beam, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    edit("beam.toml", "max_runs = 8", "max_runs = 2")
    with monkeypatch.context() as patch:
        patch.setattr(results, "write_table", no_room)
        assert "disk is full" in robustmo("run", "beam.toml", status=1)
    assert "2 runs, 0 failed" in robustmo("run", "beam.toml")
    assert len(Path("started").read_text().splitlines()) == 2


@pytest.mark.slow
def test_a_study_goes_on_when_nobody_reads_its_output(beam):
    edit("beam.toml", "max_runs = 8", "max_runs = 3")
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "optuna_robustmo", "run", "beam.toml"]
    status = subprocess.run(command, stdout=writing, stderr=writing).returncode
    os.close(writing)
    assert (status, len(rows("beam/runs.csv"))) == (0, 3)
