"""Make a validation's runs: in parallel, with a progress bar, and keeping each as it ends."""

from __future__ import annotations

import hashlib
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from tqdm.auto import tqdm

from ...core.problem.runs import Proposal
from ...runner import Call, Runner, call_all


class Results(NamedTuple):
    """What a run that succeeded gave."""

    objectives: Sequence[float]
    constraints: Mapping[Any, float]
    responses: Mapping[str, Any]


# None for a run that failed
Outcome: TypeAlias = Results | None
# Takes the index of a proposal and its outcome, from any thread
Done: TypeAlias = Callable[[int, Outcome], None]

_SECONDS_BEFORE_BAR = 2.0
_SECONDS_FOR_INTERRUPT = 0.02


class Model(ABC):
    """A host's way to run the real model, and to keep the runs of a validation."""

    # How this host's user makes the study learn from a validation
    learning: str

    @abstractmethod
    def run(self, proposals: list[Proposal], done: Done, *, resumed: bool) -> None:
        """Run each proposal, and call `done` as soon as it ends.

        If the validation is `resumed`, some of its runs have already succeeded.
        """

    @abstractmethod
    def kept(self) -> list[tuple[str, Outcome]]:
        """Return the runs of the validations that were interrupted, each after its key."""

    @abstractmethod
    def keep(self, key: str, outcome: Outcome) -> None:
        """Remember one run."""

    @abstractmethod
    def finish(self, keys: set[str]) -> None:
        """Mark the runs with these keys as used: the model may change before the next call."""

    @abstractmethod
    def say(self, message: str) -> None:
        """Write to the host's log."""


def key_of(proposal: Proposal) -> str:
    """Return a digest of the inputs. It ignores the last digits, which differ between machines."""
    inputs = {
        repr(k): f"{v:.11g}" if isinstance(v, float) else v for k, v in proposal.inputs.items()
    }
    return hashlib.sha256(repr(sorted(inputs.items())).encode()).hexdigest()[:16]


def outcomes_of(
    model: Model, proposals: list[Proposal], *, resume: bool, show_progress_bar: bool
) -> list[Outcome]:
    """Return the outcome of each proposal, and run only those that have none yet."""
    keys, earlier = list(map(key_of, proposals)), dict[str, list[Outcome]]()
    for key, outcome in model.kept() if resume else ():
        earlier.setdefault(key, []).append(outcome)
    outcomes = {i: earlier[key].pop() for i, key in enumerate(keys) if earlier.get(key)}
    if not any(outcomes.values()):
        outcomes = {}  # A model that never ran has probably been mended since.
    if outcomes:
        model.say(
            f"{len(outcomes)} of the {len(keys)} runs are kept from a validation that was "
            "interrupted. If the model has changed since, pass resume=False."
        )
    missing, lock = [i for i in range(len(keys)) if i not in outcomes], threading.Lock()
    bar = tqdm(
        desc="Validating",
        total=len(keys),
        initial=len(outcomes),
        unit="run",
        delay=_SECONDS_BEFORE_BAR,
        disable=not show_progress_bar,
    )

    def done(index: int, outcome: Outcome) -> None:
        with lock:
            outcomes[missing[index]] = outcome
            model.keep(keys[missing[index]], outcome)
            bar.update()

    # The first run may take an hour, and a bar with a delay appears only when it is updated.
    reminder = threading.Timer(_SECONDS_BEFORE_BAR + 0.2, bar.update, [0])
    reminder.daemon = True
    try:
        reminder.start()
        model.run([proposals[index] for index in missing], done, resumed=bool(outcomes))
    except KeyboardInterrupt:
        model.say(
            f"The validation was interrupted after {len(outcomes)} of {len(keys)} runs. They are "
            "kept: the same call makes only the others."
        )
        raise
    finally:
        reminder.cancel()
        bar.close()
    return [outcomes[index] for index in range(len(keys))]


def n_threads(n_jobs: Any) -> int:
    if isinstance(n_jobs, bool) or not hasattr(n_jobs, "__index__") or n_jobs == 0 or n_jobs < -1:
        raise ValueError(f"n_jobs={n_jobs!r} must be a count of threads, or -1 for one a CPU.")
    return (os.cpu_count() or 1) if n_jobs == -1 else int(n_jobs)


def in_threads(
    run: Callable[[int], Outcome], count: int, threads: int, done: Done, say: Callable[[str], None]
) -> None:
    """Call `run` with each index below `count`. After an error, runs under way still end."""
    if threads == 1:
        for index in range(count):
            done(index, run(index))
        return
    runner: Runner[Call] = Runner(threads, say, guards_pauses=True)

    def work(index: int) -> None:
        outcome = run(index)
        if outcome is None:
            # Ctrl-C also ends the programs that a model has started, which is no failure of theirs.
            time.sleep(_SECONDS_FOR_INTERRUPT)
        if outcome is not None or not runner.is_interrupted:
            done(index, outcome)

    call_all((partial(work, index) for index in range(count)), runner)
