"""Models with 30, 60 and 100 inputs, whose true front is known.

Half of the inputs are design variables, and half are uncertain. One design variable trades the two
objectives off. Each of the others has a best setting, and its bowl is rippled. Each size has two
models, with the same total effect:

- sparse: the inputs matter less and less, as in most simulations, so ten have most of the effect.
- dense: all inputs matter equally.
"""

from functools import partial

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark

from ..scoring import FRONT_SIZE
from .case import Case

SIZES, RUNS_AN_INPUT = (30, 60, 100), 3
DECAYS = {"sparse": 1.5, "dense": 0.0}


def wide(n_inputs, kind):
    rng, n = np.random.default_rng(n_inputs), n_inputs // 2
    settings, loads = [f"x{i}" for i in range(1, n)], [f"z{i}" for i in range(n)]
    best = rng.uniform(0.2, 0.8, n - 1)

    def weights(count):
        falling = np.arange(1.0, count + 1) ** -DECAYS[kind]
        return falling / falling.sum()

    bowls = [weights(n - 1) * rng.uniform(0.5, 1.5, n - 1) for _ in range(2)]
    effects = [np.sqrt(weights(n)) * rng.choice([-1, 1], n) for _ in range(2)]

    def model(inputs):
        trade, off = inputs["x0"], np.array([inputs[name] for name in settings]) - best
        # Both terms vanish at the best settings, and are positive elsewhere.
        waste = 3 * off**2 + 0.1 * np.sin(4 * off) ** 2
        z = np.array([inputs[name] for name in loads])
        first = trade + (1 + trade) * (bowls[0] @ waste) / 2 + 0.04 * effects[0] @ z
        second = (1 - trade) ** 2 + bowls[1] @ waste + (0.03 + 0.05 * trade) * effects[1] @ z
        return first, np.exp(second)

    design = dict.fromkeys(["x0", *settings], (0.0, 1.0))
    problem = Benchmark(f"{kind}-{n_inputs}", design, model, {}, dict.fromkeys(loads, stats.norm()))
    fixed = dict(zip(settings, best, strict=True))
    # Past 0.968, more of the trade adds more scatter than it removes.
    best_designs = [{"x0": trade, **fixed} for trade in np.linspace(0, 0.968, FRONT_SIZE)]
    reference = partial(problem.true_quantiles, best_designs)
    return Case(problem, RUNS_AN_INPUT * n_inputs, find_reference=reference)


CASES = [wide(size, kind) for size in SIZES for kind in DECAYS]
