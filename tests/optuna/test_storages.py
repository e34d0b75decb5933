"""Databases and journals, under what ordinarily befalls them."""

import signal
import sqlite3
import threading
import time

import optuna
import pytest
import sqlalchemy
from optuna.storages import JournalStorage, RDBStorage
from support import new_study

from optuna_robustmo import Formulas, open_storage
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.declaration.problem import Problem
from optuna_robustmo.optuna import storages
from optuna_robustmo.optuna.ledger import Ledger, StorageError, storage_errors


def ledger_in(storage, names=("x",), constraints=(), parts="ab"):
    design = [*(Numeric(name, 0, 1) for name in names), Categorical("part", tuple(parts))]
    formulas = Formulas({"y": lambda v: v["y"]}, dict.fromkeys(constraints, lambda v: v["y"]))
    ledger = Ledger(storage, "beam", Problem(design, [], formulas, ["minimize"], seed=0))
    ledger.follow()
    return ledger


def make_run(ledger, y=1.0):
    ledger.tell(ledger.ask().number, {"y": y}, learn=False)


def results(ledger):
    return [run.responses["y"] for run in ledger.runs().values() if run.state.name == "DONE"]


def test_a_file_is_known_by_its_content_and_a_new_one_by_its_name(tmp_path):
    assert isinstance(open_storage("new.SQLite", tmp_path), RDBStorage)
    make_run(ledger_in(open_storage("new.log", tmp_path)))
    (tmp_path / "new.log").rename(tmp_path / "journal.sqlite")
    (tmp_path / "new.SQLite").rename(tmp_path / "database.log")
    assert isinstance(open_storage("journal.sqlite", tmp_path), JournalStorage)
    assert isinstance(open_storage("database.log", tmp_path), RDBStorage)
    (tmp_path / "notes.txt").write_text("Do not lose this")
    with pytest.raises(StorageError, match="neither"):
        open_storage("notes.txt", tmp_path)
    with pytest.raises(StorageError, match="cannot be opened"):
        open_storage("missing/study.db", tmp_path)


@pytest.mark.parametrize("length", [1, 25, 200_000])
def test_a_journal_goes_on_after_a_torn_last_line(tmp_path, length):
    path = tmp_path / "study.log"
    make_run(ledger_in(open_storage(path)), 1.0)
    with path.open("a") as journal:
        journal.write('{"op_code":4,"worker_id":"'.ljust(length, "0")[:length])
    make_run(ledger_in(open_storage(path)), 2.0)
    assert results(ledger_in(open_storage(path))) == [1.0, 2.0]


def test_a_journal_that_has_filled_its_disk_goes_on_once_there_is_room(tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "study.log"
    make_run(ledger := ledger_in(open_storage(path)))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    with pytest.raises(StorageError, match="disk is full"), storage_errors():
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 30, usual[1]))
        try:
            make_run(ledger)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not path.read_bytes().endswith(b"\n")
    make_run(ledger_in(open_storage(path)), 2.0)
    assert results(ledger_in(open_storage(path))) == [1.0, 2.0]


def test_a_full_database_is_named_and_stays_whole(tmp_path):
    storage = open_storage("study.db", tmp_path)
    make_run(ledger := ledger_in(storage))

    @sqlalchemy.event.listens_for(storage.engine, "checkout")
    def allow_no_growth(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    with pytest.raises(StorageError, match="disk is full"), storage_errors():
        ledger.write("long", text="x" * 50_000)
    assert results(ledger_in(open_storage("study.db", tmp_path))) == [1.0]


@pytest.mark.slow
def test_sqlite_waits_for_a_slow_reader_and_names_one_that_never_ends(tmp_path, monkeypatch):
    ledger = ledger_in(open_storage("study.db", tmp_path))
    monkeypatch.setattr(storages, "_LOCK_SECONDS", 0.1)
    impatient = ledger_in(open_storage("study.db", tmp_path))
    reader = sqlite3.connect(tmp_path / "study.db", check_same_thread=False)
    reader.executescript("BEGIN; SELECT * FROM studies;")
    with pytest.raises(StorageError, match="Close it"), storage_errors():
        impatient.write("note", text="")
    # SQLite's own patience is 5 s.
    threading.Timer(6, reader.close).start()
    ledger.write("note", text="kept")
    assert impatient.read("note") == {"text": "kept"}


@pytest.mark.slow
def test_postgresql_may_close_a_connection_during_a_run(postgresql):
    ledger = ledger_in(open_storage(f"{postgresql}?options=-c%20idle_session_timeout%3D300"))
    run = ledger.ask()
    time.sleep(1)
    ledger.tell(run.number, {"y": 1.0}, learn=False)
    assert results(ledger) == [1.0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["postgresql", "mysql", "study.db", "study.log"])
def test_a_study_is_rebuilt_in_any_storage(kind, tmp_path, request):
    given = tmp_path / kind if "." in kind else request.getfixturevalue(kind)
    ledger = ledger_in(open_storage(given), constraints=["g"])
    for y in (0.1, 0.2):
        make_run(ledger, y)
    waiting = ledger.ask()
    ledger = ledger_in(open_storage(given), constraints=["h"], parts="abc")
    assert ledger.reopen(2).inputs == waiting.inputs
    ledger.tell(2, {"y": 0.3}, learn=False)
    assert [trial.constraints for trial in ledger.study.trials] == [
        {"h": y} for y in results(ledger)
    ]
    assert results(ledger) == [0.1, 0.2, 0.3]
    assert optuna.get_all_study_names(open_storage(given)) == ["beam"]


@pytest.mark.slow
def test_names_that_mysql_cannot_tell_apart_are_refused(mysql):
    for keywords in [{"names": ("D", "d")}, {"names": ("e", "é")}, {"constraints": ("G", "g")}]:
        with pytest.raises(ValueError, match="MySQL cannot tell"):
            ledger_in(open_storage(mysql), **keywords)

    def objective(trial):
        return trial.suggest_float("D", 2, 3) - trial.suggest_float("d", 0, 1)

    with pytest.raises(ValueError, match="MySQL cannot tell 'D' from 'd'"):
        new_study(1, storage=mysql).optimize(objective, n_trials=1)
    new_study(1).optimize(objective, n_trials=1)
