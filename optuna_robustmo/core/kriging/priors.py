"""The hyperparameters of a Kriging model, with their priors and bounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

SHORTEST_SCALES = (0.0025, 0.0025)
# A narrow upper margin squeezes the good values together, and hides what is unknown there.
UPPER_MARGIN = -2.5
# Where a fit starts that takes the output for a power law
POWER_LAW_START = {"main": [4.0, -4.0], "common": [1.0]}
# Where one starts that takes it for linear, or for mostly noise
LINEAR_START = {"linear": [11.0], "margin": [7.0, 7.0], "nugget": [-10.0]}
NOISY_START = {"nugget": [-1.0]}
# A larger nugget may be detail on a scale that is shorter by one of these logarithms.
_PLAIN_NUGGET, _ROUGH_SHRINKS = -13.0, (-2.0, -2.7, -3.4)
# The edge of a region would drive the length scales to nothing, and leave every gap in doubt.
SHORTEST_CENSORED_SCALES = (0.15, 0.08)
# The prior variance of a censored output's mean, relative to the process variance
CENSORED_MEAN_VARIANCE = 4.0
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
    """Return the paper's model: one length scale for each input."""
    return {"scale": Block(n_inputs, np.log(0.5 * np.sqrt(n_inputs)), 1.0, -4.0, 4.6)}


def flexible_blocks(
    n_inputs: int, n_levels: int, n_noise: int, warp: bool, upper_margin: float = UPPER_MARGIN
) -> dict[str, Block]:
    return {
        # Plain maximum likelihood overfits a few dozen runs.
        "scale": Block(n_inputs, np.log(0.5 * np.sqrt(n_inputs)), 1.2, -4.0, 7.0),
        "common": Block(1, 0.0, 1.0, -3.0, 4.0),
        # Some levels of a categorical are much further from the rest than others.
        "level": Block(n_levels, 0.0, 0.5, -4.0, 4.0),
        # A second, shorter scale follows kinks and local features.
        "shrink": Block(1, -1.2, 0.6, -4.0, 1.0),
        "detail_scale": Block(n_inputs, 0.0, 0.5, -4.0, 4.0),
        "detail": Block(1, -3.5, 2.0, -20.0, 3.0),
        "linear": Block(1, -1.0, 2.0, -12.0, 12.0),
        # Main effects, of logarithms where an input is positive: with the warp, any power law.
        # The second variance is that of the curvatures.
        "main": Block(2, -2.0, 4.0, -12.0, 12.0),
        "nugget": Block(1, -13.0, 4.0, -24.0, 3.0, start=-7.0),
        "noise_slope": Block(n_noise, 0.0, 1.5, -8.0, 8.0),
        "margin": Block(2 * warp, 0.5, 2.5, (-24.0, upper_margin)[: 2 * warp], 7.0),
    }


def rough_starts(start: Hyperparameters) -> list[Hyperparameters]:
    """No gradient leads from a nugget to the fine detail that it stands for."""
    nugget = start.get("nugget", [_PLAIN_NUGGET])[0]
    if nugget <= _PLAIN_NUGGET + 1:
        return []
    fine = {"detail": [nugget + 0.5], "nugget": [nugget - 4], "detail_scale": []}
    return [{**start, **fine, "shrink": [shrink]} for shrink in _ROUGH_SHRINKS]


def noisy_blocks(blocks: dict[str, Block]) -> dict[str, Block]:
    """Noise hides detail, and a bend that the runs do not demand would be its doing."""
    return {
        **blocks,
        "common": replace(blocks["common"], mean=0.3, sd=0.5),
        "scale": replace(blocks["scale"], sd=0.6),
        "nugget": replace(blocks["nugget"], mean=-4.0, sd=3.0),
        "main": replace(blocks["main"], mean=0.5, sd=1.0),
        "noise_slope": replace(blocks["noise_slope"], sd=1.0),
    }


def censored_blocks(
    n_inputs: int, n_levels: int, *, exact: bool, warp: bool, noisy: bool = False
) -> dict[str, Block]:
    """Signs alone say nothing of the variance; `exact` values do."""
    return {
        **flexible_blocks(n_inputs, n_levels, 0, warp=False),
        # A sign says little, so the edge is taken to be simple until the runs show otherwise.
        "main": Block(2, 1.0, 3.0, -12.0, 12.0),
        "nugget": Block(1, -1.0, 1.5, -8.0, 3.0) if noisy else Block(1, -11.0, 3.0, -16.0, 3.0),
        "variance": Block(1, -3.0, 4.0, -24.0, 4.0) if exact else Block(1, 0.0, 1e-3, 0.0, 0.0),
        "bend": Block(int(warp), -1.5, 2.5, -12.0, 5.0),
    }
