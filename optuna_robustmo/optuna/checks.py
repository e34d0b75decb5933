"""What the trials reveal about slips in the keywords, and about changes to the objective."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..core.inputs.space import Space
from ..hints import suggestion
from .keywords import keyword_of
from .reader import StudyReader

# (changes, trials): a parameter's range or law changes too often to be a change of mind.
_RESTLESS = ((4, 6), (6, 12))
# A name that is this like a parameter's is taken for a slip, and not for one that is yet to come.
_MISSPELT = 0.8


def check_declared_names(reader: StudyReader, space: Space) -> Iterator[tuple[str, str]]:
    """Yields each name that the objective has not suggested, with a warning.

    It may belong to a branch not taken yet, so it is refused only once that is implausible.
    """
    keywords = {name: keyword_of(d) for name, d in reader.setup.declared.items()}
    keywords |= dict.fromkeys(reader.setup.descriptors, "descriptors")
    if not keywords:
        return
    trials = (entry.suggested for entry in reader.entries.values())
    complete = [suggested for suggested in trials if suggested.complete and not suggested.foreign]
    names = list(reader.distributions()) if complete else list(keywords)
    for name, keyword in keywords.items():
        if name in names:
            continue
        problem = f"{keyword} names {name!r}, but the objective's parameters are {names}"
        # Siblings such as "depth_a" and "depth_b" look alike without being misspelt.
        others = [other for other in names if _stem(other) != _stem(name) and other not in keywords]
        if question := suggestion(name, others, _MISSPELT):
            raise ValueError(f"{problem}.{question}")
        if all(
            len({repr(s.params[v.name]) for s in complete if v.name in s.params}) == len(v.levels)
            for v in space.design
            if v.levels is not None and v.name not in space.held
        ):
            raise ValueError(
                f"{problem}. Correct the name, or pass {keyword} without it, if need be as {{}}."
            )
        yield name, f"{problem} so far. Unless it is conditional, correct the name."


def _stem(name: str) -> str:
    return re.sub(r"(_[^_]*|\d+)$", "", str(name))


def restless_error(reader: StudyReader, after: int = -1) -> ValueError | None:
    """Return the refusal of a range or law that follows the design, past trial `after`."""
    for name, changes in reader.inferred.changes.items():
        recent = [changed for number, changed in changes.items() if number > after]
        if recent and recent[-1] and any(sum(recent[-n:]) >= most for most, n in _RESTLESS):
            return ValueError(
                f"The range or law of {name!r} keeps changing, and no categorical parameter "
                "explains it. Keep it fixed: use design_constraints for a bound that depends on "
                "the design, and suggest_toleranced for a law that does. The study can then go on."
            )
    return None


def removal_notes(reader: StudyReader) -> list[str]:
    """Return what became of the parameters that the objective has stopped suggesting."""
    inferred = reader.inferred
    consequences = {
        **dict.fromkeys(inferred.removed, "the runs that varied it are blurred by it"),
        **dict.fromkeys(inferred.superseded, "the runs that varied it are left out"),
        **dict.fromkeys(inferred.vanishing, "the front may be that of the earlier model"),
    }
    return [
        f"The latest trials did not suggest {name!r}, so {consequence}. If it is a constant now, "
        f"suggest it with that one value, or hold it with PartialFixedSampler: all runs then count."
        for name, consequence in consequences.items()
    ]
