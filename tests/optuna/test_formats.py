"""Studies as each release stored them. Never regenerate a fixture: it stands for users' studies."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
import released_models as released
from reading import runs_in
from scipy import stats
from support import Z90, column, linear, linear_quantiles, open_storage, optimised, sampler

from optuna_robustmo import (
    Formulas,
    JointQuantile,
    Mean,
    Quantile,
    Settings,
    StandardDeviation,
    Superquantile,
    Tolerance,
    add_runs,
    hypervolume_error,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
)
from optuna_robustmo.dashboard import DashboardCallback

FIXTURES = Path(__file__).with_name("fixtures")
FORMAT_1, FORMAT_2 = FIXTURES / "format_1.journal", FIXTURES / "format_2.journal"


def load(storage, **options):
    return optuna.load_study(study_name="study", storage=open_storage(storage), **options)


def test_everything_stored_is_strict_versioned_json():
    study = optimised(linear, 10)
    for attrs in [
        study._storage.get_study_system_attrs(study._study_id),
        *(t.system_attrs for t in study.trials),
    ]:
        assert json.loads(json.dumps(attrs, allow_nan=False)) == attrs
        assert {record["format"] for record in attrs.values()} == {4}


def test_a_newer_format_is_refused():
    study = optimised(linear, 6)
    study._storage.set_study_system_attr(study._study_id, "robustmo:setup", {"format": 5})
    with pytest.raises(ValueError, match=r"format 5 .* upgrade"):
        robust_front(study)
    with pytest.raises(ValueError, match=r"format 5 .* upgrade"):
        study.optimize(linear, n_trials=1)


@pytest.mark.slow
def test_a_study_stored_in_format_1_opens_whole(tmp_path):
    """Never regenerate this fixture: it stands for the studies that users have stored.

    It has every kind of record and law. Its model is `linear`, plus 1 in both objectives where
    `kind` is not None, under the model constraint that x as built is at most 0.8.
    """
    study = load(str(shutil.copy(FORMAT_1, tmp_path / "s.journal")))
    front = robust_front(study)
    assert (front.n_runs, front.alpha, front.objective_names) == (29, (0.8, 0.8), ("cost", "loss"))
    assert len(front.history) > 3
    x = column(front, "x")
    assert set(column(front, "kind")) == {None}
    assert x.max() == pytest.approx(0.8 - 0.05 * 1.2816, abs=0.02)
    np.testing.assert_allclose(front.quantiles, linear_quantiles(x, 0.8), atol=0.02)
    space = front._predictor.task.space
    assert sorted(v.name for v in space.environment) == ["a", "b", "measured", "weather", "z"]


@pytest.mark.slow
def test_a_study_stored_in_format_2_opens_whole(tmp_path):
    """Never regenerate this fixture either.

    It has imported runs, a failure, a catalogue and a law too long for one record. `a` and `b` have
    deviations of 0.1 and a correlation of 0.5. With the best part, its cost is x + a + b, its gain
    is 2 x + a, and x + b must be at most 0.9.
    """
    study = load(str(shutil.copy(FORMAT_2, tmp_path / "s.journal")))
    front = robust_front(study)
    assert (front.n_runs, len(front.history)) == (23, 4)
    assert front.risk == (Mean(k=1), Superquantile(0.9))
    assert set(column(front, "part")) == {"P0"}
    x = column(front, "x")
    truth = np.column_stack([x + np.sqrt(0.03), 2 * x - 0.1755])
    np.testing.assert_allclose(front.values, truth, atol=0.01)
    # The limit on the gain sets one end, and the reliability of 0.99 the other.
    assert (x.min(), x.max()) == pytest.approx((0.188, 0.667), abs=0.01)
    space = front._predictor.task.space
    assert [v.law.n_measured for v in space.environment if v.name == "measured"] == [2600]
    assert len(space.catalogues) == 1


@pytest.mark.slow
def test_a_study_of_format_1_goes_on_with_a_new_question(tmp_path):
    path = str(shutil.copy(FORMAT_1, tmp_path / "s.journal"))
    study = load(path, sampler=sampler(risk=Mean()))
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)
    front = robust_front(load(path))
    x = column(front, "x")
    assert (front.n_runs, front.risk) == (29, (Mean(), Mean()))
    np.testing.assert_allclose(front.values, np.column_stack([x + 1, 2 - 3 * x]), atol=0.02)


@pytest.mark.slow
def test_a_noisy_study_of_format_2_keeps_its_crash_and_its_interruption(tmp_path):
    """Its objectives are x and 1 - x, the second with a noise of 0.05, and x must exceed 0.2."""
    study = load(str(shutil.copy(FIXTURES / "format_2_noise.journal", tmp_path / "s.journal")))
    runs, front = runs_in(study), robust_front(study)
    assert [run.number for run in runs if run.failed] == [9]
    assert [run.number for run in runs] == [number for number in range(40) if number != 12]
    x = column(front, "x")
    assert x.min() == pytest.approx(0.2, abs=0.02)
    np.testing.assert_allclose(front.values[:, 1], 1 - x + 0.05 * Z90, atol=0.05)


def with_part(part, x, z):
    extra = "SML".index(part)
    return x + z + extra, 2 * z - 3 * x + extra


@pytest.mark.slow
def test_a_laboratorys_study_of_format_2_takes_the_rest_of_its_sheet(tmp_path):
    """It has a catalogue, and a constraint that is set only where x exceeds 0.8.

    Two of its six imported rows had no result, and two trials were asked for and never told.
    """
    path = str(shutil.copy(FIXTURES / "format_2_laboratory.journal", tmp_path / "s.journal"))
    study = load(path, sampler=sampler())
    assert [run.number for run in runs_in(study) if run.failed] == [18, 19]
    rows = [{"part": "SML"[i % 3], "x": 0.1 * i + 0.05, "z": 1 + 0.05 * (i % 4)} for i in range(6)]
    rows += [trial.params for trial in study.trials[20:]]
    sheet = [row | dict(zip("ab", with_part(**row), strict=True)) for row in rows]
    added = add_runs(study, sheet, objectives=["a", "b"])
    assert (added.known, added.corrected, added.completed) == ((14, 15, 16, 17), (22, 23), (20, 21))

    def objective(trial):
        part = trial.suggest_categorical("part", list("SML"))
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.05))
        if x > 0.8:
            trial.set_constraint("long", x - 0.8)
        return with_part(part, x, suggest_uncertain(trial, "z", stats.norm(1, 0.1)))

    study.optimize(objective, n_trials=1)
    front = robust_front(load(path))
    x = column(front, "x")
    assert (front.n_runs, set(column(front, "part"))) == (23, {"S"})
    assert 0.6 < x.max() < 0.8 - 0.05 * Z90 + 0.02
    np.testing.assert_allclose(front.values, linear_quantiles(x), atol=0.02)


@pytest.mark.slow
def test_a_study_pickled_with_its_sampler_in_format_2_goes_on():
    study = pickle.loads((FIXTURES / "format_2_study.pickle").read_bytes())

    def objective(trial):
        part, x = trial.suggest_categorical("part", list("SML")), trial.suggest_float("x", 0, 1)
        return with_part(part, x, trial.suggest_float("z", 0.5, 1.5))

    study.optimize(objective, n_trials=2)
    front = robust_front(study)
    assert (front.n_runs, front.alpha) == (10, (0.8, 0.8))
    predicted = front.predict({"part": "S", "x": 0.5}).values
    np.testing.assert_allclose(predicted, linear_quantiles(np.array([0.5]), 0.8), atol=0.02)


def test_a_study_stored_in_format_3_opens_whole(tmp_path):
    """Its curve peaks at z - x + 2, and 0.1 higher on the coarse mesh. The grade scales x's error.

    Trial 1 was withdrawn, a formula raised an error in trial 5, and row 14 corrects row 13.
    """
    study = load(str(shutil.copy(FIXTURES / "format_3.journal", tmp_path / "s.journal")))
    runs = runs_in(study)
    assert [run.number for run in runs] == [0, *range(2, 13), 14]
    assert [run.inputs["mesh"] for run in runs[-2:]] == ["coarse"] * 2
    peak = {"peak": lambda v: v["gain"].max(axis=0)}
    front = robust_front(study, formulas=Formulas({"cost": lambda v: v["x"], **peak}))
    predicted = front.predict({"x": 0.5, "grade": 0.05}).values[0]
    truth = [0.5 + 0.05 * Z90, 2.5 + np.hypot(0.05, 0.1) * Z90]
    np.testing.assert_allclose(predicted, truth, atol=0.03)


@pytest.mark.slow
def test_the_longest_curve_fits_in_mysql(mysql):
    grid = np.linspace(0, 1, 10_000)
    formulas = Formulas(
        {"size": lambda v: v["x"], "peak": lambda v: v["gain \N{SNOWMAN}"].max(axis=0)}
    )

    def objective(trial):
        curve = -np.exp(grid * trial.suggest_float("x", 0, 1)) * 1e-100
        return formulas.report(trial, {"gain \N{SNOWMAN}": curve})

    study = optimised(objective, 2, storage=mysql, formulas=formulas)
    add_runs(study, [{"x": 0.5, "gain \N{SNOWMAN}": -np.exp(grid * 0.5) * 1e-100}])
    runs = runs_in(load(mysql))
    assert len(runs) == 3
    for run in runs:
        assert run.responses["gain \N{SNOWMAN}"] == tuple(-np.exp(grid * run.inputs["x"]) * 1e-100)


def assert_true_to_the_released_model(front):
    assert set(column(front, "part")) == {"P0"}
    x = column(front, "x")
    tail = stats.norm.pdf(stats.norm.ppf(0.8)) / 0.2
    truth = np.column_stack([x + 1, 2 - x + tail * np.sqrt(0.05**2 + 0.03)])
    np.testing.assert_allclose(front.values, truth, atol=0.04)
    assert (x.min(), x.max()) == pytest.approx((0.2, 0.8 - 0.05 * Z90), abs=0.02)


def test_a_study_of_format_3_with_every_feature_opens_whole(tmp_path):
    study = load(str(shutil.copy(FIXTURES / "format_3_all.journal", tmp_path / "s.journal")))
    formulas = Formulas({"cost": released.cost, "peak": released.peak}, {"short": released.short})
    front = robust_front(study, formulas=formulas, design_constraints=released.allowed)
    assert (front.n_runs, front.risk) == (28, (Mean(), Superquantile(0.8)))
    assert front.spending == {"coarse": (22, 22), "fine": (6, 30)}
    assert_true_to_the_released_model(front)


def test_a_study_pickled_in_format_3_goes_on_with_all_that_was_pickled_beside_it():
    kept = pickle.loads((FIXTURES / "format_3_study.pickle").read_bytes())
    study, objective = kept["study"], released.objective_of(kept["formulas"], kept["correlated"])
    study.optimize(objective, n_trials=2)
    front = robust_front(study)
    assert front.n_runs == 26
    assert_true_to_the_released_model(front)
    assert kept["tolerance"] == Tolerance([-0.1, 0, 0.1, 0.05, -0.05], clip=True)
    assert kept["settings"] == Settings(population=20, generations=5, n_draws=256)
    assert kept["risk"] == [Quantile(0.9), JointQuantile(0.9), StandardDeviation()]
    assert kept["metric"] is hypervolume_error
    assert vars(kept["callback"]).keys() == vars(DashboardCallback()).keys()
