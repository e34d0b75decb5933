"""What the registry holds of each case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from pymoo.core.problem import ElementwiseProblem

from optuna_robustmo import Formulas, Tolerance
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.pymoo import RobustProblem

from ..scoring import TRUE_DRAWS, Answer, score
from ..truth import load_reference, long_search


@dataclass(frozen=True)
class Case:
    """A problem, what is asked of it, and how an answer is judged.

    Attributes:
        runs: The most model runs that a study may make.
        options: Keywords of the sampler.
        marks: By a name in `marks.STATISTICS` or `marks.COMPARISONS`, the most that it may be.
        plain: The case that the comparisons are made with.
        find_reference: Returns the true front, where it is not stored under the problem's name.
        build_reference: Finds the stored one anew, where `truth.long_search` will not do.
        true_values: From designs to their true measures, where these are no 0.9-quantiles.
        judge: From a front to its scores, where a reference front does not decide them.
    """

    problem: Benchmark
    runs: int
    options: Mapping = field(default_factory=dict)
    marks: Mapping[str, float] = field(default_factory=dict)
    plain: "Case | None" = None
    find_reference: Callable | None = None
    build_reference: Callable | None = None
    true_values: Callable | None = None
    judge: Callable | None = None
    n_draws: int = TRUE_DRAWS

    @property
    def name(self):
        return self.problem.name

    @property
    def has_stored_reference(self):
        return self.find_reference is None and self.judge is None

    def reference(self):
        """Return the true front, or None if hardly any design is feasible."""
        return self.find_reference() if self.find_reference else load_reference(self.name)

    def rebuilt_reference(self):
        return self.build_reference() if self.build_reference else long_search(self.problem)

    def score(self, front):
        if self.judge:
            return self.judge(front)
        answer = Answer(front.n_runs, 0, front.designs, front.values, (front.lower, front.upper))
        found = score(self.problem, answer, self.reference(), self.true_values, self.n_draws)
        # An empty front has the largest gap, but makes no false claim.
        return {"error": 100.0, "unsafe": 0.0, "coverage": 100.0} | found


@dataclass(frozen=True, kw_only=True)
class Declared(Benchmark):
    """A problem whose study is told the `formulas` of its `responses`. `model` is the truth."""

    responses: Callable
    formulas: Formulas

    def objective(self, trial):
        def model(inputs):
            return self.formulas.report(trial, self.responses(inputs))

        # The problem suggests the inputs, and the formulas set the constraints.
        return Benchmark.objective(replace(self, model=model, constraint_names=()), trial)

    def to_pymoo(self):
        model = _Responding(self.responses, vars=super().to_pymoo().problem.vars)
        errors = {
            name: Tolerance(law, relative=name in self.relative)
            for name, law in self.tolerances.items()
        }
        return RobustProblem(
            model, tolerances=errors, environment=dict(self.environment), formulas=self.formulas
        )


def declared(problem, responses, formulas):
    """Return a problem with these inputs, as a `Declared` and as a black box."""
    functions = [*formulas.objectives.values(), *formulas.constraints.values()]

    def model(inputs):
        v = {**inputs, **responses(inputs)}
        return [function(v) for function in functions]

    black_box = replace(
        problem,
        model=model,
        objective_names=tuple(formulas.objectives),
        constraint_names=tuple(formulas.constraints),
    )
    return Declared(**vars(black_box), responses=responses, formulas=formulas), black_box


class _Responding(ElementwiseProblem):
    def __init__(self, responses, **sizes):
        super().__init__(**sizes)
        self.responses = responses

    def _evaluate(self, x, out, *args, **kwargs):
        out.update(self.responses(x))
