"""What a validation returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from enum import Enum
from typing import Any

from ...core.arrays import Array
from ...core.measures import RiskMeasure, measure_from_json, per_cent
from ...core.problem.goals import is_stand_in
from ...core.problem.runs import Proposal, Run
from ...views import tables
from ...views.numbers import plain_number, rounded_share
from . import records


class Remedy(Enum):
    """What to do after a validation."""

    NONE = "none"
    # The surrogate expects this design to fail too.
    CHOOSE_FROM_FRONT = "choose_from_front"
    # The surrogate is wrong here.
    LEARN_FROM_RUNS = "learn_from_runs"


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The model and the surrogate under the same draws, and whether the promise held.

    From 32 runs on, the draws are random, and measures and shares are those of the runs. Fewer runs
    go to the draws that decide the answer, and the model's measures and shares are then those of
    the surrogate once these runs have corrected it.

    Attributes:
        design: The nominal design that was checked.
        passed, message: Whether the runs bear out what the front promised, and why, in words.
        model_quantiles, surrogate_quantiles, nmse: Each objective's risk measure, and the mean
            squared difference over the variance of the model's values.
        model_values, surrogate_values: (n_runs, n_objectives), without the failed runs.
        reliabilities: By constraint, the share of the cases that meet it, where the model runs.
        weights: The probability that each run stands for, or None if all are equally likely. They
            differ among few runs, and for a rare level, whose runs go where failure is likely.
        risk: The measure of each objective.
        n_failed: The runs that raised, or gave no finite result or a known penalty.
        runs: All runs that were made, each with its `inputs`, `objectives`, `constraints` and
            `responses`. `proposals` holds what was planned for each.
        verdict, remedy: The message without its advice, and what that advice is.
        date: When it was judged, as ISO 8601 text in UTC.
        checked_on, checked_by: What made the runs, and who had them made, if the host knows.
        outdated, is_learnt: For a host that keeps validations: what has been changed since, and
            whether the study has learnt from the runs.
    """

    model_quantiles: Array
    surrogate_quantiles: Array
    nmse: Array
    model_values: Array = field(kw_only=True)
    surrogate_values: Array = field(kw_only=True)
    reliabilities: dict[Any, float] = field(kw_only=True)
    weights: Array | None = field(kw_only=True)
    risk: tuple[RiskMeasure, ...] = field(kw_only=True)
    n_failed: int = field(kw_only=True)
    objective_names: tuple[str, ...] = field(kw_only=True)
    design: dict[Any, Any] = field(kw_only=True)
    passed: bool = field(kw_only=True)
    message: str = field(kw_only=True)
    # A validation that an earlier release pickled has these defaults.
    verdict: str = field(default="", kw_only=True)
    remedy: Remedy = field(default=Remedy.NONE, kw_only=True)
    runs: tuple[Run, ...] = field(default=(), kw_only=True)
    proposals: tuple[Proposal, ...] = field(default=(), kw_only=True)
    date: str = field(default="", kw_only=True)
    checked_on: str = field(default="", kw_only=True)
    checked_by: str = field(default="", kw_only=True)
    outdated: tuple[str, ...] = field(default=(), kw_only=True)
    is_learnt: bool = field(default=False, kw_only=True)
    _findings: dict[str, list[str]] = field(kw_only=True)
    # Whether the runs are too few, or measured too roughly, to speak for themselves
    _indirect: bool = field(default=False, kw_only=True)

    @property
    def n_runs(self) -> int:
        """The runs that were made, the failed ones too."""
        return len(self.model_values) + self.n_failed

    def to_json(self) -> dict[str, Any]:
        """Return plain JSON, from which `from_json` gives the same validation."""
        own = {x.name: getattr(self, x.name) for x in fields(self)}
        own["risk"] = [measure.to_json() for measure in self.risk]
        own["remedy"] = self.remedy.value
        own["runs"] = [asdict(run) for run in self.runs]
        own["proposals"] = [asdict(proposal) for proposal in self.proposals]
        return records.to_json(own)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Validation:
        own = records.from_json(stored)
        own["risk"] = tuple(map(measure_from_json, own["risk"]))
        own["remedy"] = Remedy(own["remedy"])
        own["runs"] = tuple(Run(**run) for run in own["runs"])
        own["proposals"] = tuple(Proposal(**proposal) for proposal in own["proposals"])
        return cls(**own)

    def __repr__(self) -> str:
        runs = "1 model run" if self.n_runs == 1 else f"{self.n_runs} model runs"
        failed = f", of which {self.n_failed} failed" if self.n_failed else ""
        title = f"Validation by {runs}{failed}."
        if self._indirect:
            return "\n".join([title, *_aligned(self._findings), self.message])
        rows = [row for row, name in enumerate(self.objective_names) if not is_stand_in(name)]
        columns = {
            "objective": [self.objective_names[row] for row in rows],
            "model": [plain_number(value, 6) for value in self.model_quantiles[rows]],
            "surrogate": [plain_number(value, 6) for value in self.surrogate_quantiles[rows]],
            "NMSE": self.nmse[rows].tolist(),
        }
        among = "them" if self.weights is None else "cases, with each run weighted by its chance"
        lines = [
            f"The constraint {name!r} held in {per_cent(rounded_share(share))} of {among}."
            for name, share in self.reliabilities.items()
        ]
        # A validation that an earlier release pickled has no message.
        message = vars(self).get("message", "")
        return "\n".join(filter(None, [tables.as_text(title, columns), *lines, message]))


def findings_of(validation: Validation) -> dict[str, list[str]]:
    """Return the columns check, promised, found and judgement as text, a row for each check."""
    return validation._findings


def _aligned(columns: dict[Any, Any]) -> list[str]:
    cells = [[name, *column] for name, column in columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
