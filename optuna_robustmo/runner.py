"""Keep several runs of a model under way, and answer Ctrl-C.

`Program`, the command and `validate` all make their runs here, so the key means the same in each.
After a first Ctrl-C no run starts, and those in progress finish. A second Ctrl-C ends them.
"""

from __future__ import annotations

import contextlib
import logging
import math
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, Self, TypeVar

_logger = logging.getLogger(__name__)

# Seconds between two looks at the runs: a share of the time waited so far, within these bounds
_NAP_SHARE, _SHORTEST_NAP, _LONGEST_NAP = 0.005, 0.001, 0.02
# A free worker waits for others for this share of its last run, and for at most these seconds.
_PATIENCE, _MOST_PATIENCE = 0.15, 1.0


class Run(ABC):
    """One run of a model, which goes on by itself once it is started."""

    @abstractmethod
    def start(self) -> None:
        """Start the run, or start it again if it was lost."""

    @abstractmethod
    def is_over(self) -> bool: ...

    def is_queued(self) -> bool:
        """Whether the run still waits for a machine, so that ending it wastes nothing."""
        return False

    def is_lost(self) -> bool:
        """Whether a run that is over says nothing of the model, and is worth another start."""
        return False

    def ask_to_stop(self) -> None:  # noqa: B027 - a thread cannot be stopped
        """Ask the run to end, without waiting for that."""

    def wait_until_stopped(self) -> None:  # noqa: B027
        """Wait, for a few seconds at most, until a run that was asked to stop has done so."""


class Call(Run):
    """A function, which runs in a thread of its own."""

    def __init__(self, function: Callable[[], None]) -> None:
        self._function = function
        self._thread = threading.Thread(target=self._call)
        self.error: BaseException | None = None

    def _call(self) -> None:
        try:
            self._function()
        except BaseException as error:
            self.error = error

    def start(self) -> None:
        self._thread.start()

    def is_over(self) -> bool:
        return not self._thread.is_alive()


R = TypeVar("R", bound=Run)


class _Keyboard:
    """A process has one keyboard, so runners that work inside each other share its count."""

    def __init__(self) -> None:
        self.presses = 0
        self.listeners: list[Runner] = []

    def pressed(self, *_: object) -> None:
        self.presses += 1
        busy = [runner for runner in self.listeners if runner.is_busy]
        if self.presses > 1 or not busy:
            raise KeyboardInterrupt
        message = "The runs in progress will finish. Press Ctrl-C again to end them."
        # This thread may have been caught in the middle of printing.
        threading.Thread(target=busy[0].say, args=[message]).start()

    @contextlib.contextmanager
    def heard(self) -> Iterator[None]:
        """Count Ctrl-C, in place of raising it at an arbitrary line. Only the main thread can."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or usual is None:
            yield
            return
        signal.signal(signal.SIGINT, self.pressed)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)


_keyboard = _Keyboard()


class Runner(Generic[R]):
    """Minds runs, either for one thread that starts many, or for many threads with one each.

    As a context manager it listens for Ctrl-C, and raises `KeyboardInterrupt` at the end of the
    block if the key was pressed.

    Args:
        workers: How many runs may be under way.
        say: Shows a message to the user.
        guards_pauses: A first Ctrl-C is held back even while no run is under way, because the
            caller is then storing results.
    """

    def __init__(
        self,
        workers: float = math.inf,
        say: Callable[[str], None] = _logger.warning,
        *,
        guards_pauses: bool = False,
    ) -> None:
        self.say = say
        self._workers, self._guards_pauses = workers, guards_pauses
        self._started: dict[R, float] = {}
        self._blocks: list[contextlib.AbstractContextManager[None]] = []
        self._n_waiting_threads = 0
        self._owes_interrupt = self._is_closed = False

    @property
    def runs(self) -> list[R]:
        """The runs under way, in the order of their starts."""
        return list(self._started)

    @property
    def is_busy(self) -> bool:
        return self._guards_pauses or bool(self._started) or self._n_waiting_threads > 0

    @property
    def is_interrupted(self) -> bool:
        return self._owes_interrupt or _keyboard.presses > 0

    @property
    def has_room(self) -> bool:
        """Whether another run may start now."""
        return len(self._started) < self._workers and not (self._is_closed or self.is_interrupted)

    def close(self) -> None:
        """Let the runs in progress finish, and start no other."""
        self._is_closed = True

    def reopen(self) -> None:
        self._is_closed = False

    def __enter__(self) -> Self:
        self._blocks.append(self._listening())
        self._blocks[-1].__enter__()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not None and issubclass(kind, KeyboardInterrupt):
                self._stop(self.runs)
            # Other threads may be waiting for their runs, and only this one hears a second Ctrl-C.
            self._wait_for_threads()
        finally:
            self._blocks.pop().__exit__(None, None, None)
            is_interrupted, self._owes_interrupt = self.is_interrupted, False
        if is_interrupted and kind is None:
            raise KeyboardInterrupt

    def start(self, run: R) -> None:
        self.adopt(run)
        run.start()

    def adopt(self, run: R) -> None:
        """Mind a run that is under way already."""
        self._started[run] = time.monotonic()

    def next_to_end(self, *, together: bool = False) -> list[R]:
        """Wait until some runs have ended, and return them. They are then no longer minded.

        A lost run is started again. It is returned only if no run may start any more.

        Args:
            together: Wait a little for runs that started at the same time, since they tend to end
                at the same time, and one cycle of the method then serves them all.
        """
        since = time.monotonic()
        while not (ended := [run for run in self._started if self._has_ended(run)]):
            _nap(since)
        if together:
            now, start = time.monotonic(), self._started[ended[-1]]
            patience = min(_MOST_PATIENCE, _PATIENCE * (now - start))
            twins = {run for run, at in self._started.items() if abs(at - start) < patience}
            while twins - {*ended} and time.monotonic() < now + patience:
                _nap(since)
                ended += [run for run in self.runs if run not in ended and self._has_ended(run)]
            ended = [run for run in self._started if run in ended]
        for run in ended:
            del self._started[run]
        return ended

    def finish(self, run: R) -> None:
        """Make one run, and wait for it. Several threads may do so at once.

        Raises:
            KeyboardInterrupt: Ctrl-C was pressed twice, or once before the run had started.
        """
        try:
            with self._listening(), self._counted():
                if self.is_interrupted:
                    raise KeyboardInterrupt
                self._start_and_wait(run)
        except KeyboardInterrupt:
            self._owes_interrupt = False  # It is delivered, and the next study starts clean.
            raise

    def _start_and_wait(self, run: R) -> None:
        since = time.monotonic()
        try:
            run.start()
            while not self._has_ended(run):
                if _keyboard.presses > 1:
                    raise KeyboardInterrupt
                _nap(since)
        except KeyboardInterrupt:
            self._stop([run])
            raise
        if run.is_lost():
            raise KeyboardInterrupt

    def _has_ended(self, run: R) -> bool:
        if self.is_interrupted and run.is_queued():
            self._stop([run])
            return True
        if not run.is_over():
            return False
        if run.is_lost() and not (self._is_closed or self.is_interrupted):
            run.start()
            return False
        return True

    @staticmethod
    def _stop(runs: Sequence[Run]) -> None:
        for run in runs:
            run.ask_to_stop()
        for run in runs:
            run.wait_until_stopped()

    def _wait_for_threads(self) -> None:
        while self._n_waiting_threads:
            # The threads see a second Ctrl-C too, and need a moment to end their runs.
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(_LONGEST_NAP)

    @contextlib.contextmanager
    def _counted(self) -> Iterator[None]:
        with _lock:
            self._n_waiting_threads += 1
        try:
            yield
        finally:
            with _lock:
                self._n_waiting_threads -= 1

    @contextlib.contextmanager
    def _listening(self) -> Iterator[None]:
        with _lock:
            _keyboard.listeners.append(self)
        try:
            with _keyboard.heard():
                yield
        finally:
            with _lock:
                _keyboard.listeners.remove(self)
                if not _keyboard.listeners:
                    self._owes_interrupt = self.is_interrupted
                    _keyboard.presses = 0


_lock = threading.Lock()


def call_all(functions: Iterable[Callable[[], None]], runner: Runner[Call]) -> None:
    """Call each function in a thread. After an error none starts, and those under way still end."""
    waiting, errors = iter(functions), []
    with runner:
        while True:
            while runner.has_room and (function := next(waiting, None)):
                runner.start(Call(function))
            if not runner.runs:
                break
            errors += [call.error for call in runner.next_to_end() if call.error is not None]
            if errors:
                runner.close()
        if errors:
            raise errors[0]


def _nap(since: float) -> None:
    time.sleep(min(_SHORTEST_NAP + _NAP_SHARE * (time.monotonic() - since), _LONGEST_NAP))
