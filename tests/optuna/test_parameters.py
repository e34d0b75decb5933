import numpy as np
import optuna
import pytest
from reading import runs_in
from scipy import stats
from support import Z90, column, distinct_runs, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import robust_front, suggest_toleranced, suggest_uncertain


@pytest.mark.slow
def test_grids_and_log_scales_never_fall_back(monkeypatch):
    def objective(trial):
        n = trial.suggest_int("n", 1, 20)
        t = trial.suggest_float("t", 0.1, 0.3, step=0.05)
        rate = trial.suggest_float("rate", 1e-6, 1, log=True)
        return (
            (n - 13) ** 2 / 50
            - 5 * t
            + (np.log10(rate) + 4) ** 2 / 4
            + trial.suggest_int("one", 3, 3)
        )

    study = optimised(objective, 1, 1)
    monkeypatch.setattr(study.sampler, "sample_independent", None)
    study.optimize(objective, n_trials=30)
    (design,) = robust_front(study).designs
    assert design == {"n": 13, "t": 0.3, "rate": pytest.approx(1e-4, rel=0.3), "one": 3}
    assert type(design["n"]) is int


@pytest.mark.slow
def test_choices_keep_their_value_and_type():
    choices = [1, "1", None, "stainless"]

    def objective(trial):
        index = [repr(c) for c in choices].index(repr(trial.suggest_categorical("c", choices)))
        x = trial.suggest_float("x", 0, 1)
        return index + x, x - index

    front = robust_front(optimised(objective, 16))
    assert front.designs == [{"c": choice, "x": 0.0} for choice in choices]
    assert front.to_dataframe()["c"].tolist() == choices


@pytest.mark.slow
def test_conditional_parameters_are_absent_where_they_do_not_apply():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["plain", "ribbed"]) == "plain":
            return x, 1 - x
        rib = suggest_toleranced(trial, "rib", 0, 1, stats.norm(0, 0.02))
        return x + 1 + rib + suggest_uncertain(trial, "weld", stats.norm(0, 0.1)), rib - x - 0.2

    front = robust_front(optimised(objective, 34))
    assert {tuple(sorted(design)) for design in front.designs} == {
        ("kind", "x"),
        ("kind", "rib", "x"),
    }
    for design, quantiles in zip(front.designs, front.quantiles, strict=True):
        x, rib = design["x"], design.get("rib")
        expected = (
            [x, 1 - x]
            if rib is None
            else [x + 1 + rib + Z90 * np.hypot(0.1, 0.02), rib - x - 0.2 + Z90 * 0.02]
        )
        np.testing.assert_allclose(quantiles, expected, atol=0.03)


@pytest.mark.slow
def test_a_parameter_may_depend_on_an_integer():
    def objective(trial):
        n = trial.suggest_int("n", 1, 3)
        return n, sum(trial.suggest_float(f"x{i}", 0, 1) - 2 for i in range(n))

    front = robust_front(optimised(objective, 24))
    assert [sorted(design) for design in front.designs] == [
        ["n", "x0"],
        ["n", "x0", "x1"],
        ["n", "x0", "x1", "x2"],
    ]


@pytest.mark.slow
def test_a_law_and_a_range_may_depend_on_a_category():
    laws, ranges = {"a": stats.norm(0, 1), "b": stats.norm(5, 0.1)}, {"a": (0, 1), "b": (2, 3)}

    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b"])
        x = trial.suggest_float("x", *ranges[kind])
        return x + suggest_uncertain(trial, "z", laws[kind]), -x

    front = robust_front(optimised(objective, 30))
    assert set(column(front, "kind")) == {"a", "b"}
    for design, (first, _) in zip(front.designs, front.quantiles, strict=True):
        low, high = ranges[design["kind"]]
        assert low <= design["x"] <= high
        assert first == pytest.approx(design["x"] + laws[design["kind"]].ppf(0.9), abs=0.05)


def test_a_law_that_keeps_changing_is_refused_by_name():
    def objective(trial):
        return suggest_uncertain(trial, "z", stats.norm(trial.suggest_float("x", 0, 1), 1))

    with pytest.raises(ValueError, match="law of 'z' keeps changing"):
        optimised(objective, 12, 1)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", [(-1, 2), (0.4, 0.6)])
def test_a_changed_range_keeps_the_earlier_runs(bounds):
    def objective(trial, low=0, high=1):
        x = trial.suggest_float("x", low, high)
        return x, suggest_uncertain(trial, "z", stats.norm(0, 0.1)) - x

    study = optimised(objective, 10)
    study.optimize(lambda trial: objective(trial, *bounds), n_trials=5)
    front = robust_front(study)
    assert front.n_runs == 15
    assert (front.designs[0]["x"], front.designs[-1]["x"]) == bounds
    np.testing.assert_allclose(front.quantiles[:, 1], 0.1 * Z90 - column(front, "x"), atol=0.01)


@pytest.mark.slow
def test_enqueued_values_are_what_the_surrogate_learns():
    study = optimised(linear, 7)
    for enqueued in [{"x": 0.123}, {"z": 1.3}, {"x": 0.9, "z": 0.7}]:
        study.enqueue_trial(enqueued)
        study.optimize(linear, n_trials=1)
        assert enqueued.items() <= study.trials[-1].params.items()
    study.optimize(linear, n_trials=3)
    front = robust_front(study)
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_partially_fixed_study_keeps_its_value_on_the_front():
    def objective(trial):
        y = trial.suggest_float("y", 0, 1)
        return [value + y for value in linear(trial)]

    study = new_study()
    study.sampler = optuna.samplers.PartialFixedSampler({"y": 0.25}, study.sampler)
    study.optimize(objective, n_trials=14)
    front = robust_front(study)
    assert set(column(front, "y")) == {0.25}
    np.testing.assert_allclose(
        front.quantiles, linear_quantiles(column(front, "x")) + 0.25, atol=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_a_discrete_space_is_exhausted_without_a_repeat(n_jobs):
    table = np.random.default_rng(0).random((4, 3, 2))
    study = new_study(precision=0.03)
    study.optimize(
        lambda t: list(table[t.suggest_int("i", 0, 3), t.suggest_categorical("j", [0, 1, 2])]),
        n_trials=40,
        n_jobs=n_jobs,
    )
    assert distinct_runs([trial for trial in study.trials if trial.values]) == 12
    assert len(study.trials) <= 12 + n_jobs - 1
    front, points = robust_front(study), table.reshape(-1, 2)
    best = [p for p in points.tolist() if not (points < p).all(1).any()]
    assert front.converged
    np.testing.assert_allclose(front.quantiles, sorted(best), atol=1e-4)


@pytest.mark.slow
def test_a_trial_that_fixes_one_parameter_is_no_check_of_the_surrogate():
    study = new_study(precision=0.03, n_startup_trials=4)
    for index in range(9):
        study.enqueue_trial({"x": index / 8})
    study.enqueue_trial({"x": 0.3, "z": 1.1})
    study.optimize(linear, n_trials=10)
    # Only the first and the last were not proposed by the sampler.
    assert [run.reason for run in runs_in(study)] == ["", *["enqueued"] * 8, ""]
    assert not robust_front(study).converged
