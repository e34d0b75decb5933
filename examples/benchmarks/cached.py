"""Reference fronts that are found by brute force on first use, and kept in the user's cache."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from scoring import ALPHA, best_indices, overrun, polish, search_front

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "optuna-robustmo"
SEARCH_DRAWS = 2**8
# A front of fewer points than this is a sliver, whose range means nothing.
LEAST_POINTS = 15


def cached_reference(case):
    """Return the true front of `case`, or None if hardly any design is feasible.

    The search is a modest one, so a gap from it can be slightly negative.
    """
    path = CACHE / f"{case.name}-{_fingerprint(case)}.json"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(_brute_force(case).tolist()))
        draft.replace(path)
    points = np.array(json.loads(path.read_text()))
    return points if len(points) >= (LEAST_POINTS if len(case.objective_names) > 1 else 1) else None


def _fingerprint(case):
    """Return a digest that changes with the model, so that no stale front is ever used."""
    designs = [
        {
            name: span[0] + share * (span[1] - span[0]) if isinstance(span, tuple) else span[-1]
            for name, span in case.design.items()
        }
        for share in (0.2, 0.5, 0.8)
    ]
    outputs = np.ravel([case.true_outputs(design, n_draws=8) for design in designs])
    text = repr([f"{value:.6g}" for value in (*outputs, case.reliability)])
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _outputs(case, designs, draws):
    """Return (n_designs, n_outputs, n_draws), from one call of the model for each level."""
    labels = [name for name, span in case.design.items() if isinstance(span, list)]
    groups, shape = {}, (len(case.objective_names) + len(case.constraint_names), SEARCH_DRAWS)
    for row, design in enumerate(designs):
        groups.setdefault(tuple(design[name] for name in labels), []).append(row)
    outputs = np.empty((len(designs), *shape))
    for levels, rows in groups.items():
        many = {
            name: np.repeat([designs[row][name] for row in rows], SEARCH_DRAWS)
            for name in case.design
            if name not in labels
        }
        many |= dict(zip(labels, levels, strict=True))
        tiled = {name: np.tile(values, len(rows)) for name, values in draws.items()}
        for index, output in enumerate(case.model(case.as_built(many, tiled))):
            outputs[rows, index] = np.broadcast_to(output, len(rows) * SEARCH_DRAWS).reshape(
                len(rows), -1
            )
    return outputs


def _brute_force(case):
    n_objectives, excess = len(case.objective_names), []
    n_laws = len(case.tolerances) + len(case.environment) + len(case.noise)
    draws = case.draws_at(qmc.Sobol(n_laws, seed=0).random(SEARCH_DRAWS))

    def values_of(designs):
        outputs = _outputs(case, designs, draws)
        failed = np.isnan(outputs).any(1)
        # Margins lead the search to a small feasible region, where shares would all be 1.
        margins = np.quantile(np.nan_to_num(outputs[:, n_objectives:]), case.reliability, axis=2)
        too_often = failed.mean(1) - (1 - case.reliability)
        excess[:] = np.maximum(margins, 0).sum(1) + np.maximum(too_often, 0)
        ordered = np.sort(outputs[:, :n_objectives], axis=2)  # NaN sorts last.
        ranks = (ALPHA * (~failed).sum(1)).astype(int)
        return ordered[np.arange(len(designs)), :, ranks]

    designs = []
    # A low eta mutates far enough to change a level; a high one polishes.
    for seed, eta in enumerate((20, 3)):
        designs += search_front(
            case,
            values_of,
            excess_of=lambda *_: np.array(excess),
            population=120,
            generations=70,
            seed=seed,
            eta=eta,
        )
    if n_objectives == 1:
        designs += [_inside(case, polish(case, design, 2**12)) for design in designs[:2]]
    if not designs:
        return np.empty((0, n_objectives))
    # The search saw fewer draws, so its designs lie a little to either side of a limit.
    points = case.true_quantiles(designs, alpha=ALPHA, n_draws=2**14)
    points = points[overrun(case, designs, 2**14) <= 1.1]
    return points[best_indices(points)] if len(points) else points


def _inside(case, design):
    return {name: float(np.clip(value, *case.design[name])) for name, value in design.items()}
