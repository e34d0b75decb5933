"""The words for each remedy. A host overrides those that its users would write otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


class Advice:
    """Speaks to the user of an Optuna study."""

    # A host that says itself why a study has stopped needs no line in the log.
    logs_stops = True

    def setting(self, name: str, value: Any) -> str:
        """Return how an option is given this value."""
        return f"{name}={value}"

    def fine_setting(self, name: str) -> str:
        """Return where one of the `Settings` is changed."""
        return f"Settings({name}=...)"

    def mean(self) -> str:
        """Return the mean as the risk measure of an objective."""
        return "the measure Mean()"

    def withdraw(self, numbers: Sequence[int]) -> str:
        """Return how these runs are taken out."""
        return f"withdraw_runs(study, {list(numbers)})"

    def answer(self) -> str:
        """Return a sentence on where the answer is, or nothing if the host shows it anyway."""
        return "The answer is robust_front(study), not study.best_trials."

    def go_on(self) -> str:
        """Return what makes a study that has converged run the model again."""
        return "pass a smaller precision or precision=None, or enqueue a trial"
