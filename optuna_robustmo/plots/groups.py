"""Split a front by its categorical choices, to give each part a colour."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..answer.front import RobustFront, predictor_of
from ..tables.writing import ABSENT
from .labels import escape, variable_label, wording_of
from .layout import COLORS

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross")
_MAX_LEGEND = 20


@dataclass(frozen=True)
class Group:
    label: str
    rows: list[int]
    color: str
    symbol: str = "circle"


def color_names(front: RobustFront, color: Any) -> list[Any]:
    """By default, the categoricals that vary along the front, for as long as the colours last."""
    space = predictor_of(front).space
    categoricals = list(dict.fromkeys(v.name for v in space.design if v.levels is not None))
    if color is not None:
        names = list(color) if isinstance(color, list | tuple) else [color]
        for name in names:
            if name not in categoricals:
                raise ValueError(
                    f"color names {name!r}, but the categorical variables are {categoricals}."
                )
        return names
    names = []
    for name in categoricals:
        n_before, n_after = len(groups(front, names)), len(groups(front, [*names, name]))
        if n_before < n_after <= (len(COLORS) if names else _MAX_LEGEND):
            names.append(name)
    return names


def groups(front: RobustFront, names: list[Any]) -> list[Group]:
    """In the order of the levels."""
    wording = wording_of(front)
    labels = {name: [*wording.levels(name), wording.value(name, ABSENT)] for name in names}
    rows: dict[tuple[int, ...], list[int]] = {}
    for row, design in enumerate(front.designs):
        key = tuple(labels[n].index(wording.value(n, design.get(n, ABSENT))) for n in names)
        rows.setdefault(key, []).append(row)
    return [
        Group(
            ", ".join(escape(labels[name][level]) for name, level in zip(names, key, strict=True)),
            rows[key],
            COLORS[index % len(COLORS)],
            _SYMBOLS[index % len(_SYMBOLS)],
        )
        for index, key in enumerate(sorted(rows))
    ]


def legend_layout(names: list[Any]) -> dict[str, Any]:
    return {"showlegend": bool(names), "legend_title_text": ", ".join(map(variable_label, names))}
