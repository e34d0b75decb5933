"""Runs that test a level or a bound which the surrogate has only judged from afar."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import evaluator_of, random_inputs, runs_of, uncertain

from optuna_robustmo.core.infill.plan import Request
from optuna_robustmo.core.infill.probes import LevelProbes, bound_probe
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Condition, Numeric
from optuna_robustmo.core.problem.outputs import Data
from optuna_robustmo.core.problem.runs import Run

LOAD = (uncertain("z", stats.norm(1.0, 0.1)),)
FREE = Numeric("y", 0.0, 1.0)


def probe_after(values, variable=None, others=(), more_taken=(), **keywords):
    space = Space((variable or Numeric("x", 2.0, 6.0), FREE, *others), LOAD, **keywords)
    ys = np.linspace(0, 1, len(values))
    runs = [
        Run(i, {"x": x, "y": y, "z": 1 + y / 10}, [0.0])
        for i, (x, y) in enumerate(zip(values, ys, strict=True))
    ]
    data = Data.from_runs(space, runs, np.ones(1))
    taken = np.vstack([data.points, space.encode(more_taken)])
    return space.decode(
        bound_probe(space, data, 2, Request(1, taken, taken[:0], 1e-3)).points(space)
    )


@pytest.mark.parametrize(("bound", "inside"), [(2.0, 3.0), (6.0, 5.0)])
def test_a_stuck_variable_alone_is_moved_in_a_copy_of_the_latest_run(bound, inside):
    assert probe_after([3.0, 5.0] + [bound] * 8) == [{"x": inside, "y": 1.0, "z": 1.1}]


@pytest.mark.parametrize(
    "why_not",
    [
        {"values": [2.0] * 9},
        {"values": [2.0] * 8 + [3.1, 2.0]},
        {"more_taken": [{"x": 3.0, "y": 1.0, "z": 1.1}]},
        {"held": {"x": 2.0}},
        {"constraints": lambda design: [design["x"] - 2.5]},
        {"variable": Numeric("x", 2.0, 6.0, step=4.0)},
        {"others": [Numeric("child", 0, 1, condition=Condition((0,), interval=(2.5, np.inf)))]},
    ],
    ids=["early", "seen", "running", "held", "forbidden", "coarse", "lacks an input"],
)
def test_no_run_is_spent_where_it_is_needless_or_not_allowed(why_not):
    assert probe_after(**{"values": [2.0] * 10, **why_not}) == []


OFFSETS = {"held": 0.0, "better": -0.3, "best": -0.6, "poor": 2.0}
LEVELS = Space((Categorical("kind", tuple(OFFSETS)), FREE), LOAD)


def probed(later=(), running=(), urgent=True, **keywords):
    """The probes after 32 initial runs and the `later` ones, with the front held at one design."""
    space = replace(LEVELS, **keywords)
    inputs = [*random_inputs(space, 32), *later]
    runs = runs_of(lambda w: OFFSETS[w["kind"]] + w["y"] + w["z"], inputs)
    held = {"kind": "held"} | {variable.name: 0.0 for variable in space.design[1:]}
    front, rng = space.encode_designs([held]), np.random.default_rng(0)
    probes = LevelProbes(evaluator_of(space, runs), front, np.ones(1), 0.03, 32, 1e-3, rng)
    request = Request(4, space.encode([*inputs, *running]), space.encode(running), 1e-3)
    return space.decode(probes.due(request, urgent=urgent).points(space))


def kinds(probes):
    return [inputs["kind"] for inputs in probes]


def test_levels_are_probed_by_promise_at_the_draw_that_decides():
    probes = probed()
    assert kinds(probes) == ["best", "better"]
    np.testing.assert_allclose([w["z"] for w in probes], stats.norm(1.0, 0.1).ppf(0.9), atol=0.01)


def test_probes_wait_their_turn_and_leave_running_and_forbidden_levels_alone():
    assert not probed(urgent=False)
    assert kinds(probed(running=[{"kind": "best", "y": 0.5, "z": 1.0}])) == ["better"]
    assert kinds(probed(constraints=lambda design: [design["kind"] == "best"])) == ["better"]


def test_a_level_is_probed_at_the_quiet_settings_that_it_has_not_had():
    design = (*LEVELS.design, Numeric("slot", 0.0, 1.0))
    everywhere = [
        {"kind": kind, "y": y, "slot": y, "z": 1.0}
        for kind in OFFSETS
        for y in np.linspace(0, 1, 5)
    ]
    assert not probed(everywhere, design=design)
    (probe,) = probed([w for w in everywhere if w["kind"] != "best" or w["y"] == 0], design=design)
    assert probe["kind"] == "best"
    assert probe["slot"] > 0.15


def test_the_initial_runs_speak_for_a_variable_that_matters():
    assert not probed([{"kind": kind, "y": 0.0, "z": 1.0} for kind in OFFSETS])
