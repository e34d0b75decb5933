"""Run one job to its end, and record in the job's folder how it ended.

This file is started as a script, here or on a node of a cluster. It outlives the study's process,
so the time-out still holds and the exit status is still recorded after a crash. Its start-up time
is added to every run, so it imports little: `json` and `subprocess` would triple that time.

The folder `.robustmo` of a run holds these files:

    job        What to run, as "key=value" fields separated by NUL. Each "step" opens a step.
    started    The watcher's process id. Only one watcher can create it.
    steps      A line for each step so far: the sizes of both logs, its process id and the time
    heartbeat  A number that changes every few seconds
    stop       A request to end the job
    ending     "exit STATUS", "timeout", "stopped" or "unstartable MESSAGE", of the last step so
               far. An engine may replace it with "preempted" or "limit WHICH".
"""

import os
import sys
import time

CONTROL = ".robustmo"
STDOUT, STDERR = "stdout.log", "stderr.log"
# Every process of a job inherits this variable, even one that leaves its group and its parent.
MARKER = "ROBUSTMO_JOB"
HEARTBEAT_INTERVAL = 2.0
# Seconds between the request to end and the kill, in which a solver can return its licence
_GRACE = 1.0
_LONGEST_NAP = 0.02
# Seconds between two looks for a request to stop, which may be on a network file system
_STOP_CHECK_INTERVAL = 0.25
# If a nap lasts longer, the job was suspended or the machine slept, and that time is free.
_LONGEST_TICK = 0.5
_SIGTERM = 15

Fields = dict[str, list[str]]


def read_job(folder: str) -> tuple[Fields, list[Fields]]:
    """Return the fields of the whole job, and those of each step."""
    sections: list[Fields] = [{}]
    with open(os.path.join(folder, CONTROL, "job"), "rb") as file:
        for field in os.fsdecode(file.read()).split("\0"):
            key, _, value = field.partition("=")
            if key == "step":
                sections.append({})
            sections[-1].setdefault(key, []).append(value)
    job, *steps = sections
    # Earlier releases knew one command only.
    return job, steps or [{"step": [""], "number": ["1"], "label": [""], **job}]


def write_ending(folder: str, ending: str) -> None:
    path = os.path.join(folder, CONTROL, "ending")
    part = f"{path}.{os.getpid()}"
    with open(part, "wb") as file:
        file.write(ending.encode(errors="replace"))
    os.replace(part, path)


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


if sys.platform == "win32":

    class _Child:
        """The program, in a job object: Windows's own record of all processes that it starts."""

        _SUSPENDED, _EXTENDED_LIMITS, _KILL_ON_CLOSE = 0x4, 9, 0x2000

        def __init__(self, arguments: list[str], environment: dict[str, str], streams: list[int]):
            import ctypes
            import shutil
            import subprocess

            self._kernel = ctypes.WinDLL("kernel32")
            self._kernel.CreateJobObjectW.restype = ctypes.c_void_p
            self._job = ctypes.c_void_p(self._kernel.CreateJobObjectW(None, None))
            # If the watcher is killed, Windows ends the program.
            self._set_flags(self._KILL_ON_CLOSE)
            # A batch file that calls "python" must not get the stub that opens the Store.
            if "windowsapps" in (shutil.which("python") or "").lower():
                folders = [os.path.dirname(sys.executable), environment["PATH"]]
                environment = {**environment, "PATH": os.pathsep.join(folders)}
            # Windows itself would find only programs whose names end in ".exe".
            program = shutil.which(arguments[0]) or arguments[0]
            stdin, stdout, stderr = streams
            self._process = subprocess.Popen(
                [program, *arguments[1:]],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                env=environment,
                creationflags=self._SUSPENDED,
            )
            self.pid = self._process.pid
            # It must be in the job before it can start another process.
            all_access = 0x1FFFFF
            self._kernel.OpenProcess.restype = ctypes.c_void_p
            handle = ctypes.c_void_p(self._kernel.OpenProcess(all_access, False, self.pid))
            self._kernel.AssignProcessToJobObject(self._job, handle)
            ctypes.WinDLL("ntdll").NtResumeProcess(handle)
            self._kernel.CloseHandle(handle)

        def _set_flags(self, flags: int) -> None:
            import ctypes

            # JOBOBJECT_EXTENDED_LIMIT_INFORMATION has its flags after two 64-bit times.
            size = 144 if sys.maxsize > 2**32 else 112
            limits = ctypes.create_string_buffer(bytes(16) + flags.to_bytes(4, "little"), size)
            self._kernel.SetInformationJobObject(self._job, self._EXTENDED_LIMITS, limits, size)

        def poll(self) -> int | None:
            if (status := self._process.poll()) is not None:
                self._set_flags(0)  # A licence server that it started may stay, as elsewhere.
            return status

        def end(self, token: str) -> None:
            self._kernel.TerminateJobObject(self._job, 1)
            end_processes(token, self.pid)

else:

    class _Child:
        """The program, in a process group of its own."""

        def __init__(self, arguments: list[str], environment: dict[str, str], streams: list[int]):
            import _signal

            self.pid = os.posix_spawnp(
                arguments[0],
                arguments,
                environment,
                file_actions=[(os.POSIX_SPAWN_DUP2, fd, n) for n, fd in enumerate(streams)],
                setpgroup=0,
                # Python ignores these, and a program would inherit that.
                setsigdef=[_signal.SIGPIPE, _signal.SIGXFSZ],
            )

        def poll(self) -> int | None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            return os.waitstatus_to_exitcode(status) if pid else None

        def end(self, token: str) -> None:
            end_processes(token, self.pid)


class _Watcher:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._job, self._steps = read_job(folder)
        self._token, self._timeout = self._job["token"][0], float(self._job["timeout"][0])
        self._is_signalled = False
        self._elapsed = 0.0
        self._last_check = self._last_beat = time.monotonic()

    def run(self) -> str:
        """Run the steps until one fails, and return the ending."""
        import _signal

        # A scheduler that takes the node back sends this signal.
        _signal.signal(_SIGTERM, self._signalled)
        os.environ.update(pair.partition("=")[::2] for pair in self._job.get("env", []))
        successes = [f"exit {status}" for status in self._job.get("success", [])]
        for step in self._steps:
            if self._is_signalled or os.path.exists(self._path("stop")):
                return "stopped"
            if step["number"] == ["1"]:
                self._elapsed = 0.0  # Each case has the whole time.
            try:
                child = self._start(step)
            except (OSError, ValueError) as error:
                return f"unstartable {getattr(error, 'strerror', error)}"
            if (ending := self._wait_for(child)) not in successes:
                break
        return ending

    def _signalled(self, *_: object) -> None:
        self._is_signalled = True

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, CONTROL, name)

    def _start(self, step: Fields) -> _Child:
        os.chdir(os.path.join(self._folder, step["step"][0]))
        environment = {**os.environ, "PWD": os.getcwd(), MARKER: self._token}
        stdin, pid = self._job.get("stdin", [os.devnull])[0], 0
        with open(stdin, "rb") as given, open(STDOUT, "ab") as out, open(STDERR, "ab") as err:
            offsets = out.tell(), err.tell()
            try:
                streams = [given.fileno(), out.fileno(), err.fileno()]
                child = _Child(step["argument"], environment, streams)
                pid = child.pid
            finally:
                with open(self._path("steps"), "ab") as steps:
                    steps.write(b"%d %d %d %f\n" % (*offsets, pid, time.time()))
        return child

    def _wait_for(self, child: _Child) -> str:
        now = time.monotonic()
        while (status := child.poll()) is None:
            before, now = now, time.monotonic()
            self._elapsed += min(now - before, _LONGEST_TICK)
            if self._must_stop(now):
                return self._end(child, "stopped")
            if self._elapsed > self._timeout:
                return self._end(child, "timeout")
            self._beat(now)
            time.sleep(min(0.001 + self._elapsed / 200, _LONGEST_NAP))
        if status:
            time.sleep(_LONGEST_NAP)  # The scheduler may have signalled the program first.
        return self._end(child, "stopped") if self._is_signalled else f"exit {status}"

    def _must_stop(self, now: float) -> bool:
        if self._is_signalled or now < self._last_check + _STOP_CHECK_INTERVAL:
            return self._is_signalled
        self._last_check = now
        return os.path.exists(self._path("stop"))

    def _beat(self, now: float) -> None:
        if now < self._last_beat + HEARTBEAT_INTERVAL:
            return
        self._last_beat = now
        try:
            with open(self._path("heartbeat"), "wb") as file:
                file.write(b"%f" % now)
        except OSError:
            return  # A full disk is for the program to report.

    def _end(self, child: _Child, ending: str) -> str:
        sys.path += self._job["import"]
        child.end(self._token)
        return ending


def _main(folder: str) -> None:
    try:
        with open(os.path.join(folder, CONTROL, "started"), "xb") as started:
            started.write(b"%d" % os.getpid())
    except FileExistsError:
        return  # A scheduler is trying the job again, but the folder holds old files.
    write_ending(folder, _Watcher(folder).run())


if __name__ == "__main__":
    _main(os.path.abspath(sys.argv[1]))
