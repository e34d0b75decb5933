from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import Z90, fitted_evaluator, kriging_of, objectives_of, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Condition, Numeric
from optuna_robustmo.core.kriging.model import Kriging
from optuna_robustmo.core.surrogate.propagation import (
    ClippedPath,
    DirectPath,
    ProductPath,
    Propagator,
)

ERROR = stats.norm(0.01, 0.05)
ONLY_B = Condition((1,), frozenset({(0,)}))


def make_space(tolerance=None, condition=None):
    design = (
        Numeric("x", 1, 2, tolerance=Tolerance(ERROR)),
        Categorical("c", ("a", "b")),
        Numeric("y", 1, 2, tolerance=tolerance, condition=condition),
    )
    return Space(
        design,
        (
            uncertain("z", stats.gumbel_r(), condition=condition),
            uncertain("s", {"p": 0.3, "q": 0.7}),
        ),
    )


def model(w):
    return np.sin(3 * w["x"]) * w.get("y", 1) + (w["c"] == "b") * w.get("z", 0) + (w["s"] == "p")


def designs_of(space):
    return space.designs_from_unit(np.random.default_rng(1).random((7, len(space.design))))


@pytest.mark.parametrize(
    ("space", "options"),
    [
        (make_space(), {}),
        (make_space(Tolerance(ERROR)), {"trend": "quadratic"}),
        (make_space(Tolerance(ERROR, relative=True)), {"trend": "linear"}),
        (make_space(Tolerance(ERROR), ONLY_B), {}),
    ],
)
@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize("scale", [None, 0.1, 0.02])
def test_the_fast_path_equals_the_direct_one(space, options, flexible, scale):
    evaluator = fitted_evaluator(
        space, model, n_runs=30, n_draws=1100, flexible=flexible, **options
    )
    encoder, kriging = evaluator.surrogate.encoder, kriging_of(evaluator)
    if scale:
        start = {"scale": [np.log(scale)]}
        kriging = Kriging(**{**kriging.get_params(), "start": start, "max_iter": 0, "noisy": True})
        kriging.fit(
            encoder(evaluator.surrogate.data.points),
            evaluator.surrogate.data.outputs["objective 0"].values,
        )
    fast = Propagator(kriging, encoder, evaluator.sample.draws)
    direct, designs = DirectPath(kriging, encoder, evaluator.sample.draws), designs_of(space)
    for what in ["mean", "variance", *["nugget"] * flexible]:
        np.testing.assert_allclose(fast(what, designs), getattr(direct, what)(designs), atol=1e-6)
    assert all(isinstance(path, ProductPath) for path in fast._paths.values())


@pytest.mark.parametrize("condition", [None, ONLY_B])
@pytest.mark.parametrize("flexible", [False, True])
def test_clipped_tolerances_have_an_exact_fast_path(condition, flexible):
    wide = stats.norm(0.05, 0.4)  # reaches both bounds from one design
    space = make_space(Tolerance(wide, relative=True, clip=True), condition)
    more = (
        Numeric("u", 0, 1, tolerance=Tolerance(wide, clip=True)),
        Numeric("single", 2, 2, tolerance=Tolerance(wide, clip=True)),
    )
    space = replace(space, design=space.design + more)
    evaluator = fitted_evaluator(space, lambda w: model(w) * np.exp(w["u"]), flexible=flexible)
    parts = kriging_of(evaluator), evaluator.surrogate.encoder, evaluator.sample.draws
    corners = space.designs_from_unit(np.repeat([[0.0], [1.0]], len(space.design), axis=1))
    fast, designs = Propagator(*parts), np.vstack([designs_of(space), corners])
    np.testing.assert_allclose(fast("mean", designs), DirectPath(*parts).mean(designs), atol=1e-6)
    assert all(isinstance(path, ClippedPath) for path in fast._paths.values())


def test_an_error_that_is_rounded_away_leaves_the_quantile_alone():
    error = Tolerance(stats.norm(0, 0.1), clip=True)
    space = Space((Numeric("x", 0, 4, step=1, tolerance=error, built_on_grid=True),))
    evaluator = fitted_evaluator(space, lambda w: w["x"])
    assert objectives_of(evaluator, np.array([[2.0]])) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
def test_a_linear_model_with_normal_inputs_gives_the_closed_form(kernel):
    space = Space(
        (Numeric("x", 0, 1, tolerance=Tolerance(stats.norm(0, 0.1))),),
        (uncertain("z", stats.norm(5, 2)),),
    )
    evaluator = fitted_evaluator(space, lambda w: 10 * w["x"] - w["z"], n_draws=8192, kernel=kernel)
    x = np.linspace(0, 1, 5)[:, None]
    np.testing.assert_allclose(
        objectives_of(evaluator, x), 10 * x - 5 + Z90 * np.hypot(1, 2), atol=0.02
    )


def test_a_scenario_exactly_at_the_level_takes_the_lower_value():
    space = Space((Numeric("x", 0, 1),), (uncertain("s", {"calm": 0.9, "storm": 0.1}),))
    evaluator = fitted_evaluator(space, lambda w: w["x"] + 5 * (w["s"] == "storm"))
    assert objectives_of(evaluator, np.array([[0.5]])) == pytest.approx(0.5, abs=0.01)


def test_a_step_in_an_uncertain_input_is_found():
    space = replace(make_space(), environment=(uncertain("life", stats.norm(32, 2)),))
    evaluator = fitted_evaluator(space, lambda w: w["x"] * w["y"] + (w["life"] < 30.5), n_runs=50)
    (step,) = evaluator.surrogate.encoder.steps
    assert step.threshold == pytest.approx(30.5, abs=0.2)


def test_a_smooth_model_gets_no_step():
    assert fitted_evaluator(make_space(), model, n_runs=60).surrogate.encoder.steps == ()
