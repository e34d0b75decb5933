"""Each remedy, as a user of the command follows it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from ..answer.advice import Advice


class CommandAdvice(Advice):
    # The command says itself why a study stops.
    logs_stops = False

    def setting(self, name: str, value: Any) -> str:
        written = (
            "false" if value is None else value if isinstance(value, str) else json.dumps(value)
        )
        return f"{name} = {written} in [study]"

    def fine_setting(self, name: str) -> str:
        return f"{name} in [settings]"

    def mean(self) -> str:
        return 'risk = "Mean()"'

    def withdraw(self, numbers: Sequence[int]) -> str:
        return f"withdraw = {list(numbers)} in [study]"

    def answer(self) -> str:
        return ""

    def go_on(self) -> str:
        return "set a smaller precision, or precision = false, in [study]"
