import json

import pytest

from optuna_robustmo import JointQuantile, Mean, Quantile, RobustQuantileSampler, Superquantile
from optuna_robustmo.declaration.options import CheckedOptions, options_to_json
from optuna_robustmo.pymoo import RobustQuantileNSGA2


@pytest.mark.parametrize("host", [RobustQuantileSampler, RobustQuantileNSGA2])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk": Mean}, r"Call it, as in Mean\(\)"),
        ({"risk": "mean"}, "Pass a measure"),
        ({"risk": []}, "Pass a measure"),
        ({"risk": Mean(), "alpha": 0.9}, "not both"),
        ({"risk": [JointQuantile(0.9), Mean()]}, "pass it alone"),
        ({"reliability": [0.9, 0.99]}, "dict by constraint name"),
        ({"reliability": 1 - 1e-7}, "past the limit"),
        ({"limits": 12.0}, "must be a dict"),
        ({"limits": {"mass": "12"}}, "must be a number"),
        ({"method": "paper", "risk": Mean()}, "has no measures other than Quantile"),
        ({"method": "paper", "risk": JointQuantile(0.9)}, "has no measures other than Quantile"),
        ({"method": "paper", "limits": {0: 1.0}}, "has no limits"),
        ({"method": "paper", "reliability": {0: 0.9999}}, "has no levels past 0.999"),
    ],
)
def test_a_bad_question_is_refused_at_once(host, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        host(**options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mean(k=-3), "needs no minus sign"),
        (lambda: Superquantile(95), "pass 0.95"),
        (lambda: Quantile(1 - 1e-7), "past the limit"),
    ],
)
def test_a_bad_measure_is_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "question",
    [
        {"alpha": [0.8, 1 - 1e-6]},
        {"risk": JointQuantile(0.95), "limits": [None, 3]},
        {"risk": [Mean(k=2), Superquantile(0.9)], "reliability": {0: 0.99, "0": 0.8}},
    ],
)
def test_options_survive_json(question):
    options = CheckedOptions(**question)
    assert CheckedOptions.from_json(json.loads(json.dumps(options_to_json(options)))) == options
