"""SVG charts. Positions are in per cent, so a chart takes any width and its text stays legible."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...core.arrays import Array
from ..numbers import digits_for, number
from .markup import tag

_MARGIN = 0.05
# The room for all the labels of an axis, and for those of a small chart on a phone
_MAX_TICK_CHARACTERS, _MAX_ON_A_PHONE = 32, 16


@dataclass(frozen=True)
class ChartAxis:
    """One axis of a chart. `low` and `high` are logarithms if `log`."""

    title: Any
    low: float
    high: float
    log: bool = False

    @classmethod
    def over(cls, title: Any, values: Array, *, log: bool = False) -> ChartAxis:
        values = values[np.isfinite(values)]
        log = log and bool((values > 0).any())
        values = np.log10(values[values > 0]) if log else values
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        size = max(abs(low), abs(high))
        margin = _MARGIN * (high - low if high - low > 1e-12 * size else size or 1)
        return cls(title, float(low - margin), float(high + margin), log)

    def share(self, value: float) -> float:
        if self.log:
            value = math.log10(value) if value > 0 else -math.inf
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)

    def x(self, value: float) -> str:
        return f"{100 * self.share(value):.2f}%"

    def y(self, value: float) -> str:
        return f"{100 - 100 * self.share(value):.2f}%"

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Return round values with their labels, and fewer where the labels are long."""
        values = self._round_values(most)
        ticks = [(float(value), number(value, digits_for(values))) for value in values]
        too_long = sum(len(label) + 1 for _, label in ticks) > _MAX_TICK_CHARACTERS
        return ticks[::2] if too_long else ticks

    def _round_values(self, most: int) -> Array:
        if not self.log:
            return _round_between(self.low, self.high, most)
        if self.high - self.low < 1:
            return _round_between(10**self.low, 10**self.high, most)
        stride = math.ceil((self.high - self.low) / most)
        powers = 10.0 ** np.arange(math.floor(self.low), self.high, stride)
        values = np.outer(powers, [1, 3] if self.high - self.low <= most / 2 else [1]).ravel()
        return values[(values >= 10**self.low) & (values <= 10**self.high)]


def _round_between(low: float, high: float, most: int) -> Array:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * power for m in (1, 2, 5, 10, 20) if (high - low) / (m * power) <= most)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


def chart(
    x: ChartAxis, y: ChartAxis | None, marks: Iterable[Any], *, size: str = "small"
) -> Element:
    """Return a figure or, without `y`, a strip whose marks lie at half height."""
    most = 7 if size == "large" else 5
    across, up = x.ticks(most), y.ticks(most) if y else []
    crowded = sum(len(label) + 1 for _, label in across) > _MAX_ON_A_PHONE
    kinds = itertools.cycle(["text.x", "text.x.spare"] if crowded else ["text.x"])
    frame = [
        [vertical("grid", x, value), tag(kind, label, x=x.x(value), y="100%", dy="1.4em")]
        for (value, label), kind in zip(across, kinds, strict=False)
    ]
    if y:
        frame += [
            [horizontal("grid", y, value), tag("text.y", label, dx=-6, y=y.y(value), dy=".35em")]
            for value, label in up
        ]
    gutter = max((len(label) for _, label in up), default=0) + 1
    return tag(
        f"figure.chart.{size}",
        tag("div.title", y.title) if y else None,
        tag(
            "div.plot",
            tag("svg", tag("rect.frame", width="100%", height="100%"), frame, marks),
            style=f"padding-left:{gutter}ch",
        ),
        tag("div.title.across", x.title),
    )


def vertical(kind: str, x: ChartAxis, value: float) -> Element:
    return tag(f"line.{kind}", x1=x.x(value), x2=x.x(value), y1=0, y2="100%")


def horizontal(kind: str, y: ChartAxis, value: float) -> Element:
    return tag(f"line.{kind}", x1=0, x2="100%", y1=y.y(value), y2=y.y(value))


def cross(x: str, y: str) -> Element:
    return tag("svg.failure", tag("path", d="M-4-4L4 4M4-4L-4 4"), x=x, y=y)


def path(kind: str, x: ChartAxis, y: ChartAxis, xs: Array, ys: Array) -> Element:
    """Return a line through the points, which is broken wherever a value is not finite."""
    known = np.isfinite(ys)
    steps = (
        f"{'L' if i and known[i - 1] else 'M'}{x.x(xs[i])[:-1]} {y.y(ys[i])[:-1]}"
        for i in np.flatnonzero(known)
    )
    line = tag(f"path.{kind}", d="".join(steps))
    return tag("svg", line, viewBox="0 0 100 100", preserveAspectRatio="none")


def bar(share: float, figure: str, kind: str = "share") -> Element:
    track = tag("span.track", tag(f"span.{kind}", style=f"width:{100 * min(share, 1):.1f}%"))
    return tag("span.bar", track, tag("span.figure", figure))
