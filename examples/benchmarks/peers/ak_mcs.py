"""A plain AK-MCS: Kriging that learns the sign of a Monte Carlo population, by the function U."""

import warnings

import numpy as np
from scipy import special
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

N_FIRST_RUNS = 12
# It stops once each draw lies this many standard deviations from the limit.
LEAST_U = 2.0


def assess(structure, max_runs, seed, n_draws=2**17):
    """Return the probability of failure, the number of runs, and whether it stopped by itself."""
    n_inputs = len(structure.laws)
    unit = qmc.Sobol(n_inputs, rng=seed).random(n_draws).clip(1e-12, 1 - 1e-12)
    scores = special.ndtri(unit)
    reserves = structure.reserve(
        *(law.ppf(u) for law, u in zip(structure.laws, unit.T, strict=True))
    )
    kernel = ConstantKernel(1, (1e-2, 1e6)) * RBF(np.full(n_inputs, 3.0), (0.1, 1e3))
    # Only the reserves of these rows are ever looked at.
    run = list(range(max(N_FIRST_RUNS, n_inputs + 2)))
    while True:
        kriging = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
            mean, sd = kriging.fit(scores[run], reserves[run]).predict(scores, return_std=True)
        sureness = np.abs(mean) / np.maximum(sd, 1e-300)
        sureness[run] = np.inf
        has_stopped = sureness.min() >= LEAST_U
        if has_stopped or len(run) >= max_runs:
            return float(np.mean(mean < 0)), len(run), bool(has_stopped)
        run.append(int(sureness.argmin()))
