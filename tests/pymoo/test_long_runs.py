"""Checkpoints, interruptions, and pymoo's own terminations and wrappers."""

import logging
import pickle
import pickletools
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination import get_termination
from pymoo.termination.default import (
    DefaultMultiObjectiveTermination,
    DefaultSingleObjectiveTermination,
)
from scipy import stats
from support import QUICK

from optuna_robustmo import Mean, Superquantile, Tolerance
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2, load_checkpoint

FIXTURES = Path(__file__).with_name("fixtures")


class Plate(ElementwiseProblem):
    """Column 0 is the load. Its `calls` list each run, and it is interrupted in run `stop_at`."""

    def __init__(self, stop_at=None, n_obj=2, limit=0.7):
        super().__init__(n_var=3, n_obj=n_obj, n_ieq_constr=1, xl=0.0, xu=1.0)
        self.calls, self.stop_at, self.limit = [], stop_at, limit

    def _evaluate(self, x, out, *args, **kwargs):
        if len(self.calls) == self.stop_at:
            self.stop_at = None
            raise KeyboardInterrupt
        self.calls.append(tuple(x))
        out["F"] = [x[1] + x[0] + x[2] ** 2, x[0] - x[1]][: self.n_obj]
        out["G"] = [x[1] - self.limit]


def set_up(problem, termination=("n_eval", 14), **options):
    robust = RobustProblem(problem, environment={0: stats.norm(1, 0.1)})
    algorithm = RobustQuantileNSGA2(precision=None, settings=QUICK, batch_size=2)
    return algorithm.setup(robust, termination=termination, seed=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize("stop_at", [5, 11])
def test_an_interrupted_batch_loses_no_run_and_repeats_none(stop_at, tmp_path):
    running = set_up(Plate(stop_at))
    with pytest.raises(KeyboardInterrupt):
        running.run()
    (tmp_path / "run.pickle").write_bytes(cloudpickle.dumps(running))
    result = load_checkpoint(tmp_path / "run.pickle").run()
    calls = result.problem.problem.calls
    assert calls == [tuple(x) for x in result.pop.get("X")]
    assert len(set(calls)) == 14


def test_runs_that_were_asked_for_and_lost_are_handed_out_again():
    running = set_up(Plate())
    lost = running.ask().get("X")
    for _ in range(20):
        if running.has_next():
            running.next()
    assert not running.has_next()
    assert {tuple(x) for x in lost} < set(running.problem.problem.calls)


@pytest.mark.slow
def test_a_checkpoint_in_mid_batch_goes_on_as_if_uninterrupted():
    def finish(running, batch):
        running.evaluator.eval(running.problem, batch)
        running.tell(infills=batch)
        return running.run()

    running = set_up(Plate(), ("n_eval", 16))
    running.next()
    running.next()
    batch = running.ask()
    running.evaluator.eval(running.problem, batch[:1])
    running.tell(infills=batch[:1])
    resumed = finish(*cloudpickle.loads(cloudpickle.dumps((running, batch[1:]))))
    whole = finish(running, batch[1:])
    np.testing.assert_array_equal(resumed.pop.get("X"), whole.pop.get("X"))
    np.testing.assert_array_equal(resumed.F, whole.F)
    assert resumed.front.history == whole.front.history


@pytest.mark.slow
def test_a_checkpoint_names_nothing_of_the_core():
    problem = RobustProblem(
        get_problem("bnh"),
        tolerances={0: Tolerance(stats.norm(0, 0.01))},
        environment={1: [1.0, 1.5, 2.5]},
    )
    algorithm = RobustQuantileNSGA2(precision=None, settings=QUICK)
    result = minimize(problem, algorithm, ("n_eval", 8), seed=0, save_history=True)
    words = {arg for _, arg, _ in pickletools.genops(pickle.dumps(result.algorithm))}
    ours = {word for word in words if isinstance(word, str) and "optuna_robustmo" in word}
    assert ours == {f"optuna_robustmo.pymoo.{m}" for m in ("algorithm", "problem", "progress")}
    assert [len(step.pop) for step in result.history] == [6, 7, 8]


@pytest.mark.slow
@pytest.mark.parametrize("release", ["format_1", "format_2"])
@pytest.mark.parametrize("kind", ["array", "mixed"])
def test_a_checkpoint_of_an_earlier_release_keeps_its_runs(release, kind):
    """Never regenerate these fixtures: they stand for the checkpoints that users have."""
    algorithm = load_checkpoint(FIXTURES / f"{release}_{kind}.pickle")
    earlier = algorithm.pop.get("F")
    result = pickle.loads(pickle.dumps(algorithm)).run()
    assert len(earlier) >= 16
    np.testing.assert_array_equal(result.pop.get("F")[: len(earlier)], earlier)
    assert (result.front.n_runs, result.front.alpha) == (24, (0.8, 0.8))
    assert result.front.history[0].n_runs <= len(earlier)
    if kind == "array":
        # Its model is BNH, with an error of deviation 0.05 on the first variable.
        errors = stats.norm(0, 0.05).ppf((np.arange(200) + 0.5) / 200)
        for x, f in zip(result.X[::20], result.F[::20], strict=True):
            built = x + np.outer(errors, [1, 0])
            truth = np.quantile(get_problem("bnh").evaluate(built)[0], 0.8, axis=0)
            np.testing.assert_allclose(f, truth, atol=0.3)


@pytest.mark.slow
def test_a_pickled_result_of_an_earlier_release_gives_its_front_again_and_goes_on():
    algorithm = load_checkpoint(FIXTURES / "format_2_result.pickle")
    assert [len(step.pop) for step in algorithm.history] == [6, 8, 10]
    front = algorithm.result().front
    assert (front.n_runs, front.risk) == (10, (Superquantile(0.8), Mean(1)))
    algorithm.termination = get_termination("n_eval", 12)
    x = algorithm.run().pop.get("X")
    assert len(x) == 12
    assert set(x[:, 1]) <= {1.0, 1.5, 2.0, 2.5}


@pytest.mark.slow
def test_a_brute_force_checkpoint_of_an_earlier_release_gives_the_same_measures():
    algorithm = load_checkpoint(FIXTURES / "format_2_brute_force.pickle")
    x, f = algorithm.pop.get("X", "F")
    np.testing.assert_allclose(algorithm.problem.evaluate(x)[0], f)
    algorithm.run()
    assert algorithm.evaluator.n_eval == 24


def test_a_file_that_is_no_checkpoint_is_named(tmp_path):
    (tmp_path / "runs.pickle").write_bytes(pickle.dumps([1, 2]))
    with pytest.raises(TypeError, match=r"runs\.pickle' holds a list"):
        load_checkpoint(tmp_path / "runs.pickle")


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.7, -5.0])
@pytest.mark.parametrize("n_obj", [1, 2])
def test_pymoos_default_terminations_work_with_or_without_a_front(n_obj, limit):
    kind = DefaultSingleObjectiveTermination if n_obj == 1 else DefaultMultiObjectiveTermination
    widths = []
    running = set_up(
        Plate(n_obj=n_obj, limit=limit),
        kind(n_max_evals=12, period=2),
        callback=lambda a: widths.append((type(a.termination), a.opt.get("X").shape[1:])),
    )
    assert len(running.run().pop) == 12
    assert widths[-1] == (kind, (2,) if limit > 0 else ())


@pytest.mark.parametrize(
    ("wrapper", "expected"),
    [
        (lambda problem: ConstraintsAsPenalty(problem, penalty=10.0), [[1.9 + 2.0], [1.5]]),
        (ConstraintsAsObjective, [[0.2, 1.9], [0.0, 1.5]]),
    ],
)
def test_pymoos_wrappers_are_honoured(wrapper, expected):
    x = np.array([[1.0, 0.9, 0.0], [1.0, 0.5, 0.0]])
    np.testing.assert_allclose(RobustProblem(wrapper(Plate(n_obj=1))).evaluate(x), expected)


def test_a_run_that_raises_keeps_the_constraints_that_it_had_set():
    class Cracking(Plate):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            raise ArithmeticError

    f, g = RobustProblem(Cracking()).evaluate(np.array([1.0, 0.9, 0.0]))
    assert np.isnan(f).all()
    np.testing.assert_allclose(g, [0.2])


@pytest.mark.slow
def test_each_cycle_logs_one_line(caplog):
    with caplog.at_level(logging.INFO, "optuna_robustmo"):
        history = set_up(Plate(), ("n_eval", 12), save_history=True).run().front.history
    lines = [line for line in caplog.messages if line.startswith("Robust front")]
    assert len(lines) == len(history) > 1
    for line, cycle in zip(lines, history, strict=True):
        assert f"after {cycle.n_runs} runs" in line
        assert (cycle.obstacle or "") in line
