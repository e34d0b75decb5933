"""Remedies, as a user of pymoo would write them."""

from __future__ import annotations

from collections.abc import Sequence

from ..answer.advice import Advice


class PymooAdvice(Advice):
    def withdraw(self, numbers: Sequence[int]) -> str:
        return f"go on with RobustQuantileNSGA2(sampling=np.delete(res.pop, {list(numbers)}))"

    def answer(self) -> str:
        return ""

    def go_on(self) -> str:
        return "pass a smaller precision or precision=None"
