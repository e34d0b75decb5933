"""A tapered wall bracket in finite elements: mass against tip deflection, within a stress limit.

Needs the `fem` extra, which installs scikit-fem.
"""

import numpy as np
import optuna
import skfem
from scipy import stats
from skfem.helpers import sym_grad
from skfem.models.elasticity import linear_elasticity, linear_stress

from optuna_robustmo import (
    RobustQuantileSampler,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

LENGTH = 0.3  # m
MATERIALS = {  # density in kg/m³, Young's modulus in Pa, Poisson's ratio, allowed stress in Pa
    "steel": (7850, 210e9, 0.30, 235e6),
    "aluminium": (2700, 69e9, 0.33, 160e6),
    "titanium": (4430, 114e9, 0.34, 600e6),
}


def simulate(material, root, tip, thickness, load):
    """Mass (kg), deflection (mm), and peak von Mises stress over the allowed, in plane stress."""
    density, modulus, poisson, allowed = MATERIALS[material]
    square = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 17), np.linspace(-1, 0, 5))
    along, down = square.p
    mesh = skfem.MeshQuad(
        np.array([LENGTH * along, down * (root + (tip - root) * along)]), square.t
    )
    element = skfem.ElementVector(skfem.ElementQuad2())
    basis = skfem.Basis(mesh, element)
    end = skfem.FacetBasis(mesh, element, facets=lambda x: np.isclose(x[0], LENGTH))

    lame = modulus * poisson / (1 - poisson**2), modulus / (2 + 2 * poisson)
    stiffness = thickness * linear_elasticity(*lame).assemble(basis)
    forces = skfem.LinearForm(lambda v, _: -load / tip * v[1]).assemble(end)
    wall = basis.get_dofs(lambda x: np.isclose(x[0], 0))
    displacement = skfem.solve(*skfem.condense(stiffness, forces, D=wall))

    (xx, xy), (_, yy) = linear_stress(*lame)(sym_grad(basis.interpolate(displacement)))
    stress = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2).max()
    mass = density * thickness * LENGTH * (root + tip) / 2
    return mass, 1e3 * (forces @ displacement) / load, stress / allowed


def objective(trial):
    mass, deflection, utilisation = simulate(
        material=trial.suggest_categorical("material", list(MATERIALS)),
        root=suggest_toleranced(trial, "root", 0.05, 0.12, stats.norm(0, 0.001)),
        tip=trial.suggest_float("tip", 0.02, 0.05),
        thickness=suggest_toleranced(trial, "thickness", 0.003, 0.01, stats.norm(0, 0.0002)),
        load=suggest_uncertain(trial, "load", stats.gumbel_r(2700, 400)),
    )
    trial.set_constraint("stress", utilisation - 1)
    return mass, deflection


optuna.logging.set_verbosity(optuna.logging.WARNING)
sampler = RobustQuantileSampler(reliability=0.95, seed=0)
study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
study.set_metric_names(["mass (kg)", "deflection (mm)"])
study.optimize(objective, n_trials=60)

front = robust_front(study)
design = front.pick()
print(front, f"\nA balanced choice: {design}", sep="\n")
print(validate(study, objective, design, n_runs=50))
