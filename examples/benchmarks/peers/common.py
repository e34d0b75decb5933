"""What the peers share: how they spend model runs, and how their answer is read."""

import math

import numpy as np
from scipy.stats import qmc

from ..scoring import Answer, best_indices

LARGE_BUDGET = 1600


def checkpoints(budget):
    """The run counts at which a method that runs one point at a time is scored."""
    return [budget // 2, 3 * budget // 4, budget]


def nested_plans(budget):
    """Separate optimisations, as pairs of draws per design and run counts to score at.

    At the case's own budget, five draws are the fewest whose top stratum is centred on 0.9.
    """
    return [(5, [budget]), (16, [LARGE_BUDGET // 4, LARGE_BUDGET // 2, LARGE_BUDGET])]


def population_size(n_designs):
    """With the libraries' defaults of 50 and 100, these budgets would be a random search."""
    return round(2 * math.sqrt(n_designs))


def stratified_draws(case, n_draws, rng):
    """A centred Latin hypercube of the uncertain inputs. A single draw is their medians."""
    n_laws = len(case.tolerances) + len(case.environment)
    optimization = "random-cd" if 1 < n_draws <= 32 else None
    engine = qmc.LatinHypercube(n_laws, scramble=False, optimization=optimization, rng=rng)
    return case.draws_at(engine.random(n_draws))


def best_answer(runs, seconds, designs, estimates):
    """The non-dominated designs among all that were tried, by the method's own estimates."""
    estimates = np.array(estimates)
    best = best_indices(estimates) if designs else []
    return Answer(runs, seconds, [designs[i] for i in best], estimates[best])
