"""Timings, each as a ratio from one run, and memory.

python examples/benchmarks/speed.py {sampler,quantiles,memory,threads,outer,growth}
"""

import argparse
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import optuna
from cases import CASES
from scoring import Answer, score
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from threadpoolctl import threadpool_limits

from optuna_robustmo import RobustQuantileSampler, Settings, robust_front
from optuna_robustmo.core.optimizer import Optimizer
from optuna_robustmo.core.problem.runs import Run
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.settings import Options
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import uniform

PROBLEMS = {case.name: case for case, _ in CASES}
optuna.logging.set_verbosity(optuna.logging.ERROR)


def timed(function, repeats=1):
    """The least wall-clock time, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def optimise(case, n_runs, seed=0, **options):
    sampler = RobustQuantileSampler(
        precision=None, design_constraints=case.design_constraints, seed=seed, **options
    )
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(case.objective, n_trials=n_runs)
    return robust_front(study)


def in_new_process(function, *args):
    """So that each measurement has a peak memory of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def peak_megabytes():
    # Linux only. Unlike `ru_maxrss`, this is not inherited from the parent process.
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def with_random_runs(case, n_runs):
    """The core, told of random runs."""
    space, rng = case.to_pymoo()._space, np.random.default_rng(0)
    designs = space.designs_from_unit(rng.random((n_runs, len(space.design))))
    draws = space.draws_from_unit(rng.random((n_runs, len(space.sources))), 1e-3)
    optimizer = Optimizer(Task(space, np.ones(2), Options(batch_size=1), 0))
    inputs = space.decode(space.build(designs, draws))
    optimizer.tell(Run(number, w, case.model(w)) for number, w in enumerate(inputs))
    return optimizer


def sampler():
    """60 trials and the front, against 60 trials of GPSampler with nothing uncertain."""
    import torch

    torch.set_num_threads(1)
    for case in (PROBLEMS[name] for name in ("bnh", "vlmop2", "cantilever")):
        medians = {name: law.median() for name, law in case.environment.items()}

        def nominal(trial, case=case, medians=medians):
            design = {
                name: trial.suggest_categorical(name, span)
                if isinstance(span, list)
                else trial.suggest_float(name, *span)
                for name, span in case.design.items()
            }
            return list(case.model(design | medians))

        study = optuna.create_study(
            directions=["minimize"] * 2, sampler=optuna.samplers.GPSampler(seed=0)
        )
        theirs = timed(lambda study=study, nominal=nominal: study.optimize(nominal, n_trials=60))[0]
        ours = timed(lambda case=case: optimise(case, 60))[0]
        print(f"{case.name}: {ours:.1f} s, {ours / theirs:.2f} of GPSampler's time")


def quantiles():
    """One objective of 100 designs by 4,096 draws, at 270 runs and 21 inputs."""
    optimizer = with_random_runs(PROBLEMS["retrofit"], 270)
    surrogate, space = optimizer.advance().surrogate, optimizer.task.space
    fast, model = optimizer.task.quantiles(surrogate, 4096), surrogate.models[0]
    rng = np.random.default_rng(0)
    designs = space.designs_from_unit(rng.random((100, len(space.design))))
    ours = timed(lambda: fast(designs), 20)[0] / len(surrogate.models)

    a, b = rng.random((100, 270)), rng.random((270, 4096))
    bare = timed(lambda: a @ b, 20)[0] * len(model.covariance_.weights)
    print(f"{1e3 * ours:.1f} ms: {ours / bare:.2f} times the bare products")

    points = [space.build(np.tile(design, (4096, 1)), fast.sample.draws) for design in designs]
    long, short = RBF(np.full(21, 10.0)), RBF(np.full(21, 3.0))
    for name, kernel in [("one kernel", long), ("two kernels, as ours has", long + short)]:
        oracle = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None)
        oracle.fit(surrogate.data.points, surrogate.data.outputs[:, 0])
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
                times.append(timed(lambda: optimise(PROBLEMS["retrofit"], 60))[0])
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
                        score(case, Answer(30, seconds, front.designs, front.quantiles))["gap"],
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


if __name__ == "__main__":
    commands = {f.__name__: f for f in (sampler, quantiles, memory, threads, outer, growth)}
    parser = argparse.ArgumentParser(description="Measure speed and memory.")
    parser.add_argument("commands", nargs="+", choices=commands)
    with threadpool_limits(1):
        for name in parser.parse_args().commands:
            commands[name]()
