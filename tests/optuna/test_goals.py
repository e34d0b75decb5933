"""Risk measures, joint bounds, reliabilities, limits and catalogues, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import (
    JointQuantile,
    Mean,
    StandardDeviation,
    Superquantile,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

SIGMA = 0.4
LOAD = stats.lognorm(SIGMA)
WORST_TENTH = 10 * LOAD.mean() * stats.norm.cdf([SIGMA - Z90, -SIGMA - Z90])


def skewed(trial):
    """A cost to minimise and a gain to maximise, both in proportion to a skewed load."""
    x, load = trial.suggest_float("x", 1, 2), suggest_uncertain(trial, "load", LOAD)
    return x * load, x**2 * load


def assert_within(front, truth, **tolerance):
    np.testing.assert_allclose(front.values, truth, **tolerance)
    assert np.mean((front.lower <= truth) & (truth <= front.upper)) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "factors"),
    [
        (Mean(), [LOAD.mean()] * 2),
        (Mean(k=2), LOAD.mean() + LOAD.std() * np.array([2, -2])),
        (Superquantile(0.9), WORST_TENTH),
        ([StandardDeviation(), Mean()], [LOAD.std(), LOAD.mean()]),
    ],
    ids=["mean", "mean and deviations", "superquantile", "deviation"],
)
def test_each_measure_is_cautious_in_either_direction(risk, factors):
    study = optimised(skewed, 24, ["minimize", "maximize"], risk=risk, batch_size=4)
    front = robust_front(study)
    x = column(front, "x")
    assert (x.min(), x.max()) == (1, 2)
    assert_within(front, np.column_stack([x, x**2]) * factors, atol=0.02)
    check = validate(study, skewed, {"x": 1.0}, n_runs=512)
    np.testing.assert_allclose(
        [check.model_quantiles, check.surrogate_quantiles], [factors] * 2, atol=0.01
    )


@pytest.mark.slow
def test_an_output_returned_twice_trades_its_mean_against_its_scatter():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return [x + (1.1 - x) * suggest_uncertain(trial, "z", stats.norm(0, 0.1))] * 2

    front = robust_front(optimised(objective, 14, risk=[Mean(), StandardDeviation()]))
    x = column(front, "x")
    assert np.ptp(x) > 0.95
    assert_within(front, np.column_stack([x, 0.1 * (1.1 - x)]), atol=0.003)


@pytest.mark.parametrize(
    ("directions", "options", "message"),
    [
        (["minimize", "maximize"], {"risk": StandardDeviation()}, "must be minimised"),
        (2, {"risk": [Mean()] * 3}, "3 measures for 2 objectives"),
        (2, {"limits": {"mass": 1.0}}, "limits names 'mass'"),
    ],
)
def test_a_question_that_does_not_fit_the_objectives_costs_no_run(directions, options, message):
    runs = []
    with pytest.raises(ValueError, match=message):
        optimised(lambda trial: runs.append(linear(trial)), 3, directions, **options)
    assert not runs


def independent(trial):
    x = trial.suggest_float("x", 0, 1)
    a, b, c = (suggest_uncertain(trial, name, stats.norm(0, 0.1)) for name in "abc")
    trial.set_constraint("stress", x + c - 0.8)
    return x + a, x + b


@pytest.mark.slow
def test_joint_bounds_and_the_constraint_hold_together():
    directions = ["minimize", "maximize"]
    study = optimised(independent, 18, directions, risk=JointQuantile(0.8), batch_size=4)
    front = robust_front(study)
    x = column(front, "x")
    room = np.array([front.values[:, 0] - x, x - front.values[:, 1], 0.8 - x])
    np.testing.assert_allclose(stats.norm.cdf(room / 0.1).prod(0), 0.8, atol=0.015)
    np.testing.assert_allclose(front.joint_yield, 0.8, atol=0.015)
    assert x.min() < 0.02
    assert 0.6 < x.max() < 0.8 - 0.1 * stats.norm.ppf(0.8)
    # Where the constraint holds only half the time, no bounds make up for it.
    hopeless = front.predict([{"x": 0.8}, {"x": 0.5}])
    assert np.isfinite(hopeless.values).tolist() == [[False, False], [True, True]]
    assert repr(hopeless).splitlines()[2].split()[2:4] == ["none", "none"]
    check = validate(study, independent, {"x": 0.8}, n_runs=32)
    assert check.model_quantiles.tolist() == [np.inf, -np.inf]
    row = front.designs.index(design := front.pick())
    check = validate(study, independent, design, n_runs=512)
    np.testing.assert_allclose(check.model_quantiles, front.values[row], atol=0.01)


@pytest.mark.slow
def test_each_constraint_has_its_own_reliability_and_a_misspelt_one_is_named():
    def objective(trial):
        x, z = trial.suggest_float("x", 0, 1), suggest_uncertain(trial, "z", stats.norm(0, 0.05))
        trial.set_constraint("low", z + 0.2 - x)
        trial.set_constraint("high", x + z - 0.9)
        return x, -x

    front = robust_front(optimised(objective, 14, reliability={"high": 0.999, "lwo": 0.5}))
    x = column(front, "x")
    ends = [0.2 + 0.05 * Z90, 0.9 - 0.05 * stats.norm.ppf(0.999)]
    np.testing.assert_allclose([x.min(), x.max()], ends, atol=0.01)
    assert 5e-4 < 1 - front.reliabilities["high"].min() <= 1e-3
    assert "reliability names 'lwo'" in front.message


@pytest.mark.slow
def test_validation_counts_a_constraint_that_no_run_has_set_as_met():
    def objective(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.01))
        if x > 0.5:
            trial.set_constraint("long", x - 0.5)
        return x, -x

    study = optimised(objective, 10, n_startup_trials=10)
    assert validate(study, objective, {"x": 0.1}, n_runs=8).reliabilities == {"long": 1.0}


@pytest.fixture(scope="module")
def limited():
    limit = linear_quantiles(np.array([0.2]))[0, 0]
    return optimised(linear, 12, limits={"f1": limit})


@pytest.mark.slow
def test_limits_keep_the_designs_inside_them_until_they_are_lifted(limited):
    x = column(robust_front(limited), "x")
    assert len(x) > 60
    assert (x.min(), x.max()) == pytest.approx((0, 0.2), abs=0.01)
    assert column(robust_front(limited, limits={}), "x").max() == 1


def test_limits_that_nothing_meets_say_how_near_the_best_came(limited):
    front = robust_front(limited, limits={0: 1.0})
    assert (len(front), front.converged) == (0, False)
    assert "The nearest has f1 1.14" in front.message
    assert "against a limit of 1." in front.message
    with pytest.raises(ValueError, match="none meets the limits"):
        front.pick()


@pytest.mark.slow
def test_a_limit_on_a_maximised_objective_is_a_floor():
    study = optimised(skewed, 12, ["minimize", "maximize"], limits=[None, 2 * LOAD.ppf(0.1)])
    x = column(robust_front(study), "x")
    assert (x.min(), x.max()) == pytest.approx((np.sqrt(2), 2), abs=0.02)


SIZES = np.random.default_rng(0).uniform(1, 3, (150, 2))
PARTS = {f"P{i}": {"width": w, "depth": d} for i, (w, d) in enumerate(SIZES)}


def beam(hidden):
    """A part's mass and sag. `hidden` scales a share of its sag that its properties do not show."""
    flaws = dict(zip(PARTS, 1 + hidden * np.random.default_rng(1).uniform(-1, 1, 150), strict=True))

    def model(name, load):
        width, depth = PARTS[name].values()
        return width * depth, load * flaws[name] / (width * depth**2)

    def objective(trial):
        name = trial.suggest_categorical("part", list(PARTS))
        return model(name, suggest_uncertain(trial, "load", stats.norm(10, 1)))

    study = optimised(objective, 24, descriptors={"part": PARTS}, batch_size=4)
    untried = sorted(PARTS.keys() - {trial.params["part"] for trial in study.trials})
    front = robust_front(study)
    truth = np.array([model(name, 10 + Z90) for name in untried])
    return front, front.predict([{"part": name} for name in untried]), truth


@pytest.mark.slow
def test_a_catalogue_is_learnt_from_its_properties_unless_they_do_not_explain_it():
    front, untried, truth = beam(hidden=0)
    assert len(untried) > 120
    assert np.median(np.abs(untried.values / truth - 1)) < 0.01
    values = np.column_stack([SIZES.prod(1), 1 / (SIZES[:, 0] * SIZES[:, 1] ** 2)])
    best = {name for name, v in zip(PARTS, values, strict=True) if not (values < v).all(1).any()}
    found = set(column(front, "part"))
    assert found <= PARTS.keys()
    assert len(found & best) >= 0.85 * len(found | best)

    _, flawed, truth = beam(hidden=0.3)
    widths = [np.median((p.upper - p.lower)[:, 1] / p.values[:, 1]) for p in (untried, flawed)]
    assert widths[0] < 0.1 < 0.3 < widths[1]
    assert np.mean(((flawed.lower <= truth) & (truth <= flawed.upper))[:, 1]) >= 0.85


def test_the_papers_method_takes_no_descriptors():
    def objective(trial):
        return PARTS[trial.suggest_categorical("part", list(PARTS))]["width"]

    with pytest.raises(ValueError, match="has no descriptors"):
        new_study(1, method="paper", descriptors={"part": PARTS}).optimize(objective, 2)
