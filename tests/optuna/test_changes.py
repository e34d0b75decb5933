"""A study whose keywords, objective or trials change along the way."""

import pickle
from pathlib import Path

import numpy as np
import optuna
import pytest
from scipy import stats
from support import QUICK, Z90, column, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import RobustQuantileSampler, robust_front, suggest_uncertain

FIXTURES = Path(__file__).with_name("fixtures")
LAWS = {"tolerances": {"x": stats.norm(0, 0.01)}, "environment": {"air": stats.norm(20, 2)}}
MEASURED = np.random.default_rng(0).normal(20, 2, 400)


def ordinary(trial):
    x, air = trial.suggest_float("x", 0, 1), trial.suggest_float("air", 0, 40)
    return x + air / 20, 1 - x


def resume(study, n_trials=1, objective=ordinary, **keywords):
    study.sampler = RobustQuantileSampler(**keywords)
    study.optimize(objective, n_trials=n_trials)
    return robust_front(study)


@pytest.mark.slow
def test_keywords_that_are_left_out_carry_over(caplog):
    study = optimised(ordinary, 12, alpha=0.8, batch_size=5, **LAWS)
    front = resume(study, 12, tolerances=LAWS["tolerances"])
    assert (list(front.designs[0]), front.alpha) == (["x"], (0.8, 0.8))
    assert front.n_runs == 24  # A precision would have stopped it.
    assert [cycle.n_runs for cycle in front.history[-3:]] == [12, 17, 22]
    assert "continues with" not in caplog.text


@pytest.mark.slow
def test_a_keyword_that_is_given_wins_and_an_empty_dict_clears(caplog):
    study = optimised(ordinary, 10, alpha=0.8, **LAWS)
    front = resume(study, alpha=0.9, environment={})
    assert (list(front.designs[0]), front.alpha) == (["x", "air"], (0.9, 0.9))
    assert "alpha=0.8, and continues with 0.9" in caplog.text
    assert "'air' in environment, and continues without" in caplog.text
    assert "tolerances" not in caplog.text
    assert list(resume(study).designs[0]) == ["x", "air"]


@pytest.mark.slow
def test_keywords_that_do_not_fit_leave_the_stored_ones():
    study = optimised(ordinary, 10, **LAWS)
    with pytest.raises(ValueError, match="outside its law"):
        resume(study, environment={"air": stats.norm(500, 1)})
    assert list(resume(study).designs[0]) == ["x"]


def test_a_misspelt_name_can_be_taken_back():
    study = new_study(environment={"wind": stats.norm(0, 1)})
    with pytest.raises(ValueError, match=r"'wind'.* as \{\}"):
        study.optimize(ordinary, n_trials=3)
    assert resume(study, 7, environment={}).n_runs == 8


@pytest.mark.slow
def test_copied_trials_keep_their_environment_under_any_sampler():
    old = optimised(ordinary, 10, **LAWS)
    copy = optuna.create_study(directions=old.directions)
    copy.add_trials(old.trials[1:])
    assert list(robust_front(copy).designs[0]) == ["x"]
    assert list(resume(copy, settings=QUICK).designs[0]) == ["x"]


@pytest.mark.slow
def test_copied_trials_take_a_long_law_from_the_sampler():
    old, copy = optimised(ordinary, 9, environment={"air": MEASURED}), new_study()
    copy.add_trials(old.trials)
    with pytest.raises(ValueError, match=r"law of 'air' .* Give it again"):
        robust_front(copy)
    copy.sampler = old.sampler
    assert list(robust_front(copy).designs[0]) == ["x"]


@pytest.mark.slow
def test_copied_trials_take_a_long_law_from_the_objective():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x + suggest_uncertain(trial, "air", MEASURED), -x

    copy = new_study()
    copy.add_trials(optimised(objective, 9).trials)
    with pytest.raises(ValueError, match=r"law of 'air' .* Give it again"):
        robust_front(copy)
    copy.optimize(objective, n_trials=1)
    front = robust_front(copy)
    assert front.n_runs == 10
    expected = column(front, "x") + np.quantile(MEASURED, 0.9)
    np.testing.assert_allclose(front.quantiles[:, 0], expected, atol=0.1)


@pytest.mark.slow
def test_a_range_that_follows_the_design_is_refused_until_it_is_fixed():
    def objective(trial, follows=True):
        inner = trial.suggest_float("inner", 1, 2)
        outer = trial.suggest_float("outer", inner if follows else 1, 3)
        return outer, -inner

    study = new_study()
    for most in (6, 12):
        with pytest.raises(ValueError, match="'outer' keeps changing"):
            study.optimize(objective, n_trials=20)
        assert len(study.trials) <= most
    with pytest.raises(ValueError, match="'outer' keeps changing"):
        robust_front(study)
    study.optimize(lambda trial: objective(trial, False), n_trials=3)
    assert robust_front(study).n_runs == len(study.trials)


def test_a_range_for_each_of_many_levels_is_not_refused():
    def objective(trial):
        low = trial.suggest_categorical("low", [0, 1, 2, 3, 4, 5])
        return trial.suggest_float("x", low, low + 1)

    assert len(optimised(objective, 10, 1).trials) == 10


def offset(trial, y):
    return [value + y for value in linear(trial)]


@pytest.mark.slow
def test_a_parameter_that_becomes_a_constant_takes_its_runs_with_it(caplog):
    study = optimised(lambda t: offset(t, t.suggest_float("y", 0, 1)), 40, precision=0.03)
    n_before = len(study.trials)
    study.optimize(lambda trial: offset(trial, 0.5), n_trials=2)
    front = robust_front(study)
    assert not front.converged
    assert "did not suggest 'y'" in front.message
    assert "did not suggest 'y'" in caplog.text

    study.optimize(lambda trial: offset(trial, 0.5), n_trials=12)
    front = robust_front(study)
    assert front.n_runs == len(study.trials) - n_before
    expected = linear_quantiles(column(front, "x")) + 0.5
    np.testing.assert_allclose(front.quantiles, expected, atol=0.02)


@pytest.mark.slow
def test_a_parameter_suggested_with_one_value_keeps_its_runs():
    study = optimised(lambda t: offset(t, t.suggest_float("y", 0, 1)), 12)
    study.optimize(lambda t: offset(t, t.suggest_float("y", 0.5, 0.5)), n_trials=4)
    front = robust_front(study)
    assert (front.n_runs, "'y'" in front.message) == (16, False)
    expected = linear_quantiles(column(front, "x")) + 0.5
    np.testing.assert_allclose(front.quantiles, expected, atol=0.02)


def test_an_equality_among_the_design_constraints_is_named():
    def objective(trial):
        return trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)

    study = new_study(design_constraints=lambda d: [d["a"] + d["b"] - 1, 2 - 2 * sum(d.values())])
    with pytest.raises(ValueError, match=r"Entries 0 and 1 .* equality"):
        study.optimize(objective, n_trials=5)
    assert len(study.trials) == 1


def test_an_equality_of_integers_is_a_fair_constraint():
    def objective(trial):
        return trial.suggest_int("a", 0, 4), trial.suggest_int("b", 0, 4)

    study = optimised(
        objective, 8, design_constraints=lambda d: [d["a"] + d["b"] - 4, 4 - d["a"] - d["b"]]
    )
    assert robust_front(study).designs == [{"a": a, "b": 4 - a} for a in range(5)]


@pytest.mark.slow
def test_a_study_pickled_by_the_first_release_goes_on():
    """Never regenerate the fixture: it stands for the studies that users have pickled."""

    def objective(trial):
        x, z = trial.suggest_float("x", 0.0, 1.0), trial.suggest_float("z", 0.0, 2.0)
        trial.set_constraint("g", x - 0.9)
        return x + z, 2 * z - 3 * x

    study = pickle.loads((FIXTURES / "format_1_study.pickle").read_bytes())
    assert robust_front(study).n_runs == 14
    study.optimize(objective, n_trials=2)
    front = robust_front(pickle.loads(pickle.dumps(study)))
    assert (front.n_runs, front.alpha) == (16, (0.9, 0.8))
    assert column(front, "x").max() == pytest.approx(0.9 - 0.05 * 1.645, abs=0.02)
    inside = column(front, "x") > 0.2  # Nearer to the bound, the tolerance is clipped.
    expected = column(front, "x") + 1 + Z90 * np.hypot(0.05, 0.1)
    np.testing.assert_allclose(front.quantiles[inside, 0], expected[inside], atol=0.01)


def test_a_refused_keyword_says_how_to_clear_it():
    study = new_study(descriptors={"x": {"thin": {"area": 1.0}}})
    with pytest.raises(ValueError, match=r"descriptors=\{\} clears it"):
        study.optimize(ordinary, n_trials=1)
    assert resume(study, 6, descriptors={}).n_runs == 6
