"""Plotly figures of a result, which is an Optuna study, a pymoo result or a `RobustFront`.

::

    front = robust_front(study)
    plot_front(front).show()
    plot_sensitivity(front, front.pick()).write_html("sensitivity.html")

A study's front is computed anew for each figure, so pass the front when you draw several.
"""

from .convergence import plot_convergence
from .curve import plot_curve
from .design import plot_distribution, plot_sensitivity
from .front import plot_front, plot_robust_vs_nominal
from .pareto_set import plot_pareto_set
from .validation import plot_validation

__all__ = [
    "plot_convergence",
    "plot_curve",
    "plot_distribution",
    "plot_front",
    "plot_pareto_set",
    "plot_robust_vs_nominal",
    "plot_sensitivity",
    "plot_validation",
]
