"""Decide what each row of a table is to a study: new, known, corrected, or asked for.

A sheet is imported again and again while it is filled in, so most rows have been seen before.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..tables.comparison import Comparison

# A laboratory strays from what was asked for by less than this share of the ranges, on average.
_NEAR = 0.15


@dataclass(frozen=True)
class Candidate:
    """A row, or a trial that it may stand for.

    Attributes:
        key: The cell in a column such as "run", if there was one.
        unfinished: Whether it lacks a result without being known to have failed.
        number: The trial's number.
        sheet: A name that the rows of all versions of one table share.
        own: Whether the study chose the trial's inputs.
        imported: Whether its results came from a table.
        unusable: Whether an input of that row was so wrong that the run is left out.
        asked: Whether the trial still waits for its result.
        nominal: The trial's parameters, which a sheet may show in place of the values as built.
    """

    inputs: Mapping[Any, Any]
    results: Mapping[Any, Any]
    key: Any = None
    unfinished: bool = False
    number: int = -1
    sheet: Any = None
    own: bool = False
    imported: bool = False
    unusable: bool = False
    asked: bool = False
    withdrawn: bool = False
    nominal: Mapping[Any, Any] = field(default_factory=dict)


@dataclass
class Matches:
    """Each dict maps the index of a row to a trial's number. Any other row is a new run.

    Attributes:
        known: Rows that the study has.
        asked: Rows of trials that wait for their results.
        corrected: Rows that take the place of an earlier version of themselves.
        repeated: New rows that may be replicates of a trial, or corrections of it.
        dropped: Trials from an earlier version of this table, which no row stands for.
        sheet: The name of that version, if there is one.
    """

    known: dict[int, int] = field(default_factory=dict)
    asked: dict[int, int] = field(default_factory=dict)
    corrected: dict[int, int] = field(default_factory=dict)
    repeated: dict[int, int] = field(default_factory=dict)
    dropped: list[int] = field(default_factory=list)
    sheet: Any = None


def match(
    rows: Sequence[Candidate],
    trials: Sequence[Candidate],
    widths: Mapping[Any, float],
    *,
    numbered: bool = False,
) -> Matches:
    """Pair rows with trials, each at most once, so that equal rows of one table are replicates.

    `widths` has the range of each numeric input. `numbered` vouches that the rows' keys are trial
    numbers, which is otherwise judged from their inputs.
    """
    return _Matcher(rows, trials, widths, numbered).run() if rows and trials else Matches()


class _Matcher:
    def __init__(
        self,
        rows: Sequence[Candidate],
        trials: Sequence[Candidate],
        widths: Mapping[Any, float],
        numbered: bool,
    ) -> None:
        self.rows, self.trials = rows, trials
        self.inputs = Comparison(
            [r.inputs for r in rows], [t.inputs for t in trials], all_names=True
        )
        self.nominal = Comparison([r.inputs for r in rows], [t.nominal for t in trials])
        self.results = Comparison([r.results for r in rows], [t.results for t in trials])
        self.widths = widths
        self.free, self.unpaired = np.ones(len(trials), bool), set(range(len(rows)))
        self.asked, self.own, self.withdrawn, self.unfinished = (
            np.array([getattr(trial, flag) for trial in trials], bool)
            for flag in ("asked", "own", "withdrawn", "unfinished")
        )
        self.unusable = np.array([trial.unusable for trial in trials], bool)
        self.numbers = np.array([trial.number for trial in trials])
        self.keys = np.array([trial.key for trial in trials], object)
        self.numbered = numbered or self._keys_are_numbers()

    def run(self) -> Matches:
        found = Matches()
        found.asked = self._pair(lambda i: self.asked & self._has_number(i))
        # A row with its own key goes first, lest its replicate take its trial.
        found.known = self._pair(lambda i: self._is_known(i) & self._has_key(i))
        found.known |= self._pair(self._is_known)
        found.known |= self._pair(self._is_outdated)
        found.asked |= self._pair(self._was_asked_for)

        shared = ~self.free & ~self.asked
        sheets = [
            t.sheet for t, known in zip(self.trials, shared, strict=True) if known and t.imported
        ]
        earlier = np.array([t.imported and t.sheet in sheets for t in self.trials], bool)
        found.sheet = sheets[0] if sheets else None
        found.corrected = self._pair(self._fills_in)
        found.corrected |= self._pair(lambda i: self._corrects_by_key(i, earlier))
        # The runs of a factorial plan are all alike, so the next batch must not replace the last.
        current = earlier & ~self.withdrawn
        if (current & self.free).sum() <= (current & ~self.free).sum():
            found.corrected |= self._pair(lambda i: self._corrects_by_likeness(i, earlier))
        found.corrected |= self._pair(self._mends_inputs)
        found.repeated = self._pair(self._repeats)
        found.dropped = self.numbers[earlier & self.free & ~self.withdrawn].tolist()
        return found

    def _pair(self, fits: Any) -> dict[int, int]:
        """Give each row the free trial for which `fits(row)` is largest, unless that is 0."""
        pairs = {}
        for i in sorted(self.unpaired):
            if (scores := fits(i) * self.free).any():
                self.free[j := int(scores.argmax())] = False
                self.unpaired.remove(i)
                pairs[i] = int(self.numbers[j])
        return pairs

    def _keys_are_numbers(self) -> bool:
        """Return whether the keys are trial numbers, and not the user's own for other inputs."""
        keyed, near = [i for i, row in enumerate(self.rows) if row.key is not None], []
        for i in keyed:
            for j in np.flatnonzero(self.own & self._is_number(i)):
                near.append(self.keys[j] == self.rows[i].key or self._distance(i)[j] <= _NEAR)
        return 2 * len(near) >= len(keyed) and 2 * sum(near) > len(near)

    def _is_number(self, i: int) -> Array:
        key = self.rows[i].key
        return self.numbers == (key if isinstance(key, int) else -1)

    def _has_number(self, i: int) -> Array:
        return self.own & self._is_number(i) & self.numbered

    def _has_key(self, i: int) -> Array:
        key = self.rows[i].key
        return ((self.keys == key) & (key is not None)) | self._has_number(i)

    def _distance(self, i: int) -> Array:
        gaps = self.inputs.gaps(i, self.widths)
        return np.minimum(gaps, 1).sum(1) / max(gaps.shape[1], 1)

    def _same_inputs(self, i: int) -> Array:
        # A sheet need not repeat the inputs of the trials that it numbers.
        given = self.inputs.given(i)
        implied = self._has_number(i)[:, None] & ~given
        return np.asarray((self.inputs.equal(i) | implied).all(1))

    def _is_known(self, i: int) -> Array:
        return ~self.asked & self._same_inputs(i) & self.results.equal(i).all(1)

    def _is_outdated(self, i: int) -> Array:
        """Return the trials that have the row's results, and others that it lacks."""
        agrees = (self.results.equal(i) | ~self.results.given(i)).all(1)
        return self.rows[i].unfinished & ~self.asked & self._same_inputs(i) & agrees

    def _was_asked_for(self, i: int) -> Array:
        fits = self.inputs.rounded(i, self.widths) | self.nominal.rounded(i, self.widths)
        return (self.asked & fits & bool(self.rows[i].inputs)) * (2 - self._distance(i))

    def _fills_in(self, i: int) -> Array:
        """Return the imported trials whose results the row has, with some that they lack."""
        lacking = np.isnan(self.results.trials)
        more = (lacking & self.results.given(i)).any(1)
        agrees = (self.results.equal(i) | lacking).all(1)
        open_ended = self.unfinished | (~self.own & ~lacking.all(1))
        return self._is_open() & open_ended & self._same_inputs(i) & more & agrees

    def _corrects_by_key(self, i: int, earlier: Array) -> Array:
        results = self.results.equal(i).all(1)
        alike = (
            self._same_inputs(i)
            | results
            | earlier
            | (self._has_number(i) & (self.keys == self.rows[i].key))
        )
        return self._is_open() & self._has_key(i) & alike & (not self.rows[i].unfinished)

    def _corrects_by_likeness(self, i: int, earlier: Array) -> Array:
        """Return how like the row each trial is that an earlier version of its table had."""
        equal = np.hstack([self.inputs.equal(i), self.results.equal(i)]).mean(1)
        alike = self._same_inputs(i) | (equal >= 0.5)
        if self.rows[i].key is not None:
            # A row with another number is another run, or the table was numbered anew.
            renumbered = self._same_inputs(i) | self.results.equal(i).all(1)
            alike &= renumbered | np.array([key is None for key in self.keys], bool)
        return (self._is_open() & earlier & alike & (not self.rows[i].unfinished)) * (1 + equal)

    def _mends_inputs(self, i: int) -> Array:
        return self._is_open() & self.unusable & self.results.equal(i).all(1)

    def _repeats(self, i: int) -> Array:
        results = self.results.equal(i).all(1) & (self.results.given(i).sum() > 1)
        results &= (~self.inputs.equal(i)).sum(1) == 1
        return self._is_open() & (self._same_inputs(i) | results) & (not self.rows[i].unfinished)

    def _is_open(self) -> Array:
        return ~self.asked & ~self.withdrawn
