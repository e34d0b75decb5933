"""How hard one assessment works."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Effort:
    """The sizes of one assessment: the quick `CYCLE` between runs, or the careful `ANSWER`."""

    # Whether the result is shown to the user, so that it must count every error
    is_final: bool
    # Draws behind an estimate, and behind the search for the best designs, which only ranks them
    n_draws: int
    n_search_draws: int
    # Draws that stand for a measure in its variance. With 0, no error is worked out.
    band_size: int
    n_random_designs: int
    optimistic_generations: int
    # None leaves this to `Settings`.
    population: int | None
    # Steps of one local search, and times that it steps back from a constraint that it broke
    n_local_steps: int
    n_restorations: int
    # A local search ends when a step promises less than this share of the front's range.
    local_tolerance: float
    # In sds, how far inside a constraint's edge a step aims, since an sd varies with its band
    allowance: float
    # None keeps only the best design in each direction.
    shortlist_size: int | None
    # Whether only the errors count that can change a ranking
    is_rough: bool = False


# A cycle continues the last one's searches, so a few generations and steps suffice.
CYCLE = Effort(
    is_final=False,
    n_draws=1024,
    n_search_draws=256,
    band_size=16,
    n_random_designs=100,
    optimistic_generations=3,
    population=70,
    n_local_steps=3,
    n_restorations=1,
    local_tolerance=2e-3,
    allowance=0.2,
    shortlist_size=None,
)
ANSWER = Effort(
    is_final=True,
    n_draws=16384,
    n_search_draws=512,
    band_size=64,
    n_random_designs=1000,
    optimistic_generations=12,
    population=None,
    n_local_steps=25,
    n_restorations=3,
    local_tolerance=3e-4,
    allowance=0.05,
    shortlist_size=120,
)
# What a search asks of each of its many designs
RANKING = replace(CYCLE, band_size=4, is_rough=True)
VALUES = replace(RANKING, band_size=0)
