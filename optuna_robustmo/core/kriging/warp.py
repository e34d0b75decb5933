"""A monotone map of an output, under which it looks more like a Gaussian process.

Quantiles commute with monotone maps, so the Monte Carlo can stay on the warped scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array


@dataclass(frozen=True)
class Warp:
    """log(t + below) - log(1 - t + above), for outputs t scaled to [0, 1], rescaled to [0, 1].

    Wide margins give the identity and one narrow margin a logarithm, wherever the output's zero
    lies and whatever its units. With `margins` None it is the identity exactly.
    """

    low: float
    span: float
    margins: tuple[float, float] | None = None

    def unit(self, values: Array) -> Array:
        # Rounding removes the last bits, which alone differ when the units change.
        return np.round((values - self.low) / self.span * 2.0**36) / 2.0**36

    def forward(self, values: Array) -> Array:
        t = (values - self.low) / self.span
        if self.margins is None:
            return t
        below, above = self.margins
        t = np.clip(t, -below * (1 - 1e-9), 1 + above * (1 - 1e-9))
        return warped(t, below, above) / warped(1.0, below, above)

    def inverse(self, latent: Array) -> Array:
        if self.margins is None:
            return self.low + self.span * latent
        below, above = self.margins
        logit = latent * warped(1.0, below, above) + np.log(below / (1 + above))
        return self.low + self.span * ((1 + below + above) * special.expit(logit) - below)


def warped(t: Array | float, below: float, above: float) -> Array:
    return np.log1p(t / below) - np.log1p(-t / (1 + above))
