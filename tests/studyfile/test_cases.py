"""Load cases, curves from tables and the two sides of a condition, against sums done by hand."""

import numpy as np
import pytest

from optuna_robustmo.studyfile.edits import Snapshot, model_changes
from optuna_robustmo.studyfile.errors import StudyFileError
from optuna_robustmo.studyfile.file import StudyFile, as_columns
from optuna_robustmo.studyfile.slips import slips_in

STUDY = """
[design]
x = { low = 1, high = 3, unit = "mm" }

[cases]
cold = { temperature = -40, allowed = 235, fluid = "oil" }
hot = { temperature = 80, allowed = 180, fluid = "air" }

[responses]
stress = { unit = "MPa" }
gain = { column = "gain", over = "f", at = [1, 2, 4], unit = "dB" }

[derived]
wanted = { table = "target.csv", column = "gain" }
modulus = "interp(temperature, [-40, 20, 100], [215, 210, 190])"
use = "stress / allowed"
peak = "max(stress)"

[objectives]
size = { minimize = "x" }
"""
RUN = {
    "x": 2.0,
    "stress.cold": 200.0,
    "stress.hot": 170.0,
    "gain.cold": [1.0, 5.0, 2.0],
    "gain.hot": [0.0, 3.0, 9.0],
}


def read(folder, more="", study=STUDY):
    (folder / "target.csv").write_text("f,gain\n1,1\n2,4\n4,3\n")
    (folder / "s.toml").write_text(study + more)
    return StudyFile(folder / "s.toml")


def evaluated(file):
    responses = {name: RUN[name] for name in file.response_names}
    return file.formulas.evaluate({"x": RUN["x"]}, responses)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("stress.hot", 170),
        ("mean(stress)", 185),
        ("max(stress) - min(stress)", 30),
        ("stress[1]", 170),
        ("max(use)", 170 / 180),
        ("use.cold", 200 / 235),
        ("sum(stress * [0.25, 0.75])", 177.5),
        ("gain[4]", 3),
        ("mean(gain)", 20 / 6),
        ("sum(abs(gain - wanted))", 2 + 8),
        ("sum(abs(gain.hot - wanted))", 8),
        ("sum(gain * [1, 0, 0, 0, 0, 1])", 10),
        ("max(gain * temperature)", 720),
        ("min(interp(3, gain.at, gain))", 3.5),
        ("max(trapezoid(gain, gain.at))", 13.5),
        ("interp(20, temperature, stress)", 185),
        ("sum(interp([1.5, 3], gain.hot.at, gain.hot))", 1.5 + 6),
        ("modulus.hot", 195),
        ("sum(where(case == 'hot', stress, 0))", 170),
        ("sum(where(fluid == 'oil', x * stress, 0))", 400),
    ],
)
def test_a_bare_name_is_all_its_cases_as_one_curve(tmp_path, text, value):
    file = read(tmp_path, f'y = {{ minimize = "{text}" }}')
    assert evaluated(file)[0] == pytest.approx([2, value])


@pytest.mark.parametrize(
    ("text", "margin", "sides"),
    [
        ("stress <= 235", -35, [("cold", 200, 235), ("hot", 170, 235)]),
        ("allowed >= stress", -10, [("cold", 200, 235), ("hot", 170, 180)]),
        ("peak <= 100 * x", 0, [("cold", 200, 200), ("hot", 170, 200)]),
        ("stress <= [210, 160]", 10, [("cold", 200, 210), ("hot", 170, 160)]),
        ("stress.hot <= 235", -65, [("hot", 170, 235)]),
        ("mean(stress) <= 190", -5, [("", 185, 190)]),
        ("160 <= stress.hot <= 175", -5, [("hot", 170, 160), ("hot", 170, 175)]),
        ("stress <= 175 or temperature < 0", -5, []),
    ],
)
def test_a_constraint_holds_in_every_case_and_knows_its_sides(tmp_path, text, margin, sides):
    file = read(tmp_path, f'[constraints]\nstrength = "{text}"')
    assert evaluated(file)[1] == {"strength": pytest.approx(margin)}
    found = file.legend.conditions["strength"].inequalities
    v = as_columns(RUN)
    assert [(i.case, np.max(i.value(v)), np.max(i.allowed(v))) for i in found] == sides
    assert all(i.unit == "MPa" for i in found)
    excesses = [
        (a - b) * (1 if i.at_most else -1) for i, (_, a, b) in zip(found, sides, strict=True)
    ]
    assert max(excesses, default=margin) == margin


def test_only_a_formula_of_several_cases_asks_to_be_learnt_by_them(tmp_path):
    file = read(tmp_path, '[constraints]\nall = "use <= 1"\none = "stress.hot <= 1"')
    assert [f.joins_cases for f in file.formulas.constraints.values()] == [True, False]
    assert file.needed_responses == ["stress.cold", "stress.hot"]


def test_a_curve_has_its_axis_its_unit_and_its_limits(tmp_path):
    more = 'top = { maximize = "min(gain)" }\n[constraints]\n'
    more += 'mask = "0 <= gain <= wanted + allowed"\nhot = "max(gain.hot) <= 183"'
    legend = read(tmp_path, more).legend
    axis = {"x": [1, 2, 4], "label": "f", "lower": 0}
    assert legend.curves["gain.cold"] == {**axis, "upper": [236, 239, 238]}
    assert legend.curves["gain.hot"] == {**axis, "upper": [181, 183, 183]}
    assert [legend.units[name] for name in ("size", "top", "gain.hot")] == ["mm", "dB", "dB"]


def test_a_template_gets_what_is_derived_from_its_own_case(tmp_path):
    values = read(tmp_path).scope.values({"x": 2.0}, ["modulus", "temperature.cold", "x"])
    assert values == {"modulus.cold": 215, "modulus.hot": 195, "temperature.cold": -40, "x": 2}


@pytest.mark.parametrize(
    ("place", "changed"), [("modulus", []), ("hottest", ["the value of {{hottest}}"])]
)
def test_dropping_a_case_changes_the_model_only_if_other_cases_read_it(tmp_path, place, changed):
    study = STUDY.replace("stress = { unit", "stress = { pattern = '(.+)', unit")
    study = study.replace("[derived]", '[derived]\nhottest = "max(temperature)"')
    study += f'[program]\ncommand = "solve {{{{{place}}}}}"'
    before = Snapshot.of(read(tmp_path, study=study))
    after = Snapshot.of(read(tmp_path, study=study.replace("\nhot = ", "\n# ")))
    assert model_changes(before, after, {}, {}) == changed


@pytest.mark.parametrize(
    ("text", "is_lenient"),
    [
        ("max(gain) >= 6", True),
        ("mean(gain) <= 6", True),
        ("gain[-1] <= 6", True),
        ("max(gain) <= 6", False),
        ("mean(gain.hot) <= 6", False),
        ("mean(stress) <= 6", False),
    ],
)
def test_a_condition_that_a_bad_case_could_pass_draws_a_warning(tmp_path, text, is_lenient):
    slips = list(slips_in(read(tmp_path, f'[constraints]\nc = "{text}"')))
    assert len(slips) == is_lenient
    assert all("gain.cold and gain.hot" in slip for slip in slips)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ('"x" }', '"stress" }', r"objectives.size: .*each case.*stress\.hot"),
        ('"x" }', '"stress.warm" }', r"objectives.size: .*'stress\.warm' is unknown"),
        ('"x" }', '"peak.hot" }', r"objectives.size: .*same in every case"),
        ('"x" }', '"max(fluid)" }', r"objectives.size: 'fluid' is a label"),
        ('"x" }', "\"sum(case == 'hoot')\" }", r"objectives.size: .*'hot'"),
        ('"x" }', '"max(gain - [1, 2])" }', r"objectives.size: .*2 points meets one of 3"),
        ('"x" }', '"gain.hot[3]" }', r"objectives.size: .*no point 3"),
        ("allowed = 180, ", "", r"cases.hot.allowed: this is missing"),
        ("hot = ", '"a/b" = ', r"cases.a/b: name a case"),
        ("hot = ", "Cold = ", r"cases.Cold: .*same folder"),
        ("use = ", "temperature = ", r"derived.temperature: .*\[cases\]"),
        (
            '"target.csv", column = "gain"',
            '"target.csv", colum = "gain"',
            r"wanted.colum: .*'column'",
        ),
        ('"target.csv", column = "gain"', '"target.csv", column = "gian"', r"wanted: .*'gain'"),
    ],
)
def test_a_mistake_about_cases_names_its_key(tmp_path, right, wrong, message):
    assert right in STUDY
    with pytest.raises(StudyFileError, match=message):
        read(tmp_path, study=STUDY.replace(right, wrong))
