"""The figures that several studies of one case are judged by, and the printed verdict."""

import numpy as np

# In per cent: the share of true values that may miss their 95 % intervals, the gap past which
# "converged" is a false claim, and the share of designs that may be unsafe.
OUTSIDE_INTERVAL = 10.0
FALSE_STOP = 3.0
UNSAFE_DESIGNS = 2.0
# A median gap may exceed the one that it must match by this much, which is about its scatter.
GAP_SLACK = 0.3
HONEST = {"outside interval": OUTSIDE_INTERVAL, "unsafe designs": UNSAFE_DESIGNS}

# Each takes the studies' figures as `harness.columns` gives them.
STATISTICS = {
    "runs": lambda found: np.median(found["runs"]),
    "gap": lambda found: np.median(found["gap"]),
    "worst gap": lambda found: found["gap"].max(),
    "worst gap at a stop": lambda found: found["gap"][found["converged"]].max(initial=0),
    "outside interval": lambda found: 100 - found["coverage"].mean(),
    "unsafe designs": lambda found: found["unsafe"].mean(),
    "failed runs": lambda found: np.median(found["failed"]),
    "distance": lambda found: np.median(np.abs(found["gap"])),
    "overrun": lambda found: np.median(found["overrun"]),
}
# Each also takes those of the studies that they are compared with.
COMPARISONS = {
    "gap over the plain one": lambda found, plain: (
        np.median(found["gap"]) - np.median(plain["gap"])
    ),
    "share of the plain runs": lambda found, plain: (
        100 * np.median(found["runs"]) / np.median(plain["runs"])
    ),
}


def checks_of(marks, found, plain=None):
    """Return each figure that `marks` names, with its mark."""
    return {
        what: (
            STATISTICS[what](found) if what in STATISTICS else COMPARISONS[what](found, plain),
            x,
        )
        for what, x in marks.items()
    }


class Marks:
    """Prints each figure beside its mark, which it must not exceed."""

    def __init__(self):
        self.missed = []

    def check(self, name, checks, remark=""):
        """`checks` maps what was measured to its figure and its mark."""
        parts = []
        for what, (figure, mark) in checks.items():
            met = figure <= mark
            parts.append(f"{what} {figure:.3g} ({'mark' if met else 'MISSES'} {mark:g})")
            if not met:
                self.missed.append(f"{name} {what}")
        print(f"{name}: {'; '.join(filter(None, [', '.join(parts), remark]))}", flush=True)

    def finish(self):
        """Print the verdict, and return the exit status."""
        print(f"Missed: {'; '.join(self.missed)}." if self.missed else "Every mark is met.")
        return 1 if self.missed else 0
