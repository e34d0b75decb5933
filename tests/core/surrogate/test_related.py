"""What the runs of other versions of the model teach, and what they never count as."""

from dataclasses import replace

import numpy as np
import pytest
from formula_studies import run_of, task_of
from scipy import stats
from support import QUICK, random_inputs, runs_of, uncertain

from optuna_robustmo.core.formulas.fit import fit_formulas
from optuna_robustmo.core.formulas.runs import data_of
from optuna_robustmo.core.infill.plan import Request
from optuna_robustmo.core.infill.related import RestOfInitialDesign, shortened
from optuna_robustmo.core.inputs.fidelities import as_fidelities
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric, Uncertain
from optuna_robustmo.core.optimizer import Optimizer
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.settings import Options
from optuna_robustmo.core.surrogate.trust import trust_in_related
from optuna_robustmo.declaration.descriptors import as_descriptors, described

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)), (uncertain("z", stats.norm(0, 0.1)),))
INPUTS = random_inputs(SPACE, 160)
OLD, NEW, UNSEEN = INPUTS[:40], INPUTS[40:47], INPUTS[60:]


def wave(w):
    return 3 + np.sin(6 * w["x"]) * (1 + w["y"]) + w["z"]


def bowl(w):
    return (w["x"] - 0.3) ** 2 + np.cos(4 * w["y"])


def related(runs, version=1):
    return tuple(replace(run, related=version) for run in runs)


def fit(old, new, space=SPACE):
    task = Task(space, np.ones(len(new[0].objectives)), Options(settings=QUICK), 0, related=old)
    return task, fit_formulas(task, data_of(task, new), WarmStart(), thorough=True)[0]


def error_of(model, truth, space=SPACE, inputs=UNSEEN):
    predicted = model.warp.inverse(model.at(space.encode(inputs), np.zeros((len(inputs), 1))))
    return np.abs(predicted - [truth(w) for w in inputs]).mean()


@pytest.mark.parametrize("change", [lambda y: 0.8 * y, lambda y: 1e3 * y, lambda y: y + 40])
def test_old_runs_teach_the_shape_whatever_their_units(change):
    _, surrogate = fit(related(runs_of(lambda w: change(wave(w)), OLD)), runs_of(wave, NEW))
    assert error_of(surrogate.models["objective 0"], wave) < 0.08


def test_trust_is_learnt_for_each_output_and_doubt_brings_the_initial_design_back():
    rng = np.random.default_rng(0)
    old = related(runs_of(lambda w: [wave(w), rng.normal()], OLD))
    task, surrogate = fit(old, runs_of(lambda w: [wave(w), bowl(w)], INPUTS[40:52]))
    assert [trust.is_trusted for trust in trust_in_related(task, surrogate)] == [True, False]
    points = surrogate.data.points
    rest = RestOfInitialDesign(task, surrogate, 15)
    assert rest.obstacle
    assert len(rest.runs(Request(5, points, points[:0], 1e-3))) == 3


def test_old_runs_are_no_runs_checks_or_failures_of_the_present_model():
    old = related([*runs_of(wave, OLD), *(Run(99, w, None) for w in UNSEEN[:9])])
    task, surrogate = fit(old, runs_of(wave, NEW))
    (model,), data = surrogate.models.values(), surrogate.data
    assert model.uses_related
    assert (data.n_completed, len(data.points), len(model.left_out().mean)) == (7, 7, 7)
    assert not surrogate.failures.failed.any()
    assert not RestOfInitialDesign(task, surrogate, 15).obstacle


def test_the_initial_design_shrinks_by_no_more_than_the_old_runs():
    def size(n_old):
        old = related(runs_of(wave, OLD[:n_old]))
        return shortened(Task(SPACE, np.ones(1), Options(), 0, related=old), 12)

    assert [size(0), size(3), size(40)] == [12, 9, 5]


def test_another_result_at_an_old_point_is_no_noise():
    _, surrogate = fit(related(runs_of(lambda w: wave(w) + w["y"], OLD)), runs_of(wave, OLD[:8]))
    assert not surrogate.noisy
    assert (surrogate.originals == np.arange(8)).all()


def test_each_version_has_its_own_trust():
    old = related(runs_of(bowl, OLD)) + related(runs_of(wave, INPUTS[50:75]), version=2)
    task, surrogate = fit(old, runs_of(wave, NEW))
    trusts = [(t.version, t.n_runs, t.is_trusted) for t in trust_in_related(task, surrogate)]
    assert trusts == [(1, 40, False), (2, 25, True)]


def test_an_old_verdict_shows_the_edge_before_a_new_run_has_crossed_it():
    def runs(inputs):
        return runs_of(wave, inputs, lambda w: {"g": float(w["x"] > 0.6)})

    _, surrogate = fit(related(runs(OLD)), runs([w for w in UNSEEN if w["x"] < 0.5][:6]))
    points = SPACE.encode([{"x": x, "y": 0.5, "z": 0} for x in (0.2, 0.9)])
    low, high = surrogate.models["constraint 'g'"].chance_above(points)
    assert low < 0.1 < 0.7 < high


def test_old_runs_may_lack_the_fidelity_and_have_a_part_that_is_gone():
    parts = Categorical("part", ("a", "b"))
    mesh = Uncertain("mesh", as_fidelities({"coarse": 1, "fine": 9}, "mesh"))
    space = Space((*SPACE.design, parts), (*SPACE.environment, mesh))
    old = [{**w, "part": "abc"[i % 3]} for i, w in enumerate(INPUTS[:60])]
    new = [{**w, "part": "ab"[i % 2], "mesh": "fine"} for i, w in enumerate(UNSEEN)]
    task, surrogate = fit(related(runs_of(wave, old)), runs_of(wave, new[:7]), space)
    assert [trust.n_runs for trust in trust_in_related(task, surrogate)] == [40]
    assert surrogate.data.spending == {"coarse": (0, 0), "fine": (7, 63)}
    assert error_of(surrogate.models["objective 0"], wave, space, new[7:]) < 0.08


@pytest.mark.parametrize("n_points", [30, 21], ids=["same grid", "another grid"])
def test_a_formula_learns_from_old_curves(n_points):
    def curve(w, size=30, factor=1.0):
        t = np.linspace(0, 1, size)
        return {"c": factor * (wave(w) * t + bowl(w) * (1 - t))}

    def peak(v):
        return v["c"].max(axis=0)

    task = task_of(SPACE, {"peak": peak})
    old = [run_of(task, i, w, lambda w: curve(w, n_points, 0.9)) for i, w in enumerate(OLD)]
    task = replace(task, related=related(old))
    data = data_of(task, [run_of(task, i, w, curve) for i, w in enumerate(NEW)])
    surrogate, _ = fit_formulas(task, data, WarmStart(), thorough=True)
    assert [trust.is_trusted for trust in trust_in_related(task, surrogate)] == [True]
    assert error_of(surrogate.models["objective 0"], lambda w: peak(curve(w))) < 0.08


@pytest.mark.slow
def test_workers_go_on_from_old_runs_with_a_catalogue_and_fidelities():
    heights = np.linspace(1, 2, 12)
    table = as_descriptors({"size": {level: {"h": h} for level, h in enumerate(heights)}})
    size = described(Categorical("size", tuple(range(12))), table["size"])
    mesh = Uncertain("mesh", as_fidelities({"coarse": 1, "fine": 9}, "mesh"))
    space = Space((Numeric("x", 0, 1), size), (*SPACE.environment, mesh))

    def model(w, factor=1.0):
        cost = (w["x"] - 0.3) ** 2 + (heights[w["size"]] - heights[7]) ** 2
        return factor * (1 + cost + 0.1 * w["z"] + 0.1 * w["x"] * (w["mesh"] == "coarse"))

    old = related(runs_of(lambda w: model(w, 0.7), random_inputs(space, 30)))
    optimizer = Optimizer(Task(space, np.ones(1), Options(settings=QUICK), 0, related=old))
    assert optimizer.n_initial < Optimizer(replace(optimizer.task, related=())).n_initial / 2
    running = []
    while len(optimizer.runs) < 12:
        running += [proposal.inputs for proposal in optimizer.ask(2, running)]
        while len(running) > 1:
            inputs = running.pop(0)
            optimizer.tell([Run(len(optimizer.runs), inputs, [model(inputs)])])
    front = optimizer.answer().front
    assert space.decode(front.designs) == [{"x": pytest.approx(0.3, abs=0.05), "size": 7}]
    assert front.values[0, 0] == pytest.approx(1.013, abs=0.01)
