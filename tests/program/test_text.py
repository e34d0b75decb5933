"""Numbers into decks, and numbers out of what solvers write."""

import math

import pytest

from optuna_robustmo.program.errors import Unreadable
from optuna_robustmo.program.responses import Source
from optuna_robustmo.program.templates import Template
from optuna_robustmo.program.text import decoded, solver_number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.0D+03", 1000),
        ("-.5d-1", -0.05),
        ("0.1234-102", 0.1234e-102),
        ("7.85-3", 7.85e-3),
        ("12.", 12),
        ("1.5,", 1.5),
        ("1.5.", 1.5),
        ("2,5", 2.5),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
        ("1.5k", None),
        ("12-3", None),
        ("1,234", None),
        ("1 234", None),
        ("1_000", None),
    ],
)
def test_a_number_is_read_as_solvers_write_it(text, number):
    assert solver_number(text) == number


@pytest.mark.parametrize("text", ["NaN", "*****", "-nan(ind)", "1.#QNAN", "-1.#IND00", "NaNQ"])
def test_a_last_match_that_is_no_number_is_not_replaced_by_an_earlier_one(text):
    assert math.isnan(solver_number(text))
    with pytest.raises(Unreadable, match="no finite number"):
        Source(pattern=r"tip (\S+)").read(f"tip 1.0\ntip {text}\n")


TABLE = "Results of step 2\n# f  gain\n-------\n1.0  2.0D+00\n\n3.0  6.0\nTotal time: 3 s\n"


@pytest.mark.parametrize(
    ("source", "text", "value"),
    [
        ({"pattern": r"^r = (\S+)$"}, "r = 1\r\nr = 2\r\nr = \x1b[1m3\x1b[0m\r\n", 3),
        ({"pattern": r"r = (\S+)", "match": "first"}, "r = 1\nr = 2", 1),
        ({"pattern": r"r = (\S+)", "match": 2}, "r = 1\nr = 2\nr = 3", 2),
        ({"pattern": r"r = (\S+)", "match": "all"}, "r = 1\nr = 2", [1, 2]),
        ({"key": "a.b.-1"}, '{"a": {"b": [1, 2]}}', 2),
        ({"key": "a.b"}, '{"a.b": [1, "2.0D0"]}', [1, 2]),
        ({"key": "a"}, 'starting\n{"a": 1}\n{\n"a": 2\n}\ndone', 2),
        ({"column": "gain"}, "f,gain\n1,2\n3,6\n", [2, 6]),
        ({"column": "gain"}, "gain\n2\n6\n", [2, 6]),
        ({"column": "gain"}, 'case,"gain"\na,2\nb,6\n', [2, 6]),
        ({"column": "gain"}, "f;gain\n1;2,125\n3;6,5\n", [2.125, 6.5]),
        ({"column": "gain"}, TABLE, [2, 6]),
        ({"column": 2}, TABLE, [2, 6]),
        ({"column": "gain", "row": "last"}, TABLE, 6),
        ({"column": "gain", "over": "f", "at": [1, 2]}, TABLE, [2, 4]),
    ],
)
def test_a_response_is_found(source, text, value):
    assert Source.of(source, "It").read(decoded(text.encode())) == value


@pytest.mark.parametrize(
    ("source", "text", "reason"),
    [
        ({"key": "a"}, '{"a": 1}\n{"a": 2', "not valid JSON"),
        ({"key": "a"}, '{"a": null}', "no finite number"),
        ({"key": "stress"}, '{"strain": 1}', "among.*strain"),
        ({"column": "gain"}, "f,gain\n1,2\n3", "row of 1 cells"),
        ({"column": "gain"}, "f,gain\n1,2\n3,*****\n", "no finite number"),
        ({"column": "gain"}, "f,gain\n1,2\n3,\n", "no finite number"),
        ({"column": "gain"}, "f,gain\n", "no column"),
        ({"column": "gain", "over": "f", "at": [1, 5]}, TABLE, "covers only 1 to 3"),
    ],
)
def test_output_that_was_cut_short_is_no_response(source, text, reason):
    with pytest.raises(Unreadable, match=reason):
        Source.of(source, "It").read(text)


@pytest.mark.parametrize(
    ("place", "value", "text"),
    [
        ("{{x}}", 0.1, "0.1"),
        ("{{ x }}", 3, "3"),
        ("{{x}}", 1e-5, "1.0e-5"),
        ("{{x}}", -1.2345678901234567e-05, "-1.23456789012346e-5"),
        ("{{x:10.4e}}", 1234.5, "1.2345e+03"),
        ("{{x:10.4e}}", -1234.4, "-1.234e+03"),
        ("{{x:10.3D}}", 1234.4, " 1.234D+03"),
        ("{{x:8}}", 1234.56789, "1234.568"),
        ("{{x:8}}", 2.1e11, "  2.1e11"),
        ("{{x:8}}", 7.8512345e-9, "7.851e-9"),
        ("{{x:8}}", 2.0, "     2.0"),
        ("{{x:5d}}", 12, "   12"),
        ("{{x:<6}}|", "ab", "ab    |"),
        ("{{x}} {{1, 2}}", "{{x}} \\1", "{{x}} \\1 {{1, 2}}"),
    ],
)
def test_a_value_fills_its_field_exactly(place, value, text):
    assert Template(place, "deck").fill({"x": value}) == text


@pytest.mark.parametrize(
    ("place", "value"), [("{{x:4.1f}}", 12345.0), ("{{x:2d}}", 100), ("{{x:3}}", "steel")]
)
def test_a_value_never_shifts_the_next_field(place, value):
    with pytest.raises(ValueError, match=r"line 2.*widen the field"):
        Template(f"title\n{place}", "deck").fill({"x": value})


@pytest.mark.parametrize(
    ("place", "name", "value", "text"),
    [
        ("{{x:8}}", "wing.bdf", 7.8512345e-9, "7.8512-9"),
        ("{{x:8}}", "wing.bdf", 2.0687654e11, "2.069e11"),
        ("{{x:8}}", "wing.bdf", 0.12345678, ".1234568"),
        ("{{x:8}}", "wing.bdf", 2.1e11, "  2.1e11"),
        ("MAT1           1{{x:8}}", "wing.dat", 7.8512345e-9, "MAT1           17.8512-9"),
        ("{{x:8N}}", "wing.txt", -7.8512345e-9, "-7.851-9"),
        ("{{x:8}}", "wing.txt", -7.8512345e-9, "-7.85e-9"),
    ],
)
def test_only_nastran_gets_its_short_exponent_and_only_to_save_a_digit(place, name, value, text):
    assert Template(place, name).fill({"x": value}) == text


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-8", "cp1252"])
def test_a_template_keeps_its_encoding(tmp_path, encoding):
    (tmp_path / "deck").write_bytes("R1 {{r}} at 20 °C\r\n".encode(encoding))
    filled = Template.of_file(tmp_path / "deck", "deck").encoded({"r": 4.5})
    assert filled == "R1 4.5 at 20 °C\r\n".encode(encoding)
    assert decoded(filled) == "R1 4.5 at 20 °C\n"


def test_a_western_deck_gets_names_and_labels_in_its_own_encoding(tmp_path):
    (path := tmp_path / "deck").write_bytes("{{höhe}} {{m}} ".encode("cp1252") + b"\x81")
    filled = Template.of_file(path, "deck").encoded({"höhe": 1.5, "m": "Grès"})
    assert filled == "1.5 Grès ".encode("cp1252") + b"\x81"
    with pytest.raises(ValueError, match="Save the template as UTF-8"):
        Template.of_file(path, "deck").encoded({"höhe": 1.5, "m": "鋼"})
    path.write_bytes("{{höhe}} ".encode() + b"\xb0")
    assert Template.of_file(path, "deck").encoded({"höhe": 1.5}) == b"1.5 \xb0"
