"""Seeded tables in many styles, and fuzzing of the reader and the templates."""

import contextlib
import math
import random

import pytest

from optuna_robustmo.program.errors import Unreadable
from optuna_robustmo.program.responses import Source
from optuna_robustmo.program.templates import Template
from optuna_robustmo.program.text import decoded, solver_number

NAMES = ["CD", "Cl", "v(out)", "U2", "x-disp", "rms[Rho]", "Temp", "error", "S11", "p_max", "E"]
FORMATS = ["{:.6e}", "{:.4f}", "{:g}", "{!r}", "{:+.3E}", "{:.0f}"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
PREAMBLES = ["", "Solver 4.2 (build 17)\nnodes = 120\n\n", "# made at 2026-03-01 10:00:00, 20 °C\n"]
FOOTERS = [
    "",
    "Done.\n",
    "\nElapsed time: 3.5 s\n",
    "12 rows written\n",
    "CPU 1.5\n",
    "-" * 30 + "\n",
]
REMARKS = ["", "WARNING: step 12 was cut back", "# checkpoint 3", "Note: 2 cells are skewed"]


class Style:
    """One way to write tables, drawn at random."""

    def __init__(self, rng):
        self.rng = rng
        self.delimiter = rng.choice(
            [",", ", ", ";", "\t", " | ", " ", "fixed", "fixed", "touching"]
        )
        self.number = "{:.5E}" if self.delimiter == "touching" else rng.choice(FORMATS)
        self.has_commas = self.delimiter in (";", "\t") and rng.random() < 0.4
        self.exponent = rng.choice("EED")
        self.mark = rng.choice(["", "", "# ", "% ", "! "])
        self.quote = rng.choice(["", "", '"'])
        self.rule = rng.choice(["", "", "-" * 40 + "\n"])
        self.page_length = rng.choice([3, 5, 1000, 1000])
        self.page_break = rng.choice(["\f\n", "\n", "", "\nReport     Page {}\n\n"])
        self.first = rng.choice(["count", "time", "date"])

    def key(self, row):
        if self.first == "date":
            return f"2026-03-{row + 1:02}"
        return str(row + 1) if self.first == "count" else self.marked(f"{0.25 * row:.2f}")

    def marked(self, text):
        return text.replace(".", ",") if self.has_commas else text

    def line(self, cells):
        if self.delimiter == "fixed":
            return "".join(f"{cell:>26}" for cell in cells) + "\n"
        if self.delimiter == "touching":
            return f"{cells[0]:<11}" + "".join(f"{cell:>12}" for cell in cells[1:]) + "\n"
        return self.delimiter.join(cells) + "\n"

    def table(self, names, n_rows):
        """Return a table's text, and its columns as they were written."""
        rng, columns = self.rng, {name: [] for name in names}
        heading = self.mark + self.line([f"{self.quote}{n}{self.quote}" for n in ["key", *names]])
        text = heading + self.rule
        for row in range(n_rows):
            if row and row % self.page_length == 0:
                text += self.page_break.format(1 + row // self.page_length) + heading + self.rule
            elif row > 1 and rng.random() < 0.05:
                text += rng.choice(REMARKS) + "\n"
            cells = [self.number.format(rng.gauss(0, 10.0 ** rng.randint(-3, 4))) for _ in names]
            for name, cell in zip(names, cells, strict=True):
                columns[name].append(float(cell))
            written = [self.marked(cell).replace("E", self.exponent) for cell in cells]
            text += self.line([self.key(row), *written])
        return text, columns


def document(seed):
    """Return the bytes of a file with up to three tables, and the columns of each by its title."""
    rng = random.Random(seed)
    style, names = Style(rng), rng.sample(NAMES, 9)
    text, tables = rng.choice(PREAMBLES), {}
    for title in ["Results at the inlet", "Wall values", "Probe data"][: rng.randint(1, 3)]:
        own = [names.pop() for _ in range(rng.randint(1, 3))]
        body, tables[title] = style.table(own, rng.randint(2, 14))
        text += f"{title}\n{body}" + rng.choice(FOOTERS) + rng.choice(["", "\n"])
    return text.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(ENCODINGS)), tables


def test_tables_in_many_styles_are_read_back():
    for seed in range(60):
        content, tables = document(seed)
        text = decoded(content)
        for title, columns in tables.items():
            for number, (name, values) in enumerate(columns.items(), 2):
                assert Source(column=name).read(text) == values, seed
                assert Source(column=number, after=title).read(text) == values, seed


def test_a_numbered_column_never_mixes_tables():
    for seed in range(60):
        content, tables = document(seed)
        with contextlib.suppress(Unreadable):
            found = Source(column=2).read(decoded(content))
            assert found in [next(iter(columns.values())) for columns in tables.values()], seed


def damaged(rng, content):
    pieces = [b"\n", b" ", b",", b";", b"\t", b'"', b"(", b"-", b"*", b"\0", b"\xff", b"9" * 5000]
    content = bytearray(content)
    for _ in range(rng.randint(1, 8)):
        start = rng.randrange(len(content) + 1)
        content[start : start + rng.choice([0, 1, 30, 10**6 * (rng.random() < 0.2)])] = rng.choice(
            pieces
        )
    return bytes(content)


def test_damaged_output_gives_finite_numbers_or_a_reason():
    for seed in range(100):
        rng, (content, tables) = random.Random(seed), document(seed)
        text = decoded(damaged(rng, content))
        title, columns = rng.choice(list(tables.items()))
        name = rng.choice(list(columns))
        for where in [
            {"column": name},
            {"column": rng.randint(1, 5), "row": rng.choice(["first", "last", 3])},
            {"column": 2, "after": title, "match": rng.choice(["first", "last", 2])},
            {"column": name, "over": "key", "at": [1, 2]},
            {"pattern": r" (\S+)$", "match": "all"},
            {"key": "a.0"},
        ]:
            with contextlib.suppress(Unreadable):
                value = Source.of(where, "It").read(text)
                assert all(map(math.isfinite, value if isinstance(value, list) else [value]))


@pytest.mark.parametrize(
    ("form", "digits"), [("8", 2), ("8N", 3), ("16", 10), ("12.4e", 5), ("", 13)]
)
def test_a_number_in_a_deck_is_read_back(form, digits):
    rng = random.Random(0)
    for _ in range(100):
        value = rng.uniform(-10, 10) * 10.0 ** rng.randint(-20, 20)
        text = Template(f"{{{{x:{form}}}}}", "deck").fill({"x": value})
        assert solver_number(text) == pytest.approx(value, rel=5 * 10.0**-digits, abs=0)
        assert len(text) == int(form.rstrip("N").partition(".")[0] or len(text))


def test_any_template_is_filled_or_refused():
    rng = random.Random(0)
    pieces = [
        "{{",
        "{{x",
        "{{x:",
        "}}",
        "}}",
        "x",
        ":",
        "8",
        "0",
        ".",
        "e",
        "d",
        "N",
        "s",
        "<",
        "=",
        "#",
    ]
    pieces += [" ", "\n", "+", "9" * 12]
    values = [0.0, -1e308, 5e-324, 7, 10**400, True, "steel", "", None, math.nan, [1]]
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        text = rng.choice([text, f"{{{{x:{text}}}}}"])
        try:
            assert len(Template(text, "deck").fill({"x": rng.choice(values)})) < 10**5
        except ValueError as error:
            assert "deck" in str(error)
