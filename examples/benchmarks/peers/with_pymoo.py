"""pymoo's mixed-variable NSGA-II on `QuantileProblem`: nested Monte Carlo by brute force."""

import time

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
    MixedVariableSampling,
)

from optuna_robustmo.pymoo import QuantileProblem

from ..scoring import ALPHA, is_feasible
from .common import LARGE_BUDGET, best_answer, nested_plans, population_size


def nested(case, budget, seed):
    # This peer is cheap enough to show where brute force gets with far more runs.
    plans = [*nested_plans(budget), (32, [10 * LARGE_BUDGET])]
    return [answer for plan in plans for answer in _optimise(case, *plan, seed)]


def _optimise(case, n_draws, run_counts, seed):
    start = time.process_time()
    problem = QuantileProblem(case.to_pymoo(), alpha=ALPHA, n_samples=n_draws, seed=seed)
    algorithm = NSGA2(
        pop_size=population_size(run_counts[-1] // n_draws),
        sampling=MixedVariableSampling(),
        mating=MixedVariableMating(eliminate_duplicates=MixedVariableDuplicateElimination()),
        eliminate_duplicates=MixedVariableDuplicateElimination(),
    )
    algorithm.setup(problem, termination=("n_gen", run_counts[-1]), seed=seed)
    designs, estimates, answers = [], [], []
    for runs in run_counts:
        n_designs = runs // n_draws
        while len(designs) < n_designs:
            offspring = algorithm.ask()
            algorithm.evaluator.eval(problem, offspring)
            algorithm.tell(infills=offspring)
            # Design constraints are free to check, so a design that breaks one is not charged.
            feasible = [child for child in offspring if is_feasible(case, child.X)]
            designs += [child.X for child in feasible]
            estimates += [child.F for child in feasible]
        seconds = time.process_time() - start
        answers.append(best_answer(runs, seconds, designs[:n_designs], estimates[:n_designs]))
    return answers
