"""A one-node SLURM and a Dask cluster, both private to a test and on the loopback address."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 State=UNKNOWN
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def need(program, package):
    """Return the path of a program that CI installs. Elsewhere, a test without it is skipped."""
    if path := shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"])):
        return path
    if os.environ.get("CI"):
        pytest.fail(f"CI must install {package}.")
    pytest.skip(f"needs {package}")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return result


def is_running(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@contextlib.contextmanager
def daemon(command, log):
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


@contextlib.contextmanager
def slurm():
    """Run a cluster with two cores, which `sbatch` finds through the environment."""
    munged, controller, node = (need(p, "SLURM") for p in ("munged", "slurmctld", "slurmd"))
    with contextlib.ExitStack() as stack:
        # The path of a socket must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        host, ports = socket.gethostname().partition(".")[0], [free_port(), free_port()]
        conf = SLURM_CONF.format(host=host, ports=ports, user=getpass.getuser(), folder=folder)
        (folder / "slurm.conf").write_text(conf)
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", str(folder / "slurm.conf")
        )
        files = [f"--{kind}-file={folder / kind}" for kind in ("key", "pid", "seed")]
        munge = [munged, "--foreground", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(daemon(munge, folder / "munged.log"))
        wait_until((folder / "munge.socket").exists)
        daemons = [
            stack.enter_context(daemon([path, "-D"], folder / f"{Path(path).name}.log"))
            for path in (controller, node)
        ]

        def is_up():
            logs = "\n".join(log.read_text() for log in folder.glob("*.log"))
            assert all(process.poll() is None for process in daemons), logs
            return subprocess.run(["sinfo", "-ho", "%T"], capture_output=True).stdout == b"idle\n"

        wait_until(is_up)
        yield


DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


@contextlib.contextmanager
def dask_worker(address, folder, name):
    options = ["--nthreads=2", "--no-nanny", f"--local-directory={folder}", *LOOPBACK]
    with daemon([*DASK, "worker", address, *options], folder / f"{name}.log"):
        wait_until(lambda: "Registered to" in (folder / f"{name}.log").read_text())
        yield


@contextlib.contextmanager
def dask(folder):
    """Run a scheduler and one worker of two threads, and yield the scheduler's address."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        daemon([*DASK, "scheduler", f"--port={port}", *LOOPBACK], folder / "scheduler.log"),
        dask_worker(address, folder, "worker"),
    ):
        yield address
