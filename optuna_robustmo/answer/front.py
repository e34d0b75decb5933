"""The answer of a study, and predictions of any design."""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from .._extras import import_extra
from ..core.arrays import Array, one_blas_thread
from ..core.measures import Quantile, RiskMeasure
from ..core.methods.base import Assessment
from ..core.prediction.curves import Curve, curves_of
from ..core.prediction.failure_modes import FailureMode, failure_modes
from ..core.prediction.pick import pick_row
from ..core.prediction.predictor import Predictor
from ..core.problem.task import Task, by_objective
from ..core.risk.estimate import SURELY_FEASIBLE, Estimate
from ..declaration.designs import read_design, read_designs
from ..views import tables
from ..views.question import required_reliability
from ..views.report.page import render
from ..views.subject import Subject
from ..views.summary import report_content
from ..views.wording import distinct_cells, share_cell, spending_in_words, variable_name
from .advice import Advice
from .history import Cycle
from .notices import doubts, slips
from .sensitivity import Sensitivity
from .verdict import checks_of, shortfalls, summary, why_empty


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
        return {c.name: c.measure.level for c in self._predictor.constraints}

    def __len__(self) -> int:
        return len(self.designs)

    def to_dataframe(self) -> Any:
        """Return a pandas table with a row for each design. A variable not in use is NaN."""
        pandas = import_extra("pandas", "pandas")
        series = {}
        for name, column in self._columns().items():
            cells = [np.nan if cell is tables.ABSENT else cell for cell in column]
            mixed = len({type(cell) for cell in cells}) > 1
            series[name] = pandas.Series(cells, dtype=object if mixed else None)
        return pandas.DataFrame(series)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each design. Text that a spreadsheet would run gets an apostrophe."""
        tables.write_csv(self._columns(), path)

    def __repr__(self) -> str:
        return tables.as_text(self._title(), self._columns(compact=True))

    def _repr_html_(self) -> str:
        return tables.as_html(self._title(), self._columns(compact=True))

    def _title(self) -> str:
        return f"Prediction for {len(self)} designs, {self.feasible.sum()} of them feasible."

    def _columns(self, *, compact: bool = False) -> dict[Any, list[Any]]:
        names = [variable.name for variable in self._predictor.task.space.design]
        columns = tables.design_columns(self.designs, names)
        if compact:
            columns = {
                variable_name(name) if isinstance(name, int) else name: distinct_cells(cells)
                for name, cells in columns.items()
            }
        for name, *parts in zip(
            self.objective_names, self.quantiles.T, self.lower.T, self.upper.T, strict=True
        ):
            if compact:
                columns[tables.unused_name(f"{name} [95 %]", columns)] = tables.interval_cells(
                    *parts
                )
                continue
            for suffix, values in zip(["", "_lower", "_upper"], parts, strict=True):
                columns[tables.unused_name(name + suffix, columns)] = values.tolist()
        columns[tables.unused_name("joint_yield", columns)] = self.joint_yield.tolist()
        for name, shares in self.reliabilities.items():
            cells = shares.tolist()
            if compact:
                required = required_reliability(self._predictor.task, name)
                cells = [share_cell(share, required) for share in cells]
            columns[tables.unused_name(f"reliability_{name}", columns)] = cells
        if self._predictor.surrogate.data.failed.any():
            cells = [share_cell(x) if compact else x for x in self.success.tolist()]
            columns[tables.unused_name("success", columns)] = cells
        return columns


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
        rows, inside = read_designs(self._predictor.space, designs, self._columns())
        with one_blas_thread():
            fields = self._predictor.describe(rows)
        fields["feasible"] &= inside
        return Prediction(
            **fields, objective_names=self.objective_names, _predictor=self._predictor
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
    ) -> None:
        """Write the report: one file that needs no network, for a reader without Python.

        Args:
            title, date: The heading. By default, the objectives' names and today's date.
            specification: What was required, as text or as a dict from a name to a line of text.
            limits: As for `pick`. They are drawn, and each design shows how often it meets them.
            design: The design to recommend, on the front or not, or its row number. By default it
                is the one that was validated, or else ``pick(limits=limits)``.
            today: The design in use now, to compare with.
            validation: The result of `validate` for the recommended design.
            curves: By the name of a curve, any of `x`, `label`, `lower` and `upper`, as for
                `plot_curve`. By default every curve is drawn, against its points' indices.
        """
        if validation is not None and not hasattr(validation, "design"):
            raise TypeError(f"validation is {validation!r}. Pass the result of validate(...).")
        picked = None
        if self.designs and design is None and validation is None:
            # If no design meets the limits, that is what the report has to say.
            task = self._predictor.task
            worst = task.signs * by_objective(limits, self.objective_names, "limits", np.nan)
            can_meet = not (task.signs * self.values > worst).any(1).all()
            picked = picked_row(self, None, limits if can_meet else None)
        subject = Subject(
            self._predictor, dict(vars(self)), [True] * len(self), len(self), self._columns()
        )
        with one_blas_thread():
            content = report_content(
                subject,
                picked,
                title=title,
                date=date,
                specification=specification,
                limits=limits,
                design=design,
                today=today,
                validation=validation,
                curves=curves,
            )
        Path(path).write_text(render(content), encoding="utf-8")

    def _title(self) -> str:
        shown = f", {tables.SHOWN_ROWS} shown" if len(self) > tables.SHOWN_ROWS else ""
        asked = "of the " + ", ".join(measure.label for measure in dict.fromkeys(self.risk))
        if all(type(measure) is Quantile for measure in self.risk):
            asked = "at alpha " + ", ".join(f"{level:.7g}" for level in dict.fromkeys(self.alpha))
        return (
            f"RobustFront {asked} from {self.n_runs} model runs: "
            f"{len(self)} design{'s' * (len(self) != 1)}{shown}.\n{self.message}"
            + f"\n{spending_in_words(self.spending)}"
            * bool(self.spending)
        )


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
    status, target = answer.status, task.options.precision
    # With every point run, there is nothing left that could bear out a precise front.
    settled = exhausted and target is not None and status.reached <= target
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
