"""A cycle in one line, for either host's log."""

from __future__ import annotations

from .history import Cycle


def cycle_line(cycle: Cycle) -> str:
    if cycle.precision is None:
        known = "no design is feasible yet"
    else:
        designs = f"{cycle.n_designs} design{'s' * (cycle.n_designs != 1)}"
        known = f"{designs}, precision {cycle.precision:.1%}"
    target = "" if cycle.threshold is None else f" (target {cycle.threshold:.1%})"
    obstacle = f" Held back: {cycle.obstacle}." if cycle.obstacle else ""
    return f"Robust front after {cycle.n_runs} runs: {known}{target}.{obstacle}"
