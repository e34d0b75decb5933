import numpy as np
import pytest
from scipy import stats
from support import Z90, random_inputs, runs_of, surrogate_of, uncertain

from optuna_robustmo import Mean
from optuna_robustmo.core.effort import CYCLE
from optuna_robustmo.core.infill.plan import Request
from optuna_robustmo.core.infill.variance import VarianceReduction
from optuna_robustmo.core.infill.weights import InfillWeight
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.kriging.model import Kriging
from optuna_robustmo.core.risk.estimate import Estimate
from optuna_robustmo.core.risk.evaluator import Evaluator

SPACE = Space((Numeric("x", 0, 1),), (uncertain("z", stats.norm()),))
DESIGNS = np.linspace(0.1, 0.9, 5)[:, None]


def estimate_of(**options):
    runs = runs_of(lambda w: np.sin(7 * w["x"]) + w["z"] * (1 + w["x"]), random_inputs(SPACE, 9))
    task, surrogate = surrogate_of(SPACE, runs, **options)
    return surrogate, Estimate.of(Evaluator.of(task, surrogate, 1024), DESIGNS, CYCLE).objectives[0]


@pytest.fixture(scope="module")
def estimate():
    return estimate_of()


def chosen(estimate, band, size=1, running=None, tail=1e-3):
    surrogate, part = estimate
    weights = [InfillWeight(part, np.array(band, float), np.zeros(5))]
    running = np.empty((0, 2)) if running is None else running
    taken = np.vstack([surrogate.data.points, running])
    request = Request(size, taken, running, tail)
    return VarianceReduction(surrogate, DESIGNS, weights).runs(request).points(SPACE)


def test_the_gain_foreseen_is_the_variance_that_a_refit_loses(estimate):
    output, band = estimate[1].model.model, estimate[1].band.error
    points = np.array([[0.3, 1.0], [0.4, 1.5], [0.8, -1]])
    model, features = output.kriging, output.encoder(points)
    worth = np.array([1, 0, 2, 0.5, 0])

    def left_after(*rows):
        x = np.vstack([model.features_, features[list(rows)]])
        refit = Kriging(**{**model.get_params(), "start": model.hyperparameters_, "max_iter": 0})
        refit.fit_arrays(x, np.arange(len(x), dtype=float))
        variance = refit.variance(refit.averages(band.terms.features)) / refit.variance_
        return worth @ (variance * model.variance_ / band.variance)

    lookahead = output.lookahead([(band, worth)], points)
    expected = [left_after() - left_after(row) for row in range(3)]
    np.testing.assert_allclose(lookahead.gains(), expected, rtol=1e-2, atol=1e-4)
    lookahead.assume_run(0)
    expected = [left_after(0) - left_after(0, row) for row in (1, 2)]
    np.testing.assert_allclose(lookahead.gains()[1:], expected, rtol=1e-2, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "z", "slack"),
    [({}, Z90, 0.1), ({"alpha": 0.2}, -0.84, 0.1), ({"risk": Mean()}, 0, 0.8)],
)
def test_a_run_goes_to_the_weighted_design_under_the_draw_that_decides(options, z, slack):
    (point,) = chosen(estimate_of(**options), [0, 0, 0, 1, 0])
    assert point[0] == DESIGNS[3]
    assert point[1] == pytest.approx(z, abs=slack)


def test_a_batch_spreads_out_as_if_its_runs_were_asked_for_one_by_one(estimate):
    first, second = batch = chosen(estimate, [1, 0, 0, 0, 1], size=2)
    assert sorted(batch[:, 0]) == [0.1, 0.9]
    np.testing.assert_allclose(chosen(estimate, [1, 0, 0, 0, 1], running=first[None]), [second])


def test_runs_stay_within_the_announced_tail(estimate):
    assert chosen(estimate, [1] * 5, size=3, tail=0.2)[:, 1].max() == stats.norm.ppf(0.8)


def test_many_running_trials_at_one_place_do_not_overflow(estimate):
    running = [0.5, 1.0] + 1e-9 * np.random.default_rng(0).normal(size=(300, 2))
    with np.errstate(over="raise", invalid="raise"):
        assert len(chosen(estimate, [1] * 5, size=40, running=running)) == 40


def test_without_weight_there_is_no_preference(estimate):
    assert not len(chosen(estimate, [0] * 5))
