"""Where the model fails: Kriging of an indicator that is 1 for a failed run and 0 for the rest."""

from __future__ import annotations

import numpy as np

from .kriging import Kriging


def failure_limit(model: Kriging) -> float:
    """The predicted indicator past which a point counts as lying in a region that fails.

    It stands above the rate of crashes that strike anywhere, and below one half for caution.
    """
    fitted = model.mean(model.features_)
    background = float(np.clip(np.quantile(fitted[model.latent_ < 0.5], 0.5), 0, 0.9))
    return background + 0.35 * (1 - background)
