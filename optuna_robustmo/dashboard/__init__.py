"""Show the robust front in optuna-dashboard, which by itself ranks single lucky draws.

::

    study.optimize(objective, n_trials=80, callbacks=[DashboardCallback()])
    companion = publish(study)
"""

from .callback import DashboardCallback
from .publishing import publish

__all__ = ["DashboardCallback", "publish"]
