"""Judge a set of designs by their true quantiles, against a brute-force reference front.

All scores are in per cent:

- gap: the share of the reference front's hypervolume that the designs miss. It can be slightly
  negative, because the reference holds only 100 points. With one objective, the excess over the
  optimum. Unsafe designs count for nothing.
- unsafe: the share of designs that break a model constraint, or fail, more than 1.25 times as
  often as the reliability allows.
- error: the 90th percentile of the distance between claimed and true quantiles, over the
  reference front's range.
- coverage: the share of true quantiles that lie within their stated intervals.
"""

from dataclasses import dataclass
from functools import partial

import moocore
import numpy as np

ALPHA = 0.9
FRONT_SIZE = 100
# Hypervolumes end 10 % past the nadir, so that the ends of a front count too.
CORNER = 1.1
UNSAFE = 1.25
TRUE_DRAWS = 2**15
# The problems whose fronts are judged on a log scale
SPANS_DECADES = {"decades"}


@dataclass(frozen=True)
class Answer:
    """What a method recommends after some model runs and seconds of CPU time."""

    runs: int
    seconds: float
    designs: list
    quantiles: np.ndarray
    intervals: tuple[np.ndarray, np.ndarray] | None = None


def score(case, answer, reference, true_values=None, n_draws=TRUE_DRAWS):
    """The answer's scores against the true front. It has a coverage only if it has intervals.

    `true_values(designs, n_draws=...)` replaces the quantiles.
    """
    if len(answer.designs) > FRONT_SIZE:
        raise ValueError(f"{len(answer.designs)} designs: thin the front to {FRONT_SIZE} first.")
    if not answer.designs:
        return {"gap": 100.0}
    true_values = true_values or partial(case.true_quantiles, alpha=ALPHA)
    reference = on_scale(case, reference)
    single = reference.shape[1] == 1
    ideal = reference.min(axis=0)
    span = np.abs(ideal) if single else np.ptp(reference, axis=0)

    def hypervolume(points):
        return moocore.hypervolume((points - ideal) / span, ref=CORNER) if len(points) else 0.0

    truth = on_scale(case, true_values(answer.designs, n_draws=n_draws))
    safe = overrun(case, answer.designs, n_draws) <= UNSAFE
    counted = truth[safe & [is_feasible(case, design) for design in answer.designs]]
    errors = np.abs(on_scale(case, answer.quantiles) - truth) / span
    shares = {
        "gap": ((counted - ideal) / span).min(initial=1.0)
        if single
        else 1 - hypervolume(counted) / hypervolume(reference),
        "error": np.quantile(np.where(np.isnan(errors), 1.0, errors), 0.9),
        "unsafe": 1 - safe.mean(),
    }
    if answer.intervals is not None:
        # Intervals can be narrow enough for the truth's own sampling error to matter.
        truth = true_values(answer.designs, n_draws=4 * n_draws)
        lower, upper = answer.intervals
        # An exact formula's interval has no width, so rounding must not count as a miss.
        rounding = 1e-9 * np.abs(truth)
        shares["coverage"] = np.mean((lower - rounding <= truth) & (truth <= upper + rounding))
    return {name: 100 * float(share) for name, share in shares.items()}


def on_scale(case, values):
    return np.log(np.maximum(values, 1e-300)) if case.name in SPANS_DECADES else values


def overrun(case, designs, n_draws=2**15):
    """How often each design breaks its worst constraint, or fails, over what is allowed."""
    reliabilities = case.true_reliabilities(designs, n_draws=n_draws)
    return (1 - reliabilities.min(axis=1)) / (1 - case.reliability)


def violation(case, design):
    """The largest design constraint: positive if the design breaks one."""
    return max(case.design_constraints(design)) if case.design_constraints else 0.0


def is_feasible(case, design):
    for name, span in case.design.items():
        value = design[name]
        if not (span[0] <= value <= span[1] if isinstance(span, tuple) else value in span):
            return False
    return violation(case, design) <= 1e-9


def best_indices(points):
    """The non-dominated points, thinned to `FRONT_SIZE` by hypervolume contribution."""
    if points.shape[1] == 1:
        return points.argmin(axis=0)
    kept = np.flatnonzero(moocore.is_nondominated(points))
    while len(kept) > FRONT_SIZE:
        front = points[kept]
        unit = (front - front.min(axis=0)) / np.ptp(front, axis=0)
        contributions = moocore.hv_contributions(unit, ref=CORNER)
        contributions[unit.argmin(axis=0)] = np.inf
        kept = np.delete(kept, contributions.argmin())
    return kept
