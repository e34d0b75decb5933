"""What a study file reaches, and how it names a mistake."""

import optuna
import pytest
from scipy import stats

from optuna_robustmo import Quantile
from optuna_robustmo.answer.advice import Advice
from optuna_robustmo.optuna.ledger import Ledger
from optuna_robustmo.studyfile.errors import StudyFileError
from optuna_robustmo.studyfile.file import StudyFile

BEAM = r"""
[study]
max_runs = 80
workers = 4
seed = 0

[design]
material = { choices = ["steel", "aluminium"] }
ribs = { low = 1, high = 4, integer = true }
height = { low = 0.05, high = 0.12, tolerance = "norm(0, 0.002)" }

[uncertain]
load = "gumbel_r(1820, 312)"

[program]
command = "ccx beam"
templates = ["beam.inp"]
timeout = 600

[responses]
sag = { file = "beam.dat", pattern = 'tip\s+(\S+)' }
stress = { file = "out.json", key = "stress" }
gain = { file = "ac.csv", column = "gain" }

[objectives]
mass = { minimize = "7850 * 0.04 * height" }
peak = { minimize = "max(gain)", risk = "Quantile(0.95)" }

[constraints]
strength = { holds = "stress <= 235e6", reliability = 0.999 }
"""
EVERYTHING = """
[design]
section = { catalogue = "sections.csv", choices = ["B", "C"] }
wall = { low = 1, high = 100, log = true, tolerance = { law = "norm", mean = 0, std = 0.01, relative = true, scale = "grade" } }
grade = { choices = [1, 2.5] }
bays = { low = 2, high = 10, step = 2, integer = true }

[design_constraints]
room = "wall * section.area <= 20"

[uncertain]
force = { law = "norm", mean = 500, std = 100 }
arm = "lognorm(mean=1, cov=0.2)"
site = { scenarios = { inland = 0.8, coast = 0.2 } }
friction = { values = [0.31, 0.28, 0.35] }
wind = { table = "weather.csv" }
air = { table = "weather.csv", column = "temperature" }

[correlations]
force.arm = 0.5

[fidelity]
mesh = { coarse = 1, fine = 20 }

[derived]
price = 2.5
elements = "bays * where(mesh == 'fine', 40, 8)"

[program]
command = "solver {{elements}} {{section.area}} {{section.maker}}"

[responses]
gain = { column = 2, over = 1, at = { low = 1, high = 100, points = 3, log = true }, measurement_noise = true }

[objectives]
cost = { minimize = "price * section.area / grade", limit = 9 }
band = { maximize = "min(where(gain.at > 5, gain, inf))" }

[constraints]
budget = "cost <= 8"
"""  # noqa: E501


def read(folder, text, deck="{{height:10.4e}} {{load}} {{material}} {{ribs}}", **encoding):
    (folder / "beam.inp").write_text(deck)
    (folder / "beam.toml").write_text(text, **encoding)
    return StudyFile(folder / "beam.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_becomes_formulas_and_keywords(tmp_path, encoding):
    file = read(tmp_path, BEAM, encoding=encoding, newline="\r\n")
    assert file.options["risk"] == [Quantile(0.9), Quantile(0.95)]
    assert file.options["reliability"] == {"strength": 0.999}
    inputs = file.nominal_inputs()
    assert inputs["load"] == pytest.approx(stats.gumbel_r(1820, 312).median())
    values, margins = file.formulas.evaluate(inputs, {"gain": [1, 7, 2], "stress": 2e8})
    assert values == pytest.approx([7850 * 0.04 * 0.085, 7])
    assert margins == {"strength": -35e6}


def test_a_file_reaches_every_kind_of_input(tmp_path):
    (tmp_path / "sections.csv").write_text("name;area [cm2];maker\nA;1,5;x\nB;2,5;y\nC;3,5;z\n")
    (tmp_path / "weather.csv").write_text("wind,temperature\n3,21\n7.5,14\n12,6\nAverage,13.67\n")
    file = read(tmp_path, EVERYTHING)
    assert file.problem.design[0].properties == ((2.5,), (3.5,))
    assert file.options["limits"] == {"cost": 9}
    assert file.options["measurement_noise"] == ["gain"]
    ledger = Ledger(optuna.storages.InMemoryStorage(), "beam", file.problem, Advice())
    ledger.follow()
    for _ in range(6):
        inputs = (run := ledger.ask()).inputs
        area, maker = {"B": (2.5, "y"), "C": (3.5, "z")}[inputs["section"]]
        assert (inputs["wind"], inputs["air"]) in [(3, 21), (7.5, 14), (12, 6)]
        elements = inputs["bays"] * {"coarse": 8, "fine": 40}[inputs["mesh"]]
        (case,) = file.program("runs").deck.filled(file.template_values(inputs))
        assert case.steps[0].arguments == ["solver", str(elements), str(area), maker]
        ledger.tell(run.number, {"gain": [0, 3, 2]})
        trial, cost = ledger.study.trials[-1], 2.5 * area / inputs["grade"]
        assert trial.params["wall"] * area <= 20
        assert (trial.values, trial.constraints) == ([cost, 2], {"budget": cost - 8})


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("max_runs", "max_run", r"study.max_run: .*'max_runs'"),
        ("[objectives]", "[objective]", r"^objective: .*'objectives'\?$"),
        ("tolerance", "tolerence", r"design.height.tolerence: .*'tolerance'"),
        ("low = 1,", "min = 1,", r"design.ribs.min: .*'low'"),
        ("mass = { minimize", "mass = { minimise", r"objectives.mass.minimise: .*'minimize'"),
        ("holds", "hold", r"^constraints.strength.hold: .*'holds'\?$"),
        ("workers = 4", 'workers = "4"', "study.workers: '4' must be a whole number"),
        ("workers = 4", "workers = 0", "study.workers: 0 should be greater than 0"),
        ('"ccx beam"', "3", "program.command: 3 must be text in quotes or a list"),
        ('0.002)"', '0.002)", relative = true', "design.height.relative: .*belongs to the tol"),
        (
            'column = "gain"',
            'column = "gain", over = 1, at = { low = 1, hig = 2 }',
            "at.hig.*'high'",
        ),
        ("high = 0.12", "high = 0.01", "design.height: low = 0.05 is above"),
        ("gumbel_r", "gumbel", r"uncertain.load: .*'gumbel_r'"),
        ("1820, 312", "1820, -312", "uncertain.load: .*scale is positive"),
        ("1820, 312", "mean=1820, sd=312", r"uncertain.load: .*'std'"),
        ('"norm(0, 0.002)"', "0.002", "design.height.tolerance: 0.002 must be .*norm"),
        ('"gumbel_r(1820, 312)"', "gumbel_r(1820, 312)", r"(?s)line 13.*in quotes"),
        (r"'tip\s+(\S+)'", r'"tip\s+(\S+)"', "single quotes"),
        (r"(\S+)", r"(\S+", "responses.sag: .*no regular expression"),
        ("* height", "* heigth", r"objectives.mass: .*'heigth'.*'height'"),
        ("* height", "* material", "objectives.mass: 'material' is a label"),
        ("* height", "* (material == 'stel')", r"objectives.mass: .*'steel'"),
        ("* height", "* mass", "objectives.mass: .*defined by itself"),
        ("max(gain)", "maxx(gain)", r"objectives.peak: .*'max'"),
        ("max(gain)", "gain", "objectives.peak: .*is a curve"),
        ("Quantile(0.95)", "Quantil(0.95)", r"objectives.peak.risk: .*'Quantile'"),
        ("Quantile(0.95)", "Quantile(95)", r"objectives.peak.risk: .*0.95"),
        ("stress <= 235e6", "stress - 235e6", "constraints.strength: .*no condition"),
        ("stress <= 235e6", "stress == 235e6", "constraints.strength: An equality"),
        ("0.999", "99.9", r"constraints.strength.reliability: .*0.999"),
        ("sag =", "load =", r"responses.load: .*\[uncertain\]"),
        ('"beam.inp"', '"beem.inp"', r"program: .*'beam.inp'"),
        ("ccx beam", "ccx {{hight}}", r"program: \{\{hight\}\}.*'height'"),
        ("ccx beam", "ccx {{material:5}}", r"program: .*'aluminium'.*widen"),
        ("[uncertain]", '[design_constraints]\na = "load < 1"\n[uncertain]', "no design variable"),
        pytest.param(
            "[uncertain]",
            '[design_constraints]\na = "ribs > 4"\n[uncertain]',
            "none of",
            marks=pytest.mark.slow,
        ),
        ("[uncertain]", "[fidelity]\nmesh = { a = 2, b = 1 }\n[uncertain]", "fidelity.mesh: "),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(tmp_path, right, wrong, message):
    assert right in BEAM
    with pytest.raises(StudyFileError, match=message):
        read(tmp_path, BEAM.replace(right, wrong))
    assert not (tmp_path / "beam").exists()
