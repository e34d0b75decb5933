"""Watch the robust front of the paper's first example in optuna-dashboard.

python examples/dashboard.py           # writes dashboard.db
optuna-dashboard sqlite:///dashboard.db
"""

import optuna

from optuna_robustmo import RobustQuantileSampler
from optuna_robustmo.dashboard import DashboardCallback, publish
from optuna_robustmo.problems import example_1

STORAGE = "sqlite:///dashboard.db"


def main() -> None:
    problem = example_1()
    study = optuna.create_study(
        study_name="example-1",
        storage=STORAGE,
        directions=["minimize", "minimize"],
        sampler=RobustQuantileSampler(design_constraints=problem.design_constraints, seed=0),
        load_if_exists=True,
    )
    study.set_metric_names(list(problem.objective_names))
    study.optimize(problem.objective, n_trials=40, callbacks=[DashboardCallback()])
    # The callback cannot know that a trial is the last of the budget.
    companion = publish(study)
    print(f"The study {companion.study_name!r} holds {len(companion.trials)} robust designs.")
    print(f"To see them, run: optuna-dashboard {STORAGE}")


if __name__ == "__main__":
    main()
