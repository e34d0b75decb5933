"""`Program` with real processes that misbehave, on any system."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
from clusters import is_running, wait_until

from optuna_robustmo import Program, ProgramError
from optuna_robustmo.program.job import Job

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")
Y = {"y": r"y = (\S+)"}


def test_a_run_keeps_its_deck_and_its_output(tmp_path):
    deck = b"h\xf6he {{x:6.2f}}\r\n"
    (tmp_path / "deck.inp").write_bytes(deck)
    (tmp_path / "solve.py").write_text(
        "import os, sys\nprint('y =', 2 * float(sys.stdin.buffer.read().split()[1]))\n"
        "print('z =', os.environ['Z'], file=sys.stderr)"
    )
    program = Program(
        "python solve.py",
        templates=["deck.inp"],
        stdin="deck.inp",
        env={"Z": 4},
        responses={**Y, "z": r"z = (\S+)"},
        base=tmp_path,
    )
    assert pickle.loads(pickle.dumps(program)).run({"x": 1.5}, name=7) == {"y": 3.0, "z": 4.0}
    assert (tmp_path / "runs/0007/deck.inp").read_bytes() == b"h\xf6he   1.50\r\n"
    assert (tmp_path / "runs/0007/stdout.log").read_text().strip() == "y = 3.0"


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("print('y = 1'); sys.exit(3)", "status 3"),
        pytest.param("print('y = 1'); os.kill(os.getpid(), 11)", "SIGSEGV", marks=posix),
        pytest.param("print('y = 1'); os._exit(-1073741819)", "0xC0000005", marks=windows),
        ("print('singular')", "'y' has no match"),
        ("print('y = NaN')", "no finite number"),
        ("print('y = 1'); print('run aborted', file=sys.stderr)", "reported 'run aborted'"),
        ("print('y = 1'); Path('log').write_text('*ERROR in step')", r"reported '\*ERROR in step'"),
    ],
)
def test_a_failed_run_keeps_its_reason(script, code, reason):
    program = script(code, failure=["aborted", {"file": "log", "pattern": "ERROR"}])
    with pytest.raises(ProgramError, match=reason) as caught:
        program.run({})
    assert (caught.value.folder / "failure.txt").read_text().strip() == caught.value.reason


def test_an_old_file_is_never_a_new_result(script, tmp_path):
    result = {"y": {"file": "out", "pattern": r"\d+"}}
    code = "if {{x}} == 1: Path('out').write_text('5')"
    program = script(code, result)
    assert program.run({"x": 1}, name="a") == {"y": 5}
    with pytest.raises(ProgramError, match="did not write out"):
        program.run({"x": 2}, name="a")
    assert (tmp_path / "runs/a/out").exists()

    (tmp_path / "out").write_text("5\n")
    program = script(code, result, files=["out"])
    assert program.run({"x": 1}) == {"y": 5}
    with pytest.raises(ProgramError, match="did not write out"):
        program.run({"x": 2})
    with pytest.raises(ValueError, match="outside the run's folder"):
        script("", {"y": {"file": "../out", "key": "y"}})


def test_a_time_out_ends_children_orphans_and_those_that_resist(script):
    code = """
    if sys.argv[1:]:
        note_pid("orphan", sleeper(start_new_session=True).pid)
        sys.exit()
    subprocess.run([sys.executable, "-S", "model.py", "parent"])
    note_pid("child", sleeper().pid)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    kept = ("SYSTEMROOT", "LD_LIBRARY_PATH")
    note_pid("stubborn", sleeper(env={k: v for k, v in os.environ.items() if k in kept}).pid)
    time.sleep(60)
    """
    # A busy machine may need longer to start all of them.
    for timeout in (1, 4, 16):
        with pytest.raises(ProgramError, match=f"timed out after {timeout} s") as caught:
            script(code, timeout=timeout).run({})
        if (caught.value.folder / "stubborn").exists():
            break
    assert not any(is_running(caught.value.folder / n) for n in ("child", "stubborn", "orphan"))


@posix
@pytest.mark.slow
def test_time_in_suspension_is_free(script, tmp_path):
    program = script("Path('../on').touch(); wait_for('../go'); print('y = 1')", timeout=3)
    program.start(job := program.prepare({}))
    wait_until((tmp_path / "runs/on").exists)
    os.kill(job.watcher_id, signal.SIGSTOP)
    time.sleep(3.2)
    os.kill(job.watcher_id, signal.SIGCONT)
    time.sleep(0.1)
    (tmp_path / "runs/go").touch()
    wait_until(lambda: program.is_over(job))
    assert program.result(job) == {"y": 1}


def test_a_label_stays_text(tmp_path):
    label = "$(touch hacked); `touch hacked` 'a' \"b\" {{x}}"
    code = "import sys; open('got', 'w').write(sys.argv[1]); print('y = 1')"
    Program([sys.executable, "-c", code, "{{x}}"], responses=Y, base=tmp_path).run({"x": label})
    assert (tmp_path / "runs/0000/got").read_text() == label
    with pytest.raises(ValueError, match="to a shell"):
        Program("sh -c 'echo {{x}}'", responses=Y, base=tmp_path).run({"x": label})
    assert not list(tmp_path.rglob("hacked"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "solver < in > out"}, "without a shell"),
        ({"responses": {"y": {"patern": "y"}}}, "Did you mean 'pattern'"),
        ({"responses": {"y": "(a"}}, "no regular expression"),
        ({"templates": ["missing.inp"]}, "does not exist"),
        ({"steps": ["solver"]}, "either a command"),
        ({"command": None, "steps": "solver"}, "list of commands"),
        ({"cases": {"a/b": {}}}, "names a folder"),
        ({"cases": {"hot": {}, "Hot": {}}}, "share a folder"),
        ({"responses": {"y": {"column": 1, "after": "("}}}, "no regular expression"),
        ({"responses": {"y": {"column": 1, "match": 2}}}, "with column and after"),
        ({"responses": {"y": {"column": 1, "file": "a**"}}}, "whole folders"),
        ({"files": [{"from": __file__, "to": "../up"}]}, "within the run's folder"),
        ({"timeout": 0}, "positive"),
    ],
)
def test_a_mistake_is_named_at_once(options, message):
    with pytest.raises((ValueError, OSError), match=message):
        Program(**{"command": "solver", "responses": Y, **options})


def test_a_program_that_cannot_start_is_no_failed_run(tmp_path):
    with pytest.raises(RuntimeError, match="'no-such-solver' cannot start"):
        Program("no-such-solver", responses=Y, base=tmp_path).run({})


def test_python_is_never_the_stub_of_the_store(tmp_path, monkeypatch):
    stub = tmp_path / "WindowsApps" / ("python.bat" if os.name == "nt" else "python")
    stub.parent.mkdir()
    stub.write_text("exit 49" if os.name == "nt" else "#!/bin/sh\nexit 49")
    stub.chmod(0o755)
    monkeypatch.setenv("PATH", f"{stub.parent}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "solve.py").write_text("print('y = 1')")
    assert Program("python solve.py", responses=Y, base=tmp_path).run({}) == {"y": 1}
    if os.name == "nt":
        (tmp_path / "solve.bat").write_text("python solve.py")
        batch = Program("solve.bat", files=["solve.py"], responses=Y, base=tmp_path)
        assert batch.run({}) == {"y": 1}


def test_a_program_that_always_fails_is_given_up_with_its_last_words(script):
    program = script("sys.exit('no licence')")
    for _ in range(4):
        with pytest.raises(ProgramError):
            program.run({})
    with pytest.raises(RuntimeError, match=r"(?s)5 times in a row.*no licence"):
        program.run({})


def test_a_full_disk_is_no_failure_of_the_design(script):
    program = script("sys.exit('write error: No space left on device')")
    job = program.make({})
    with pytest.raises(RuntimeError, match=r"disk .* is full"):
        program.result(job)
    assert program.is_lost(job)


def test_a_job_whose_watcher_is_killed_is_ended_and_started_again(script, tmp_path):
    code = """
    if not os.path.exists("../pid"):
        note_pid("../pid", os.getpid())
        os.kill(int(Path(".robustmo/started").read_text()), 9)
        time.sleep(60)
    print("y = 1")
    """
    assert script(code).run({}, name="a") == {"y": 1}
    assert not is_running(tmp_path / "runs/pid")
    assert (tmp_path / "runs/a-2").is_dir()


@posix
def test_a_program_that_hides_its_environment_is_ended_with_its_watcher(script, tmp_path):
    program = script(
        "note_pid('../pid', os.getpid()); os.execve('/bin/sleep', ['sleep', '60'], {})"
    )
    program.start(job := program.prepare({}))
    wait_until((tmp_path / "runs/pid").exists)
    process = psutil.Process(int((tmp_path / "runs/pid").read_text()))
    wait_until(lambda: process.name() == "sleep")
    os.kill(job.watcher_id, signal.SIGKILL)
    wait_until(lambda: program.is_over(job))
    assert not is_running(tmp_path / "runs/pid")


# A closed terminal hangs up its process group. A closed console ends each process attached to it.
CLOSES_ITS_TERMINAL = """
import ctypes, os, signal, time
from optuna_robustmo.program import Program

program = Program("python -S model.py", files=["model.py"], responses={})
program.start(program.prepare({}, "left"))
while not os.path.exists("runs/on"):
    time.sleep(0.02)
if os.name == "posix":
    os.killpg(0, signal.SIGHUP)
attached = (ctypes.c_ulong * 64)()
count = ctypes.windll.kernel32.GetConsoleProcessList(attached, 64)
assert os.getpid() in attached[:count]
for pid in sorted(attached[:count], key=lambda pid: pid == os.getpid()):
    os.kill(pid, 15)
"""


def test_a_run_outlasts_the_terminal_that_started_it(script, tmp_path):
    program = script("Path('../on').touch(); wait_for('../go'); print('y = 1')")
    own = {"start_new_session": True}
    if os.name == "nt":
        own = {"creationflags": subprocess.CREATE_NO_WINDOW}
    command = [sys.executable, "-c", CLOSES_ITS_TERMINAL]
    closed = subprocess.run(command, cwd=tmp_path, input=b"", capture_output=True, **own)
    job = Job(tmp_path / "runs/left")
    was_running = not program.is_over(job)
    (tmp_path / "runs/go").touch()
    assert closed.returncode in (-1, 15), closed.stderr
    assert was_running
    wait_until(lambda: program.is_over(job))
    assert program.result(job) == {"y": 1}


def press_ctrl_c(times, once_there):
    def press():
        while not once_there.exists():
            time.sleep(0.01)
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.2)
        (once_there.parent / "go").touch()

    threading.Thread(target=press, daemon=True).start()


def test_a_first_ctrl_c_lets_the_run_finish_and_stops_the_next(script, tmp_path):
    program = script("Path('../on').touch(); wait_for('../go'); print('y = 1')")
    press_ctrl_c(1, tmp_path / "runs/on")
    assert program.run({}) == {"y": 1}
    with pytest.raises(KeyboardInterrupt):
        program.run({})
    assert program.run({}) == {"y": 1}


def test_a_second_ctrl_c_ends_the_runs_of_all_threads(script, tmp_path):
    program = script("note_pid('child', sleeper().pid); Path('../on{{n}}').touch(); time.sleep(60)")

    def run(n):
        with pytest.raises(KeyboardInterrupt):
            program.run({"n": n}, name=n)

    with pytest.raises(KeyboardInterrupt), program:
        threads = [threading.Thread(target=run, args=[n]) for n in range(2)]
        for n, thread in enumerate(threads):
            thread.start()
            while not (tmp_path / f"runs/on{n}").exists():
                time.sleep(0.01)
        press_ctrl_c(2, tmp_path / "runs/on1")
        while any(thread.is_alive() for thread in threads):
            time.sleep(0.01)
    assert [is_running(path) for path in tmp_path.glob("runs/*/child")] == [False, False]
