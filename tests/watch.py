"""Run a script as it stands, and write what it found to `found.json`: `watch.py SCRIPT [ARG...]`.

That is its last front and, where the model can be reached, the model's own view of one design.
"""

import json
import runpy
import sys
from functools import partial
from pathlib import Path

import optuna
from pymoo.core.result import Result

import optuna_robustmo.pymoo
from optuna_robustmo import RobustFront, robust_front, validate

N_RUNS = 64


def record_calls(owner, name):
    calls, original = [], getattr(owner, name)

    def recording(*args, **kwargs):
        result = original(*args, **kwargs)
        calls.append(args)
        return result

    setattr(owner, name, recording)
    return calls


def describe(front, check=None):
    found = {
        "designs": [{str(name): value for name, value in d.items()} for d in front.designs],
        "directions": front.directions,
        "message": front.message,
        **{name: getattr(front, name).tolist() for name in ("values", "lower", "upper")},
    }
    if check and front.designs:
        found["row"] = row = len(front) // 2
        found["model"] = check(front.designs[row], n_runs=N_RUNS).model_quantiles.tolist()
    return found


def main():
    fronts, studies = record_calls(RobustFront, "__init__"), record_calls(optuna.Study, "optimize")
    sys.argv.pop(0)
    names = runpy.run_path(sys.argv[0], run_name="__main__")
    found = [describe(fronts[-1][0])] if fronts else []
    if fronts and studies:
        study, objective = studies[-1][:2]
        found.append(describe(robust_front(study), partial(validate, study, objective)))
    # A runner's cluster is closed by now.
    for result in names.values() if "client" not in names else ():
        if isinstance(result, Result) and getattr(result, "front", None) is not None:
            found.append(describe(result.front, partial(optuna_robustmo.pymoo.validate, result)))
    Path("found.json").write_text(json.dumps(found, default=repr), encoding="utf-8")


if __name__ == "__main__":
    main()
