"""BoTorch's qLogNEHVI on each objective's value at risk.

Like this package, it fits Gaussian processes over the design and the uncertain inputs together,
and spends one model run a step. A point has a column for each continuous input, scaled to about
[0, 1], and one for each level of a categorical. A design is a point whose environment columns are
zero, so that adding a draw to it gives the point as built.
"""

import time
import warnings

import numpy as np
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.multi_output_risk_measures import IndependentVaR
from botorch.exceptions import InputDataWarning
from botorch.fit import fit_gpytorch_mll
from botorch.generation.gen import gen_candidates_scipy
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.hypervolume import infer_reference_point
from botorch.utils.multi_objective.pareto import is_non_dominated
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import qmc

from ..scoring import ALPHA, FRONT_SIZE, Answer, is_feasible
from ..truth import design_at, search_front
from .common import checkpoints, stratified_draws

RISK_DRAWS = 16
FRONT_DRAWS = 256
POSTERIOR_SAMPLES = 32
CANDIDATES = 256
RESTARTS = 2
GRADIENT_STEPS = 15
# The models are deterministic: this share of the variance only steadies the factorisation.
NUGGET = 1e-5
# A user would model the logarithm of an output that spans more than this factor.
WIDE_RANGE = 30


class Encoding:
    """Between a case's named inputs and the columns of a point."""

    def __init__(self, case):
        self.case = case
        self.ranges = {
            name: span for name, span in case.design.items() if not isinstance(span, list)
        }
        self.n_continuous = len(self.ranges)
        self.ranges |= {name: law.interval(0.99) for name, law in case.environment.items()}
        self.levels = [
            (name, level)
            for name, span in case.design.items()
            if isinstance(span, list)
            for level in span
        ]

    def points(self, rows):
        def columns(row):
            scaled = [
                (row.get(name, low) - low) / (high - low)
                for name, (low, high) in self.ranges.items()
            ]
            return scaled + [float(row[name] == level) for name, level in self.levels]

        return torch.tensor([columns(row) for row in rows], dtype=torch.float64)

    def shifts(self, draws):
        """What each draw adds to a design."""
        n_draws = len(next(iter(draws.values())))
        shifts = np.zeros((n_draws, len(self.ranges) + len(self.levels)))
        for column, (name, (low, high)) in enumerate(self.ranges.items()):
            if name in draws:
                origin = low if name in self.case.environment else 0.0
                shifts[:, column] = (draws[name] - origin) / (high - low)
        return torch.from_numpy(shifts)

    def moved(self, design, point):
        """The design, with its continuous values taken from the point."""
        shares = zip(self.ranges.items(), point[: self.n_continuous].tolist(), strict=False)
        return design | {name: float(np.interp(x, (0, 1), span)) for (name, span), x in shares}


class Surrogate:
    """One Gaussian process an objective, with BoTorch's default kernel and priors."""

    def __init__(self, points, outputs, logged, shifts):
        self.logged = logged & (outputs > 0).all(dim=0)
        self.points, self.models = points, []
        for target in torch.where(self.logged, outputs.log(), outputs).T:
            target = target[:, None]
            noise = torch.full_like(target, NUGGET * target.var().item())
            model = SingleTaskGP(points, target, noise, input_transform=InputPerturbation(shifts))
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            self.models.append(model)

    def to_gain(self, targets):
        """Back to the model's units, negated because BoTorch maximises."""
        exponentials = torch.where(self.logged, targets, 0).exp()
        return -torch.where(self.logged, exponentials, targets)

    @torch.no_grad()
    def quantiles(self, design_points, shifts):
        """Quantiles of the posterior mean, without the covariances that `posterior` would build."""
        points = (design_points[:, None] + shifts).flatten(end_dim=1)
        means = []
        for model in self.models:
            model.posterior(design_points[:1])  # Fills the cache of weights.
            weights = model.prediction_strategy.mean_cache
            mean = model.mean_module(points) + model.covar_module(points, self.points) @ weights
            means.append(model.outcome_transform.untransform(mean[:, None])[0])
        outputs = -self.to_gain(torch.cat(means, dim=1)).unflatten(0, (len(design_points), -1))
        return np.quantile(outputs.numpy(), ALPHA, axis=1, method="hazen")


def optimise(case, budget, seed):
    # Tolerances and tails reach a little past the unit cube, as they should.
    warnings.simplefilter("ignore", InputDataWarning)
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    start = time.process_time()
    encoding = Encoding(case)
    n_laws = len(case.tolerances) + len(case.environment)
    designs, inputs, outputs = [], [], []

    def run_model(design, probabilities):
        designs.append(design)
        inputs.append(case.as_built(design, case.draws_at(probabilities)))
        outputs.append(case.model(inputs[-1]))

    # 2 (M + 1) initial runs, as in BoTorch's tutorials, but no more than half the budget.
    n_initial = min(2 * (len(case.design) + len(case.environment) + 1), budget // 2)
    initial_draws = qmc.LatinHypercube(n_laws, rng=rng).random(n_initial)
    for design, probabilities in zip(_feasible_designs(case, rng), initial_draws, strict=False):
        run_model(design, probabilities)
    logged = torch.from_numpy(np.max(outputs, axis=0) > WIDE_RANGE * np.min(outputs, axis=0))

    answers, reading = [], 0.0
    while True:
        shifts = encoding.shifts(stratified_draws(case, RISK_DRAWS, rng))
        surrogate = Surrogate(encoding.points(inputs), torch.tensor(outputs), logged, shifts)
        if len(designs) in checkpoints(budget):
            before = time.process_time()
            front = _read_front(surrogate, encoding, rng)
            answers.append(Answer(len(designs), time.process_time() - start - reading, *front))
            reading += time.process_time() - before
        if len(designs) == budget:
            return answers
        acquisition = _acquisition(surrogate, encoding.points(designs), shifts)
        run_model(_maximise(acquisition, encoding, rng), rng.random(n_laws))


def _feasible_designs(case, rng):
    positions = qmc.Sobol(len(case.design), rng=rng).random(CANDIDATES)
    designs = (design_at(case, position) for position in positions)
    return [design for design in designs if is_feasible(case, design)]


def _acquisition(surrogate, baseline, shifts):
    gains = -torch.from_numpy(surrogate.quantiles(baseline, shifts))
    return qLogNoisyExpectedHypervolumeImprovement(
        ModelListGP(*surrogate.models),
        # Half a range past the nadir, or the front could hardly grow at its ends.
        ref_point=infer_reference_point(gains[is_non_dominated(gains)], scale=0.5),
        X_baseline=baseline[is_non_dominated(gains)],
        sampler=SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES])),
        objective=IndependentVaR(ALPHA, RISK_DRAWS, preprocessing_function=surrogate.to_gain),
    )


def _maximise(acquisition, encoding, rng):
    """Screen Sobol designs, then follow the gradient from the best with their levels fixed."""
    designs = _feasible_designs(encoding.case, rng)
    points = encoding.points(designs)[:, None]
    with torch.no_grad():
        values = torch.cat([acquisition(chunk) for chunk in points.split(16)])
    best = values.topk(RESTARTS).indices
    lower, upper = points[best].clone(), points[best].clone()
    lower[..., : encoding.n_continuous], upper[..., : encoding.n_continuous] = 0.0, 1.0
    options = [(values[best[0]], designs[best[0]])]
    for index, low, high in zip(best, lower, upper, strict=True):
        point, value = gen_candidates_scipy(
            points[index][None], acquisition, low[0], high[0], options={"maxiter": GRADIENT_STEPS}
        )
        design = encoding.moved(designs[index], point.flatten())
        if is_feasible(encoding.case, design):
            options.append((value.squeeze(), design))
    return max(options, key=lambda option: option[0])[1]


def _read_front(surrogate, encoding, rng):
    shifts = encoding.shifts(stratified_draws(encoding.case, FRONT_DRAWS, rng))

    def quantiles_of(designs):
        return surrogate.quantiles(encoding.points(designs), shifts)

    designs = search_front(
        encoding.case, quantiles_of, population=FRONT_SIZE, generations=50, seed=rng
    )
    return designs, quantiles_of(designs)
