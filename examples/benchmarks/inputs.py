"""Default settings on models with 30, 60 and 100 inputs, whose true front is known.

python examples/benchmarks/inputs.py [30 60 100] [--seeds N] [--runs-an-input 3] [--store]

Half of the inputs are design variables, and half are uncertain. One design variable trades the two
objectives off. Each of the others has a best setting, and its bowl is rippled. Each size has two
models, with the same total effect:

- sparse: the inputs matter less and less, as in most simulations, so ten have most of the effect.
- dense: all inputs matter equally.

Figures are in per cent, as `scoring.py` defines them, and are medians but for the coverage.
"""

from functools import partial

import numpy as np
from harness import Series, parser_for, score_front, summary
from scipy import stats
from scoring import FRONT_SIZE

from optuna_robustmo.problems import Benchmark

SIZES = ("30", "60", "100")
DECAYS = {"sparse": 1.5, "dense": 0.0}


def wide(n_inputs, kind):
    """Return the case, and the designs of its true front."""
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
    case = Benchmark(f"{kind}-{n_inputs}", design, model, {}, dict.fromkeys(loads, stats.norm()))
    fixed = dict(zip(settings, best, strict=True))
    # Past 0.968, more of the trade adds more scatter than it removes.
    return case, [{"x0": trade, **fixed} for trade in np.linspace(0, 0.968, FRONT_SIZE)]


def main():
    parser = parser_for(__doc__, SIZES, n_seeds=3)
    parser.add_argument("--kinds", nargs="+", choices=DECAYS, default=list(DECAYS))
    parser.add_argument("--runs-an-input", type=float, default=3)
    arguments = parser.parse_args()
    series = Series("inputs", arguments)
    for size in map(int, arguments.cases):
        for kind in arguments.kinds:
            case, designs = wide(size, kind)
            judge = partial(score_front, case, reference=case.true_quantiles(designs))
            n_runs = round(arguments.runs_an_input * size)
            figures = series.repeat(case.name, case, n_runs, judge=judge)
            medians = ", ".join(
                f"{key} {np.median(figures[key]):.3g}"
                for key in ("runs", "gap", "error", "precision")
            )
            coverage = f"coverage {figures['coverage'].mean():.3g}"
            print(f"{case.name}: {medians}, {coverage}; {summary(figures)}", flush=True)


if __name__ == "__main__":
    main()
