"""Default settings on constrained, rough, failing and noisy models.

python examples/benchmarks/field.py [CASE...] [--seeds N] [--host pymoo] [--store]
python examples/benchmarks/field.py --table    the stored figures, as Markdown

Figures are in per cent, as `scoring.py` defines them. Exits with 1 if a mark is missed.
"""

import numpy as np
from field_cases import FIELD
from harness import FALSE_STOP, OUTSIDE_INTERVAL, UNSAFE_DESIGNS, Series, load, parser_for, summary
from held_out_field import HELD_OUT_FIELD

# The most runs that a study may make, and the marks of its median and its worst gap.
MARKS = {
    "ladder": (120, 4, 10),
    "fan": (120, 2, 5),
    "tnk": (60, 1.5, 3),
    "weld": (60, 1, 3),
    "youn_choi": (25, 0.5, 1.5),
    "bracket": (60, 1, 3),
    "margin": (40, 0.5, 2),
    "violation": (40, 1, 3),
    "pass_fail": (60, 2, 5),
    "edge": (60, 4, 8),
    "penalty": (60, 4, 8),
    "hole": (60, 3, 6),
    "flaky": (50, 0.5, 1.5),
    "queue": (150, 1.5, 4),
    "jams": (150, 3, 8),
    "decades": (40, 0.5, 1.5),
    # Held out, each with the marks of the case above that it is most like
    "spring": (60, 2, 5),
    "reactor": (60, 4, 8),
    "reed": (120, 4, 10),
    "coating": (120, 2, 5),
}
CASES = FIELD | HELD_OUT_FIELD
FAILED_RUNS = 30.0


def checks(name, figures):
    n_runs, median_gap, worst_gap = MARKS[name]
    gaps = figures["gap"]
    return {
        "runs": (np.median(figures["runs"]), n_runs),
        "gap": (np.median(gaps), median_gap),
        "worst gap": (gaps.max(), worst_gap),
        "worst gap at a stop": (gaps[figures["converged"]].max(initial=0), FALSE_STOP),
        "outside interval": (100 - figures["coverage"].mean(), OUTSIDE_INTERVAL),
        "unsafe designs": (figures["unsafe"].mean(), UNSAFE_DESIGNS),
        "failed runs": (np.median(figures["failed"]), FAILED_RUNS),
    }


def print_table(stored, names):
    """Figures that miss their mark are bold."""
    for row, name in enumerate(name for name in names if name in stored):
        figures = {key: np.array(values) for key, values in stored[name].items()}
        cells = {
            what: ("{}" if figure <= mark else "**{}**").format(f"{round(figure, 2):zg}")
            for what, (figure, mark) in checks(name, figures).items()
        }
        cells["converged"] = f"{figures['converged'].sum()} of {len(figures['seed'])}"
        if row == 0:
            print("| Case |", " | ".join(map(str.capitalize, cells)), "|")
            print("|---|" + "--:|" * len(cells))
        print(f"| `{name}` |", " | ".join(cells.values()), "|")


def main():
    parser = parser_for(__doc__, CASES, n_seeds=10)
    parser.add_argument("--table", action="store_true")
    arguments = parser.parse_args()
    series = Series("field", arguments)
    if arguments.table:
        print_table(load(series.path), arguments.cases)
        return
    for name in arguments.cases:
        figures = series.repeat(name, CASES[name], MARKS[name][0])
        series.check(name, checks(name, figures), summary(figures))
    series.finish()


if __name__ == "__main__":
    main()
