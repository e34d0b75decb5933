import json
import math

import numpy as np
import pytest

from optuna_robustmo.declaration.formulas import CheckedFormulas

TARGET = np.array([1.0, 2.0, 2.0])
INPUTS = {"width": 2.0, "ribs": 1, "material": "steel", "grade": 0.05}
RESPONSES = {"gain": np.array([1.0, 5.0, 2.0]), "stress": np.float32(3)}


def value_of(function, responses=RESPONSES, **keywords):
    return CheckedFormulas({"mine": function}).evaluate(INPUTS, responses, **keywords)[0][0]


def test_a_run_is_evaluated_with_labels_whole_numbers_and_curves():
    formulas = CheckedFormulas(
        {
            "mass": lambda v: {"steel": 8}[v["material"]] * v["width"] * TARGET[v["ribs"]],
            "price": lambda v: {0.05: 7}[v["grade"]],
            "misfit": lambda v: np.abs(v["gain"] - TARGET[:, None]).max(axis=0),
            "yield": lambda v: v["stress"] < 4,
        },
        {"strength": lambda v: v["stress"] / 4 - 1 + v.get("absent", 0)},
    )
    assert formulas.evaluate(INPUTS, RESPONSES, ["grade"]) == ([32, 7, 3, 1], {"strength": -0.25})


def test_responses_become_plain_json():
    checked = CheckedFormulas({"f": len}).check_responses(RESPONSES)
    assert json.dumps(checked) == '{"gain": [1.0, 5.0, 2.0], "stress": 3.0}'


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda v: v["gain"].max(), "mixes up the draws.*axis=0"),
        (lambda v: v["stress"] - v["width"].mean(), "mixes up the draws"),
        (lambda v: np.max([v["stress"], v["width"]]), "mixes up the draws.*np.maximum"),
        (lambda v: v["gain"], r"shape \(3, 1\).*axis=0"),
        (lambda v: (v["gain"] - TARGET).max(axis=0), r"target\[:, None\]"),
        (lambda v: 1 if v["stress"] > 1 else 0, "np.where"),
        (lambda v: math.sqrt(v["stress"]), "np.sqrt"),
        (lambda v: v["stres"], "reads 'stres'.*Did you mean 'stress'"),
        (lambda v: v["stress"][2], r"IndexError.*'stress' as \(1,\)"),
        (lambda v: v["material"], "real numbers"),
    ],
)
def test_a_wrong_formula_is_named_with_its_remedy(function, words):
    with pytest.raises((TypeError, ValueError), match=f"formula 'mine'.*{words}"):
        value_of(function)


@pytest.mark.parametrize(
    ("responses", "words"),
    [
        ({"gain": np.zeros(10_001)}, "10001 points"),
        (dict.fromkeys(map(str, range(201)), 0.0), "201 responses"),
        ({"gain": np.zeros((3, 2))}, "ravel"),
        ({"gain": [1j, 2]}, "complex"),
        ({"gain": "1.5"}, "must be a number"),
        ({"gain": [[1], [1, 2]]}, "must be a number"),
        ({"gain": []}, "empty"),
        ([1.0], "Pass a dict"),
        ({"gain": [1, 2], "width": 1}, "'width'.*input and a response.*formula 'mine'"),
        ({"gain": [1, 2]}, "formula 'mine'.*2 points.*3 points.*np.interp"),
    ],
)
def test_wrong_responses_are_refused(responses, words):
    with pytest.raises((TypeError, ValueError), match=words):
        value_of(lambda v: v["gain"].max(axis=0) * v["width"], responses, like=RESPONSES)


def test_a_name_is_used_once():
    with pytest.raises(ValueError, match="'peak' is both"):
        CheckedFormulas({"peak": len}, {"peak": len})


@pytest.mark.parametrize("lost", [np.nan, None, [np.nan] * 3])
def test_a_response_without_a_number_fails_the_run(lost):
    assert np.isnan(value_of(lambda v: v["gain"][2] < 1, {"gain": lost}, like=RESPONSES))


def test_a_condition_as_a_constraint_gets_a_warning():
    formulas = CheckedFormulas({"f": lambda v: v["width"]}, {"safe": lambda v: v["stress"] < 4})
    with pytest.warns(UserWarning, match="'safe'.*broken where it is True"):
        formulas.evaluate(INPUTS, RESPONSES)
