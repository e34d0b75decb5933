"""What each uncertain input does to one design, as a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._extras import import_extra
from ..core.arrays import Array, one_blas_thread
from ..core.prediction.predictor import Predictor
from ..core.prediction.sensitivity import effects
from ..core.problem.goals import is_stand_in
from ..views import tables
from ..views.numbers import plain_number, share_cell


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """Which inputs make a design scatter, and what it would buy to tighten each.

    An output is an objective or a constraint. Dependent inputs count as one, under their joined
    names, and noise inside the model counts as "model noise".

    Attributes:
        design: The design that was examined.
        total: `total[output][input]` is the total Sobol index: the share of the output's variance
            in which that input has a part.
        halved: `halved[output][input]` is the change in `values[output]` if that input's spread
            about its mean were halved. It is NaN for an input of labels.
        values: By output, an objective's measure or a constraint's reliability.
    """

    design: dict[Any, Any]
    total: dict[Any, dict[str, float]]
    halved: dict[Any, dict[str, float]]
    values: dict[Any, float]
    _measures: dict[Any, str]
    # By constraint, the reliability that was asked for
    _required: dict[Any, float]

    @classmethod
    def of(cls, predictor: Predictor, row: Array) -> Self:
        """Return the sensitivity of one encoded design."""
        with one_blas_thread():
            found = effects(predictor, row)
        labels = [criterion.measure.label for criterion in predictor.objectives]
        labels += ["reliability"] * len(found.constraints)
        measures = dict(zip(found.values, labels, strict=True))
        levels = (criterion.measure.level for criterion in predictor.constraints)
        required = dict(zip(found.constraints, levels, strict=True))
        design = predictor.space.decode(row[None])[0]
        return cls(design, found.total, found.halved, found.values, measures, required)

    def to_dataframe(self) -> Any:
        """Return a row for each output and input, with the columns `total` and `halved`."""
        pandas = import_extra("pandas", "pandas")
        rows = [
            (output, source, self._measures[output], value, total, self.halved[output][source])
            for output, value in self.values.items()
            for source, total in self.total[output].items()
        ]
        names = ["output", "input", "measure", "value", "total", "halved"]
        return pandas.DataFrame(rows, columns=names)

    def __repr__(self) -> str:
        return "\n\n".join(tables.as_text(*table) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(tables.as_html(*table) for table in self._tables())

    def _tables(self) -> Iterator[tuple[str, dict[Any, list[Any]]]]:
        """Yield a title and a table for each output, with its weightiest inputs first."""
        for output, value in self.values.items():
            if is_stand_in(output):
                continue
            total, measure = self.total[output], self._measures[output]
            sources = sorted(total, key=lambda source: -total[source])[: tables.SHOWN_ROWS]
            changes = [self.halved[output][source] for source in sources]
            if not any(total.values()):
                yield (
                    f"{output}: {measure} {plain_number(value, 5)}. It does not scatter.",
                    {"input": []},
                )
                continue
            title = f"{output}: {measure} {self._shown(output, value)}"
            if len(sources) < len(total):
                title += f" (the first {len(sources)} of {len(total)} inputs)"
            columns = {
                "input": sources,
                "total index": [f"{total[source]:.2f}" for source in sources],
                "with half its spread": [self._shown(output, value + x) for x in changes],
                "change": ["" if np.isnan(change) else f"{change:+.3g}" for change in changes],
            }
            yield title, columns

    def _shown(self, output: Any, value: float) -> str:
        if np.isnan(value):
            return ""
        if output in self._required:
            return share_cell(value, self._required[output])
        return plain_number(value, 5)
