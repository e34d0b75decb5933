"""Correlated variables, by the Nataf model: each keeps its law, and a Gaussian copula joins them.

The correlation of two such variables is a power series in that of their normal scores, whose
coefficients are the products of their Hermite coefficients (Mehler's formula).
"""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Array
from ..core.inputs.laws import TABLE_SCORES, Coupled, Law
from ..core.values import is_number
from ..hints import listing, suggestion
from ..tables.frames import as_columns, as_frame, index_of
from .parsing import as_law

_SCORES = np.linspace(TABLE_SCORES[0], TABLE_SCORES[-1], 16_385)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
# A smooth law needs ten terms. The steps of a discrete one need many.
_N_TERMS = 256
# A variance does not settle if more than this share of it lies beyond this normal score.
_MAX_FAR_SHARE, _FAR_SCORE = 0.1, 5.5
_MIN_EIGENVALUE = 1e-9
_ROUNDING = 1e-8


@dataclass(frozen=True, init=False)
class Correlated:
    """Uncertain variables that each have their own law, and vary together.

    Pass it to `suggest_joint`, or to pymoo's `joint=`::

        loads = Correlated({"P": stats.norm(500, 100), "M": stats.lognorm(0.2)}, {("P", "M"): 0.5})

    Args:
        laws: The law of each variable, by name.
        correlation: The Pearson correlations of the variables themselves: a matrix in the order of
            `laws`, a data frame such as `table.corr()`, or a dict from pairs of names to numbers,
            in which a pair that is left out is independent.
    """

    laws: dict[Any, Law]

    def __init__(self, laws: Mapping[Any, Any], correlation: Any) -> None:
        if not isinstance(laws, Mapping) or not laws:
            raise TypeError(f"Correlated needs a dict from each name to its law, not {laws!r}.")
        marginals = tuple(as_law(law, f"The law of {name!r}", name) for name, law in laws.items())
        names = tuple(laws)
        matrix = _as_matrix(correlation, list(names))
        coupled = _couple(names, marginals, tuple(matrix.ravel().tolist()))
        object.__setattr__(self, "laws", dict(zip(names, coupled, strict=True)))


@lru_cache(maxsize=32)
def _couple(
    names: tuple[Any, ...], marginals: tuple[Law, ...], entries: tuple[float, ...]
) -> tuple[Law, ...]:
    """Return the coupled laws. They are cached, since an objective builds them in each trial."""
    matrix = np.reshape(entries, (len(names), -1))
    laws = list(marginals)
    n_groups, groups = connected_components(matrix != 0)
    for members in (np.flatnonzero(groups == group) for group in range(n_groups)):
        if len(members) == 1:
            continue
        own = [names[i] for i in members]
        numeric = [laws[i].as_numbers(f"The correlated variable {names[i]!r}") for i in members]
        target = matrix[np.ix_(members, members)]
        factor = np.linalg.cholesky(_normal_correlation(own, numeric, target))
        # The name must not hang on the last digits of the factor, which differ between machines.
        identity = repr([own, [law.key for law in numeric], target.tolist()])
        key = hashlib.sha256(identity.encode()).hexdigest()[:16]
        for i, law, loadings in zip(members, numeric, factor.tolist(), strict=True):
            laws[i] = Coupled(law, key, tuple(round(x, 10) for x in loadings))
    return tuple(laws)


def _normal_correlation(names: list[Any], laws: list[Law], target: Array) -> Array:
    """Return the correlations of the normal scores that give the variables those of `target`."""
    if culprits := _not_definite(names, target):
        raise ValueError(
            f"The correlations of {listing(culprits)} are not positive definite: they contradict "
            "each other, or one variable follows from the others. Weaken them, or compute that "
            "variable inside the model."
        )
    values = np.array([_standardised(name, law) for name, law in zip(names, laws, strict=True)])
    coefficients = _hermite_coefficients(values)
    normal = np.eye(len(names))
    for i, j in itertools.combinations(range(len(names)), 2):
        # The extremes are those of variables that rise together, or in opposite order.
        low, high = (_WEIGHTS @ (values[i] * other) for other in (values[j, ::-1], values[j]))
        if not low < target[i, j] < high:
            raise ValueError(
                f"The laws of {names[i]!r} and {names[j]!r} cannot reach a correlation of "
                f"{target[i, j]:g}. Choose one between {low:.3f} and {high:.3f}, or other laws."
            )
        if target[i, j]:
            series = coefficients[i] * coefficients[j]
            normal[i, j] = normal[j, i] = _solve(series, target[i, j], low, high)
    if culprits := _not_definite(names, normal):
        raise ValueError(
            f"The laws of {listing(culprits)} cannot reach all these correlations at once: those "
            "of their normal scores would not be positive definite. Weaken them."
        )
    return normal


def _solve(series: Array, target: float, low: float, high: float) -> float:
    powers = np.arange(1, _N_TERMS + 1)
    # One more term stands for all those left out, and makes the series end at the exact extreme.
    sign, extreme = (1.0, high) if target > 0 else (-1.0, low)
    rest = extreme - series @ sign**powers

    def excess(size: float) -> float:
        return series @ (sign * size) ** powers + rest * size ** (3 * _N_TERMS) - target

    return sign * optimize.brentq(excess, 0, 1)


def _standardised(name: Any, law: Law) -> Array:
    values = law.ppf(special.ndtr(_SCORES))
    centred = values - _WEIGHTS @ values
    squares = _WEIGHTS * centred**2
    if not np.ptp(values):
        raise ValueError(f"{name!r} is constant, so it has no correlation. Leave it out.")
    if not squares[np.abs(_SCORES) > _FAR_SCORE].sum() <= _MAX_FAR_SHARE * squares.sum():
        raise ValueError(
            f"The law of {name!r} has tails too heavy for a variance, so it has no Pearson "
            "correlation. Truncate it, or correlate its logarithm."
        )
    return centred / np.sqrt(squares.sum())


def _hermite_coefficients(values: Array) -> Array:
    """Return (n_laws, n_terms) coefficients of the orthonormal polynomials of degree 1 and up."""
    weighted, columns = values * _WEIGHTS, []
    before, current = np.ones_like(_SCORES), _SCORES
    for degree in range(1, _N_TERMS + 1):
        columns.append(weighted @ current)
        before, current = current, (_SCORES * current - degree**0.5 * before) / (degree + 1) ** 0.5
    return np.column_stack(columns)


def _not_definite(names: list[Any], matrix: Array) -> list[Any]:
    """Return a least set of variables whose correlations are not positive definite, if any."""

    def fails(kept: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0] < _MIN_EIGENVALUE)

    kept = list(range(len(names)))
    if not fails(kept):
        return []
    for spare in range(len(names)):
        if fails(fewer := [i for i in kept if i != spare]):
            kept = fewer
    return [names[i] for i in kept]


def _as_matrix(given: Any, names: list[Any]) -> Array:
    size = len(names)
    if is_number(given) and size == 2:
        given = {tuple(names): given}
    elif as_frame(given) is not None:
        given = _pairs_of_frame(given, names)
    if isinstance(given, Mapping):
        matrix = _matrix_of_pairs(given, names)
    else:
        try:
            matrix = np.array(given, float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (size, size):
            raise ValueError(
                f"correlation must be a {size} x {size} matrix in the order {listing(names)}, "
                "or a dict from pairs of names to numbers."
            )
    for i in np.flatnonzero(~(np.abs(np.diag(matrix) - 1) <= _ROUNDING)):
        raise ValueError(
            f"The correlation of {names[i]!r} with itself is {matrix[i, i]:.12g}, not 1. "
            "If these are covariances, divide each by the two standard deviations."
        )
    for i, j in np.argwhere(~(np.abs(matrix) <= 1 + _ROUNDING)):
        raise ValueError(
            f"The correlation of {names[i]!r} and {names[j]!r} is {matrix[i, j]:.12g}. "
            "Give a number between -1 and 1."
        )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise ValueError(
            f"The correlation of {names[i]!r} and {names[j]!r} is given as both "
            f"{matrix[i, j]:.12g} and {matrix[j, i]:.12g}. Make it symmetric."
        )
    return ((matrix + matrix.T) / 2).round(10)


def _pairs_of_frame(frame: Any, names: list[Any]) -> Any:
    """Return the correlations by the frame's labels, which may cover other variables too."""
    columns = as_columns(frame, "correlation")
    index = index_of(frame)
    rows = list(index) if index is not None and set(index) == set(columns) else list(columns)
    if len(next(iter(columns.values()))) != len(rows) or rows == list(range(len(names))):
        return list(zip(*columns.values(), strict=True))
    if lacking := [name for name in names if name not in columns]:
        name = lacking[0]
        raise ValueError(f"correlation has no column {name!r}.{suggestion(name, columns)}")
    return {(a, b): columns[b][rows.index(a)] for a in names for b in names}


def _matrix_of_pairs(given: Mapping[Any, Any], names: list[Any]) -> Array:
    if all(isinstance(row, Mapping) for row in given.values()):
        given = {(a, b): value for a, row in given.items() for b, value in row.items()}
    matrix = np.eye(len(names))
    for pair, value in given.items():
        if not isinstance(pair, tuple | frozenset) or len(pair) != 2 or not is_number(value):
            raise TypeError(
                f"correlation maps {pair!r} to {value!r}. It must map pairs of names to numbers, "
                "as in {('P', 'M'): 0.5}."
            )
        if unknown := [name for name in pair if name not in names]:
            name = unknown[0]
            raise ValueError(
                f"correlation names {name!r}, but there are laws only for {listing(names)}."
                + suggestion(name, names)
            )
        i, j = map(names.index, pair)
        matrix[i, j] = value
        if (names[j], names[i]) not in given:
            matrix[j, i] = value
    return matrix
