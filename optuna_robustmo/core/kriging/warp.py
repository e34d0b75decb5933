"""A monotone map of an output, under which it looks more like a Gaussian process.

Quantiles commute with monotone maps, so the Monte Carlo can stay on the warped scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from .priors import UPPER_MARGIN, Hyperparameters

_WIDE_MARGIN = 5.0
# Negative outputs whose sizes differ by this factor may be warped as their logarithms.
_DECADES = 100.0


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

    @property
    def pole_nearest_zero(self) -> float:
        """Where the warp goes to infinity. If that is zero, it is a logarithm."""
        below, above = self.margins or (np.inf, np.inf)
        return min(self.low - below * self.span, self.low + (1 + above) * self.span, key=abs)

    def slope(self, latent: Array) -> Array:
        """Return the derivative of `inverse`."""
        return (self.inverse(latent + 1e-5) - self.inverse(latent - 1e-5)) / 2e-5


def upper_margin(scale: Warp) -> float:
    """Return the log of the narrowest upper margin.

    A maximised output that spans decades needs less.
    """
    high = scale.low + scale.span
    if not scale.low < _DECADES * high < 0:
        return UPPER_MARGIN
    return _rounded_log(-high / scale.span) - 1


def logarithmic_margins(scale: Warp) -> list[float] | None:
    """Return the log margins that take the log of the output's size, or of a ratio less one."""
    if upper_margin(scale) < UPPER_MARGIN:
        return [_WIDE_MARGIN, upper_margin(scale) + 1]
    if scale.low <= -1:
        return None
    return [_rounded_log((scale.low + (scale.low <= 0)) / scale.span), _WIDE_MARGIN]


def carried_over(start: Hyperparameters, scale: Warp) -> Hyperparameters:
    """Return an earlier fit, with margins that keep the warp's poles where they were."""
    if not len(start.get("margin", ())) or "range" not in start:
        return start
    (low, span), margins = start["range"], np.exp(start["margin"])
    grown = np.array([low - scale.low, scale.low + scale.span - low - span])
    moved = (margins * span - grown) / scale.span
    logs = [_rounded_log(x) for x in np.where(moved > 1e-12, moved, margins)]
    return {**start, "margin": logs}


def _rounded_log(value: float) -> float:
    # The last bits differ when the units change.
    return round(float(np.log(value)), 6)


def warped(t: Array | float, below: float, above: float) -> Array:
    return np.log1p(t / below) - np.log1p(-t / (1 + above))
