"""The two studies of real solvers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from clusters import need
from studies import edit, robustmo, rows

from optuna_robustmo import ProgramError
from optuna_robustmo.studyfile.file import StudyFile

EXAMPLES = Path(__file__).parents[2] / "examples"
SOLVERS = {"amplifier": ("ngspice", "ngspice"), "cantilever": ("ccx", "calculix-ccx")}


@pytest.fixture
def example(tmp_path):
    def copied(name):
        need(*SOLVERS[name])
        for path in (path for path in (EXAMPLES / name).iterdir() if path.is_file()):
            shutil.copy(path, tmp_path)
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


def test_the_cantilever_agrees_with_beam_theory(example):
    width, height, load, modulus = 0.02, 0.05, 1000, 210e9
    inputs = {"width": width, "root": height, "tip": height, "load": load, "modulus": modulus}
    results, inertia = simulate(example("cantilever"), **inputs), width * height**3 / 12
    assert -results["sag"] == pytest.approx(load / (3 * modulus * inertia), rel=0.03)
    frequency = 1.875**2 / (2 * np.pi) * np.sqrt(modulus * inertia / (7850 * width * height))
    assert results["frequency"] == pytest.approx(frequency, rel=0.03)
    surface = max(results["stress"]) * np.sqrt(3)
    assert surface == pytest.approx(load * height / (2 * inertia), rel=0.03)


@pytest.mark.parametrize("name", SOLVERS)
def test_an_example_ends_with_a_design_that_passes(example, name):
    path = example(name)
    # One worker makes the study repeatable, and fewer cycles make it quicker.
    edit(path, "workers = 2", "workers = 1\nbatch_size = 4")
    robustmo("run", path)
    assert len(rows(path.with_suffix("") / "front.csv")) > 20
    assert "Passed" in robustmo("validate", path)
