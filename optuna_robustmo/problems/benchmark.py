"""One description of a robust design problem, for Optuna, for pymoo and for brute force."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from optuna.trial import BaseTrial
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from scipy.stats import qmc

from ..declaration.variables import Tolerance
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
        design: For each design variable, a tuple ``(low, high)``, a ``range`` of integers or a
            list of levels.
        model: From a mapping of all inputs, as built, to the objectives and then the constraints.
            NaN is a failed run. Numeric inputs may be arrays of one shape; a categorical is
            always a single level.
        tolerances: Frozen SciPy laws of the errors added to continuous design variables.
        environment: Frozen SciPy laws of the inputs that nobody chooses.
        design_constraints: From a nominal design to numbers that are at most 0 if it is feasible.
        objective_names: One name for each objective.
        constraint_names: One name for each model constraint, which holds at 0 or less.
        reliability: The probability with which each must hold, and the model must not fail.
        relative: The variables whose error multiplies them, as 1 + error.
        log: The design variables on a log scale. pymoo has none, and takes them as linear.
        descriptors: For a categorical, each level's numeric properties.
        noise: Laws of inputs that the model draws for itself, unknown to the optimiser.
        crash_rate: The share of runs that fail whatever their inputs.
        reported: From the outputs of a run to what the optimiser is told, such as a verdict in
            place of a margin. The truth remains that of `model`.
        seed: Of the noise and the crashes. Leave it None if pymoo evaluates in other processes,
            which would all repeat one stream.
    """

    name: str
    design: Mapping[str, tuple[float, float] | range | list[Any]]
    model: Model
    tolerances: Mapping[str, Any] = field(default_factory=dict)
    environment: Mapping[str, Any] = field(default_factory=dict)
    design_constraints: Callable[[Inputs], Sequence[float]] | None = None
    objective_names: tuple[str, ...] = ("c1", "c2")
    _: KW_ONLY
    constraint_names: tuple[str, ...] = ()
    reliability: float = 0.9
    relative: Collection[str] = ()
    log: Collection[str] = ()
    descriptors: Mapping[str, Any] | None = None
    noise: Mapping[str, Any] = field(default_factory=dict)
    crash_rate: float = 0.0
    reported: Callable[[list[float]], Sequence[float]] | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        continuous = [n for n, span in self.design.items() if not isinstance(span, list | range)]
        for name in self.tolerances:
            if name not in continuous:
                raise ValueError(
                    f"The tolerance on {name!r} needs a continuous design variable of that name. "
                    f"Choose among {continuous}, or move it to `environment`."
                )
        for keyword, laws in [("environment", self.environment), ("noise", self.noise)]:
            for name in laws:
                if name in self.design:
                    raise ValueError(
                        f"{name!r} is in both `design` and `{keyword}`. "
                        "For an uncertain design variable, give its law in `tolerances`."
                    )
        for name in self.noise:
            if name in self.environment:
                raise ValueError(f"{name!r} is in both `environment` and `noise`. Keep it in one.")
        for keyword, names, allowed in [
            ("relative", self.relative, list(self.tolerances)),
            ("log", self.log, continuous),
        ]:
            for name in names:
                if name not in allowed:
                    raise ValueError(f"`{keyword}` names {name!r}. Choose among {allowed}.")
        if not 0 <= self.crash_rate < 1:
            raise ValueError(f"crash_rate={self.crash_rate} must be a share in [0, 1).")

    def objective(self, trial: BaseTrial) -> list[float]:
        """Run the model once: the function to pass to ``study.optimize``."""
        inputs: dict[str, Any] = {}
        for name, span in self.design.items():
            log = name in self.log
            if isinstance(span, list):
                inputs[name] = trial.suggest_categorical(name, span)
            elif isinstance(span, range):
                inputs[name] = trial.suggest_int(name, span[0], span[-1], step=span.step)
            elif name in self.tolerances:
                inputs[name] = suggest_toleranced(trial, name, *span, self._errors[name], log=log)
            else:
                inputs[name] = trial.suggest_float(name, *span, log=log)
        for name, law in self.environment.items():
            inputs[name] = suggest_uncertain(trial, name, law)
        outputs, n_objectives = (
            self._run(inputs, self._rng(trial.number)),
            len(self.objective_names),
        )
        for name, value in zip(self.constraint_names, outputs[n_objectives:], strict=True):
            if not np.isnan(value):
                trial.set_constraint(name, value)
        return outputs[:n_objectives]

    def to_pymoo(self) -> RobustProblem:
        """The problem to pass to pymoo's ``minimize``, with mixed ``vars``."""
        problem = _ModelProblem(
            partial(self._run, rng=self._rng(0)),
            vars={name: _pymoo_variable(span) for name, span in self.design.items()},
            n_obj=len(self.objective_names),
            n_ieq_constr=len(self.constraint_names),
        )
        catalogue: dict[str, Any] = {"descriptors": self.descriptors} if self.descriptors else {}
        return RobustProblem(
            problem,
            tolerances=self._errors,
            environment=dict(self.environment),
            design_constraints=self.design_constraints,
            **catalogue,
        )

    def true_outputs(self, design: Inputs, *, n_draws: int = 2**15) -> np.ndarray:
        """The model's outputs at one nominal design, of shape ``(n_outputs, n_draws)``.

        This shares no code with the optimiser, so it can judge it. All designs get the same Sobol
        draws, of which powers of two are the most accurate. Random crashes are left out.
        """
        if n_draws not in self._draws:
            n_laws = len(self.tolerances) + len(self.environment) + len(self.noise)
            self._draws[n_draws] = self.draws_at(
                qmc.Sobol(n_laws, seed=_SOBOL_SEED).random(n_draws)
            )
        outputs = self._outputs(self.as_built(design, self._draws[n_draws]))
        return np.array([np.broadcast_to(output, n_draws) for output in outputs], float)

    def true_quantiles(
        self,
        designs: Sequence[Inputs],
        *,
        alpha: float | Sequence[float] = 0.9,
        n_draws: int = 2**15,
    ) -> np.ndarray:
        """Quantiles over the runs that succeed, of shape ``(n_designs, n_objectives)``.

        Args:
            designs: Nominal designs, such as ``front.designs``.
            alpha: The quantile level, or one for each objective.
            n_draws: As in :meth:`true_outputs`.
        """
        n_objectives = len(self.objective_names)
        levels = np.atleast_1d(alpha)
        if len(levels) not in (1, n_objectives) or not np.all((levels > 0) & (levels < 1)):
            raise ValueError(
                f"alpha={alpha} must be one level in (0, 1), or {n_objectives} of them. "
                "For the 90th percentile, pass 0.9."
            )
        levels = np.broadcast_to(levels, n_objectives)
        quantiles = np.full((len(designs), n_objectives), np.nan)
        for row, design in zip(quantiles, designs, strict=True):
            outputs = self.true_outputs(design, n_draws=n_draws)
            if (succeeded := ~np.isnan(outputs).any(0)).any():
                row[:] = [
                    np.quantile(y[succeeded], q) for y, q in zip(outputs, levels, strict=False)
                ]
        return quantiles

    def true_reliabilities(self, designs: Sequence[Inputs], *, n_draws: int = 2**15) -> np.ndarray:
        """For each design, the probability of not breaking each constraint, then of not failing."""
        shares = np.empty((len(designs), len(self.constraint_names) + 1))
        for row, design in zip(shares, designs, strict=True):
            outputs = self.true_outputs(design, n_draws=n_draws)
            broken = outputs[len(self.objective_names) :] > 0
            row[:] = 1 - np.vstack([broken, np.isnan(outputs).any(0)]).mean(1)
        return shares

    def draws_at(self, probabilities: np.ndarray) -> dict[str, Any]:
        """Invert the laws. The last axis runs over the tolerances, the environment, the noise."""
        laws = {**self.tolerances, **self.environment, **self.noise}
        return {name: law.ppf(probabilities[..., i]) for i, (name, law) in enumerate(laws.items())}

    def as_built(self, design: Inputs, draws: Inputs) -> dict[str, Any]:
        """The model's inputs for a nominal design, under draws from :meth:`draws_at`."""
        toleranced = {
            name: design[name] + draws[name] * (design[name] if name in self.relative else 1)
            for name in self.tolerances
        }
        return {**design, **draws, **toleranced}

    @cached_property
    def _errors(self) -> dict[str, Any]:
        return {
            name: Tolerance(law, relative=True) if name in self.relative else law
            for name, law in self.tolerances.items()
        }

    @cached_property
    def _draws(self) -> dict[int, dict[str, Any]]:
        """By their number. Inverting the laws costs more than most of these models do."""
        return {}

    def _outputs(self, inputs: Inputs) -> Sequence[Any]:
        outputs, names = tuple(self.model(inputs)), (*self.objective_names, *self.constraint_names)
        if len(outputs) != len(names):
            raise ValueError(
                f"The model returned {len(outputs)} values for the outputs {names}. "
                "Name each in `objective_names` or `constraint_names`."
            )
        return outputs

    def _rng(self, number: int) -> np.random.Generator:
        """A stream apart from that of an optimiser with the same seed."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))

    def _run(self, inputs: Inputs, rng: np.random.Generator) -> list[float]:
        """One run, as the optimiser sees it."""
        noise = {name: law.rvs(random_state=rng) for name, law in self.noise.items()}
        outputs = [float(output) for output in self._outputs({**inputs, **noise})]
        if rng.random() < self.crash_rate:
            outputs = [np.nan] * len(outputs)
        return list(self.reported(outputs)) if self.reported else outputs


def _pymoo_variable(span: Any) -> Any:
    if isinstance(span, range) and span.step == 1:
        return Integer(bounds=(span[0], span[-1]))
    return Choice(options=list(span)) if isinstance(span, list | range) else Real(bounds=span)


class _ModelProblem(ElementwiseProblem):
    """Defined at module level, so that checkpoints and process pools can pickle it."""

    def __init__(self, model: Model, **sizes: Any) -> None:
        super().__init__(**sizes)
        self._model = model

    def _evaluate(self, x: Inputs, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        outputs = [float(output) for output in self._model(x)]
        out["F"] = outputs[: self.n_obj]
        if self.n_ieq_constr:
            out["G"] = outputs[self.n_obj :]
