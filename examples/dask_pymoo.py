"""pymoo on a Dask cluster: each cycle's batch has one run for each worker."""

from distributed import Client
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Real
from pymoo.optimize import minimize
from pymoo.parallelization import DaskParallelization
from scipy import stats

from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

N_WORKERS = 2


class Beam(ElementwiseProblem):
    def __init__(self, **kwargs):
        super().__init__(vars={"height": Real(bounds=(1.0, 2.0))}, n_obj=2, **kwargs)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = [x["height"], x["load"] / x["height"] ** 3]


if __name__ == "__main__":
    with Client(n_workers=N_WORKERS, threads_per_worker=1, dashboard_address=None) as client:
        problem = RobustProblem(
            Beam(elementwise_runner=DaskParallelization(client)),
            tolerances={"height": stats.norm(0, 0.02)},
            environment={"load": stats.gumbel_r(1.0, 0.1)},
        )
        result = minimize(
            problem, RobustQuantileNSGA2(batch_size=N_WORKERS), ("n_eval", 40), seed=0
        )
    print(result.front)
