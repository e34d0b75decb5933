"""Constraints that the objective sets only where they are broken."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import optuna

_logger = optuna.logging.get_logger("optuna.robustmo")


class UnsetConstraints:
    """Optuna takes a constraint that a trial did not set as met. So do we, for those in `names`.

    A constraint that was added to the objective part-way says nothing of the runs before that. It
    shows no gap once it has appeared, which tells the two apart.
    """

    def __init__(self) -> None:
        self.names: frozenset[str] = frozenset()

    def update(self, runs: Iterable[Mapping[str, float]]) -> None:
        """`runs` has the constraints of each complete run of the objective, in order."""
        seen: set[str] = set()
        skipped: set[str] = set()
        met: set[str] = set()
        for constraints in runs:
            skipped |= seen - constraints.keys()
            seen |= constraints.keys()
            met |= {name for name, value in constraints.items() if value <= 0}
        for name in sorted(skipped - met - self.names):
            _logger.warning(
                f"The constraint {name!r} is set only where it is broken, and counts as met in the "
                "other runs. Set it in each run: its margin shows the surrogate where the limit is."
            )
        self.names = frozenset(skipped - met)

    def filled(self, constraints: Mapping[str, float]) -> dict[str, float]:
        return {**dict.fromkeys(sorted(self.names), 0.0), **constraints}
