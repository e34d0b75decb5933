"""Published problems as exact formulas: nothing is learnt, so they try the search alone.

The formulas and the optima are pymoo's. The G problems are those without an equality. DTLZ2's
front is the unit sphere, and its gap is how far the median design lies behind it.
"""

from functools import partial

import numpy as np
from pymoo.problems import get_problem

from optuna_robustmo import Formulas
from optuna_robustmo.problems import Benchmark

from ..marks import FALSE_STOP
from .case import Case, declared

G_NUMBERS = (1, 4, 6, 7, 8, 9, 10, 18, 19, 24)
# The runs only show the study its inputs.
N_RUNS = 5
# A design may break a constraint by this much, for rounding.
ROUNDING = 1e-6


class Published:
    def __init__(self, name, **sizes):
        self.name, self.source = name, get_problem(name, **sizes)
        self.names = [f"x{i}" for i in range(self.source.n_var)]

    def outputs(self, v):
        """Return pymoo's F and G, with a row for each point."""
        points = np.column_stack(np.broadcast_arrays(*(v[name] for name in self.names)))
        return self.source.evaluate(points.astype(float), return_as_dictionary=True)

    def column(self, key, index, v):
        return self.outputs(v)[key][:, index]

    def problem(self):
        source = self.source
        formulas = Formulas(
            {f"f{i}": partial(self.column, "F", i) for i in range(source.n_obj)},
            {f"g{i}": partial(self.column, "G", i) for i in range(source.n_ieq_constr)},
        )
        ranges = zip(source.xl.tolist(), source.xu.tolist(), strict=True)
        inputs = Benchmark(self.name, dict(zip(self.names, ranges, strict=True)), list)
        return declared(inputs, lambda _: {}, formulas)[0]

    def judge(self, front):
        if not front.designs:
            return {"gap": 100.0, "unsafe": 0.0}
        found = self.outputs({n: [design[n] for design in front.designs] for n in self.names})
        if self.source.n_obj > 1:
            behind = np.linalg.norm(found["F"], axis=1) - 1
            return {"gap": 100 * float(np.median(behind)), "unsafe": 0.0}
        safe, best = (found["G"] <= ROUNDING).all(1), self.source.pareto_front().min()
        excess = (found["F"][safe, 0] - best) / abs(best)
        return {"gap": 100 * float(excess.min(initial=1)), "unsafe": 100 * float(np.mean(~safe))}

    def case(self, gap):
        marks = {"gap": gap, "worst gap at a stop": FALSE_STOP, "unsafe designs": 0.0}
        return Case(self.problem(), N_RUNS, marks=marks, judge=self.judge)


CASES = [
    *(Published(f"g{number}").case(gap=1.0) for number in G_NUMBERS),
    Published("dtlz2", n_var=15, n_obj=6).case(gap=3.0),
]
