"""Where jobs run: on this machine, on a Dask cluster, or under SLURM."""

from __future__ import annotations

import contextlib
import logging
import os
import shlex
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import psutil

from .._extras import import_extra
from . import watcher
from .errors import BrokenProgramError
from .job import Job

_logger = logging.getLogger(__name__)

# Seconds between two questions to SLURM, whose controller serves all users of a cluster
_QUEUE_INTERVAL = 10.0
# Seconds for which a network file system may hide a file that a node has written
_FILE_DELAY = 5.0
_CONNECT_TIMEOUT = 15
_SHARED = "Every node must see the study's folder and this Python under the same paths."


class Engine(ABC):
    """Starts a job's watcher, and knows whether it is still there."""

    @abstractmethod
    def start(self, job: Job) -> None: ...

    @abstractmethod
    def is_alive(self, job: Job) -> bool:
        """Whether the job is waiting or running. It may have been started by another process."""

    @abstractmethod
    def release(self, job: Job) -> None:
        """End what is left of the job, and forget it."""

    def close(self) -> None:  # noqa: B027 - most engines have none
        """Give up any connection."""


class Local(Engine):
    def __init__(self) -> None:
        self._watchers: dict[Job, subprocess.Popen[bytes]] = {}

    def start(self, job: Job) -> None:
        # Ctrl-C must not reach the program, or a good design would be learnt as a failure.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        nowhere = subprocess.DEVNULL
        self._watchers[job] = subprocess.Popen(
            job.watcher_command, stdin=nowhere, stdout=nowhere, stderr=nowhere, **apart
        )

    def is_alive(self, job: Job) -> bool:
        if own := self._watchers.get(job):
            return own.poll() is None
        try:
            pid = job.watcher_id
            return pid is not None and str(job.folder) in psutil.Process(pid).cmdline()
        except psutil.Error:
            return False

    def release(self, job: Job) -> None:
        if job.ending is None and job.exists:
            # The watcher may have been killed, and the program not.
            watcher.end_processes(job.marker)
        if own := self._watchers.pop(job, None):
            threading.Thread(target=own.wait, daemon=True).start()


class _Remote(Engine):
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._missed_since: dict[Job, float] = {}

    def is_alive(self, job: Job) -> bool:
        with self._lock:
            if self._is_listed(job):
                self._missed_since.pop(job, None)
                return True
            # Listing a folder refreshes what a network file system has cached of it.
            with contextlib.suppress(OSError):
                os.listdir(job.folder / watcher.CONTROL)
            now = time.monotonic()
            return now < self._missed_since.setdefault(job, now) + _FILE_DELAY

    @abstractmethod
    def _is_listed(self, job: Job) -> bool: ...


class Dask(_Remote):
    def __init__(self, address: str) -> None:
        super().__init__()
        self._distributed = import_extra("distributed", "dask")
        self._address = address
        self._client: Any = None
        self._futures: dict[Job, Any] = {}

    def start(self, job: Job) -> None:
        with self._lock:
            # The task is a function of the standard library, so a worker needs nothing of ours.
            # A key that the scheduler knows already stands for the task that it has.
            self._futures[job] = self._connected().submit(
                subprocess.run,
                job.watcher_command,
                key=job.name,
                capture_output=True,
                start_new_session=True,
            )
            self._distributed.fire_and_forget(self._futures[job])

    def _connected(self) -> Any:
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
        if job not in self._futures:
            self.start(job)
        future = self._futures[job]
        if self._client.status != "running":
            raise BrokenProgramError(f"The Dask scheduler at {self._address} has gone.")
        if future.status in ("finished", "error") and job.watcher_id is None:
            error = future.exception() or future.result().stderr.decode(errors="replace")
            if error and not isinstance(error, self._distributed.KilledWorker):
                raise BrokenProgramError(f"A Dask worker cannot start the run. {_SHARED}\n{error}")
        return not future.done()

    def release(self, job: Job) -> None:
        with self._lock:
            self._futures.pop(job, None)

    def close(self) -> None:
        with self._lock:
            client, self._client, self._futures = self._client, None, {}
        if client is not None:
            client.close()


class Slurm(_Remote):
    LOG = "slurm.log"

    def __init__(self, options: Sequence[str]) -> None:
        super().__init__()
        self._options = list(options)
        self._queue: set[str] = set()
        self._asked = -_QUEUE_INTERVAL
        self._submitted: set[Job] = set()

    def start(self, job: Job) -> None:
        # The shell sees only our own paths. The values are in the job's folder.
        script = f"#!/bin/sh\nexec {shlex.join(job.watcher_command)}\n"
        ours = [f"--job-name={job.name}", f"--output={self.LOG}", "--no-requeue"]
        done = self._call(["sbatch", *self._options, *ours], input=script, cwd=job.folder)
        if done.returncode:
            raise BrokenProgramError(f"sbatch refused the run: {done.stderr.strip()}")
        with self._lock:
            self._queue.add(job.name)
            self._submitted.add(job)

    def _is_listed(self, job: Job) -> bool:
        if time.monotonic() > self._asked + _QUEUE_INTERVAL:
            done = self._call(["squeue", "--me", "--noheader", "--format=%j"])
            self._asked = time.monotonic()
            if done.returncode:
                _logger.warning(f"squeue failed, so the jobs count as alive: {done.stderr.strip()}")
            self._queue = set(done.stdout.split()) if not done.returncode else {"*"}
        if self._queue & {job.name, "*"}:
            return True
        log = job.folder / self.LOG
        if job in self._submitted and job.watcher_id is None and log.exists():
            text = log.read_text(encoding="utf-8", errors="replace").strip()
            if text and "CANCELLED" not in text:
                raise BrokenProgramError(f"A SLURM node cannot start the run. {_SHARED}\n{text}")
        return False

    def release(self, job: Job) -> None:
        self._submitted.discard(job)
        if job.ending is None and job.exists:
            self._call(["scancel", f"--name={job.name}"])

    @staticmethod
    def _call(command: list[str], **options: Any) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command, capture_output=True, text=True, start_new_session=True, **options
            )
        except FileNotFoundError:
            raise BrokenProgramError(
                f"{command[0]} is not on the PATH. Run the study on a login node of the cluster."
            ) from None
