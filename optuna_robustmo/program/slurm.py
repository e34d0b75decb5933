"""SLURM's commands, and what their answers mean."""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Sequence
from typing import Any

from .errors import BrokenProgramError
from .job import Ending

# Seconds after which a command that hangs counts as a time-out of the controller
_CALL_TIMEOUT = 120
# These variables filter what the commands show or cancel.
_FILTERS = ("SQUEUE_", "SCANCEL_")
_FINAL_STATES = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
}
_BUSY = re.compile(
    r"timed out|unable to contact|temporarily|try again|connection (?:refused|reset|failure)"
    r"|connect failure|communication|zero bytes were|standby mode|not responding|submit\w*limit",
    re.IGNORECASE,
)
# SLURM has one message for all limits of an account, and may name the limit in a line before it.
_POLICY, _NAMED_LIMIT = re.compile("job submit limit"), re.compile(r"\b(?:QOS|Assoc)[A-Z]\w+")
_CANCELLED = re.compile(r"\*\*\* (?:JOB|STEP) .* (?:CANCELLED|FAILED).* DUE TO ([A-Z ]+)", re.I)
_OUT_OF_MEMORY = re.compile(r"oom[-_]kill event|exceeded job memory limit", re.IGNORECASE)


def call(command: list[str], **options: Any) -> subprocess.CompletedProcess[str]:
    environment = dict(os.environ)
    if command[0] != "sbatch":
        environment = {k: v for k, v in environment.items() if not k.startswith(_FILTERS)}
    try:
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            start_new_session=True,
            env=environment,
            timeout=_CALL_TIMEOUT,
            **options,
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"{command[0]} timed out.")
    except FileNotFoundError:
        raise BrokenProgramError(
            f"{command[0]} is not on the PATH. Run the study on a login node of the cluster."
        ) from None


def cluster_options(options: Sequence[str]) -> list[str]:
    """Return the option that sends another command to the clusters that `sbatch` submits to."""
    clusters = os.environ.get("SBATCH_CLUSTERS")
    for option, following in zip(options, [*options[1:], ""], strict=False):
        if found := re.fullmatch(r"(?:--clusters?(?:=|$)|-M ?)(.*)", option):
            clusters = found[1] or following
    return [f"--clusters={clusters}"] if clusters else []


def may_pass(complaint: str) -> bool:
    """Whether `sbatch` refused a job only because SLURM is busy, or the user's queue is full."""
    if _BUSY.search(complaint):
        return True
    return bool(_POLICY.search(complaint)) and not _NAMED_LIMIT.search(complaint)


def is_live(state: str) -> bool:
    return state not in _FINAL_STATES


def states_in(listing: str) -> dict[str, str]:
    """Return the state of each job by its name. Of two jobs with one name, a live one counts."""
    states: dict[str, str] = {}
    for line in listing.splitlines():
        name, _, state = line.strip().partition(" ")
        if name and name != "CLUSTER:" and (name not in states or is_live(state)):
            states[name] = state
    return states


def verdict(log: str, state: str, *, has_succeeded: bool) -> Ending | None:
    """Return the ending of a job that SLURM itself cut short."""
    causes = " ".join(_CANCELLED.findall(log)).upper()
    if "TIME LIMIT" in causes or (state == "TIMEOUT" and not has_succeeded):
        return Ending("limit", "time limit. Raise --time in slurm")
    if (
        "PREEMPTION" in causes
        or "REQUEUE" in causes
        or (state == "PREEMPTED" and not has_succeeded)
    ):
        return Ending("preempted")
    if "NODE FAILURE" in causes:
        return Ending("stopped")
    if not has_succeeded and (_OUT_OF_MEMORY.search(log) or state == "OUT_OF_MEMORY"):
        return Ending("limit", "memory limit. Raise --mem in slurm")
    return None
