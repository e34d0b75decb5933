"""One study each of many generated problems, and the table of what they showed."""

from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field

import numpy as np

from . import harness
from .cases import corners, generated
from .marks import FALSE_STOP, Marks

KINDS = (*generated.KINDS, *corners.KINDS)
MARKS = {
    "median gap": 1.0,
    "studies more than 3 % short": 5.0,
    "false stops among stops": 2.0,
    "studies that never stop": 15.0,
    "median runs": 45.0,
    "outside interval": 7.0,
    "studies with a third outside": 3.0,
    "unsafe designs": 1.0,
}


@dataclass(frozen=True)
class Member:
    """Names a generated problem. Its number is also the seed of its study."""

    number: int
    kind: str
    shape: corners.Shape = field(default_factory=corners.Shape)

    def __str__(self):
        suffix = f"-{self.kind}{self.shape}" if self.kind in corners.KINDS else ""
        return f"{self.number:03}{suffix}"

    def case(self):
        if self.kind in corners.KINDS:
            return corners.corner(self.number, self.shape)
        return generated.generated(self.number)


def corner_members(numbers, shape):
    return [Member(n, corners.KINDS[n % len(corners.KINDS)], shape) for n in numbers]


def members(numbers):
    """Return one problem of each kind for every nine numbers."""
    turn = len(generated.KINDS)
    found = [Member(n, generated.KINDS[n % turn]) for n in numbers]
    found += corner_members([n for n in numbers if n % turn < len(corners.KINDS)], corners.Shape())
    return sorted(found, key=lambda member: member.number)


def study(member, host="optuna"):
    """Return the figures of one problem's study, or None if it has no true front."""
    harness.log_errors_only()
    case = member.case()
    if case.reference() is None:
        return None
    row, problem = harness.measure(case, member.number, host), case.problem
    print(
        f"{case.name}: {len(problem.design) + len(problem.environment)} inputs, "
        f"{len(problem.objective_names)} objectives, {len(problem.constraint_names)} constraints; "
        f"{row['runs']} runs, {'converged' if row['converged'] else 'open'} at "
        f"{row['precision']:.1f}; gap {row['gap']:.2f}, coverage {row['coverage']:.0f}, "
        f"unsafe {row['unsafe']:.0f}; {row['seconds']:.0f} s",
        flush=True,
    )
    return row


def add_arguments(parser, kinds):
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, help="one past the last problem's number")
    parser.add_argument("--kind", nargs="+", choices=kinds, default=kinds, metavar="KIND")
    harness.add_host(parser)
    harness.add_results(parser)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--store", action="store_true", help="keep each study's figures as it ends")
    parser.add_argument("--resume", action="store_true", help="the same, skipping the stored ones")
    parser.add_argument("--table", action="store_true", help="only print the stored figures")
    parser.add_argument("--references", action="store_true", help="only find the true fronts")


def run(every, arguments):
    wanted = [member for member in every if member.kind in arguments.kind]
    if arguments.references:
        for member in wanted:
            member.case().reference()
        return None
    path = arguments.results / f"generated-{arguments.host}.json"
    stored = harness.load(path) if arguments.resume or arguments.table else {}
    rows = {member: stored[str(member)] for member in wanted if str(member) in stored}
    missing = [] if arguments.table else [member for member in wanted if member not in rows]
    for member, row in _studies(missing, arguments.host, arguments.jobs):
        if row is not None:
            rows[member] = row
            if arguments.store or arguments.resume:
                harness.store(path, str(member), row)
    if not rows:
        raise SystemExit("There are no figures for these problems.")
    print_table(rows)
    marks = Marks()
    marks.check("All", checks(list(rows.values())), f"{len(rows)} studies")
    return marks


def _studies(wanted, host, n_jobs):
    if n_jobs == 1:
        yield from ((member, study(member, host)) for member in wanted)
        return
    with ProcessPoolExecutor(n_jobs) as pool:
        futures = {pool.submit(study, member, host): member for member in wanted}
        yield from ((futures[future], future.result()) for future in as_completed(futures))


def checks(rows):
    found = harness.columns(rows)
    short, stopped = found["gap"] > FALSE_STOP, found["converged"]
    figures = (
        np.median(found["gap"]),
        100 * short.mean(),
        100 * (short & stopped).sum() / max(stopped.sum(), 1),
        100 * (1 - stopped.mean()),
        np.median(found["runs"]),
        100 - found["coverage"].mean(),
        100 * (found["coverage"] < 200 / 3).mean(),
        found["unsafe"].mean(),
    )
    return {what: (x, mark) for (what, mark), x in zip(MARKS.items(), figures, strict=True)}


def cells(rows):
    found = harness.columns(rows)
    gaps, stopped = found["gap"], found["converged"]
    return {
        "Studies": len(rows),
        "Stopped": stopped.sum(),
        "Median runs": f"{np.median(found['runs']):g}",
        "Median runs to a stop": f"{np.median(found['runs'][stopped]):g}" if stopped.any() else "",
        "Median gap": f"{np.median(gaps):z.2f}",
        "Worst gap": f"{gaps.max():z.1f}",
        "False stops": (stopped & (gaps > FALSE_STOP)).sum(),
        "Coverage": f"{found['coverage'].mean():.1f}",
        "Unsafe": f"{found['unsafe'].mean():.1f}",
    }


def print_table(rows):
    """Print the figures of studies, which `rows` holds by their `Member`."""
    table = {}
    for kind in KINDS:
        if own := [row for member, row in rows.items() if member.kind == kind]:
            table[f"`{kind}`"] = cells(own)
    table["**All**"] = cells(list(rows.values()))
    harness.print_markdown("Kind", table)
