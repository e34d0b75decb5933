"""Where jobs run: on this machine, on a Dask cluster, or under SLURM."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import shlex
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import psutil

from .._extras import import_extra
from . import slurm, watcher
from .errors import BrokenProgramError
from .job import Job, tail

_logger = logging.getLogger(__name__)

# Seconds between two questions to SLURM, whose controller serves all users of a cluster
_QUEUE_INTERVAL = 10.0
# How often a job is offered to a SLURM that takes none, and has none of the user's to finish first
_SUBMISSIONS = 180
# Seconds for which a network file system may hide a file that a node has written
_FILE_DELAY = 30.0
# Seconds between two looks into a remote job's folder: a share of its age, within these bounds
_LOOK_SHARE, _SHORTEST_LOOK, _LONGEST_LOOK = 0.01, 0.25, 5.0
_MISSED_BEATS = 3
_CONNECT_TIMEOUT = 15
# Seconds by which the system's and the watcher's records of a process's start may differ
_START_SLACK = 5.0
_SHARED = "Every node must see the study's folder and this Python under the same paths."


class Engine(ABC):
    """Starts a job's watcher, and knows whether it is still there."""

    @abstractmethod
    def start(self, job: Job) -> None: ...

    @abstractmethod
    def is_queued(self, job: Job) -> bool: ...

    @abstractmethod
    def is_over(self, job: Job) -> bool:
        """Whether the job has ended or vanished. It may have been started by another process."""

    @abstractmethod
    def release(self, job: Job) -> None:
        """End what is left of the job, and forget it."""

    def close(self) -> None:  # noqa: B027 - most engines have none
        """Give up any connection."""


class Local(Engine):
    def __init__(self) -> None:
        self._watchers: dict[Job, subprocess.Popen[bytes]] = {}

    def start(self, job: Job) -> None:
        # Neither Ctrl-C nor a closed terminal may reach the program, or its run would be lost.
        if sys.platform == "win32":
            apart = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            try:
                self._spawn(job, creationflags=apart | subprocess.CREATE_BREAKAWAY_FROM_JOB)
            except PermissionError:
                self._spawn(job, creationflags=apart)  # We are in a job object that none may leave.
        else:
            self._spawn(job, start_new_session=True)

    def _spawn(self, job: Job, **options: Any) -> None:
        nowhere = subprocess.DEVNULL
        self._watchers[job] = subprocess.Popen(
            job.watcher_command, stdin=nowhere, stdout=nowhere, stderr=nowhere, **options
        )

    def is_queued(self, job: Job) -> bool:
        return False

    def is_over(self, job: Job) -> bool:
        if job.ending is not None or not job.exists:
            return True
        if own := self._watchers.get(job):
            return own.poll() is not None
        try:
            pid = job.watcher_id
            return pid is None or str(job.folder) not in psutil.Process(pid).cmdline()
        except psutil.Error:
            return True

    def release(self, job: Job) -> None:
        if job.ending is None and job.exists:
            # The watcher may have been killed, and the program not.
            watcher.end_processes(job.marker, self._leader(job))
        if own := self._watchers.pop(job, None):
            threading.Thread(target=own.wait, daemon=True).start()

    @staticmethod
    def _leader(job: Job) -> int | None:
        """Return the process id of the job's last step, unless another process has it by now."""
        for begun in job.begun[-1:]:
            with contextlib.suppress(psutil.Error):
                if abs(psutil.Process(begun.pid).create_time() - begun.time) < _START_SLACK:
                    return begun.pid
        return None


@dataclass
class _Sighting:
    """What was last seen of a remote job, and when."""

    first_look: float = field(default_factory=time.monotonic)
    last_look: float = -math.inf
    last_sign_of_life: float = field(default_factory=time.monotonic)
    heartbeat: str = ""
    has_started: bool = False


class _Remote(Engine):
    """A job lives while its scheduler lists it, or while its watcher's heart beats."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._sightings: dict[Job, _Sighting] = {}

    def is_queued(self, job: Job) -> bool:
        seen = self._sightings.setdefault(job, _Sighting())
        seen.has_started = seen.has_started or job.watcher_id is not None
        return not seen.has_started

    def is_over(self, job: Job) -> bool:
        with self._lock:
            seen, now = self._sightings.setdefault(job, _Sighting()), time.monotonic()
            pause = min(max(_LOOK_SHARE * (now - seen.first_look), _SHORTEST_LOOK), _LONGEST_LOOK)
            if now < seen.last_look + pause:
                return False
            seen.last_look = now
            _refresh(job.folder / watcher.CONTROL)
            if not job.exists:
                return True
            if job.ending is None and self._is_alive(job, seen):
                return False
            for case in {step.case for step in job.steps}:
                _refresh(job.folder / case)
            return self._settle(job, seen)

    def _is_alive(self, job: Job, seen: _Sighting) -> bool:
        if self._is_listed(job):
            seen.last_sign_of_life = time.monotonic()
            return True
        patience = _FILE_DELAY
        if job.watcher_id is not None:
            patience += _MISSED_BEATS * watcher.HEARTBEAT_INTERVAL
            if (heartbeat := job.heartbeat) != seen.heartbeat:
                seen.heartbeat, seen.last_sign_of_life = heartbeat, time.monotonic()
        return time.monotonic() < seen.last_sign_of_life + patience

    @abstractmethod
    def _is_listed(self, job: Job) -> bool: ...

    def _settle(self, job: Job, seen: _Sighting) -> bool:
        """Record what the scheduler knows of a job's ending. Return False to be asked again."""
        return True

    def release(self, job: Job) -> None:
        self._sightings.pop(job, None)


def _refresh(folder: os.PathLike[str]) -> None:
    """List a folder, which refreshes what a network file system has cached of it."""
    with contextlib.suppress(OSError):
        os.listdir(folder)


class Dask(_Remote):
    def __init__(self, address: str) -> None:
        super().__init__()
        self._distributed = import_extra("distributed", "dask")
        self._address = address
        self._client: Any = None
        self._futures: dict[Job, Any] = {}

    def start(self, job: Job) -> None:
        with self._lock:
            try:
                self._submit(job)
            except (self._distributed.client.ClosedClientError, OSError):
                self.close()  # The connection was dropped just now.
                self._submit(job)

    def _submit(self, job: Job) -> None:
        # The task is a function of the standard library, so a worker needs nothing of ours.
        # A key that the scheduler knows already stands for the task that it has.
        future = self._connected().submit(
            subprocess.run,
            job.watcher_command,
            key=job.name,
            capture_output=True,
            start_new_session=True,
        )
        self._distributed.fire_and_forget(future)
        self._futures[job] = future

    def _connected(self) -> Any:
        if self._client is not None and self._client.status != "running":
            _logger.warning(f"The connection to Dask at {self._address} was lost, and is renewed.")
            self.close()
        if self._client is None:
            try:
                self._client = self._distributed.Client(
                    self._address, timeout=_CONNECT_TIMEOUT, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise BrokenProgramError(
                    f"No Dask scheduler answers at {self._address}. Start one with "
                    f"`dask scheduler`, or correct the address. ({error})"
                ) from None
            if not self._client.nthreads():
                _logger.warning(f"Dask has no worker yet at {self._address}, so the runs wait.")
        return self._client

    def _is_listed(self, job: Job) -> bool:
        # A job that has started needs Dask no more. It outlives its worker and the scheduler.
        if job.watcher_id is not None:
            return job in self._futures and not self._futures[job].done() and self._is_connected
        future = self._futures.get(job)
        if future is None or future.cancelled() or not self._is_connected:
            self._futures.pop(job, None)
            self.start(job)
            return True
        if future.status in ("finished", "error"):
            self._check_start(future)
        return not future.done()

    @property
    def _is_connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def _check_start(self, future: Any) -> None:
        try:
            error = future.result(_CONNECT_TIMEOUT).stderr.decode(errors="replace")
        except (FileNotFoundError, PermissionError) as raised:
            error = str(raised)
        except Exception as raised:
            _logger.warning(f"Dask lost a task before it started: {raised!r}")
            return
        if error:
            raise BrokenProgramError(f"A Dask worker cannot start the run. {_SHARED}\n{error}")

    def release(self, job: Job) -> None:
        with self._lock:
            super().release(job)
            self._futures.pop(job, None)

    def close(self) -> None:
        with self._lock:
            client, self._client, self._futures = self._client, None, {}
        if client is not None:
            with contextlib.suppress(OSError):
                client.close()


class Slurm(_Remote):
    LOG = "slurm.log"

    def __init__(self, options: Sequence[str]) -> None:
        super().__init__()
        self._options = list(options)
        self._clusters = slurm.cluster_options(self._options)
        self._states: dict[str, str] = {}
        self._has_answered = True
        self._asked = -math.inf
        self._submitted: set[Job] = set()
        # The jobs that SLURM could not take yet, and how often in a row it took none
        self._deferred: list[Job] = []
        self._refusals = 0

    def start(self, job: Job) -> None:
        with self._lock:
            if self._deferred or not self._submit(job):
                self._deferred.append(job)

    def _submit(self, job: Job) -> bool:
        """Return whether SLURM took the job, or raise if it never will."""
        # The shell sees only our own paths. The values are in the job's folder.
        script = f"#!/bin/sh\nexec {shlex.join(job.watcher_command)}\n"
        ours = [f"--job-name={job.name}", f"--chdir={job.folder}", "--no-requeue"]
        ours += [f"--output={self.LOG}", f"--error={self.LOG}", "--open-mode=append"]
        done = slurm.call(["sbatch", *self._options, *ours], input=script, cwd=job.folder)
        if not done.returncode:
            self._states[job.name], self._refusals = "PENDING", 0
            self._submitted.add(job)
            return True
        complaint = " ".join(done.stderr.split())
        is_waiting_for_others = self._has_answered and any(
            map(slurm.is_live, self._states.values())
        )
        if not slurm.may_pass(complaint) or self._refusals >= _SUBMISSIONS:
            raise BrokenProgramError(f"sbatch refused the run: {complaint}")
        if not self._deferred:
            _logger.warning(f"SLURM takes no job just now, so the run waits. {complaint}")
        self._refusals = 0 if is_waiting_for_others else self._refusals + 1
        return False

    def _ask(self) -> None:
        """Renew the states of the user's jobs, and offer the deferred ones again."""
        if time.monotonic() < self._asked + _QUEUE_INTERVAL:
            return
        everything = ["--me", "--all", "--states=all", "--noheader", "--format=%j %T"]
        done = slurm.call(["squeue", *everything, *self._clusters])
        self._asked = time.monotonic()
        if done.returncode and self._has_answered:
            _logger.warning(f"squeue failed, so the jobs count as alive: {done.stderr.strip()}")
        self._has_answered = not done.returncode
        if self._has_answered:
            self._states = slurm.states_in(done.stdout)
        while self._deferred:
            job = self._deferred[0]
            # After a time-out, SLURM may have taken the job all the same.
            if not (job.name in self._states or job.watcher_id or self._submit(job)):
                break
            self._deferred.pop(0)

    def _is_listed(self, job: Job) -> bool:
        self._ask()
        if job in self._deferred or not self._has_answered:
            return True
        return job.name in self._states and slurm.is_live(self._states[job.name])

    def _settle(self, job: Job, seen: _Sighting) -> bool:
        ending, log = job.ending, tail(job.folder / self.LOG).strip()
        if ending is not None and ending.kind not in ("exit", "stopped"):
            return True
        errors = tail(job.folder / job.last_step.case / watcher.STDERR)
        state = self._states.get(job.name, "")
        if verdict := slurm.verdict(
            f"{log}\n{errors}", state, has_succeeded=ending == ("exit", "0")
        ):
            job.record(verdict)
        elif ending is not None and ending.kind == "stopped" and "CANCELLED" not in log:
            # SLURM may say why it ended the job only after the watcher has gone.
            if self._is_listed(job):
                seen.last_sign_of_life = time.monotonic()
            return time.monotonic() > seen.last_sign_of_life + _FILE_DELAY
        elif job in self._submitted and job.watcher_id is None and log and "CANCELLED" not in log:
            raise BrokenProgramError(f"A SLURM node cannot start the run. {_SHARED}\n{log}")
        return True

    def release(self, job: Job) -> None:
        with self._lock:
            super().release(job)
            self._submitted.discard(job)
            if job in self._deferred:
                self._deferred.remove(job)
        if job.ending is None and job.exists:
            slurm.call(["scancel", f"--name={job.name}", *self._clusters])
