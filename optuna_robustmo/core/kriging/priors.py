"""The hyperparameters of a Kriging model, with their priors and bounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

SHORTEST_SCALES = (0.0025, 0.0025)
Hyperparameters: TypeAlias = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Block:
    """Hyperparameters of one kind, as logarithms, with a normal prior and hard bounds."""

    size: int
    mean: float
    sd: float
    low: float | tuple[float, ...]
    high: float
    start: float | None = None


def plain_blocks(n_inputs: int) -> dict[str, Block]:
    """The paper's model: one length scale for each input."""
    return {"scale": Block(n_inputs, np.log(0.5 * np.sqrt(n_inputs)), 1.0, -4.0, 4.6)}


def flexible_blocks(n_inputs: int, n_levels: int, n_noise: int, warp: bool) -> dict[str, Block]:
    return {
        # Plain maximum likelihood overfits a few dozen runs.
        "scale": Block(n_inputs, np.log(0.5 * np.sqrt(n_inputs)), 1.2, -4.0, 7.0),
        "common": Block(1, 0.0, 1.0, -3.0, 4.0),
        # Some levels of a categorical are much further from the rest than others.
        "level": Block(n_levels, 0.0, 0.5, -4.0, 4.0),
        # A second, shorter scale follows kinks and local features.
        "shrink": Block(1, -1.2, 0.4, -4.0, 1.0),
        "detail_scale": Block(n_inputs, 0.0, 0.5, -4.0, 4.0),
        "detail": Block(1, -3.5, 2.0, -20.0, 3.0),
        "linear": Block(1, -1.0, 2.0, -12.0, 8.0),
        "nugget": Block(1, -13.0, 4.0, -24.0, 3.0, start=-7.0),
        "noise_slope": Block(n_noise, 0.0, 1.5, -8.0, 8.0),
        # A narrow upper margin squeezes the good values together, and hides what is unknown there.
        "margin": Block(2 * warp, 0.5, 2.5, (-16.0, -2.5)[: 2 * warp], 7.0),
    }
