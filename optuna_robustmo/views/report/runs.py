"""The sections on the model runs: how well they were predicted, and where they failed."""

from __future__ import annotations

from collections import Counter
from itertools import combinations
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Array
from ..numbers import count, titled
from .charts import ChartAxis, bar, chart, cross
from .content import Agreement, Fit, InputValues, ReportContent
from .markup import section, table, tag

# Typical errors, as shares of an output's range, up to which a fit is called good, and fair
_GOOD, _FAIR = 0.03, 0.1
_DECADES = 100
_N_NEIGHBOURS = 3
_MAX_INPUTS, _MAX_LEVELS, _MAX_LISTED = 6, 8, 200


def fit_section(content: ReportContent) -> Element:
    lead = (
        "The figures in this report come from a surrogate: a fast statistical stand-in for the "
        "model. To test it, each run is predicted from all the others. Points near the diagonal "
        "are good, and orange ones missed their 95 % interval. Noise in the model shows as error."
    )
    if content.requirements:
        lead += " A constraint is shown by its margin, which is met at 0 or less."
    if content.spending:
        lead += " Runs of a cheaper model are not shown."
    panels = tag("div.panels", map(_fit_panel, content.fits))
    tested = {fit.name for fit in content.fits}
    names = [*(o.name for o in content.objectives), *(c.name for c in content.requirements)]
    untested = ", ".join(name for name in names if name not in tested)
    note = (
        tag("p.note", f"Not shown, because exact or seen only as met or broken: {untested}.")
        if untested
        else None
    )
    return section("fit", "How well the runs were predicted", lead, panels, note)


def _fit_panel(fit: Fit) -> Element:
    known = np.isfinite([fit.observed, fit.predicted]).all(0)
    observed, predicted = fit.observed[known], fit.predicted[known]
    if len(np.unique(observed)) < 2:
        return tag("div", tag("h3", fit.name), tag("p.note", "Too few distinct values to tell."))
    both = np.concatenate([observed, predicted])
    log = bool(both.min() > 0 and observed.max() > _DECADES * observed.min())
    x, y = (ChartAxis.over(tag("small", t), both, log=log) for t in ("Model", "Predicted"))
    slack = 1e-9 * np.ptp(observed)
    inside = (fit.lower[known] - slack <= observed) & (observed <= fit.upper[known] + slack)
    scaled, guessed = np.log([observed, predicted]) if log else (observed, predicted)
    error = np.sqrt(np.mean((scaled - guessed) ** 2)) / np.ptp(scaled)
    grade = "good" if error <= _GOOD else "fair" if error <= _FAIR else "poor"
    marks = [tag("line.diagonal", x1=0, y1="100%", x2="100%", y2=0)] + [
        tag("circle.run" if hit else "circle.missed", cx=x.x(value), cy=y.y(guess), r=3)
        for value, guess, hit in zip(observed, predicted, inside, strict=True)
    ]
    size = f"{100 * error:.1f}" if error >= 0.001 else "under 0.1"
    scale = " on a log scale" if log else ""
    note = (
        f"Typically off by {size} % of its range{scale}. "
        f"{inside.sum()} of {count(len(inside), 'run')} lay within their interval."
    )
    heading = tag("h3", fit.name, " ", tag(f"span.badge.{grade}", grade))
    return tag("div", heading, chart(x, y, marks), tag("p.note", note))


def related_section(content: ReportContent) -> Element | None:
    if not content.n_related:
        return None
    lead = (
        f"The surrogate also knows {count(content.n_related, 'run')} of other versions of the "
        "model. It follows them only as far as they agree with this version's runs, and none of "
        "them counts as evidence or as a check. An agreement of 1 means the same results, but for "
        "an offset or a factor."
    )
    rows = [
        [own.name, str(own.version), f"{own.n_runs:,}", _agreement(own), _trust(own)]
        for own in content.related
    ]
    grid = table(["Output", "Version", "Runs", "Agreement", "Trust"], rows) if rows else None
    return section("related", "Runs of other versions of the model", lead, grid)


def _agreement(runs: Agreement) -> str:
    return f"{runs.agreement:z.2f}" if np.isfinite(runs.agreement) else "too few runs to tell"


def _trust(runs: Agreement) -> Element:
    if runs.is_trusted:
        return tag("span.badge.good", "trusted")
    return (
        tag("span.badge.fair", "in part") if runs.is_used else tag("span.badge.poor", "set aside")
    )


def failure_section(content: ReportContent) -> Element | None:
    failed, heading = content.failed, "Where the model gave no result"
    if not failed.any():
        return None
    lead = (
        f"{failed.sum()} of {count(len(failed), 'run')} gave no result, as when a solver crashes. "
        "Crosses that gather mark a region where the model breaks down; scattered ones suggest "
        "chance. Shown are the inputs that best tell these runs from the others."
    )
    varying = [column for column in content.inputs if len(set(column.texts)) > 1]
    ranked = sorted(varying, key=lambda column: -_separation(column, failed))[:_MAX_INPUTS]
    numeric = [column for column in ranked if not column.categorical]
    pair = max(combinations(numeric, 2), key=lambda p: _gathering(p, failed), default=None)
    plane = _plane(pair[0], pair[1], failed) if pair else None
    singles = [(_by_level if c.categorical else _strip)(c, failed) for c in ranked]
    panels = tag("div.panels.wide", plane, tag("div.stack", singles))
    return section("failures", heading, lead, panels, _listing(content))


def _separation(column: InputValues, failed: Array) -> float:
    """Return, from 0 to 1, the most that an interval or a level holds of one kind of run alone."""
    groups = np.unique(column.numbers, return_inverse=True)[1]
    excess = np.bincount(groups, np.where(failed, 1 / failed.sum(), -1 / max((~failed).sum(), 1)))
    # For numbers, this is Kuiper's statistic.
    return float(np.abs(excess).max() if column.categorical else np.ptp(excess.cumsum()))


def _gathering(pair: tuple[InputValues, InputValues], failed: Array) -> float:
    """Return how often the runs next to a failed one in this plane failed too."""
    points = np.column_stack([list(map(_axis(c).share, np.nan_to_num(c.numbers))) for c in pair])
    ranks = list(range(2, min(_N_NEIGHBOURS + 2, len(points) + 1)))
    return float(failed[KDTree(points).query(points[failed], ranks)[1]].mean())


def _axis(column: InputValues) -> ChartAxis:
    return ChartAxis.over(
        tag("b", titled(column.name, column.unit)), column.numbers, log=column.log
    )


def _mark(x: str, y: str, failed: bool) -> Element:
    return cross(x, y) if failed else tag("circle.fine", cx=x, cy=y, r=3)


def _plane(first: InputValues, second: InputValues, failed: Array) -> Element:
    x, y = _axis(first), _axis(second)
    rows = np.flatnonzero(np.isfinite(first.numbers + second.numbers))
    marks = (_mark(x.x(first.numbers[r]), y.y(second.numbers[r]), failed[r]) for r in rows)
    return chart(x, y, marks, size="medium")


def _strip(column: InputValues, failed: Array) -> Element:
    x, rows = _axis(column), np.flatnonzero(np.isfinite(column.numbers))
    marks = (_mark(x.x(column.numbers[r]), "30%" if failed[r] else "70%", failed[r]) for r in rows)
    return chart(x, None, marks, size="strip")


def _by_level(column: InputValues, failed: Array) -> Element:
    runs = Counter(column.texts)
    lost = Counter(text for text, bad in zip(column.texts, failed, strict=True) if bad)
    levels = sorted(runs, key=lambda level: -lost[level])[:_MAX_LEVELS]
    rows = ([k, bar(lost[k] / runs[k], f"{lost[k]} of {runs[k]}", "lost")] for k in levels)
    return table([column.name, "Runs without a result"], rows)


def _listing(content: ReportContent) -> Any:
    rows = np.flatnonzero(content.failed)
    head = tag("tr", (tag("th", column.name, scope="col") for column in content.inputs))
    body = (
        tag("tr", (tag("td", column.texts[row]) for column in content.inputs))
        for row in rows[:_MAX_LISTED]
    )
    which = f"first {_MAX_LISTED} " if len(rows) > _MAX_LISTED else ""
    return tag(
        "details",
        tag("summary", f"The inputs of the {which}runs without a result"),
        tag("div.scroll.tall", tag("table.listing", tag("thead", head), tag("tbody", body))),
    )
