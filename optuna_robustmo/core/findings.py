"""Why a study stops, what holds it back, and what its user should know, as records.

`answer.wording` has the sentence for each, and the host words any remedy.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any


class Finding:
    """Anything that a user is told."""


class Obstacle(Finding):
    """What keeps a study from stopping."""


class Check(Finding):
    """What was made sure of before a study was called converged."""


class Notice(Finding):
    """Something about the runs or the fit, to be told once."""

    is_warning = True


class StopKind(Enum):
    CONVERGED = auto()
    EXHAUSTED = auto()  # Every point of the space has been run.
    EXACT = auto()  # The formulas read no response.
    INFEASIBLE = auto()
    FAILING = auto()
    SPENT = auto()


@dataclass(frozen=True)
class Stop(Finding):
    """Why no further run should be started."""

    kind: StopKind
    checked: tuple[Check, ...] = ()

    @property
    def is_converged(self) -> bool:
        return self.kind is StopKind.CONVERGED

    @property
    def is_final(self) -> bool:
        """Whether another run would be wasted. After any other stop the model may be mended."""
        return self.kind not in (StopKind.INFEASIBLE, StopKind.FAILING)


class Difficulty(Enum):
    """Why an output is not known well enough."""

    PREDICTION = auto()
    NOISE = auto()
    MEASUREMENT = auto()
    EDGE = auto()
    DRAWS = auto()


@dataclass(frozen=True)
class Cause:
    """For a formula, `responses` are those that it reads, and the difficulty is theirs."""

    difficulty: Difficulty
    responses: tuple[str, ...] | None = None


@dataclass(frozen=True)
class PoorlyKnown(Obstacle):
    """`role` is that of the criterion: "objective" or "constraint"."""

    role: str
    name: Any
    cause: Cause


@dataclass(frozen=True)
class UnknownFailingEdge(Obstacle):
    pass


@dataclass(frozen=True)
class AlwaysBroken(Obstacle):
    constraint: Any


@dataclass(frozen=True)
class NoiseUntested(Obstacle):
    pass


@dataclass(frozen=True)
class LevelUntried(Obstacle):
    pass


@dataclass(frozen=True)
class Unchecked(Obstacle):
    pass


@dataclass(frozen=True)
class SearchUnsettled(Obstacle):
    pass


class Place(Finding):
    """Somewhere that the model ought to be run."""


@dataclass(frozen=True)
class AtValue(Place):
    name: Any
    value: Any


@dataclass(frozen=True)
class AtSide(Place):
    """`side` is "low" or "high"."""

    name: Any
    side: str


@dataclass(frozen=True)
class WhereItMayFail(Place):
    pass


@dataclass(frozen=True)
class WhereDecided(Place):
    role: str
    name: Any


@dataclass(frozen=True)
class Unreached(Obstacle):
    place: Place


@dataclass(frozen=True)
class OutOfReach(Obstacle):
    """The place lies further out than the settings let a run go."""

    place: Place


@dataclass(frozen=True)
class Audited(Check):
    n_runs: int


@dataclass(frozen=True)
class Reached(Check):
    pass


@dataclass(frozen=True)
class AllFailed(Notice):
    pass


@dataclass(frozen=True)
class NoPreference(Notice):
    pass


@dataclass(frozen=True)
class NoRunNeeded(Notice):
    pass


@dataclass(frozen=True)
class TunedOnSome(Notice):
    n_runs: int
    is_warning = False


@dataclass(frozen=True)
class Thinned(Notice):
    n_runs: int


@dataclass(frozen=True)
class SetOnlyIfBroken(Notice):
    constraint: Any


@dataclass(frozen=True)
class Unsigned(Notice):
    """A constraint is clipped at 0, or only a verdict."""

    constraint: Any
    is_verdict: bool


@dataclass(frozen=True)
class MisleadingLevel(Notice):
    level: Any
    role: str
    name: Any


@dataclass(frozen=True)
class LowerTrend(Notice):
    trend: str


@dataclass(frozen=True)
class ResponseLacking(Notice):
    formula: str


@dataclass(frozen=True)
class ResponseRarelyRead(Notice):
    formula: str
    response: str


@dataclass(frozen=True)
class OnlyZeroOrOne(Notice):
    """`measure` is the label of the objective's risk measure."""

    objective: str
    measure: str


@dataclass(frozen=True)
class Penalty(Notice):
    value: float


@dataclass(frozen=True)
class UnknownName(Notice):
    """An option names something that is not among the model's `kind`, such as its "outputs"."""

    option: str
    name: Any
    kind: str
    known: tuple[Any, ...]


@dataclass(frozen=True)
class FewMeasurements(Notice):
    name: Any
    n_measured: int
    probability: float


@dataclass(frozen=True)
class Contradiction(Notice):
    number: int
    role: str
    name: Any


class Reliance(Enum):
    """How far the surrogate relies on related runs."""

    TRUSTED = auto()
    PARTLY = auto()
    UNUSED = auto()


@dataclass(frozen=True)
class RelatedTrust(Notice):
    """What one version's runs are worth for some objectives and constraints, by their `names`.

    `agreements` are rank correlations with the present model. Other figures alone are no news.
    """

    version: int
    n_versions: int
    reliance: Reliance
    names: tuple[Any, ...]
    agreements: tuple[float, ...] = field(compare=False)
    is_warning = False
