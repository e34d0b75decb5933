"""The sampler of optuna-robustmo, with all that its users need beside it."""

from optuna_robustmo import *  # noqa: F403
from optuna_robustmo import __all__ as __all__
