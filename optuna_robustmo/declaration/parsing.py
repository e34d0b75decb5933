"""Turn the ways in which users describe uncertainty into laws, or say what is wrong."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..core.inputs.laws import Discrete, Law
from ..core.values import is_number, plain
from ..hints import warn
from ..tables.cells import is_empty
from ..tables.frames import as_cells, as_frame, index_of, is_column
from ..tables.reading import is_path
from ..tables.summaries import data_rows
from . import slips
from .distributions import from_distribution, is_distribution, refuse_multivariate
from .measured import single_variable

_KINDS = (
    "Pass a SciPy distribution such as stats.norm(0, 1), measured values or their file, "
    "or a dict from scenario to probability."
)
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,7}$|\.(?i:xls[xm])#.")
_ROUNDING = 1e-6


def as_law(source: Any, what: str, name: Any = None) -> Law:
    """Return the law that `source` describes.

    `what` names it in messages, as in "The law of 'load'". Of a table with several columns, the one
    called `name` is taken.
    """
    if isinstance(source, Law):
        return source
    if isinstance(source, Mapping):
        slips.check_scenarios(source, what)
        return _scenarios(source, what)
    refuse_multivariate(source, what)
    if isinstance(source, type):
        raise TypeError(f"{what} is the class {source.__name__}. Call it with its parameters.")
    if isinstance(source, str) and not (os.path.exists(source) or _FILE_NAME.search(source)):
        raise TypeError(f"{what} is {source!r}, which is not a probability law or a file. {_KINDS}")
    if is_path(source) or as_frame(source) is not None:
        return as_law(single_variable(source, what, name), what)
    if is_distribution(source):
        return from_distribution(source, what)
    if isinstance(getattr(source, "laws", None), dict):
        raise TypeError(f"{what} joins several variables. Give it to suggest_joint or to joint=.")
    if not is_column(source):
        raise TypeError(f"{what} is {source!r}, which is not a probability law. {_KINDS}")
    if isinstance(source, np.ndarray) and source.shape[1:] == (1,):
        source = source[:, 0]
    if index_of(source) is not None:
        source = _without_summaries(source, what)
    values, labels = measurements(as_cells(source), what)
    if labels:
        shares = {value: count / len(values) for value, count in Counter(values).items()}
        return replace(_scenarios(shares, what), n_measured=len(values))
    if scenarios := _shares_by_index(source, values, what):
        return _scenarios(scenarios, what)
    slips.check_measurements(source, values, what)
    array = np.array(values)
    return _empirical(array.tobytes(), array.dtype.str)


def measurements(values: list[Any], what: str) -> tuple[list[Any], bool]:
    """Return the values, checked, and whether they are labels."""
    if not values:
        raise ValueError(f"{what} is empty. {_KINDS}")
    kinds = set(map(type, values))
    if kinds <= {int, float} and all(map(math.isfinite, values)):
        return values, False
    if all(issubclass(kind, str | bool) for kind in kinds):
        numbers = slips.numbers_in_text(values, what)
        return (values, True) if numbers is None else measurements(numbers, what)
    # Among labels it is the rest that is out of place, and not the labels.
    of_labels = 2 * sum(isinstance(value, str | bool) for value in values) >= sum(
        not is_empty(value) for value in values
    ) and any(isinstance(value, str) for value in values)
    for number, value in enumerate(values, 1):
        fits = (
            isinstance(value, str | bool)
            if of_labels
            else is_number(value) and math.isfinite(value)
        )
        if not fits:
            raise ValueError(
                f"{what} holds {value!r} as its value number {number}. Measured values must be all "
                "finite numbers or all strings, in one dimension: drop the missing ones."
            )
    return [float(value) for value in values], False


@lru_cache(maxsize=32)
def _empirical(content: bytes, dtype: str) -> Law:
    """Return the law. It is cached, since an objective passes its measurements in each trial."""
    distinct, counts = np.unique(np.frombuffer(content, dtype), return_counts=True)
    probabilities = tuple((counts / counts.sum()).tolist())
    return Discrete(tuple(distinct.tolist()), probabilities, n_measured=int(counts.sum()))


def _without_summaries(series: Any, what: str) -> Any:
    """Return a pandas series without the entries that are its total or its mean."""
    labels = list(index_of(series))
    if not any(isinstance(label, str) for label in labels):
        return series
    return series.iloc[_data_among(list(zip(labels, as_cells(series), strict=True)), what)]


def _data_among(pairs: list[tuple[Any, Any]], what: str) -> list[int]:
    source = what[0].lower() + what[1:]
    return data_rows(pairs, [f"Entry {n} of {source}" for n in range(1, len(pairs) + 1)])


def _shares_by_index(source: Any, values: list[Any], what: str) -> dict[Any, float] | None:
    """Return the scenarios in a pandas series of their shares or counts, as from `value_counts`."""
    index, total = index_of(source), sum(values)
    if index is None or min(values) < 0 or total <= 0 or not index.is_unique:
        return None
    labelled, is_one = not all(map(is_number, index)), abs(total - 1) <= _ROUNDING
    counted = source.name == "count" and index.name is not None and labelled
    if counted or (is_one and (labelled or source.name == "proportion")):
        return {label: value / total for label, value in zip(index, values, strict=True)}
    if len(values) > 1 and (is_one or source.name == "count" or (labelled and total == 100)):
        warn(
            f"{what} is read as measured values, though they look like shares or counts. For "
            "scenarios, pass (series / series.sum()).to_dict(), and otherwise series.to_numpy()."
        )
    return None


def _scenarios(source: Mapping[Any, Any], what: str) -> Discrete:
    if not source or not all(is_number(p) and p >= 0 for p in source.values()):
        raise ValueError(f"{what} must map each scenario to a probability of 0 or more. {_KINDS}")
    if abs(sum(source.values()) - 1) > _ROUNDING:
        pairs = list(source.items())
        source = dict(pairs[i] for i in _data_among(pairs, what))
    total = float(sum(source.values()))
    if abs(total - 1) > _ROUNDING:
        raise ValueError(
            f"{what} has probabilities that sum to {total:.10g}, not 1. Divide each by their sum. "
            "If they are parameters, pass a law such as stats.norm(mean, sd)."
        )
    possible = {plain(label): float(p) / total for label, p in source.items() if p > 0}
    return Discrete(tuple(possible), tuple(possible.values()), labels=True)
