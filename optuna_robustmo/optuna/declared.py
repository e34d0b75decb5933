"""Catch names in `tolerances` and `environment` that the objective never suggests."""

from __future__ import annotations

import difflib
import re

from ..core.inputs.space import Space
from .session import Session, logger


def check_declared_names(session: Session, space: Space) -> None:
    """A name may belong to a branch not taken yet, so it is refused once that is implausible."""
    declared = session.reader.declared
    if not declared:
        return
    sightings = (entry.sighting for entry in session.reader.entries.values())
    complete = [sighting for sighting in sightings if sighting.complete and not sighting.foreign]
    names = list(session.reader.distributions()) if complete else list(declared)
    for name in (name for name in declared if name not in names):
        keyword = "tolerances" if "tolerance" in declared[name] else "environment"
        problem = f"{keyword} names {name!r}, but the objective's parameters are {names}"
        # Siblings such as "depth_a" and "depth_b" look alike without being misspelt.
        others = [other for other in names if _stem(other) != _stem(name) and other not in declared]
        if close := difflib.get_close_matches(str(name), others, 1, 0.8):
            raise ValueError(f"{problem}. Did you mean {close[0]!r}?")
        if all(
            len({repr(s.params[v.name]) for s in complete if v.name in s.params}) == len(v.levels)
            for v in space.design
            if v.levels is not None and v.name not in space.held
        ):
            raise ValueError(f"{problem}. Correct the name, or remove it.")
        if session.is_news(name):
            logger.warning(f"{problem} so far. Unless it is conditional, correct the name.")


def _stem(name: str) -> str:
    return re.sub(r"(_[^_]*|\d+)$", "", str(name))
