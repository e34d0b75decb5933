"""Timings, each as a ratio from one run, and memory.

    speed constrained --seeds 3    our processor time over GPSampler's, with constraints

The commands with marks are sampler, constrained, repeat, reliability and inactive. They take
cases and seeds.
"""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from threadpoolctl import threadpool_limits

from optuna_robustmo import Settings, robust_front
from optuna_robustmo.core.optimizer import Optimizer
from optuna_robustmo.core.problem.goals import Caution
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.risk.estimate import rough_scores
from optuna_robustmo.core.risk.evaluator import Evaluator
from optuna_robustmo.declaration.options import CheckedOptions
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import uniform

from .. import harness
from ..cases import CASES
from ..harness import run_study
from ..marks import Marks

PROBLEMS = {name: case.problem for name, case in CASES.items()}
MEGABYTES = 500


def timed(function, repeats=1, clock=time.process_time):
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def optimise(case, n_runs, seed=0, **options):
    options = {"precision": None, "reliability": case.reliability, **options}
    return robust_front(run_study(replace(case, seed=seed), n_runs, seed, **options))


def in_new_process(function, *args):
    """So that each measurement has a peak memory of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_thread, function, *args).result()


def _on_one_thread(function, *args):
    harness.log_errors_only()
    with threadpool_limits(1):
        return function(*args)


def peak_megabytes():
    # Linux only. Unlike `ru_maxrss`, this is not inherited from the parent process.
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def with_random_runs(case, n_runs):
    """The core, told of random runs."""
    space, rng = case.to_pymoo()._space, np.random.default_rng(0)
    designs = space.designs_from_unit(rng.random((n_runs, len(space.design))))
    draws = space.draws_from_unit(rng.random((n_runs, len(space.sources))), 1e-3)
    optimizer = Optimizer(Task(space, np.ones(2), CheckedOptions(batch_size=1), 0))
    inputs = space.decode(space.build(designs, draws))
    optimizer.tell(Run(number, w, case.model(w)) for number, w in enumerate(inputs))
    return optimizer


def gp_sampler(case, n_trials, seed):
    """The same design space and model constraints, with every uncertain input at its median."""
    medians = {name: law.median() for name, law in case.environment.items()}
    nominal = replace(
        case, model=lambda x: case.model(x | medians), tolerances={}, relative=(), environment={}
    )
    study = optuna.create_study(
        directions=["minimize"] * len(case.objective_names),
        sampler=optuna.samplers.GPSampler(seed=seed),
    )
    study.optimize(nominal.objective, n_trials=n_trials)


def against_gp_sampler(marks, names, seeds, n_trials, mark):
    import torch

    torch.set_num_threads(1)
    gp_sampler(PROBLEMS["tnk"], 12, 0)  # Its first fit imports much of PyTorch.
    for name in names:
        ours, theirs = (
            np.mean([timed(partial(run, PROBLEMS[name], n_trials, seed))[0] for seed in seeds])
            for run in (optimise, gp_sampler)
        )
        checks = {"time over GPSampler's": (ours / theirs, mark)}
        marks.check(name, checks, f"{ours:.1f} s against {theirs:.1f} s")


def sampler(marks, seeds, names=("bnh", "vlmop2", "cantilever")):
    """60 trials and the front, with no model constraints."""
    against_gp_sampler(marks, names, seeds, 60, mark=0.5)


def constrained(marks, seeds, names=("tnk", "weld", "youn_choi", "fan")):
    """40 trials and the front, with model constraints."""
    against_gp_sampler(marks, names, seeds, 40, mark=1.0)


def _fresh_front(journal, name):
    study = optuna.load_study(study_name=None, storage=JournalStorage(JournalFileBackend(journal)))
    seconds, front = timed(
        lambda: robust_front(study, design_constraints=PROBLEMS[name].design_constraints)
    )
    return seconds, front.designs, np.array([front.quantiles, front.lower, front.upper])


def repeat(marks, seeds, names=("bnh", "margin", "youn_choi")):
    """The first `robust_front` after a stop and the second, against that of a fresh process."""
    for name, seed in product(names, seeds):
        case = replace(PROBLEMS[name], seed=seed)
        with tempfile.TemporaryDirectory() as folder:
            journal = f"{folder}/study.journal"
            storage = JournalStorage(JournalFileBackend(journal))
            study = run_study(case, 100, seed, storage, reliability=case.reliability)
            (first, front), (second, again) = (timed(partial(robust_front, study)) for _ in "12")
            fresh, designs, values = in_new_process(_fresh_front, journal, name)
        differing = sum(
            f.designs != designs
            or not np.allclose([f.quantiles, f.lower, f.upper], values, 1e-9, 0)
            for f in (front, again)
        )
        checks = {"after the stop": (first / fresh, 0.1)} if front.converged else {}
        checks |= {"second": (second / fresh, 0.1), "answers that differ": (differing, 0)}
        marks.check(name, checks, f"a fresh process takes {fresh:.2f} s at {front.n_runs} runs")


def _study_cost(name, seeds, n_inactive, reliability):
    case = with_inactive_constraints(PROBLEMS[name], n_inactive)
    case = replace(case, reliability=reliability or case.reliability)
    return np.mean(
        [timed(partial(optimise, case, 40, seed))[0] for seed in seeds]
    ), peak_megabytes()


def compare_costs(marks, name, seeds, plain, hard, what, mark):
    (base, _), (seconds, peak) = (
        in_new_process(_study_cost, name, seeds, *x) for x in (plain, hard)
    )
    checks = {what: (seconds / base, mark), "peak MB": (peak, MEGABYTES)}
    marks.check(name, checks, f"{seconds:.1f} s against {base:.1f} s")


def reliability(marks, seeds, names=("weld", "youn_choi", "linear-1e-6")):
    """40 trials and the front at a reliability of 1 - 1e-6, against 0.9."""
    for name in names:
        compare_costs(marks, name, seeds, (0, 0.9), (0, 1 - 1e-6), "time over that at 0.9", 2)


def with_inactive_constraints(case, count):
    """More constraints, each another smooth function of the design, that always hold."""
    spans = {name: span for name, span in case.design.items() if isinstance(span, tuple)}
    slopes = np.random.default_rng(0).uniform(-2, 2, (count, len(spans)))

    def model(inputs):
        shares = [(inputs[name] - low) / (high - low) for name, (low, high) in spans.items()]
        return *case.model(inputs), *(np.sin(slopes @ shares) - 3)

    names = (*case.constraint_names, *(f"inactive{i}" for i in range(count)))
    return replace(case, model=model, constraint_names=names)


def inactive(marks, seeds, names=("tnk", "bracket")):
    """40 trials and the front with 20 constraints, against the case's own, which are active."""
    for name in names:
        padded = (20 - len(PROBLEMS[name].constraint_names), None)
        compare_costs(marks, name, seeds, (0, None), padded, "time over that without", 3)


def quantiles():
    """One objective of 100 designs by 4,096 draws, at 270 runs and 21 inputs."""
    optimizer = with_random_runs(PROBLEMS["retrofit"], 270)
    surrogate, space = optimizer.advance().surrogate, optimizer.task.space
    fast = Evaluator.of(optimizer.task, surrogate, 4096)
    first = fast.goals.objectives[0].output
    model = surrogate.models[first].kriging
    rng = np.random.default_rng(0)
    designs = space.designs_from_unit(rng.random((100, len(space.design))))
    ours = timed(lambda: rough_scores(fast, designs, Caution()), 20)[0] / len(surrogate.models)

    a, b = rng.random((100, 270)), rng.random((270, 4096))
    bare = timed(lambda: a @ b, 20)[0] * len(model.covariance_.weights)
    print(f"{1e3 * ours:.1f} ms: {ours / bare:.2f} times the bare products")

    points = [space.build(np.tile(design, (4096, 1)), fast.sample.draws) for design in designs]
    long, short = RBF(np.full(21, 10.0)), RBF(np.full(21, 3.0))
    for name, kernel in [("one kernel", long), ("two kernels, as ours has", long + short)]:
        oracle = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None)
        oracle.fit(surrogate.data.points, surrogate.data.outputs[first].values)
        theirs = timed(lambda o=oracle: [np.quantile(o.predict(x), 0.9) for x in points], 2)[0]
        print(f"{theirs / ours:.0f} times faster than scikit-learn with {name}")


def _long_optimisation():
    return timed(lambda: optimise(PROBLEMS["retrofit"], 270))[0], peak_megabytes()


def memory():
    """A whole optimisation of 270 runs and 21 inputs."""
    print("{:.0f} s, peak {:.0f} MB".format(*in_new_process(_long_optimisation)))


def _spin():
    while True:
        pass


def threads():
    """Default BLAS threads against one, while every core is busy."""
    rivals = [multiprocessing.Process(target=_spin) for _ in range(multiprocessing.cpu_count())]
    for rival in rivals:
        rival.start()
    try:
        times = []
        for limit in (1, multiprocessing.cpu_count()):
            with threadpool_limits(limit):
                times.append(
                    timed(lambda: optimise(PROBLEMS["retrofit"], 60), clock=time.perf_counter)[0]
                )
        print(f"default threads take {times[1] / times[0]:.2f} of the time of one")
    finally:
        for rival in rivals:
            rival.terminate()


def outer():
    """What the outer surrogate buys and costs with a Matérn kernel, which has no fast path."""
    for method in ("default", "paper"):
        for case in (PROBLEMS["bnh"], PROBLEMS["vlmop2"]):
            rows = []
            for used in (False, True):
                settings = Settings(kernel="matern52", outer_surrogate=used, n_draws=1024)
                seconds, front = timed(
                    lambda c=case, m=method, s=settings: optimise(
                        c, 30, method=m, settings=s, batch_size=5
                    )
                )
                rows.append(
                    (
                        seconds,
                        CASES[case.name].score(front)["gap"],
                    )
                )
            (direct, gap), (fast, outer_gap) = rows
            print(
                f"{method}, {case.name}: {direct / fast:.1f} times faster; "
                f"gap {gap:.2f} % without, {outer_gap:.2f} % with"
            )


def _cycle_cost(n_runs, n_inputs):
    names = [f"x{i}" for i in range(n_inputs)]
    weights = np.random.default_rng(0).random(n_inputs) / np.sqrt(n_inputs)

    def model(inputs):
        x = np.array([inputs[name] for name in names])
        return weights @ x**2 + np.sin(3 * x[0] * x[-1]), weights[::-1] @ (1 - x) ** 2

    design = dict.fromkeys(names[: n_inputs // 2], (0.0, 1.0))
    environment = dict.fromkeys(names[n_inputs // 2 :], uniform(0, 1))
    optimizer = with_random_runs(
        Benchmark("growth", design, model, environment=environment), n_runs
    )
    times = []
    for _ in range(4):
        seconds, (proposal,) = timed(lambda: optimizer.ask(1))
        optimizer.tell([Run(len(optimizer.runs), proposal.inputs, model(proposal.inputs))])
        times.append(seconds)
    return times[0], np.median(times[1:]), peak_megabytes()


def growth():
    """A cold cycle, the median of the next three, and peak memory."""
    print("| Runs | Inputs | First cycle, s | Later cycle, s | Peak, MB |\n|---|---|---|---|---|")
    for size in [
        (100, 30),
        (250, 30),
        (1000, 30),
        (2000, 30),
        (250, 5),
        (250, 50),
        (2000, 5),
        (2000, 50),
    ]:
        print(
            "| {} | {} | {:.1f} | {:.2f} | {:.0f} |".format(
                *size, *in_new_process(_cycle_cost, *size)
            )
        )


MARKED = {f.__name__: f for f in (sampler, constrained, repeat, reliability, inactive)}
OTHERS = {f.__name__: f for f in (quantiles, memory, threads, outer, growth)}


def add_arguments(parser):
    parser.add_argument("commands", nargs="+", choices=MARKED | OTHERS)
    parser.add_argument("--cases", nargs="+", choices=PROBLEMS, metavar="CASE")
    harness.add_seeds(parser, 1)


def run(arguments):
    marks = Marks()
    chosen = {"names": arguments.cases} if arguments.cases else {}
    for name in arguments.commands:
        if name in MARKED:
            MARKED[name](marks, harness.seeds_of(arguments), **chosen)
        else:
            OTHERS[name]()
    return marks if MARKED.keys() & arguments.commands else None
