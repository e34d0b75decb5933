"""Where the model fails: Kriging of an indicator that is 1 for a failed run and 0 for the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kriging.model import Kriging

_FULLY_DOUBTED = 4


def failure_limit(model: Kriging) -> float:
    """The predicted indicator past which a point counts as lying in a region that fails.

    It stands above the rate of crashes that strike anywhere, and below one half for caution.
    """
    fitted = model.mean(model.features_)
    background = float(np.clip(np.quantile(fitted[model.latent_ < 0.5], 0.5), 0, 0.9))
    return background + 0.35 * (1 - background)


def failure_doubt(model: Kriging, features: Array) -> Array:
    """How far the predicted indicator could be too high, by how many failures bear it out.

    Some combination of inputs can explain any single crash, so the Kriging variance is no guide.
    A region that rests on one or two failures stays in doubt, and is tried again if it promises.
    """
    covariance, failures = model.covariance_, model.features_[model.latent_ > 0.5]
    # The fitted scales are as short as the region's edge is sharp, not as the region is wide.
    broad = replace(
        covariance, rates=np.minimum(covariance.rates, 2.0), slopes=0 * covariance.slopes
    )
    support = broad(features, failures).sum(-1) / covariance.weights.sum()
    # Each retest may be another lost run, so the doubt fades as explained failures add up.
    n_explained = max((model.mean(failures) > 0.5).sum(), _FULLY_DOUBTED)
    return 1.4 / np.maximum(support, 1.0) * (_FULLY_DOUBTED / n_explained) ** 3
