import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from formula_studies import fitted, random_runs, run_of, task_of
from scipy import stats
from support import random_inputs, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.formulas.composite import CompositeOutput
from optuna_robustmo.core.formulas.evaluation import Points
from optuna_robustmo.core.formulas.exact import ExactOutput
from optuna_robustmo.core.formulas.fit import fit_formulas
from optuna_robustmo.core.formulas.formula import Formula
from optuna_robustmo.core.formulas.runs import check_answerable, data_of
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.surrogate.learnt import LearntOutput, MeasuredOutput

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)), (uncertain("z", stats.norm(0, 0.1)),))
T = np.linspace(0, 1, 1000)
POINTS = SPACE.encode(random_inputs(SPACE, 300))[100:]
NO_NOISE = np.empty((len(POINTS), 0))


def smooth(w):
    return {"c": w["x"] * np.sin(3 * T) + np.exp(w["y"] + w["z"]) * T**2, "a": w["x"] + w["z"]}


def errors_of(model, formula, responses):
    truth = [formula({**w, **responses(w)}) for w in SPACE.decode(POINTS)]
    return model.warp.inverse(model.at(POINTS, NO_NOISE)) - truth


def worst_miss(v):
    return np.abs(v["c"].T - 1.5 * T).T.max(axis=0)


def test_each_formula_gets_the_model_that_suits_it():
    formulas = {
        "price": lambda v: 25 * np.ceil(4 * v["x"]),
        "line": lambda v: 3 - 2 * v["a"],
        "miss": worst_miss,
        "where": lambda v: np.abs(np.cumsum(v["c"], axis=0)[-1] / 1000 - 0.9),
    }
    models = fitted(task_of(SPACE, formulas), smooth, 20)
    assert list(map(type, models)) == [ExactOutput, LearntOutput, CompositeOutput, CompositeOutput]
    # The last one needs every point of its curve.
    assert [model.bound.n_kept is None for model in models[2:]] == [False, True]
    assert not errors_of(models[0], formulas["price"], smooth).any()
    for model, formula in zip(models, formulas.values(), strict=True):
        assert np.abs(errors_of(model, formula, smooth)).mean() < 3e-3


def test_very_many_responses_are_learnt_together_whatever_their_units():
    units = 10.0 ** (np.arange(50) % 7)

    def many(w):
        numbers = smooth(w)["c"][::20] * units
        return {"c": 1e-9 * smooth(w)["c"][::10], **{f"r{i}": x for i, x in enumerate(numbers)}}

    def worst(v):
        usage = np.array([v[f"r{i}"] / unit for i, unit in enumerate(units)])
        return np.abs(usage - 1).max(axis=0) + np.abs(1e9 * v["c"][50] - 1)

    (model,) = fitted(task_of(SPACE, {"worst": worst}), many, 20)
    assert len(model.parts) == 2
    assert np.abs(errors_of(model, worst, many)).mean() < 3e-3


def test_a_step_is_found_in_an_input_that_comes_after_a_scale():
    x = Numeric("x", 1, 2, tolerance=Tolerance(stats.norm(), scale="grade"))
    space = Space((Numeric("grade", 0.01, 0.1), x, Numeric("y", 0, 1)))
    task = task_of(space, {"f": lambda v: v["a"]})
    (model,) = fitted(task, lambda w: {"a": np.sin(2 * w["x"]) + w["y"] + 3 * (w["y"] > 0.6)}, 30)
    assert 0 not in model.encoder.columns
    assert [step.column for step in model.encoder.steps] == [2]


def test_a_resonance_that_moves_is_learnt_as_its_peak():
    def resonance(w):
        return {"c": (1 + w["y"] + w["z"]) / (1 + ((T - 0.1 - 0.8 * w["x"]) / 0.03) ** 2)}

    (model,) = fitted(task_of(SPACE, {"peak": lambda v: v["c"].max(axis=0)}), resonance, 20)
    assert type(model) is LearntOutput


@pytest.mark.parametrize(
    "function",
    [lambda e: 3 * e, lambda e: e**2, np.abs, lambda e: np.maximum(e, 0)],
    ids=["line", "square", "kink", "ramp"],
)
def test_the_doubt_is_that_of_sampling_the_response(function):
    def wavy(w):
        return {"a": np.sin(9 * w["x"]) * np.cos(7 * w["y"])}

    (model,) = fitted(task_of(SPACE, {"met": lambda v: v["a"] < 0}), wavy, 15)
    ((key, part),) = model.parts.items()
    point, sd = POINTS[:1], part.sd_at(POINTS[:1])[0]
    # A small doubt, so that the response's warp is as good as straight
    latent, sd = part.at(point, NO_NOISE[:1]), 1e-3 * sd
    centre = part.warp.inverse(latent)
    formula = replace(model.bound.formula, function=lambda v: function(v["a"] - centre))
    model = replace(model, bound=replace(model.bound, formula=formula))
    sampled = part.warp.inverse(latent + sd * stats.norm.ppf((np.arange(9999) + 0.5) / 9999))
    found = model.pointwise_sd(Points.of(point), {key: latent}, {key: np.array([sd])})
    expected = np.sqrt(np.mean(function(sampled - centre) ** 2))
    assert found * model.warp.span == pytest.approx(expected, rel=0.01)


def test_a_run_is_most_use_at_the_point_in_doubt():
    def two(w):
        return {"c": [np.sin(5 * w["x"]) + w["y"], np.cos(4 * w["y"]) - w["x"]]}

    (model,) = fitted(task_of(SPACE, {"worst": lambda v: v["x"] * v["c"].max(axis=0)}), two, 20)
    error = model.error_of(POINTS[:1, None], np.ones((1, 1)), NO_NOISE[:1, None])
    lookahead = model.lookahead([(error, np.ones(1))], POINTS[:20])
    gains = lookahead.gains()
    assert gains.argmax() == 0
    assert 0.5 < gains[0] <= 1
    lookahead.assume_run(0)
    assert lookahead.gains()[0] < 0.3 * gains[0]


def test_a_response_that_only_an_unrun_label_reads_is_learnt():
    space = Space((Numeric("x", 0, 1), Categorical("part", tuple(range(40)))))
    task = task_of(space, {"f": lambda v: v["a"] if v["part"] == 39 else 0 * v["x"]})
    runs = random_runs(task, lambda w: {"a": 2 * w["x"]}, 12)
    data = data_of(task, [run for run in runs if run.inputs["part"] != 39])
    (model,) = fit_formulas(task, data, WarmStart(), thorough=True)[0].models.values()
    found = model.warp.inverse(model.at(np.array([[0.4, 39], [0.4, 3]]), NO_NOISE[:2]))
    assert found == pytest.approx([0.8, 0], abs=0.1)


def test_measurement_noise_does_not_raise_the_peak_of_a_curve():
    rng = np.random.default_rng(0)

    def measured(w):
        return {"c": smooth(w)["c"] + rng.normal(0, 0.05, len(T))}

    task = task_of(SPACE, {"peak": lambda v: v["c"].max(axis=0)}, measurement_noise=["c"])
    (model,) = fitted(task, measured, 30)
    assert not model.is_noisy
    assert all(type(part) is MeasuredOutput for part in model.parts.values())
    # The largest of the noisy points lies about 0.1 too high.
    assert abs(errors_of(model, task.formulas.objectives["peak"], smooth).mean()) < 0.03


def test_a_formula_without_a_value_counts_as_bad():
    task = task_of(
        SPACE, {"f": lambda v: np.sqrt(v["x"] + 1)}, {"g": lambda v: -9 - np.sqrt(v["x"])}
    )
    models = fitted(task, lambda w: {}, 5)
    objective, constraint = (model.at(np.array([[-2.0, 0, 0]]), NO_NOISE[:1]) for model in models)
    assert models[0].warp.inverse(objective) > np.sqrt(2)
    assert constraint > models[1].threshold


def test_the_way_to_learn_is_remembered_as_json():
    task = task_of(SPACE, {"miss": worst_miss})
    data = data_of(task, random_runs(task, smooth, 15))
    first, warm = fit_formulas(task, data, WarmStart(), thorough=True)
    warm = WarmStart.from_json(json.loads(json.dumps(warm.to_json(), allow_nan=False)))
    second, _ = fit_formulas(task, data, warm, thorough=False)
    assert second.learnt.keys() == first.learnt.keys()


def test_a_fitted_formula_can_be_pickled():
    (model,) = fitted(task_of(SPACE, {"miss": worst_miss}), smooth, 15)
    copy = pickle.loads(
        pickle.dumps(replace(model, bound=replace(model.bound, formula=Formula("miss", len))))
    )
    copy = replace(copy, bound=replace(copy.bound, formula=model.bound.formula))
    assert copy.at(POINTS, NO_NOISE).tolist() == model.at(POINTS, NO_NOISE).tolist()


def test_runs_are_recomputed_and_may_lack_a_response():
    runs = random_runs(task_of(SPACE, {"old": lambda v: v["a"]}), smooth, 9)
    runs[0] = replace(runs[0], responses={"a": 1.5})
    runs[1] = replace(runs[1], responses={"a": 1.5, "c": np.nan})
    runs[2] = replace(runs[2], objectives=None, responses={})
    task = task_of(
        SPACE, {"twice": lambda v: 2 * v["a"], "end": lambda v: v["c"][-1]}, signs=[-1, 1]
    )
    data = data_of(task, runs)
    assert data.failed.tolist() == [False, True, True, *[False] * 6]
    twice, end = (output.values for output in data.outputs.values())
    assert twice[3:] == pytest.approx([-2 * run.responses["a"] for run in runs[3:]])
    assert np.isnan(end).tolist() == [True] * 3 + [False] * 6

    other = task_of(SPACE, {"heat": lambda v: v["b"]})
    assert data_of(other, runs).n_completed == 0
    with pytest.raises(ValueError, match="'heat' reads 'b'"):
        check_answerable(other, runs)


def test_a_level_that_no_run_has_had_may_need_the_whole_curve():
    space = Space((*SPACE.design, Categorical("rule", ("peak", "middle"))), SPACE.environment)

    def miss(v):
        misses = np.abs(v["c"].T - 1.5 * T).T
        return misses.max(axis=0) if v["rule"] == "peak" else np.median(misses, axis=0)

    task = task_of(space, {"miss": miss})
    inputs = [{**w, "rule": "peak"} for w in random_inputs(SPACE, 20)]
    data = data_of(task, [run_of(task, i, w, smooth) for i, w in enumerate(inputs)])
    (model,) = fit_formulas(task, data, WarmStart(), thorough=True)[0].models.values()
    others = [{**w, "rule": rule} for w in inputs[:3] for rule in ("peak", "middle")]
    predicted = model.warp.inverse(model.at(space.encode(others), NO_NOISE[:6]))
    assert model.bound.n_kept
    np.testing.assert_allclose(predicted, [miss({**w, **smooth(w)}) for w in others], atol=0.03)


def test_load_cases_are_learnt_one_by_one():
    def cases(w):
        return {"cold": w["x"] + w["z"], "hot": 0.2 + 0.1 * np.sin(9 * w["y"]) - w["x"]}

    def worst(v):
        return np.maximum(v["cold"], v["hot"] - 5)

    assert isinstance(fitted(task_of(SPACE, {"f": worst}), cases, 12)[0], LearntOutput)
    worst.joins_cases = True
    assert len(fitted(task_of(SPACE, {"f": worst}), cases, 12)[0].parts) == 2
