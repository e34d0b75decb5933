"""`Program` with real processes that misbehave."""

import os
import pickle
import signal
import sys
import threading
import time

import psutil
import pytest

from optuna_robustmo import Program, ProgramError

posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
Y = {"y": r"y = (\S+)"}


@pytest.fixture
def script(tmp_path):
    def program(commands, responses=Y, **options):
        (tmp_path / "model.sh").write_text(commands, encoding="utf-8")
        options.setdefault("templates", ["model.sh"])
        return Program("sh model.sh", responses=responses, base=tmp_path, **options)

    return program


def is_running(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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


@posix
@pytest.mark.parametrize(
    ("commands", "reason"),
    [
        ("echo y = 1; exit 3", "status 3"),
        ("echo y = 1; kill -SEGV $$", "SIGSEGV"),
        ("echo singular", "'y' has no match"),
        ("echo y = NaN", "no finite number"),
        ("echo y = 1; echo run aborted >&2", "reported 'run aborted'"),
        ("echo y = 1; echo '*ERROR in step' > log", r"reported '\*ERROR in step'"),
    ],
)
def test_a_failed_run_keeps_its_reason(script, commands, reason):
    program = script(commands, failure=["aborted", {"file": "log", "pattern": "ERROR"}])
    with pytest.raises(ProgramError, match=reason) as caught:
        program.run({})
    assert (caught.value.folder / "failure.txt").read_text().strip() == caught.value.reason


@posix
def test_an_old_file_is_never_a_new_result(script, tmp_path):
    result = {"y": {"file": "out", "pattern": r"\d+"}}
    program = script("if [ {{x}} = 1 ]; then echo 5 > out; fi", result)
    assert program.run({"x": 1}, name="a") == {"y": 5}
    with pytest.raises(ProgramError, match="did not write out"):
        program.run({"x": 2}, name="a")
    assert (tmp_path / "runs/a/out").exists()

    (tmp_path / "out").write_text("5\n")
    program = script("if [ {{x}} = 1 ]; then echo 5 > out; fi", result, files=["out"])
    assert program.run({"x": 1}) == {"y": 5}
    with pytest.raises(ProgramError, match="did not write out"):
        program.run({"x": 2})
    with pytest.raises(ValueError, match="outside the run's folder"):
        script("", {"y": {"file": "../out", "key": "y"}})


@posix
def test_a_time_out_ends_children_orphans_and_those_that_resist(script):
    orphan = "import os, time; os.setsid(); print(os.getpid(), flush=True); time.sleep(30)"
    program = script(
        "sleep 30 & echo $! > child\n"
        "(trap '' TERM; exec env -i sleep 30) & echo $! > stubborn\n"
        f"('{sys.executable}' -S -c '{orphan}' > orphan &)\n"
        "wait",
        timeout=1,
    )
    with pytest.raises(ProgramError, match="timed out after 1 s") as caught:
        program.run({})
    assert not any(is_running(caught.value.folder / n) for n in ("child", "stubborn", "orphan"))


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
        ({"timeout": 0}, "positive"),
    ],
)
def test_a_mistake_is_named_at_once(options, message):
    with pytest.raises((ValueError, OSError), match=message):
        Program(**{"command": "solver", "responses": Y, **options})


def test_a_program_that_cannot_start_is_no_failed_run(tmp_path):
    with pytest.raises(RuntimeError, match="'no-such-solver' cannot start"):
        Program("no-such-solver", responses=Y, base=tmp_path).run({})


@posix
def test_a_program_that_always_fails_is_given_up_with_its_last_words(script):
    program = script("echo no licence; exit 1")
    for _ in range(4):
        with pytest.raises(ProgramError):
            program.run({})
    with pytest.raises(RuntimeError, match=r"(?s)5 times in a row.*no licence"):
        program.run({})


@posix
def test_a_job_whose_watcher_is_killed_is_ended_and_started_again(script, tmp_path):
    program = script(
        "if [ ! -e ../pid ]; then echo $$ > ../pid; kill -9 $PPID; sleep 30; fi; echo y = 1"
    )
    assert program.run({}, name="a") == {"y": 1}
    assert not is_running(tmp_path / "runs/pid")
    assert (tmp_path / "runs/a-2").is_dir()


def press_ctrl_c(times, once_there):
    def press():
        while not once_there.exists():
            time.sleep(0.01)
        for _ in range(times):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.2)
        (once_there.parent / "go").touch()

    threading.Thread(target=press, daemon=True).start()


@posix
def test_a_first_ctrl_c_lets_the_run_finish_and_stops_the_next(script, tmp_path):
    program = script("touch ../on; while [ ! -e ../go ]; do sleep 0.02; done; echo y = 1")
    press_ctrl_c(1, tmp_path / "runs/on")
    assert program.run({}) == {"y": 1}
    with pytest.raises(KeyboardInterrupt):
        program.run({})
    assert program.run({}) == {"y": 1}


@posix
def test_a_second_ctrl_c_ends_the_runs_of_all_threads(script, tmp_path):
    program = script("sleep 30 & echo $! > child; touch ../on{{n}}; wait")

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
        for thread in threads:
            thread.join()
    assert [is_running(path) for path in tmp_path.glob("runs/*/child")] == [False, False]
