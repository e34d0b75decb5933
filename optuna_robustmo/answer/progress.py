"""A cycle in one line, for either host's log."""

from __future__ import annotations

from .history import Cycle


def cycle_line(cycle: Cycle) -> str:
    if cycle.precision is None:
        known = "no design is feasible yet"
    else:
        designs = "1 design" if cycle.n_designs == 1 else f"{cycle.n_designs} designs"
        known = f"{designs}, precision {_share(cycle.precision)}"
    target = "" if cycle.threshold is None else f" (target {cycle.threshold:.1%})"
    obstacle = f" Held back: {cycle.obstacle}." if cycle.obstacle else ""
    spent = ""
    if cycle.spending:
        levels = ", ".join(
            f"{runs} at {level!r} for {cost:g}" for level, (runs, cost) in cycle.spending.items()
        )
        total = sum(cost for _, cost in cycle.spending.values())
        spent = f" The runs have cost {total:g}: {levels}."
    return f"Robust front after {cycle.n_runs} runs: {known}{target}.{obstacle}{spent}"


def _share(share: float) -> str:
    """Return a per cent that never reads as exactly none."""
    return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
