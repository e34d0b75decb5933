"""Runs of another version of the model, and those of a check."""

import re

import numpy as np
import optuna
import pytest
from reading import runs_in
from support import linear, new_study, optimised

from optuna_robustmo import Formulas, add_runs, robust_front, suggest_fidelity, validate
from optuna_robustmo.optuna.transfer import runs_of


def shifted(by):
    return lambda trial: [value + by for value in linear(trial)]


def sizes(study):
    """Return the number of runs of the present model, and of each earlier one."""
    present, earlier = runs_of(study)
    return len(present), [len(version) for version in earlier]


@pytest.mark.slow
def test_each_earlier_study_is_a_version_of_its_own_that_counts_for_nothing():
    study = optimised(shifted(2), 4)
    for by, n_trials in [(1, 3), (0, 6)]:
        old, study = study, new_study()
        assert len(add_runs(study, old, related=True).new) == len(old.trials)
        assert not add_runs(study, old, related=True).new
        study.optimize(shifted(by), n_trials=n_trials)
    assert sizes(study) == (6, [4, 3])
    assert min(trial.number for trial in study.best_trials) >= 7
    assert robust_front(study).n_runs == 6
    add_runs(heir := new_study(), study)
    heir.optimize(linear, n_trials=1)
    assert sizes(heir) == (7, [4, 3])


def test_tables_with_the_same_inputs_correct_each_other_only_within_one_version():
    study = optimised(linear, 1)

    def add(shift, **keywords):
        rows = [{"run": i, "x": i / 9, "z": 1, "a": i + shift(i), "b": -i} for i in range(5, 9)]
        return add_runs(study, rows, objectives=["a", "b"], **keywords)

    add(lambda i: 2, related=True)
    assert len(add(lambda i: 2 + (i == 5), related=True).corrected) == 1
    assert len(add(lambda i: 1, related=True).new) == 4
    assert len(add(lambda i: 1).new) == 4
    assert sizes(study) == (5, [4, 4])


def test_what_cannot_be_related_is_refused_and_adds_nothing():
    old = optimised(linear, 2)
    for study, reason in [(old, "own runs"), (new_study(1), "2 objectives")]:
        with pytest.raises(ValueError, match=reason):
            add_runs(study, old, related=True)
        assert len(study.trials) == (2 if study is old else 0)
    with pytest.raises(ValueError, match="paper"):
        add_runs(new_study(method="paper"), old, related=True)


def test_the_runs_of_a_check_are_added_once_with_its_failures():
    def flaky(trial):
        return None if trial.number % 4 == 1 else linear(trial)

    study = optimised(linear, 6)
    check = validate(study, flaky, {"x": 0.5}, n_runs=8)
    assert len(study.trials) == 6
    assert len(add_runs(study, check).new) == len(add_runs(study, check).known) == 8
    added = runs_in(study)[6:]
    assert [(run.inputs, run.failed) for run in added] == [(r.inputs, r.failed) for r in check.runs]
    assert sum(run.failed for run in added) == 2


@pytest.mark.slow
def test_a_check_that_failed_opens_a_converged_study_again():
    study = optimised(linear, 40, precision=0.03)
    assert robust_front(study).converged
    check = validate(study, shifted(0.3), {"x": 0.5}, n_runs=8)
    assert not check.passed
    add_runs(study, check)
    study.optimize(shifted(0.3), n_trials=1)
    assert study.trials[-1].state == optuna.trial.TrialState.COMPLETE


@pytest.mark.slow
def test_the_log_and_the_answer_say_for_which_output_the_old_runs_are_trusted(caplog):
    def model(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return np.sin(3 * x) + y, np.cos(3 * x) + y**2

    def old_model(trial):
        first, _ = model(trial)
        return 1.1 * first + 0.2, np.sin(17 * trial.params["x"] + 23 * trial.params["y"])

    study = new_study()
    add_runs(study, optimised(old_model, 25, n_startup_trials=30), related=True)
    study.optimize(model, n_trials=12)
    message = robust_front(study).message
    for text in (message, caplog.text):
        assert "For 'f1', the related runs are trusted (rank correlation" in text
    assert re.search("For 'f2', the related runs (agree only loosely|are not used)", message)
    assert caplog.text.count("For 'f1', the related runs are trusted") == 1


@pytest.mark.slow
def test_related_runs_serve_other_formulas_a_longer_catalogue_and_two_workers():
    def study_of(parts, objectives, shift, old=None):
        formulas = Formulas(objectives)

        def objective(trial):
            x, part = trial.suggest_float("x", 0, 1), trial.suggest_categorical("part", parts)
            mesh = suggest_fidelity(trial, "mesh", {"coarse": 1, "fine": 4})
            error = 0.1 if mesh == "coarse" else 0
            return formulas.report(trial, {"sag": (1 - x) ** 2 + part / 10 + error + shift})

        descriptors = {"part": {part: {"size": part} for part in parts}}
        study = new_study(len(objectives), formulas=formulas, descriptors=descriptors)
        if old:
            add_runs(study, old, related=True)
        study.optimize(objective, n_trials=12, n_jobs=2 if old else 1)
        return study

    old = study_of([1, 2, 3], {"sag": lambda v: v["sag"]}, 0.3)
    new = study_of([0, 1, 2, 4], {"x": lambda v: v["x"], "sag": lambda v: v["sag"]}, 0, old)
    front = robust_front(new)
    assert sum(runs for runs, _ in front.spending.values()) == front.n_runs == 12
    assert "For 'sag', the related runs" in front.message
    predicted = front.predict({"x": 0.5, "part": 1}).values
    np.testing.assert_allclose(predicted, [[0.5, 0.35]], atol=0.03)
