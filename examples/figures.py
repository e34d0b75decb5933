"""Draw the figures for the paper's first example, into figures.html, and write its report."""

from pathlib import Path

import optuna

from optuna_robustmo import RobustQuantileSampler, plots, robust_front, validate
from optuna_robustmo.problems import example_1


def main() -> None:
    problem = example_1()
    sampler = RobustQuantileSampler(design_constraints=problem.design_constraints, seed=0)
    study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
    study.set_metric_names(list(problem.objective_names))
    study.optimize(problem.objective, n_trials=40)

    front = robust_front(study)
    design = front.pick()
    figures = [
        plots.plot_front(front),
        plots.plot_pareto_set(front),
        plots.plot_convergence(front),
        plots.plot_robust_vs_nominal(front),
        plots.plot_distribution(front, design),
        plots.plot_sensitivity(front, design),
        plots.plot_validation(validate(study, problem.objective, design, n_runs=200)),
    ]
    # The first figure brings plotly.js along, so the page needs no network.
    parts = [f.to_html(full_html=False, include_plotlyjs=f is figures[0]) for f in figures]
    page = Path("figures.html")
    page.write_text('<!doctype html><meta charset="utf-8">' + "".join(parts), encoding="utf-8")
    front.to_html("report.html")
    print(f"Open {page.resolve()} or report.html in a browser.")


if __name__ == "__main__":
    main()
