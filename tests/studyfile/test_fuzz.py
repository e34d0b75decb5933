"""Random expressions and files give the right value or a clear error, and never a traceback."""

import contextlib
import json
import random
import tomllib
import warnings

import numpy as np
import pytest

from optuna_robustmo.studyfile.errors import StudyFileError
from optuna_robustmo.studyfile.expressions import Expression
from optuna_robustmo.studyfile.file import StudyFile
from optuna_robustmo.studyfile.slips import slips_in

DRAWS = {"a": np.array([0.5, -2.0, 3.0]), "b": np.array([1.5, 0.5, 3.0])}


def arithmetic(rng, depth):
    """Return a text that Python reads too. It has few brackets, so that precedence counts."""
    if depth == 0:
        return rng.choice(["a", "b", "2.0", "0.5", "3.", "1e1", "a ** 2.0"])
    x, y = arithmetic(rng, depth - 1), arithmetic(rng, rng.randrange(depth))
    forms = [f"{x} + {y}", f"{x}-{y}", f"{x} * {y}", f"{x} / 4.0", f"({x})", f"-{x}", f"abs({x})"]
    forms += [f"max({x}, {y})", f"({x}) % 3.0", f"({x} if {condition(rng, depth - 1)} else {y})"]
    return rng.choice(forms)


def condition(rng, depth):
    sides = [arithmetic(rng, rng.randrange(depth + 1)) for _ in range(rng.choice([2, 2, 3]))]
    text = sides[0] + "".join(
        rng.choice([" < ", "<=", " > ", " >= ", " != "]) + x for x in sides[1:]
    )
    if depth == 0:
        return text
    other = condition(rng, depth - 1)
    return rng.choice([text, f"{text} and {other}", f"{text} or {other}", f"not ({other})"])


def as_python(text):
    draws = [{name: float(values[i]) for name, values in DRAWS.items()} for i in range(3)]
    return [eval(text, {}, draw) for draw in draws]


def test_arithmetic_gives_what_python_gives():
    rng = random.Random(0)
    for _ in range(300):
        text = arithmetic(rng, 4)
        found = Expression(text.replace("**", "^"))(DRAWS.__getitem__)
        assert np.broadcast_to(found, 3) == pytest.approx(as_python(text)), text


def test_a_margin_is_met_exactly_where_python_finds_the_condition_true():
    rng = random.Random(1)
    for _ in range(300):
        text = condition(rng, 2)
        margin = Expression(text, margin=True)(DRAWS.__getitem__)
        assert np.broadcast_to(margin <= 0, 3).tolist() == as_python(text), text


STUDY = """
[study]
max_runs = 9
reliability = 0.95
failure_values = [999]
[design]
x = { low = 1, high = 3, tolerance = { law = "norm(0, 0.1)", relative = true }, unit = "mm" }
n = { low = 1, high = 9, integer = true, step = 2, was = 3 }
width = { value = 40, tolerance = "norm(0, 0.1)" }
sheet = { choices = [6, 8, 10], tolerance = "norm(0, 0.15)" }
oven = { low = 150, high = 220, resolution = 0.5 }
metal = { catalogue = { steel = { density = 7.8 }, brass = { density = 8.5 } } }
[uncertain]
load = { law = "lognorm", mean = 2, cov = 0.1 }
arm = "norm(1, 0.1)"
site = { scenarios = { inland = 0.8, coast = 0.2 } }
wind = { table = "table.csv" }
[correlations]
load.arm = 0.3
[fidelity]
mesh = { coarse = 1, fine = 5 }
[cases]
cold = { t = -40, fluid = "oil" }
hot = { t = 80, fluid = "air" }
[derived]
k = 2
wanted = { table = "table.csv", column = "gain" }
d = "k * t * x"
[design_constraints]
room = "x * n <= 20"
[program]
command = "solve {{x}} {{d}} {{metal.density}} {{fluid}}"
watch = ["table.csv"]
[responses]
s = { pattern = 's (\\S+)', unit = "MPa" }
gain = { column = 2, over = 1, at = { low = 1, high = 4, points = 3 } }
[objectives]
mass = { minimize = "metal.density * x", risk = "Mean(k=1)", limit = 30 }
[constraints]
c = { holds = "s <= 235 and gain >= wanted", reliability = 0.99 }
[settings]
population = 20
[report]
weights = { mass = 2 }
"""
WORDS = [
    *("x", "s", "s.hot", "gain", "gain.hot", "gain.at", "wanted", "t", "d", "d.cold", "case"),
    *("metal", "metal.density", "fluid", "mass", "'oil'", "1", "0", "1e999", "2.5", "pi", "true"),
]
SIGNS = ["+", "-", "*", "/", "^", "%", "<", ">=", "==", "!=", "and", "or"]
NOISE = [*"()[],:.`'\"=&@#\\\0\n", "not", "in", "is", "if", "else", "lambda", "²", "0x1", "1_", "é"]
FORMS = [
    *("max({})", "mean({})", "sqrt({})", "min({}, {})", "where({}, {}, {})", "interp({}, {}, {})"),
    *("trapezoid({}, {})", "clip({}, {}, {})", "({})[0]", "({})[9]", "({})[1:]", "({})[5:2]"),
    *("[{}, {}]", "not {}", "-{}"),
]
VALUES = [
    *(0, -1, 1, 2.5, 1e308, -1e308, 1e-320, 10**30, float("nan"), float("inf"), True, False),
    *("", "x", "a b", "norm", "norm(0, 0)", "norm(1, 'a')", "Mean(1, 2, 3)", ".", "\0", "{{"),
    *(
        [],
        [0],
        [1, 1],
        [1, "a"],
        [[]],
        [{}],
        [float("nan")],
        {},
        {"a": 1},
        {"a": {}},
        {"": {"": 0}},
    ),
]


def anything(rng, depth):
    if depth == 0:
        return rng.choice(WORDS)
    form = rng.choice([*FORMS, *(f"({{}} {sign} {{}})" for sign in SIGNS)])
    return form.format(*(anything(rng, rng.randrange(depth)) for _ in range(3)))


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def tables_in(content):
    yield content
    for value in content.values():
        if isinstance(value, dict):
            yield from tables_in(value)


def read_or_refuse(folder, content):
    """Return the file after using all of it, or None if it is refused in a sentence."""
    (folder / "table.csv").write_text("wind,gain\n1,1\n2,4\n4,3\n")
    text = "\n".join(f"{json.dumps(key)} = {as_toml(value)}" for key, value in content.items())
    (folder / "s.toml").write_text(text, encoding="utf-8")
    with contextlib.suppress(StudyFileError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        file = StudyFile(folder / "s.toml")
        list(slips_in(file))
        assert file.legend.conditions.keys() == file.document.constraints.keys()
        return file
    return None


def small_study():
    content = tomllib.loads(STUDY)
    for section in ("uncertain", "correlations", "fidelity", "design_constraints"):
        del content[section]
    content["design"] = {"x": {"low": 1, "high": 3}, "metal": content["design"]["metal"]}
    return content


@pytest.mark.slow
def test_a_formula_that_the_file_accepts_can_be_computed_for_any_number_of_draws(tmp_path):
    rng, n_accepted = random.Random(2), 0
    responses = {"s.cold": 3.0, "s.hot": 2.0, "gain.cold": [1, 5, 2], "gain.hot": [4, 3, 9]}
    for _ in range(200):
        content, text = small_study(), anything(rng, 3)
        if rng.random() < 0.3:
            place = rng.randrange(len(text) + 1)
            text = text[:place] + rng.choice(NOISE) + text[place + rng.randrange(2) :]
        content["constraints"]["c"] = rng.choice([text, f"{text} <= 3", f"s > {text}"])
        if file := read_or_refuse(tmp_path, content):
            # This raises if a draw's value depends on the other draws.
            file.formulas.evaluate(file.nominal_inputs(), responses, ["metal"])
            n_accepted += 1
    assert 20 < n_accepted < 180


@pytest.mark.slow
def test_a_file_with_any_value_at_any_key_is_read_or_refused(tmp_path):
    rng, n_accepted = random.Random(3), 0
    assert read_or_refuse(tmp_path, tomllib.loads(STUDY))
    keys = sorted({key for table in tables_in(tomllib.loads(STUDY)) for key in table})
    for _ in range(250):
        content = tomllib.loads(STUDY)
        table = rng.choice(list(tables_in(content)))
        key = rng.choice(list(table) if rng.random() < 0.8 else keys)
        if rng.random() < 0.15:
            table.pop(key, None)
        else:
            table[key] = rng.choice(VALUES)
        n_accepted += read_or_refuse(tmp_path, content) is not None
    assert 20 < n_accepted < 230
