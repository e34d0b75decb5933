"""One description of a robust design problem, for Optuna, for pymoo and for brute force."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.trial import BaseTrial
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from scipy.stats import qmc

from ..optuna.suggest import suggest_toleranced, suggest_uncertain
from ..pymoo import RobustProblem

Inputs = Mapping[str, Any]
Model = Callable[[Inputs], Sequence[Any]]

# Fixed, so that a design's true quantiles are the same at every call.
_SOBOL_SEED = 2022


@dataclass(frozen=True)
class Benchmark:
    """A robust design problem whose model is cheap. Every objective is minimised.

    Example::

        problem = example_1()
        sampler = RobustQuantileSampler(design_constraints=problem.design_constraints)
        study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
        study.optimize(problem.objective, n_trials=30)
        truth = problem.true_quantiles(robust_front(study).designs)

    Attributes:
        name: What tables and files call the problem.
        design: For each design variable, a tuple ``(low, high)`` or a list of levels.
        model: From a mapping of all inputs, as built, to the objectives. Numeric inputs may be
            arrays of one shape; a categorical is always a single level.
        tolerances: Frozen SciPy laws of the errors added to continuous design variables.
        environment: Frozen SciPy laws of the inputs that nobody chooses.
        design_constraints: From a nominal design to numbers that are at most 0 if it is feasible.
        objective_names: One name for each output of the model.
    """

    name: str
    design: Mapping[str, tuple[float, float] | list[Any]]
    model: Model
    tolerances: Mapping[str, Any] = field(default_factory=dict)
    environment: Mapping[str, Any] = field(default_factory=dict)
    design_constraints: Callable[[Inputs], Sequence[float]] | None = None
    objective_names: tuple[str, ...] = ("c1", "c2")

    def __post_init__(self) -> None:
        continuous = [name for name, span in self.design.items() if not isinstance(span, list)]
        for name in self.tolerances:
            if name not in continuous:
                raise ValueError(
                    f"The tolerance on {name!r} needs a continuous design variable of that name. "
                    f"Choose among {continuous}, or move it to `environment`."
                )
        for name in self.environment:
            if name in self.design:
                raise ValueError(
                    f"{name!r} is in both `design` and `environment`. "
                    "For an uncertain design variable, give its law in `tolerances`."
                )

    def objective(self, trial: BaseTrial) -> list[float]:
        """Run the model once: the function to pass to ``study.optimize``."""
        inputs: dict[str, Any] = {}
        for name, span in self.design.items():
            if isinstance(span, list):
                inputs[name] = trial.suggest_categorical(name, span)
            elif name in self.tolerances:
                inputs[name] = suggest_toleranced(trial, name, *span, self.tolerances[name])
            else:
                inputs[name] = trial.suggest_float(name, *span)
        for name, law in self.environment.items():
            inputs[name] = suggest_uncertain(trial, name, law)
        return [float(output) for output in self.model(inputs)]

    def to_pymoo(self) -> RobustProblem:
        """The problem to pass to pymoo's ``minimize``, with mixed ``vars``."""
        variables = {
            name: Choice(options=span) if isinstance(span, list) else Real(bounds=span)
            for name, span in self.design.items()
        }
        return RobustProblem(
            _ModelProblem(self.model, variables, len(self.objective_names)),
            tolerances=dict(self.tolerances),
            environment=dict(self.environment),
            design_constraints=self.design_constraints,
        )

    def true_quantiles(
        self,
        designs: Sequence[Inputs],
        *,
        alpha: float | Sequence[float] = 0.9,
        n_draws: int = 2**15,
    ) -> np.ndarray:
        """Quantiles of the model itself, of shape ``(n_designs, n_objectives)``.

        This shares no code with the optimiser, so it can judge it.

        Args:
            designs: Nominal designs, such as ``front.designs``.
            alpha: The quantile level, or one for each objective.
            n_draws: Sobol draws, shared by all designs. Powers of two are the most accurate.
        """
        n_objectives = len(self.objective_names)
        levels = np.atleast_1d(alpha)
        if len(levels) not in (1, n_objectives) or not np.all((levels > 0) & (levels < 1)):
            raise ValueError(
                f"alpha={alpha} must be one level in (0, 1), or {n_objectives} of them. "
                "For the 90th percentile, pass 0.9."
            )
        levels = np.broadcast_to(levels, n_objectives)
        n_laws = len(self.tolerances) + len(self.environment)
        draws = self.draws_at(qmc.Sobol(n_laws, seed=_SOBOL_SEED).random(n_draws))
        quantiles = np.empty((len(designs), n_objectives))
        for row, design in zip(quantiles, designs, strict=True):
            outputs = self.model(self.as_built(design, draws))
            row[:] = [np.quantile(y, level) for y, level in zip(outputs, levels, strict=True)]
        return quantiles

    def draws_at(self, probabilities: np.ndarray) -> dict[str, Any]:
        """Invert the laws. The last axis runs over the tolerances, then the environment."""
        laws = {**self.tolerances, **self.environment}
        return {name: law.ppf(probabilities[..., i]) for i, (name, law) in enumerate(laws.items())}

    def as_built(self, design: Inputs, draws: Inputs) -> dict[str, Any]:
        """The model's inputs for a nominal design, under draws from :meth:`draws_at`."""
        toleranced = {name: design[name] + draws[name] for name in self.tolerances}
        return {**design, **draws, **toleranced}


class _ModelProblem(ElementwiseProblem):
    """Defined at module level, so that checkpoints and process pools can pickle it."""

    def __init__(self, model: Model, variables: dict[str, Any], n_objectives: int) -> None:
        super().__init__(vars=variables, n_obj=n_objectives)
        self._model = model

    def _evaluate(self, x: Inputs, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = [float(output) for output in self._model(x)]
