"""Run one job to its end, and record in the job's folder how it ended.

This file is started as a script, here or on a node of a cluster. It outlives the study's process,
so the time-out still holds and the exit status is still recorded after a crash. Its start-up time
is added to every run, so it imports little: `json` and `subprocess` would triple that time.

The folder `.robustmo` of a run holds these files:

    job      What to run, as "key=value" fields separated by NUL
    started  The watcher's process id. Only one watcher can create it.
    stop     A request to end the job
    ending   "exit STATUS", "timeout", "stopped" or "unstartable MESSAGE"
"""

import os
import sys
import time

CONTROL = ".robustmo"
STDOUT, STDERR = "stdout.log", "stderr.log"
# Every process of a job inherits this variable, even one that leaves its group and its parent.
MARKER = "ROBUSTMO_JOB"
# Seconds between the request to end and the kill, in which a solver can return its licence
_GRACE = 1.0
_LONGEST_NAP = 0.02
_STOP_CHECK_INTERVAL = 0.1
_SIGTERM = 15


def nap(elapsed: float) -> None:
    """Sleep for a time that is short beside the `elapsed` seconds."""
    time.sleep(min(0.001 + elapsed / 200, _LONGEST_NAP))


def end_processes(token: str, leader: int | None = None) -> None:
    """End every process of a job: those that carry its token, and all that `leader` started."""
    import contextlib

    import psutil

    def members() -> list[psutil.Process]:
        found = set()
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                in_group = os.name == "posix" and os.getpgid(process.pid) == leader
                if in_group or process.pid == leader or process.environ().get(MARKER) == token:
                    found |= {process, *process.children(recursive=True)}
        return living(found)

    def living(processes: "set[psutil.Process] | list[psutil.Process]") -> list[psutil.Process]:
        alive = []
        for process in processes:
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    doomed, start = members(), time.monotonic()
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.terminate()
    while living(doomed) and time.monotonic() < start + _GRACE:
        time.sleep(_LONGEST_NAP)
    # A process may start another while it is being ended.
    while (doomed := living({*doomed, *members()})) and time.monotonic() < start + 5 * _GRACE:
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(_LONGEST_NAP)


class _Child:
    """The program, in a process group of its own."""

    def __init__(self, arguments: list[str], environment: dict[str, str], stdin: str) -> None:
        with open(stdin, "rb") as given, open(STDOUT, "wb") as out, open(STDERR, "wb") as err:
            if sys.platform == "win32":
                import shutil
                import subprocess

                # Windows itself would find only programs whose names end in ".exe".
                arguments = [shutil.which(arguments[0]) or arguments[0], *arguments[1:]]
                self._process = subprocess.Popen(
                    arguments, stdin=given, stdout=out, stderr=err, env=environment
                )
                self.pid = self._process.pid
            else:
                import _signal

                streams = enumerate([given, out, err])
                self.pid = os.posix_spawnp(
                    arguments[0],
                    arguments,
                    environment,
                    file_actions=[(os.POSIX_SPAWN_DUP2, f.fileno(), n) for n, f in streams],
                    setpgroup=0,
                    # Python ignores these, and a program would inherit that.
                    setsigdef=[_signal.SIGPIPE, _signal.SIGXFSZ],
                )

    def poll(self) -> int | None:
        if sys.platform == "win32":
            return self._process.poll()
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        return os.waitstatus_to_exitcode(status) if pid else None


def _watch(job: dict[str, list[str]]) -> str:
    import _signal

    # A scheduler that takes the node back sends this signal.
    signals = []
    _signal.signal(_SIGTERM, lambda number, _: signals.append(number))
    stop, token, timeout = os.path.join(CONTROL, "stop"), job["token"][0], float(job["timeout"][0])
    if os.path.exists(stop):
        return "stopped"
    os.environ.update(pair.partition("=")[::2] for pair in job.get("env", []))
    try:
        environment = {**os.environ, "PWD": os.getcwd(), MARKER: token}
        child = _Child(job["argument"], environment, job.get("stdin", [os.devnull])[0])
    except (OSError, ValueError) as error:
        return f"unstartable {getattr(error, 'strerror', error)}"

    start = checked = time.monotonic()
    ending = None
    while ending is None:
        status, now = child.poll(), time.monotonic()
        if status is not None and not signals:
            if status:
                time.sleep(_LONGEST_NAP)  # The scheduler may have signalled the program first.
            if not signals:
                return f"exit {status}"
        if signals or (now > checked + _STOP_CHECK_INTERVAL and os.path.exists(stop)):
            ending = "stopped"
        elif now > start + timeout:
            ending = "timeout"
        else:
            checked = now if now > checked + _STOP_CHECK_INTERVAL else checked
            nap(now - start)
    sys.path += job["import"]
    end_processes(token, child.pid)
    return ending


def _main(folder: str) -> None:
    os.chdir(folder)
    job: dict[str, list[str]] = {}
    with open(os.path.join(CONTROL, "job"), "rb") as file:
        for field in os.fsdecode(file.read()).split("\0"):
            key, _, value = field.partition("=")
            job.setdefault(key, []).append(value)
    try:
        with open(os.path.join(CONTROL, "started"), "xb") as started:
            started.write(b"%d" % os.getpid())
    except FileExistsError:
        return  # A scheduler is trying the job again, but the folder holds old files.
    path = os.path.join(CONTROL, "ending")
    ending = _watch(job)
    with open(path + ".part", "wb") as part:
        part.write(ending.encode(errors="replace"))
    os.replace(path + ".part", path)


if __name__ == "__main__":
    _main(sys.argv[1])
