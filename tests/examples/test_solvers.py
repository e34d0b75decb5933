"""The studies of real solvers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from clusters import need
from studies import edit, robustmo, rows

from optuna_robustmo import Program, ProgramError
from optuna_robustmo.studyfile.file import StudyFile

EXAMPLES = Path(__file__).parents[2] / "examples"
SOLVERS = {
    "amplifier": {"ngspice": "ngspice"},
    "cantilever": {"gmsh": "gmsh", "ccx": "calculix-ccx"},
    "channel": {"simpleFoam": "openfoam"},
}


@pytest.fixture
def example(tmp_path):
    def copied(name):
        for program, package in SOLVERS[name].items():
            need(program, package)
        # The folder of the example's own name would hold the results of an earlier study.
        shutil.copytree(EXAMPLES / name, tmp_path, dirs_exist_ok=True, ignore=lambda *_: [name])
        return tmp_path / f"{name}.toml"

    return copied


def simulate(path, **inputs):
    file = StudyFile(path)
    return file.program("runs").run(file.template_values(file.nominal_inputs() | inputs))


def test_the_circuit_agrees_with_a_hand_calculation(example):
    design = {"transistor": "Q8", "rc": 2000, "re": 100, "rtail": 4000, "temperature": 27}
    results, current = simulate(example("amplifier"), **design), (9 - 0.67) / 4100
    assert results["power"] == pytest.approx(18e3 * current, rel=0.01)
    assert 10 ** (results["gain"] / 20) == pytest.approx(2000 / (100 + 0.026 / current), rel=0.03)


def test_a_transient_that_aborts_half_way_is_a_failed_run(example):
    path = example("amplifier")
    trip = "btrip trip 0 v = time > 150u ? (v(trip) > 0.5 ? 0 : 1) : 0\nrtrip trip 0 1k\n"
    edit(path.with_suffix(".cir"), ".control", trip + ".control")
    with pytest.raises(ProgramError, match="aborted"):
        simulate(path)


@pytest.mark.parametrize("n_points", [54, 55, 56, 130])
def test_the_pages_that_ngspice_prints_are_one_curve(tmp_path, n_points):
    need("ngspice", "ngspice")
    netlist = f"ladder\nV1 in 0 1\nR1 in out 4k\nR2 out 0 1k\n.dc V1 1 {n_points} 1\n"
    (tmp_path / "ladder.cir").write_text(netlist + ".print dc v(out)\n.end\n")
    responses = {"named": {"column": "v(out)"}, "numbered": {"column": 3}}
    ladder = Program(
        "ngspice -b ladder.cir", files="ladder.cir", responses=responses, base=tmp_path
    )
    for curve in ladder.run({}).values():
        assert curve == pytest.approx(np.arange(1, n_points + 1) / 5)


@pytest.mark.slow
@pytest.mark.parametrize("elements", [6, 12])
def test_the_cantilever_agrees_with_beam_theory_in_both_cases(example, elements):
    path = example("cantilever")
    edit(path, 'elements = "6"', f'elements = "{elements}"')
    width, height, load = 0.02, 0.05, 1000
    results = simulate(path, width=width, root=height, tip=height, load=load, modulus=210e9)
    inertia, arms = width * height**3 / 12, 1 - np.array([0.05, 0.25, 0.45, 0.65])
    for case, force, modulus in [("cold", load + 200, 215.67e9), ("hot", load, 183.54e9)]:
        assert -results[f"sag.{case}"] == pytest.approx(force / (3 * modulus * inertia), rel=0.03)
        frequency = 1.875**2 / (2 * np.pi) * np.sqrt(modulus * inertia / (7850 * width * height))
        assert results[f"frequency.{case}"] == pytest.approx(frequency, rel=0.03)
        stress = force * arms * height / (2 * inertia)
        assert results[f"stress.{case}"] == pytest.approx(stress, rel=0.03)


@pytest.mark.slow
def test_a_parallel_slot_agrees_with_poiseuille(example):
    gap, flow, viscosity = 0.002, 4e-4, 4e-5
    results = simulate(example("channel"), inlet=2.0, outlet=2.0, flow=flow, viscosity=viscosity)
    assert results["pressure"] == pytest.approx(12 * viscosity * flow * 0.1 / gap**3, rel=0.02)
    assert results["jet"] == pytest.approx(1.5 * flow / gap, rel=0.02)


@pytest.mark.slow
def test_a_flow_that_does_not_converge_is_a_failed_run(example):
    path = example("channel")
    edit(path.parent / "case/system/fvSolution", "p 1e-6", "p 1e-30")
    with pytest.raises(ProgramError, match=r"Step 2 \(simpleFoam\) reported 'Time = 500'"):
        simulate(path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["amplifier", "channel"])
def test_an_example_ends_with_a_design_that_passes(example, name):
    path = example(name)
    # One worker makes the study repeatable, and fewer cycles make it quicker.
    edit(path, "workers = 2", "workers = 1\nbatch_size = 4")
    robustmo("run", path)
    assert len(rows(path.with_suffix("") / "front.csv")) > 20
    assert "Passed" in robustmo("validate", path)
