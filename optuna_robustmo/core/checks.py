"""Checks of single numbers and choices, whose errors name the remedy."""

from __future__ import annotations

import numbers
from typing import Any

# How far into the lower and the upper tail a level may lie
LOWER_TAIL, UPPER_TAIL = 1e-3, 1e-6


def check_count(name: str, value: Any, least: int, most: float, *, optional: bool = False) -> None:
    if value is None and optional:
        return
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name}={value!r} must be an integer.")
    if not least <= int(value) <= most:
        raise ValueError(f"{name}={value} must be at least {least} and at most {most}.")


def check_choice(name: str, value: Any, *choices: Any) -> None:
    if value not in choices:
        raise ValueError(f"{name}={value!r} is unknown. Pass one of {list(choices)}.")


def check_probability(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name}={value!r} must be a number between 0 and 1.")
    if not 0 < (share := float(value)) < 1:
        remedy = f" For {share:g} %, pass {share / 100:g}." if 1 < share < 100 else ""
        raise ValueError(f"{name}={value} must lie strictly between 0 and 1.{remedy}")


def as_finite(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name}={value!r} must be a number.")
    if not abs(float(value)) < float("inf"):
        raise ValueError(f"{name}={value} must be finite.")
    return float(value)


def as_level(name: str, value: Any) -> float:
    check_probability(name, value)
    if value < LOWER_TAIL * (1 - 1e-4) or 1 - value < UPPER_TAIL * (1 - 1e-4):
        raise ValueError(
            f"{name}={value} is past the limit of {LOWER_TAIL} to 1 - {UPPER_TAIL:g}. "
            "No surrogate from tens of runs can vouch for a rarer event: ask for the limit, and "
            "add a safety factor in the model."
        )
    return float(value)
