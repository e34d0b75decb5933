"""How hard one assessment works."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """The sizes of one assessment: the quick `CYCLE` between runs, or the careful `ANSWER`."""

    # Whether the result is shown to the user, so that it must count every error
    is_final: bool
    # Draws behind an estimate, and behind the search for the best designs, which only ranks them
    n_draws: int
    n_search_draws: int
    # Draws that stand for a measure in its variance
    band_size: int
    n_random_designs: int
    optimistic_generations: int
    # None leaves these to `Settings`.
    generations: int | None
    population: int | None
    # Times that the careful estimate corrects the margins of the optimistic search, and the other
    shortlist_rounds: tuple[int, int]
    # None keeps only the best design in each direction.
    shortlist_size: int | None


# A cycle continues the last one's searches, so a few generations suffice.
CYCLE = Effort(
    is_final=False,
    n_draws=1024,
    n_search_draws=256,
    band_size=16,
    n_random_designs=100,
    optimistic_generations=3,
    generations=2,
    population=70,
    shortlist_rounds=(0, 2),
    shortlist_size=None,
)
ANSWER = Effort(
    is_final=True,
    n_draws=16384,
    n_search_draws=512,
    band_size=128,
    n_random_designs=1000,
    optimistic_generations=12,
    generations=None,
    population=None,
    shortlist_rounds=(2, 4),
    shortlist_size=120,
)
