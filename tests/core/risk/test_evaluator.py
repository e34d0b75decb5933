import numpy as np
import pytest
from scipy import stats
from support import Z90, evaluator_of, fitted_evaluator, objectives_of, runs_of, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric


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


@pytest.mark.parametrize("n_draws", [256, 512, 2048, 16384])
@pytest.mark.parametrize(
    "law", [{"calm": 0.9, "storm": 0.1}, {"storm": 0.1, "calm": 0.9}, {"calm": 0.75, "storm": 0.25}]
)
def test_a_scenario_exactly_at_the_level_takes_the_lower_value(law, n_draws):
    space = Space((Numeric("x", 0, 1),), (uncertain("s", law),))
    inputs = [{"x": x, "s": s} for x in (0, 0.3, 0.6, 1) for s in law]
    runs = runs_of(lambda w: w["x"] + 5 * (w["s"] == "storm"), inputs)
    evaluator = evaluator_of(space, runs, n_draws, alpha=law["calm"])
    assert objectives_of(evaluator, np.array([[0.5]])) == pytest.approx(0.5, abs=0.01)
