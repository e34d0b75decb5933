import numpy as np
import pytest
from scipy import stats
from support import Z90, evaluator_of, random_inputs, runs_of, uncertain

from optuna_robustmo.core.effort import CYCLE
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.methods.paper_shortlist import shortlist
from optuna_robustmo.core.problem.goals import Caution, Scores
from optuna_robustmo.core.risk.estimate import rough_scores
from optuna_robustmo.core.search.nsga2 import Archive
from optuna_robustmo.core.search.shortlist import contenders

SPACE = Space((Numeric("x", 0, 1),), (uncertain("z", stats.norm(0, 0.1)),))
X = np.linspace(0, 1, 401)


def listed(limit, error):
    """From a search whose margins were all off by `error`."""
    inputs = random_inputs(SPACE, 12)
    runs = runs_of(lambda w: [w["x"], -w["x"]], inputs, lambda w: {"g": w["x"] + w["z"] - limit})
    evaluator = evaluator_of(SPACE, runs, 2048)
    true = rough_scores(evaluator, X[:, None], Caution())
    found = Archive(X[:, None], Scores(true.objectives, true.margins + error, true.excess))
    return shortlist(found, contenders, Caution(), evaluator, CYCLE)[:, 0]


@pytest.mark.parametrize("error", [-0.15, -0.02, 0, 0.03])
def test_the_shortlist_ends_on_the_true_edge_though_the_search_misjudged_it(error):
    x = listed(0.7, error)
    assert x.min() == 0
    assert -0.01 < x.max() - (0.7 - 0.1 * Z90) < 1e-3


def test_with_nothing_feasible_the_nearest_designs_are_listed():
    assert 0 == listed(-1, 0).min() < listed(-1, 0).max() < 0.05
