"""The answer of a study, and predictions of any design."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import special

from .._extras import import_extra
from ..core.arrays import Array, one_blas_thread
from ..core.measures import RiskMeasure
from ..core.methods.base import Assessment
from ..core.prediction.curves import Curve, curves_of
from ..core.prediction.failure_modes import FailureMode, failure_modes
from ..core.prediction.pick import pick_row
from ..core.prediction.predictor import Predictor
from ..core.problem.task import Task
from ..core.risk.estimate import SURELY_FEASIBLE, Estimate
from ..declaration.designs import read_design, read_designs
from ..tables.writing import ABSENT, write_table
from ..views.legend import Legend, Sides
from ..views.report.page import render
from ..views.tables import Printout
from .advice import Advice
from .columns import all_columns
from .conditions import sides_of
from .history import Cycle
from .notices import doubts, slips
from .printed import printed_front, printed_prediction
from .sensitivity import Sensitivity
from .verdict import checks_of, shortfalls, summary, why_empty

_NO_LEGEND = Legend()


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """What the surrogate says of some designs.

    Attributes:
        designs: Nominal design values, in the user's own types.
        values, lower, upper: (n_designs, n_objectives): the estimates of the risk measures, and
            their 95 % intervals. `quantiles` is the same array as `values`. A joint bound is
            infinite where the model constraints alone are broken too often.
        reliabilities: By constraint, the probability that it holds at each design.
        margins: By constraint, its value at the reliability that it must have, in its own units.
            It is met at 0 or less. If the model gives only a verdict, only the sign has a meaning.
        reliability_intervals, margin_intervals: By constraint, (n_designs, 2): 95 % intervals.
        success: The probability that the simulation gives a result.
        joint_yield: The probability of meeting all values and model constraints at once.
        feasible: Whether each design surely meets all constraints, and would not often fail.
        objective_names: The study's metric names, or "f1", "f2" and so on.
    """

    designs: list[dict[Any, Any]]
    quantiles: Array
    lower: Array
    upper: Array
    joint_yield: Array
    feasible: Array
    objective_names: tuple[str, ...]
    reliabilities: dict[Any, Array] = field(kw_only=True)
    reliability_intervals: dict[Any, Array] = field(kw_only=True)
    margins: dict[Any, Array] = field(kw_only=True)
    margin_intervals: dict[Any, Array] = field(kw_only=True)
    success: Array = field(kw_only=True)
    _predictor: Predictor = field(kw_only=True)
    _legend: Legend = field(default=_NO_LEGEND, kw_only=True)

    @property
    def values(self) -> Array:
        return self.quantiles

    @property
    def reliability_indices(self) -> dict[Any, Array]:
        """Each reliability as a normal score. It is infinite where no failure is in sight."""
        return {name: special.ndtri(x) for name, x in self.reliabilities.items()}

    @property
    def reliability_index_intervals(self) -> dict[Any, Array]:
        return {name: special.ndtri(x) for name, x in self.reliability_intervals.items()}

    @property
    def required(self) -> dict[Any, float]:
        """By constraint, the reliability that it must have."""
        levels = {c.name: c.measure.level for c in self._predictor.constraints}
        # They are shown in the order in which they were written.
        return {name: levels[name] for name in self._legend.conditions if name in levels} | levels

    def __len__(self) -> int:
        return len(self.designs)

    def to_dataframe(self) -> Any:
        """Return a pandas table with a row for each design. A variable not in use is NaN."""
        pandas = import_extra("pandas", "pandas")
        series = {}
        for name, column in self._columns().items():
            cells = [np.nan if cell is ABSENT else cell for cell in column]
            mixed = len({type(cell) for cell in cells}) > 1
            series[name] = pandas.Series(cells, dtype=object if mixed else None)
        return pandas.DataFrame(series)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each design, as CSV or as an .xlsx workbook. Users' text stays text."""
        write_table(self._columns(), path)

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self._printed())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._printed())

    def _printed(self) -> list[Printout]:
        return printed_prediction(self)

    def _columns(self) -> dict[Any, list[Any]]:
        return all_columns(self)

    def _labelled(self, legend: Legend) -> Self:
        """Return the same answer, to be shown with a host's units and conditions."""
        return replace(self, _legend=legend)

    @cached_property
    def _sides(self) -> dict[Any, list[Sides]]:
        return sides_of(self)


@dataclass(frozen=True, eq=False, repr=False)
class RobustFront(Prediction):
    """The designs whose risk measures are Pareto-optimal, best first in the first objective.

    ::

        front = robust_front(study)
        design = front.pick(limits={"deflection": 5.0})
        print(front.sensitivity(design))
        front.to_html("report.html", title="Crane arm", design=design)

    Attributes:
        converged: Whether the requested precision was met.
        precision: The precision reached.
        n_runs: Completed model runs.
        risk: The measure of each objective.
        alpha: The level of each, or NaN for a measure without one.
        relative: Whether each objective spans decades, and so is judged on a log scale.
        directions: "minimize" or "maximize" for each objective.
        history: Each cycle's errors.
        message: How far the front can be trusted or, if it is empty, why.
        checked: What was made sure of, besides the precision, before it was called converged.
        nearest: If no design is feasible, the prediction of the one that comes nearest.
    """

    converged: bool
    precision: float
    n_runs: int
    alpha: tuple[float, ...]
    directions: tuple[str, ...]
    history: tuple[Cycle, ...]
    message: str
    risk: tuple[RiskMeasure, ...] = field(kw_only=True)
    relative: tuple[bool, ...] = field(kw_only=True)
    checked: tuple[str, ...] = field(default=(), kw_only=True)
    nearest: Prediction | None = field(default=None, kw_only=True)

    @property
    def is_assessment(self) -> bool:
        """Whether the study has nothing to choose, so that this is its one design."""
        return self._predictor.space.is_fixed

    @property
    def spending(self) -> dict[Any, tuple[int, float]]:
        """The number of runs and their cost at each fidelity. It is empty without fidelities."""
        return dict(self._predictor.spending())

    def predict(self, designs: Any) -> Prediction:
        """Return the values and intervals of any designs, without a model run.

        `designs` is a dict, a list of them, a data frame such as the front's own, or a row of one.
        A design outside the bounds gets a warning, and is not `feasible`.
        """
        return self._predicted(*self._read(designs))

    def _read(self, designs: Any) -> tuple[Array, Array]:
        """Return the designs as rows, and whether each lies within the bounds."""
        return read_designs(self._predictor.space, designs, self._columns())

    def _predicted(self, rows: Array, inside: Array) -> Prediction:
        with one_blas_thread():
            fields = self._predictor.describe(rows)
        fields["feasible"] &= inside
        return Prediction(
            **fields,
            objective_names=self.objective_names,
            _predictor=self._predictor,
            _legend=self._legend,
        )

    def pick(self, *, weights: Any = None, limits: Any = None) -> dict[Any, Any]:
        """Return the best compromise among the designs whose values are within `limits`.

        Both arguments are a sequence with an entry for each objective, or a dict by name or index.
        A limit is the worst acceptable value. A larger weight brings an objective nearer to
        its best value. Without weights, all objectives count equally.
        """
        if not self.designs:
            raise ValueError(f"There is no design to pick. {self.message}")
        return dict(self.designs[picked_row(self, weights, limits)])

    def sensitivity(self, design: Any = None) -> Sensitivity:
        """Return which inputs make a design scatter, and what halving each one's spread would buy.

        `design` is any one design, and `pick()` by default. No model run is needed.
        """
        return Sensitivity.of(self._predictor, self._encoded(design))

    def failure_modes(self, design: Any = None) -> dict[Any, list[FailureMode]]:
        """Return, by constraint, the ways in which a design fails, the most likely first.

        `design` is `pick()` by default. A list is empty if no failure is in sight.
        """
        with one_blas_thread():
            return failure_modes(self._predictor, self._encoded(design))

    def curves(self, design: Any = None, level: float = 0.9) -> dict[str, Curve]:
        """Return each response that is a curve, by name, with its scatter at one design.

        `design` is `pick()` by default, and `level` is the share of cases that the band holds.
        """
        return curves_of(self._predictor, self._encoded(design), level)

    def _encoded(self, design: Any) -> Array:
        if design is None:
            design = self.pick() if self.nearest is None else self.nearest.designs[0]
        return read_design(self._predictor.space, design, self._columns())

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        date: str | datetime.date | None = None,
        specification: str | Mapping[Any, str] | None = None,
        limits: Any = None,
        design: Any = None,
        today: Any = None,
        validation: Any = None,
        curves: Mapping[str, Mapping[str, Any]] | None = None,
        weights: Any = None,
        units: Mapping[Any, str] | None = None,
    ) -> None:
        """Write the report: one file that needs no network, for a reader without Python.

        Args:
            title, date: The heading. By default, the objectives' names and today's date.
            specification: What was required, as text or as a dict from a name to a line of text.
            limits: As for `pick`. They are drawn, and each design shows how often it meets them.
            design: The design to recommend, on the front or not, or its row number. By default it
                is the one that was validated, or else ``pick(weights=weights, limits=limits)``.
            today: The design in use now, to compare with.
            validation: The result of `validate` for the recommended design. Or a list of checks of
                any designs, the oldest first: the last design that passed is then recommended.
            curves: By the name of a curve, any of `x`, `label`, `lower` and `upper`, as for
                `plot_curve`. By default every curve is drawn, against its points' indices.
            weights: As for `pick`.
            units: A label by the name of any input, response, objective or constraint.
        """
        # A report is made of a front and its validations, so those modules come first.
        from .report.gather import Wishes, report_content

        if not isinstance(units, Mapping | None):
            raise TypeError(f'units is {units!r:.60}. Pass a dict, as in {{"mass": "kg"}}.')
        front = self
        if units:
            front = self._labelled(replace(self._legend, units={**self._legend.units, **units}))
        wishes = Wishes(
            title=title,
            date=date,
            specification=specification,
            limits=limits,
            weights=weights,
            design=design,
            today=today,
            validation=validation,
            curves=curves,
        )
        with one_blas_thread():
            content = report_content(front, wishes)
        Path(path).write_text(render(content), encoding="utf-8")

    def _labelled(self, legend: Legend) -> Self:
        nearest = None if self.nearest is None else self.nearest._labelled(legend)
        return replace(self, _legend=legend, nearest=nearest)

    def _printed(self) -> list[Printout]:
        return printed_front(self)


def picked_row(front: RobustFront, weights: Any = None, limits: Any = None) -> int:
    """Return the row behind `pick`. Under a joint bound, its design may have other rows too."""
    signs = front._predictor.task.signs
    return pick_row(front.values, signs, front.objective_names, front.relative, weights, limits)


def predictor_of(prediction: Prediction) -> Predictor:
    """Return the surrogate behind a prediction: the one way in for plots and validation."""
    return prediction._predictor


def make_front(
    task: Task,
    answer: Assessment,
    history: Sequence[Cycle],
    *,
    exhausted: bool,
    advice: Advice,
) -> RobustFront:
    front = answer.front
    predictor = Predictor(task, answer.surrogate, answer.evaluator, front.estimate.designs)
    order = front.rows[np.argsort(front.values[:, 0], kind="stable")]
    status = answer.status
    # With every point run, there is nothing left that could bear out a precise front.
    settled = exhausted and status.is_precise and status.is_search_settled
    converged = len(order) > 0 and (status.converged or settled)
    fields, nearest = predictor.report(front.estimate, order), None
    if not len(order) or (task.space.is_fixed and not fields["feasible"].any()):
        nearest = _nearest(predictor, front.estimate)
    if len(order):
        sentences = [summary(task, status, converged, advice)]
    else:
        sentences = [why_empty(task, answer, advice)]
    if nearest is not None:
        sentences += shortfalls(task, nearest.reliabilities, nearest.required)
    sentences += doubts(task, answer.surrogate, advice)
    if not status.is_precise:
        sentences += slips(task, answer.surrogate, advice)
    return RobustFront(
        **fields,
        objective_names=task.objective_names,
        converged=converged,
        precision=answer.status.reached,
        n_runs=answer.surrogate.data.n_completed,
        risk=task.measures,
        alpha=tuple(measure.level for measure in task.measures),
        relative=tuple(part.criterion.floor is not None for part in front.estimate.objectives),
        directions=tuple("minimize" if sign > 0 else "maximize" for sign in task.signs),
        history=tuple(history),
        message=" ".join(sentences),
        checked=checks_of(status) if converged else (),
        nearest=nearest,
        _predictor=predictor,
    )


def _nearest(predictor: Predictor, estimate: Estimate) -> Prediction:
    row = estimate.scores(SURELY_FEASIBLE).violation.argmin()
    fields = predictor.report(estimate, [row])
    fields["feasible"][:] = False
    names = predictor.task.objective_names
    return Prediction(**fields, objective_names=names, _predictor=predictor)
