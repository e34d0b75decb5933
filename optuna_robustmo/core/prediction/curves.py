"""The curves that the model would return for one design, with their scatter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks, one_blas_thread
from ..checks import as_finite
from ..formulas.basis import Basis
from ..formulas.components import Components
from ..formulas.runs import usable_responses
from ..inputs.draws import Sample
from ..measures import Z95
from .predictor import Predictor
from .responses import fitted_response

_N_DRAWS, _N_SHOWN = 2048, 30


@dataclass(frozen=True, eq=False)
class Curve:
    """One response of one design, as the surrogate predicts it. Each array has a row a point.

    Attributes:
        median: The median at each point.
        lower, upper: The ends of the central share `level` of the scatter at each point.
        error: The half-width of the 95 % interval of the surrogate's error, for a typical draw.
        draws: (n_points, 30): the whole curve under some of the draws.
    """

    median: Array
    lower: Array
    upper: Array
    error: Array
    draws: Array
    level: float


def curves_of(predictor: Predictor, design: Array, level: float = 0.9) -> dict[str, Curve]:
    """Return each response that is a curve, by its name, for one encoded `design`."""
    if not 0 < (level := as_finite("level", level)) < 1:
        raise ValueError(f"level={level:g} must lie between 0 and 1. For a 90 % band, give 0.9.")
    with one_blas_thread():
        tables, curves = usable_responses(predictor.surrogate.data), {}
        for name in (name for name, table in tables.items() if table.ndim > 1):
            basis, components, n_noisy = fitted_response(predictor, name)
            sample = predictor.task.sample(_N_DRAWS, n_noisy, even=True)
            curves[name] = _curve(predictor, basis, components, sample, design, level)
        return curves


def _curve(
    predictor: Predictor,
    basis: Basis,
    components: Components,
    sample: Sample,
    design: Array,
    level: float,
) -> Curve:
    points = predictor.space.build(np.tile(design, (len(sample), 1)), sample.draws)
    scores, shares = (
        components.at(basis, points, sample.noise),
        [0.5 - level / 2, 0.5, 0.5 + level / 2],
    )
    lower, median, upper = np.hstack(
        [
            np.quantile(basis(scores, rows), shares, axis=1, method="nearest")
            for rows in chunks(len(basis.centre), len(sample))
        ]
    )
    shown, noise = points[:_N_SHOWN], sample.noise[:_N_SHOWN]
    variances = []
    for key in basis.keys:
        model = components.models[key]
        sds = model.error_of(shown[:, None], np.ones((len(shown), 1)), noise[:, None]).sd
        variances.append(np.mean((sds * model.warp.slope(model.at(shown, noise))) ** 2))
    variances += list(basis.unlearnt_sds**2)
    error = Z95 * np.sqrt(basis.shapes[:, : len(variances)] ** 2 @ variances)
    error = error * median if basis.is_log else error
    return Curve(median, lower, upper, error, basis(scores[:, :_N_SHOWN]), level)
