"""The `verbose` table."""

from __future__ import annotations

from typing import Any

from pymoo.util.display.column import Column
from pymoo.util.display.output import Output


class FrontOutput(Output):
    def __init__(self) -> None:
        super().__init__()
        self._own = [Column(name, width=9) for name in ("n_front", "precision", "target")]
        self.columns += self._own

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        values: list[Any] = [None] * 3
        if algorithm._optimizer.history:
            cycle = algorithm._optimizer.history[-1]
            shares = [None if x is None else f"{x:.1%}" for x in (cycle.precision, cycle.threshold)]
            values = [cycle.n_designs, *shares]
        for column, value in zip(self._own, values, strict=True):
            column.set(value)
