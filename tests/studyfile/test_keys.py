"""Fixed values, stock sizes, assessments, options and watched files."""

import pytest

from optuna_robustmo import Mean, Quantile
from optuna_robustmo.studyfile.errors import StudyFileError
from optuna_robustmo.studyfile.file import StudyFile

STUDY = """
[study]
seed = 3

[design]
width = { value = 40, tolerance = "norm(0, 0.1)", unit = "mm" }
ribs = { value = 4 }
metal = { catalogue = { steel = { density = 7.8 }, brass = { density = 8.5 } }, value = "brass" }
sheet = { choices = [10, 6, 8], tolerance = "norm(0, 0.15)" }
oven = { low = 150.2, high = 220, resolution = 0.5 }
turns = { low = 1, high = 1000, integer = true, log = true, tolerance = "norm(0, 0.1)" }
finish = { choices = ["Bare", "painted", 304], was = "bare" }

[uncertain]
load = { law = "norm(5, 1)", unit = "kN", was = 5 }

[derived]
span = 2

[responses]
sag = {}

[objectives]
mass = { minimize = "metal.density * width * sheet * span" }
bend = { minimize = "sag" }

[constraints]
stiff = "sag <= 3"
"""
ASSESSMENT = """
[uncertain]
load = "norm(5, 1)"
[responses]
sag = {}
[constraints]
stiff = { holds = "sag <= 3", reliability = 0.999 }
"""


def read(folder, text):
    (folder / "s.toml").write_text(text)
    return StudyFile(folder / "s.toml")


def test_the_file_declares_each_kind_of_variable(tmp_path):
    file = read(tmp_path, STUDY)
    design = {variable.name: variable for variable in file.problem.design}
    assert file.inputs.fixed == {"width": 40, "ribs": 4, "metal": "brass"}
    assert (design["sheet"].sizes, design["sheet"].levels) == ((6, 8, 10), None)
    assert (design["oven"].low, design["oven"].step) == (150.5, 0.5)
    assert design["turns"].log and design["turns"].integer and design["turns"].tolerance
    assert file.inputs.earlier_values == {"finish": "Bare", "load": 5}
    assert file.units == {"width": "mm", "load": "kN"}
    assert not file.is_assessment
    values = file.scope.values(file.nominal_inputs(), ["ribs", "width", "sheet"])
    assert list(map(str, values.values())) == ["4", "40.0", "8.0"]


def test_a_typed_design_is_completed_and_checked(tmp_path):
    file = read(tmp_path, STUDY)
    design = file.design_from({"finish": "304", "oven": "200"}, file.nominal_design)
    assert design == {**file.nominal_design, "finish": 304, "oven": 200}
    for given, message in [
        ({"ovn": 1}, "'oven'"),
        ({"oven": "hot"}, "oven: 'hot' must be a number"),
        ({"oven": "nan"}, "must be a number"),
        ({"finish": "paint"}, "'painted'"),
    ]:
        with pytest.raises(StudyFileError, match=message):
            file.design_from(given, file.nominal_design)
    with pytest.raises(StudyFileError, match="sheet: this is missing"):
        file.design_from({})


def test_a_constant_can_be_taken_as_a_fixed_variable(tmp_path):
    file = read(tmp_path, STUDY).with_fixed(["span"])
    assert file.inputs.fixed["span"] == 2
    values, _ = file.formulas.evaluate(file.nominal_inputs() | {"span": 3.0}, {"sag": 1})
    assert values[0] == pytest.approx(8.5 * 40 * 8 * 3)


@pytest.mark.parametrize(
    ("design", "is_assessment", "objective"),
    [
        ("", True, "_margin"),
        ("[design]\nx = { value = 2 }", True, "_margin"),
        ("[design]\nx = { low = 1, high = 2 }", False, "stiff_shortfall"),
    ],
)
def test_a_constraint_stands_in_for_the_objectives(tmp_path, design, is_assessment, objective):
    file = read(tmp_path, ASSESSMENT + design)
    assert (file.is_assessment, list(file.formulas.objectives)) == (is_assessment, [objective])
    assert file.problem.options.risk == Quantile(0.999)
    assert file.formulas.evaluate(file.nominal_inputs(), {"sag": 2}) == ([-1], {"stiff": -1})


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("failure_values = [999]", "failure_values", (999,)),
        ("failure_values = []", "failure_values", ()),
        ("failure_values = -1e300", "failure_values", (-1e300,)),
        ("alpha = [0.8, 0.95]", "risk", (Quantile(0.8), Quantile(0.95))),
        ('risk = ["Mean()", "Quantile(0.9)"]', "risk", (Mean(), Quantile(0.9))),
        ("limits = { bend = 2 }", "limits", {"bend": 2}),
        ("reliability = { stiff = 0.99 }", "reliability", {"stiff": 0.99}),
        ('measurement_noise = ["sag"]', "measurement_noise", ("sag",)),
    ],
)
def test_study_takes_the_keywords_of_the_sampler(tmp_path, line, key, value):
    problem = read(tmp_path, STUDY.replace("seed = 3", line)).problem
    assert getattr(problem.options, key) == value


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("value = 4 }", "value = 4, low = 1 }", "design.ribs: A fixed value has no low"),
        ("value = 4 }", "value = nan }", "design.ribs: Give finite"),
        ("{ value = 4 }", "4", r"design.ribs: 4 must be .*value = 2"),
        ('value = "brass"', 'value = "bras"', "design.metal: .*'brass'"),
        ("[10, 6, 8]", '[10, "6"]', "design.sheet.tolerance: .*numbers"),
        ("resolution = 0.5", "resolution = 0", "design.oven.resolution: "),
        ("log = true,", "log = true, step = 3,", "design.turns: A log scale has no step"),
        ('was = "bare"', 'was = "blue"', "design.finish.was: 'blue' is no choice"),
        ("was = 5", 'was = "five"', "uncertain.load.was: 'five' must be a number"),
        ("seed = 3", "limits = { bent = 2 }", "study.limits.bent: .*'bend'"),
        ("seed = 3", "alpha = [0.9]", "study.alpha: .*2 objectives"),
        ("seed = 3", "settings = {}", r"study.settings: .*\[settings\]"),
        ("sag <= 3", "ribs not in (13)", "constraints.stiff: .*x != 1"),
    ],
)
def test_a_mistake_in_a_new_key_names_it(tmp_path, right, wrong, message):
    assert right in STUDY
    with pytest.raises(StudyFileError, match=message):
        read(tmp_path, STUDY.replace(right, wrong))


def test_a_thousand_values_may_build_on_each_other(tmp_path):
    chain = "".join(f'n{i} = "2 * n{i - 1} - n{i - 2}"\n' for i in range(1000, 1, -1))
    text = STUDY.replace("span = 2", f'{chain}n0 = 0\nn1 = "ribs"\nspan = "n1000"')
    file = read(tmp_path, text)
    assert file.scope.values(file.nominal_inputs(), ["span"]) == {"span": 4000}
    with pytest.raises(StudyFileError, match=r"derived\.\w+: it is defined by itself"):
        read(tmp_path, text.replace("n0 = 0", 'n0 = "span"'))


def test_columns_that_differ_only_in_brackets_are_two_properties(tmp_path):
    (tmp_path / "parts.csv").write_text("part,I(y),I(z),A [cm2]\nS,80,8.5,7\nM,171,16,10\n")
    text = '[design]\npart = { catalogue = "parts.csv" }\n[objectives]\ny = { minimize = "NAME" }'
    file = read(tmp_path, text.replace("NAME", "part.I_y - part.I_z + part.A"))
    assert file.formulas.evaluate({"part": "M"}, {})[0] == [165]
    with pytest.raises(StudyFileError, match=r"'part\.I_y' or 'part\.I_z'"):
        read(tmp_path, text.replace("NAME", "part.I"))


def test_watch_lists_files_but_never_the_study_or_its_results(tmp_path):
    for name in ("lib/a.py", "lib/b.txt", "lib/__pycache__/a.pyc", "data/x/y", "s/runs/out.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("")
    text = ASSESSMENT.replace("{}", "'(.+)'") + '[program]\ncommand = "solve {{load}}"\nwatch = '
    assert list(read(tmp_path, text + '["**/*.py", "data"]').watched) == ["data/x/y", "lib/a.py"]
    assert list(read(tmp_path, text + '"."').watched) == ["data/x/y", "lib/a.py", "lib/b.txt"]
    with pytest.raises(StudyFileError, match=r"program\.watch: 'lib/\*\.c' matches no file"):
        read(tmp_path, text + '"lib/*.c"')
    with pytest.raises(StudyFileError, match="holds the project's own folder"):
        read(tmp_path, text + '".."')
