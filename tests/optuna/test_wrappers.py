"""The pruners and the wrappers that Optuna ships, and a release of it that differs inside."""

import optuna
import pytest
from optuna import pruners, samplers
from optuna.trial import TrialState
from reading import runs_in
from scipy import stats
from support import new_study, optimised, sampler

from optuna_robustmo import add_runs, suggest_toleranced, suggest_uncertain
from optuna_robustmo.optuna import private

pytestmark = [
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]
PRUNERS = {
    "HyperbandPruner": lambda: pruners.HyperbandPruner(max_resource=9),
    "MedianPruner": pruners.MedianPruner,
    "NopPruner": pruners.NopPruner,
    "PatientPruner": lambda: pruners.PatientPruner(pruners.HyperbandPruner(), patience=1),
    "PercentilePruner": lambda: pruners.PercentilePruner(25),
    "SuccessiveHalvingPruner": pruners.SuccessiveHalvingPruner,
    "ThresholdPruner": lambda: pruners.ThresholdPruner(upper=1),
    "WilcoxonPruner": pruners.WilcoxonPruner,
}


def objective(trial):
    x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.01))
    return x + trial.suggest_int("n", 0, 3) + suggest_uncertain(trial, "u", stats.norm(0, 0.1))


def reporting(trial):
    value = objective(trial)
    for step in range(3):
        trial.report(value, step)
        trial.should_prune()
    return value


def test_every_pruner_is_tried():
    assert set(PRUNERS) == set(pruners.__all__) - {"BasePruner"}


@pytest.mark.parametrize("pruner", PRUNERS.values(), ids=PRUNERS)
def test_a_pruner_changes_no_run(pruner):
    study = optuna.create_study(sampler=sampler(), pruner=pruner())
    study.optimize(reporting, n_trials=4)
    assert [t.params for t in study.trials] == [t.params for t in optimised(objective, 4, 1).trials]


def interrupted(trial):
    objective(trial)
    raise KeyboardInterrupt


def test_ctrl_c_under_hyperband_is_no_failure_of_the_model():
    study = optuna.create_study(sampler=sampler(), pruner=PRUNERS["HyperbandPruner"]())
    study.optimize(reporting, n_trials=2)
    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted, n_trials=1)
    assert len(runs_in(study)) == 2


def test_pruning_gets_a_warning(caplog):
    def pruned(trial):
        reporting(trial)
        raise optuna.TrialPruned

    assert runs_in(optimised(pruned, 1, 1))[0].failed
    assert "A pruned trial counts as a failure" in caplog.text


@pytest.mark.parametrize(
    "wrap",
    [
        lambda ours: samplers.PartialFixedSampler({"n": 1}, ours),
        lambda ours: samplers.QMCSampler(independent_sampler=ours, seed=0),
        lambda ours: samplers.GPSampler(independent_sampler=ours, n_startup_trials=9),
    ],
    ids=["partly fixed", "QMC", "GP"],
)
def test_the_sampler_may_be_wrapped(wrap):
    study = optuna.create_study(sampler=wrap(sampler()), pruner=PRUNERS["HyperbandPruner"]())
    study.optimize(reporting, n_trials=4)
    assert [run.failed for run in runs_in(study)] == [False] * 4


@pytest.mark.parametrize("function", ["_run_trial", "_tell_with_warning"])
@pytest.mark.parametrize("renamed", ["function", "variable"])
def test_a_renaming_inside_optuna_is_noticed(function, renamed, monkeypatch, caplog):
    original = getattr(optuna.study._optimize, function)
    code, names = original.__code__, {"func_err": "error", "value_or_values": "told"}
    if renamed == "function":
        code = code.replace(co_name="another")
    else:
        # The keyword is part of the call, so only a variable that is none can be renamed.
        names = names if function == "_run_trial" else {"frozen_trial": "finished"}
        code = code.replace(co_varnames=tuple(names.get(n, n) for n in code.co_varnames))
    monkeypatch.setattr(original, "__code__", code)
    study = optimised(lambda trial: objective(trial) / 0, 2, 1, catch=ZeroDivisionError)
    assert [run.failed for run in runs_in(study)] == [True] * 2
    assert caplog.text.count("Upgrade optuna-robustmo") == 1


def test_this_optuna_needs_no_fallback(caplog):
    study = optimised(lambda trial: objective(trial) / 0, 1, 1, catch=ZeroDivisionError)
    assert private.whole(study) is study and "Upgrade" not in caplog.text


def choosing(parts):
    return lambda trial: (
        trial.suggest_float("x", 0, 1),
        len(trial.suggest_categorical("part", parts)),
    )


@pytest.mark.parametrize("described", [False, True])
@pytest.mark.parametrize("parts", [["a", "bb", "ccc", "dddd"], ["a", "bb"]], ids=["more", "fewer"])
def test_a_catalogue_that_changes_has_a_route(parts, described):
    def keywords(parts):
        return {"descriptors": {"part": {p: {"size": len(p)} for p in parts}}} if described else {}

    before = ["a", "bb", "ccc"]
    study = optimised(choosing(before), 4, **keywords(before))
    study.sampler = sampler(**keywords(parts))
    with pytest.raises(ValueError, match=r"design_constraints.*add_runs\(new_study, study\)"):
        study.optimize(choosing(parts), n_trials=1)
    assert study.trials[-1].state == TrialState.FAIL and len(runs_in(study)) == 4

    grown = new_study(**keywords(parts))
    add_runs(grown, study)
    grown.optimize(choosing(parts), n_trials=1)
    kept = [(run.inputs, run.objectives) for run in runs_in(study) if run.inputs["part"] in parts]
    assert [(run.inputs, run.objectives) for run in runs_in(grown)[:-1]] == kept
