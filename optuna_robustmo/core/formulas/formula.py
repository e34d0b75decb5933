"""Call one of the user's functions, and explain what goes wrong with it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...hints import listing, suggestion
from ..arrays import Array
from ..values import is_number, plain

_SHAPES = (
    "In a formula, a number has the shape (n,) and a curve (n_points, n), with one column for "
    "each of n draws."
)
# Two ways to add up the same numbers differ by far less than this share of the result.
_ROUNDING = 1e-6


class Arguments(Mapping[Any, Any]):
    """The `v` of a formula. It computes a value when first asked, and remembers what was `read`."""

    def __init__(self, names: Collection[Any], compute: Callable[[Any], Any]) -> None:
        self._names, self._compute = names, compute
        self.read: dict[Any, Any] = {}
        self.missing: list[Any] = []

    @classmethod
    def of_runs(cls, runs: list[Mapping[Any, Any]], labels: Collection[Any]) -> Arguments:
        """Return the inputs and responses of `runs`, which share their labels, as columns."""

        def compute(name: Any) -> Any:
            first = runs[0][name]
            return first if name in labels else np.array([run[name] for run in runs]).T

        return cls(runs[0], compute)

    def __getitem__(self, name: Any) -> Any:
        if name not in self.read:
            if name not in self._names:
                self.missing.append(name)
                raise KeyError(name)
            self.read[name] = self._compute(name)
        return self.read[name]

    def __contains__(self, name: Any) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class MissingName(ValueError):
    """A formula read a name that is neither an input nor a response."""


@dataclass(frozen=True)
class Formula:
    name: str
    function: Callable[[Any], Any]

    def __call__(self, v: Arguments, n: int) -> Array:
        """Return the (n,) values of the formula: booleans for a condition, and otherwise floats."""
        try:
            with np.errstate(all="ignore"):
                result = np.asarray(self.function(v))
        except Exception as error:
            raise self._explained(error, v, n) from error
        if result.dtype.kind not in "biuf":
            raise TypeError(
                f"The formula {self.name!r} returned {plain(result)!r:.60}. "
                "It must return real numbers, or a condition."
            )
        if result.shape not in ((), (n,)):
            raise ValueError(
                f"The formula {self.name!r} returned the shape {result.shape} for {n} "
                f"{'draws' if n > 1 else 'draw'}, and must return one number for each. "
                f"{_SHAPES}{_given(v)} "
                "Reduce a curve with axis=0, and give a fixed curve the shape (n_points, 1), "
                "as in target[:, None]."
            )
        return np.broadcast_to(result if result.dtype.kind == "b" else result.astype(float), (n,))

    def check_draws_are_apart(self, runs: list[Mapping[Any, Any]], labels: Collection[Any]) -> None:
        """Refuse a formula whose value for one of `runs` depends on the others."""
        alone = np.concatenate([self(Arguments.of_runs([run], labels), 1) for run in runs])
        together = self(v := Arguments.of_runs(runs, labels), len(runs))
        size = np.abs(1.0 * alone[np.isfinite(alone)]).max(initial=0.0)
        if not np.allclose(1.0 * together, alone, 0, _ROUNDING * size + 1e-12, equal_nan=True):
            raise ValueError(
                f"The formula {self.name!r} mixes up the draws: for several at once, it gives "
                f"other values than for each alone. {_SHAPES}{_given(v)} Reduce a curve with "
                'axis=0, as in v["gain"].max(axis=0), and compare numbers with np.maximum.'
            )

    def _explained(self, error: Exception, v: Arguments, n: int) -> ValueError:
        if isinstance(error, KeyError) and v.missing and error.args == (name := v.missing[-1],):
            return MissingName(
                f"The formula {self.name!r} reads {name!r}, which is neither an input nor a "
                f"response of this run. There are {listing(list(v))}.{suggestion(name, v)} "
                "Report it with the responses, or correct the formula. For an input that only "
                "some designs have, use v.get."
            )
        return ValueError(
            f"The formula {self.name!r} raised {type(error).__name__}: {str(error).rstrip('.')}. "
            f"{_SHAPES}{_given(v)} Check the responses' shapes, and use NumPy's functions: "
            "np.where in place of if, np.maximum in place of max, and np.sqrt in place of "
            "math.sqrt."
        )


def is_label(value: Any) -> bool:
    return not is_number(plain(value))


def _given(v: Arguments) -> str:
    shapes = [f"{k!r} as {x.shape}" for k, x in v.read.items() if isinstance(x, np.ndarray)]
    return f" It was given {', '.join(shapes[:6])}." if shapes else ""
