"""The model behind the fixtures of format 3 that use every feature. Their pickles name this module.

With the best part and the fine mesh, the cost is x + z and the curve peaks at 2 - x + a + b.
"""

import numpy as np
from pymoo.core.callback import Callback
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from scipy import stats

from optuna_robustmo import suggest_fidelity, suggest_joint, suggest_toleranced

PARTS = {f"P{index}": {"extra": index / 10} for index in range(5)}
MEASURED = np.linspace(0.8, 1.2, 41).tolist()
COSTS = {"coarse": 1, "fine": 5}


def cost(v):
    return v["x"] + v["z"] + PARTS[v["part"]]["extra"]


def peak(v):
    return v["gain"].max(axis=0)


def short(v):
    return v["x"] - 0.8


def allowed(design):
    return [0.2 - design["x"]]


def gain(x, part, a, b, mesh):
    top = 2 - x + a + b + PARTS[part]["extra"] + (0.1 if mesh == "coarse" else 0)
    return top - np.linspace(0, 1, 5)


def objective_of(formulas, correlated):
    def objective(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.05))
        part = trial.suggest_categorical("part", list(PARTS))
        trial.suggest_float("y", 1, 2)
        trial.suggest_float("z", 0.8, 1.2)
        joint, mesh = suggest_joint(trial, correlated), suggest_fidelity(trial, "mesh", COSTS)
        return formulas.report(trial, {"gain": gain(x, part, joint["a"], joint["b"], mesh)})

    return objective


class Model(ElementwiseProblem):
    def __init__(self):
        super().__init__(vars={"x": Real(bounds=(0, 1)), "part": Choice(options=list(PARTS))})

    def _evaluate(self, x, out, *args, **kwargs):
        out["gain"] = gain(x["x"], x["part"], x["a"], x["b"], x["mesh"])


class Keeper(Callback):
    """A callback that holds objects of the package, and counts the runs after each batch."""

    def __init__(self, *held):
        super().__init__()
        self.held, self.counts = held, []

    def notify(self, algorithm):
        self.counts.append(len(algorithm.pop))
