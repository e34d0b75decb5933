from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import encoder_of, fitted_evaluator, kriging_of, random_inputs, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.inputs.draws import draw_sample
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Condition, Numeric
from optuna_robustmo.core.kriging.model import Kriging
from optuna_robustmo.core.surrogate.features import Encoder
from optuna_robustmo.core.surrogate.propagation import (
    ClippedPath,
    DirectPath,
    Propagator,
)

ERROR = stats.norm(0.01, 0.05)
GRADE = (Categorical("grade", (0.0, 0.5, 2.0)),)
ONLY_B = Condition((1,), frozenset({(0,)}))


def make_space(tolerance=None, condition=None, low=1, more=()):
    design = (
        Numeric("x", 1, 2, tolerance=Tolerance(ERROR)),
        Categorical("c", ("a", "b")),
        Numeric("y", low, 2, tolerance=tolerance, condition=condition),
        *more,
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
    unit = np.random.default_rng(1).random((7, len(space.design)))
    unit[0] = 0
    return space.designs_from_unit(unit)


@pytest.mark.parametrize(
    ("space", "options"),
    [
        (make_space(), {}),
        (make_space(Tolerance(ERROR)), {"trend": "quadratic"}),
        (make_space(Tolerance(ERROR, relative=True)), {"trend": "linear"}),
        (make_space(Tolerance(ERROR), ONLY_B), {}),
        (make_space(Tolerance(ERROR, scale="grade"), more=GRADE), {}),
        (make_space(Tolerance(ERROR, relative=True, scale="grade"), more=GRADE), {}),
        # Too wide for the series of the logarithm
        (make_space(Tolerance(stats.uniform(-0.2, 0.4)), low=0.22), {}),
    ],
)
@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize("scale", [0.6, 0.1, 0.02])
def test_the_fast_path_equals_plain_predictions(space, options, flexible, scale, monkeypatch):
    points = space.encode(inputs := random_inputs(space, 30))
    encoder = Encoder.for_points(space, points, 1e-3)
    # Each term of the kernel and each slope of the noise is large enough to show a mistake.
    start = {
        "scale": [np.log(scale)],
        "detail": [-1.0],
        "main": [0.5, 0.2],
        "nugget": [-5.0],
        "noise_slope": np.linspace(-2, 3, len(encoder.groups)),
    }
    kriging = Kriging(
        groups=encoder.groups,
        main=encoder.main,
        flexible=flexible,
        noisy=flexible,
        start=start,
        max_iter=0,
        **options,
    ).fit_arrays(encoder(points), np.array([model(w) for w in inputs]))
    draws = draw_sample(space, 1100, n_noisy=0, tail=1e-3, seed=0).draws
    designs = designs_of(space)
    features = encoder(space.build(np.repeat(designs, 1100, 0), np.tile(draws, (len(designs), 1))))
    fast = Propagator(kriging, encoder, draws)
    assert encoder.logs
    if scale > 0.05:
        # Shorter scales could overflow, and may take the direct path.
        monkeypatch.delattr(DirectPath, "_features")
    for what, plain in [
        ("mean", kriging.mean),
        ("variance", kriging.pointwise_variance),
        *[("nugget", kriging.nugget)] * flexible,
    ]:
        expected = plain(features).reshape(len(designs), -1)
        assert expected.std(1).min() > 1e-3 * np.abs(expected).mean()
        np.testing.assert_allclose(fast(what, designs), expected, atol=1e-5 * expected.std())


@pytest.mark.filterwarnings("ignore:The tolerance of")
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
    parts = kriging_of(evaluator), encoder_of(evaluator), evaluator.sample.draws
    corners = space.designs_from_unit(np.repeat([[0.0], [1.0]], len(space.design), axis=1))
    fast, designs = Propagator(*parts), np.vstack([designs_of(space), corners])
    np.testing.assert_allclose(fast("mean", designs), DirectPath(*parts).mean(designs), atol=1e-6)
    assert all(isinstance(path, ClippedPath) for path in fast._paths.values())
