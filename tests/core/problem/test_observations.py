"""What users' numbers are taken to mean."""

import sys

import numpy as np
import pytest

from optuna_robustmo.core.problem.observations import (
    Observation,
    observation_of,
    penalties,
    signs_of,
)

POINTS = np.random.default_rng(0).random((30, 2))
X, Y = POINTS.T
MARGIN, BAD = X - 0.6, X > 0.75
ONE = np.arange(30) == 7
LEVELS = np.column_stack([np.arange(30) % 4, Y])
LEVEL = LEVELS[:, 0].astype(int)


@pytest.mark.parametrize(
    ("values", "kind", "signs"),
    [
        (MARGIN, Observation.VALUE, 0),
        (np.round(5 * MARGIN), Observation.VALUE, 0),
        (0 * X, Observation.VALUE, 0),
        (np.array([-0.3, 0.2]), Observation.VALUE, 0),
        (np.maximum(MARGIN, 0), Observation.BOUND, -1 * (MARGIN <= 0)),
        (np.maximum(MARGIN, 0) ** 2 - 1e-9, Observation.BOUND, -1 * (MARGIN <= 0)),
        (np.ceil(10 * np.maximum(MARGIN, 0)), Observation.BOUND, -1 * (MARGIN <= 0)),
        (np.where(MARGIN > 0, MARGIN, -np.inf), Observation.BOUND, -1 * (MARGIN <= 0)),
        (np.where(MARGIN > 0, 1.0, MARGIN), Observation.BOUND, 1 * (MARGIN > 0)),
        (1.0 * (MARGIN > 0), Observation.VERDICT, np.sign(MARGIN)),
        (np.sign(MARGIN), Observation.VERDICT, np.sign(MARGIN)),
        (1e6 * (MARGIN > 0), Observation.VERDICT, np.sign(MARGIN)),
        (np.array([0, 0, np.nan, 1]), Observation.VERDICT, [-1, -1, 0, 1]),
        (np.ones(5), Observation.VERDICT, 1),
    ],
)
def test_a_constraint_is_a_margin_a_clipped_one_or_a_verdict(values, kind, signs):
    np.testing.assert_array_equal(signs_of(values), signs)
    assert observation_of(values, signs_of(values)) is kind


def marked(*columns, points=POINTS):
    return penalties(np.column_stack(columns), points).any(1)


CODES = [999, -999, 9999, 1e4, 1e6, -1e10, 1e30, float(np.float32(1e20)), 2**31 - 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [*CODES, np.finfo("f").max, sys.float_info.max])
@pytest.mark.parametrize("rows", [BAD, ONE, X > 0.2], ids=["region", "once", "mostly"])
def test_a_code_is_a_penalty_in_one_objective_or_in_all(code, rows):
    first, second = np.where(rows, code, 3 * X + Y), np.where(rows, code, 0.01 * Y)
    for columns in ([first], [Y, first], [first, second], [first, -second], [first, first]):
        np.testing.assert_array_equal(marked(*columns), rows)


@pytest.mark.parametrize(
    "columns",
    [
        [np.where(BAD, 12345, X)],
        [np.where(BAD, 999, 200 + 200 * X), np.where(BAD, 999, 300 + 100 * Y)],
        [np.where(BAD, -999, 5000 + 500 * X)],
        [np.where(BAD, np.where(Y > 0.5, 1e6, 1e10), X)],
        [np.where(BAD, np.where(Y > 0.5, 999, 1e6), X)],
        [np.where(BAD, 999, np.where(ONE, 1e-12, X))],
        [np.where(BAD, 1e10, 10 ** (4 * Y))],
        [np.where(BAD, 999, LEVEL)],
        [np.where(BAD, 1e6, np.where(ONE, np.nan, X))],
    ],
    ids=[
        "any far constant",
        "near but in all",
        "smaller than the values",
        "two codes",
        "a small and a large code",
        "beside an optimum at zero",
        "beside decades",
        "beside counts",
        "beside NaN",
    ],
)
def test_less_obvious_penalties(columns):
    np.testing.assert_array_equal(marked(*columns), BAD)


def test_a_penalty_stays_one_after_a_retry_next_to_it():
    points = np.vstack([POINTS, POINTS[7] + [2e-4, 0]])
    rows = np.append(ONE, True)
    np.testing.assert_array_equal(marked(np.where(rows, 999, points[:, 0]), points=points), rows)


def test_the_first_runs_may_all_be_penalties():
    assert marked([1e10] * 3, [1e10] * 3, points=POINTS[:3]).all()


ON_BOUND = np.column_stack([np.where(BAD, 0.1, 1 + 9 * X), Y])
PRICE = np.where(LEVEL == 3, 1000, 100 + 300 * Y)


@pytest.mark.parametrize(
    ("columns", "points"),
    [
        ([np.minimum(1500 * X, 1000)], POINTS),
        ([np.minimum(1500 * X, 1000), np.minimum(1400 * X, 1000)], POINTS),
        ([np.maximum(1500 * X, 1000)], POINTS),
        ([np.minimum(10 ** (9 * X), 1e6)], POINTS),
        ([np.where(BAD, 0, 1000 + X)], POINTS),
        ([10 ** (12 * X), -(10 ** (30 * Y))], POINTS),
        ([np.where(ONE, 8.3127e9, X)], POINTS),
        ([1000.0 * BAD, X], POINTS),
        ([0 * X + 1e6, X], POINTS),
        ([ON_BOUND[:, 0] ** -3], ON_BOUND),
        ([np.where(LEVEL == 3, 1000, Y)], LEVELS),
        ([PRICE, PRICE], LEVELS),
        ([1000.0**LEVEL], LEVELS),
        ([np.where(BAD, 1000, LEVEL)], POINTS),
    ],
    ids=[
        "saturation",
        "saturation of all",
        "floor",
        "saturation after decades",
        "standstill",
        "wide range",
        "resonance",
        "fine",
        "constant",
        "pole near a bound",
        "price of a level",
        "price returned twice",
        "levels decades apart",
        "table of prices",
    ],
)
def test_real_values_are_no_penalties(columns, points):
    assert not marked(*columns, points=points).any()
