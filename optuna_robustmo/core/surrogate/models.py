"""The fitted model of each output."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .. import tuning
from ..arrays import Array, row_keys
from ..inputs.space import Space
from ..kriging.bounded import BoundedKriging
from ..kriging.model import Kriging
from ..problem.outputs import FAILURE, Data
from ..problem.state import WarmStart
from .failures import Failures
from .features import Encoder
from .jumps import Jumps
from .noise import NoiseLaw

# Before an output's name: the fit of its runs that did not jump
USUAL = "usual "
# A limit that the warp cannot reach
_FAR = 1e6


@dataclass(frozen=True)
class OutputModel:
    """`rows` are the runs that `kriging` has seen, and `noise` the model's own, if it has any.

    With `jumps`, it has seen only the usual runs, and `whole` is the fit of all.
    `inflation` takes the Kriging variance to the squared error that is to be expected on a front.
    """

    kriging: Kriging
    rows: Array
    inflation: float
    noise: NoiseLaw | None = None
    jumps: Jumps | None = None
    whole: Kriging | None = None

    @property
    def is_bounded(self) -> bool:
        return isinstance(self.kriging, BoundedKriging)

    @cached_property
    def limit(self) -> float:
        """On the warped scale, the value up to which a constraint is met."""
        warp = self.kriging.warp_
        low, high = warp.inverse(np.array([-np.inf, np.inf]))
        return (
            float(warp.forward(np.zeros(1))[0]) if low < 0 < high else -np.sign(low + high) * _FAR
        )

    @cached_property
    def aliasing(self) -> float:
        """The squared error left where the length scales are too short for the runs to show."""
        fit = self.kriging
        if self.is_bounded or fit.covariance_.rates[0].max() < 1 / tuning.ALIASED_SCALE:
            return 0.0
        return float(np.mean((fit.latent_ - fit.leave_one_out()[0]) ** 2))

    def chance_met(self, value: Array, sd: Array) -> Array:
        return special.stdtr(tuning.ERROR_DEGREES, (self.limit - value) / np.maximum(sd, 1e-100))

    def unsettled(self, features: Array) -> Any:
        """The share of each set of points whose sign is in any doubt: that of a run is not."""
        if not self.is_bounded or self.noise:
            return 1.0
        run = set(row_keys(self.kriging.features_))
        keys = row_keys(features.reshape(-1, features.shape[2]))
        return np.reshape([key not in run for key in keys], features.shape[:2]).mean(1)


@dataclass(frozen=True)
class Surrogate:
    """`models` is by output, with `FAILURE` among them if a region seems to fail.

    `is_replicate` marks the runs that lie next to an earlier one.
    """

    encoder: Encoder
    models: dict[str, OutputModel]
    is_replicate: Array
    failures: Failures
    data: Data

    @property
    def space(self) -> Space:
        return self.encoder.space

    @property
    def noisy(self) -> list[str]:
        """The outputs that have noise of their own."""
        return [name for name, model in self.models.items() if model.noise]

    def latent_at(self, output: str, points: Array, noise: Array) -> Array:
        """The warped output at single points, with the standard normal scores of their noise."""
        model, features = self.models[output], self.encoder(points)
        values = model.kriging.mean(features)
        if model.noise:
            scores = noise[:, self.noisy.index(output)]
            sds = np.sqrt(model.kriging.nugget(features))
            if model.jumps:
                return model.jumps.applied(values, sds, scores, model.jumps.index(features))
            values += sds * model.noise(scores)
        return values

    @property
    def crash_rate(self) -> float:
        """The share of runs that fail wherever they are made."""
        region: Any = self.models.get(FAILURE)
        n_crashes = self.failures.is_crash.sum()
        if region and n_crashes:
            return region.kriging.crash_rate_
        return float(n_crashes / (n_crashes + self.data.n_completed))

    def remembered_in(self, warm: WarmStart) -> WarmStart:
        fits = {output: model.whole or model.kriging for output, model in self.models.items()}
        fits |= {USUAL + output: m.kriging for output, m in self.models.items() if m.jumps}
        hyperparameters = {
            output: {
                name: values if name == "range" else np.round(values, 6).tolist()
                for name, values in fit.hyperparameters_.items()
            }
            for output, fit in fits.items()
        }
        steps = [astuple(step) for step in self.encoder.steps]
        exact = [
            output
            for output, model in self.models.items()
            if not model.is_bounded and model.kriging.is_exact(tuning.EXACT_ERROR)
        ]
        return replace(warm, hyperparameters=hyperparameters, steps=steps, exact=exact)
