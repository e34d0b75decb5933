"""Shape a cantilever plate with scikit-fem, and let a coarse mesh do most of the work.

Needs the `fem` extra. The coarse mesh is much too stiff, which the sampler learns for itself.
"""

import numpy as np
import optuna
import skfem
from scipy import stats
from skfem.models.elasticity import linear_elasticity

from optuna_robustmo import (
    RobustQuantileSampler,
    robust_front,
    suggest_fidelity,
    suggest_uncertain,
    validate,
)

LENGTH, DENSITY, POISSON = 0.6, 2700, 0.33  # m, kg/m³
DEPTHS = {f"depth{station}": (0.04, 0.12) for station in range(5)}  # m, from the wall to the tip
LAWS = {
    "load": stats.gumbel_r(2000, 200),  # N
    "modulus": stats.norm(70e9, 2e9),  # Pa
    "thickness": stats.norm(0.01, 0.0002),  # m
}
# The element, and how many of them there are along and across the plate
MESHES = {"coarse": (skfem.ElementQuad1, 8, 2), "fine": (skfem.ElementQuad2, 48, 8)}
COSTS = {"coarse": 1, "fine": 10}  # About 0.01 and 0.1 s


def compliance(depths, mesh):
    """Return the tip's deflection in plane stress, for a unit load, modulus and thickness."""
    element, along, across = MESHES[mesh]
    grid = skfem.MeshQuad.init_tensor(np.linspace(0, 1, along + 1), np.linspace(-1, 0, across + 1))
    x, y = grid.p
    outline = np.interp(x, np.linspace(0, 1, len(depths)), depths)
    plate = skfem.MeshQuad(np.array([LENGTH * x, outline * y]), grid.t)
    basis = skfem.Basis(plate, skfem.ElementVector(element()))
    tip = basis.boundary(lambda x: np.isclose(x[0], LENGTH))
    stiffness = linear_elasticity(POISSON / (1 - POISSON**2), 0.5 / (1 + POISSON)).assemble(basis)
    forces = skfem.LinearForm(lambda v, _: v[1] / depths[-1]).assemble(tip)
    wall = basis.get_dofs(lambda x: np.isclose(x[0], 0))
    return forces @ skfem.solve(*skfem.condense(stiffness, forces, D=wall))


def mass_and_sag(depths, unit_sag, load, modulus, thickness):
    """Return kilograms and millimetres."""
    area = LENGTH * np.convolve(depths, [0.5, 0.5], "valid").mean()
    return DENSITY * area * thickness, 1000 * unit_sag * load / (modulus * thickness)


def objective(trial):
    depths = [trial.suggest_float(name, *bounds) for name, bounds in DEPTHS.items()]
    conditions = {name: suggest_uncertain(trial, name, law) for name, law in LAWS.items()}
    mesh = suggest_fidelity(trial, "mesh", COSTS)
    return mass_and_sag(depths, compliance(depths, mesh), **conditions)


if __name__ == "__main__":
    sampler = RobustQuantileSampler(max_cost=150, seed=0)
    study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
    study.set_metric_names(["mass", "sag"])
    study.optimize(objective, n_trials=150)
    front = robust_front(study)
    print(front)
    print(validate(study, objective, front.pick(), n_runs=12))
