"""Seeded sheets in many styles, and damaged ones: the right value or a clear error."""

import contextlib
import csv
import io
import math
import random

import openpyxl
import pytest

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.declaration.catalogues import read_catalogue
from optuna_robustmo.declaration.descriptors import as_descriptors
from optuna_robustmo.declaration.joint import as_joint_laws
from optuna_robustmo.declaration.measured import columns_of
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.optuna.sheets import check_inputs, read_rows
from optuna_robustmo.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LABELS = ["S235", "304", "1.4301", "Al 6061", "béton", "#10", "a;b", 'x"y', "10 mm", "max", "Total"]
SPACE = Space((Categorical("kind", tuple(LABELS)), Numeric("depth", -1e7, 1e7)))
JUNK = [
    *"\"',;\t\n\r #|()[]%=-.\0\ufeff\u2212",
    *["", "nan", "inf", "1e999", "9" * 5000, "Total", "average", "1,5", "1.500", "failed", "²"],
    *["2024-05-01", "[1 2]", "depth", "sag[0]", "sag[1]", "sep=;", "probability", "#N/A"],
]
N_SHEETS, N_DAMAGED = 250, 200


def truth(rng):
    def column(n):
        digits, size = rng.choice([0, 1, 2, 3, 3, 6]), 10 ** rng.randint(0, 5)
        low = rng.choice([-size, 0])
        return [round(rng.uniform(low, size), digits) for _ in range(n)], digits

    n = rng.randint(1, 8)
    (depths, depth_digits), (sags, sag_digits) = column(n), column(n)
    rows = list(zip(rng.sample(LABELS, n), depths, sags, strict=True))
    return rows, (depth_digits, sag_digits)


def laid_out(rng, rows):
    header = rng.choice(
        [
            ["kind", "depth", "sag"],
            ["Kind", "Depth [mm]", "SAG (mm)"],
            [" kind ", "depth / mm", "sag, mm"],
        ]
    )
    lines = [header, *([["", "mm", "µm"]] * (rng.random() < 0.2)), *map(list, rows)]
    if rng.random() < 0.3:
        lines = [[*line, rng.choice(["", "ok", "2 tries, noisy", "a\nb"])] for line in lines]
        lines[0][-1] = "Remarks"
        if lines[1][0] == "":
            lines[1][-1] = ""
    order = rng.sample(range(len(lines[0])), len(lines[0]))
    lines = [[line[j] for j in order] for line in lines]
    for _ in range(rng.choice([0, 0, 2])):
        lines.insert(rng.randint(1, len(lines)), rng.choice([[], [""] * len(order)]))
    titles = [[], [["Sag by depth"]], [["Rig", "B"], ["Samples", 20], []]]
    return [*rng.choice(titles), *lines]


def as_csv(rng, rows, digits):
    delimiter, mark = rng.choice([",.", ",.", ";,", ";.", "\t.", "|."])
    group = rng.choice(["", "", "\u00a0", "'", "." if mark == "," else ""])

    def written(number, places):
        return f"{number:_.{places}f}".replace(".", mark).replace("_", group)

    rows = [(kind, written(a, digits[0]), written(b, digits[1])) for kind, a, b in rows]
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    writer.writerows(laid_out(rng, rows))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_workbook(lines):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_runs(path):
    table = read_table(path, "runs", ["kind", "depth", "sag"], LABELS)
    rows = read_rows(table, [], ["sag"], SPACE)
    check_inputs(rows, SPACE, "")
    return [(*map(row.reading.inputs.get, ["kind", "depth"]), row.results["sag"]) for row in rows]


def test_a_sheet_in_any_style_gives_its_values_unless_a_number_has_two_meanings(tmp_path):
    path, n_refused = tmp_path / "runs", 0
    for seed in range(N_SHEETS):
        rng = random.Random(seed)
        rows, digits = truth(rng)
        is_workbook = seed % 10 == 0
        content = as_workbook(laid_out(rng, rows)) if is_workbook else as_csv(rng, rows, digits)
        path.write_bytes(content)
        try:
            assert as_runs(path) == rows, content
        except ValueError as error:
            assert "two ways" in str(error) and not is_workbook, content
            n_refused += 1
    assert n_refused < 0.05 * N_SHEETS


READERS = [
    as_runs,
    as_joint_laws,
    lambda path: as_law(path, "The law", "sag"),
    lambda path: as_law(path, "The law", "other"),
    lambda path: columns_of(path, {"sag": None, "height": "depth"}),
    lambda path: read_catalogue(path, "kind"),
    lambda path: as_descriptors({"kind": path}),
]


def damaged(rng):
    rows, digits = truth(rng)
    kind = rng.random()
    if kind < 0.1:
        cells = [None, True, 1e308, -1e308, math.pi, *(junk for junk in JUNK if "\0" not in junk)]
        lines = laid_out(rng, rows)
        return as_workbook(
            [[rng.choice([c, c, rng.choice(cells)]) for c in line] for line in lines]
        )
    content = bytearray(as_workbook(rows) if kind < 0.15 else as_csv(rng, rows, digits))
    for _ in range(rng.randint(1, 6)):
        start = rng.randint(0, len(content))
        content[start : start + rng.choice([0, 1, 3, 30])] = rng.choice(JUNK).encode()
    return bytes(content)


@pytest.mark.slow
def test_a_damaged_table_is_read_or_refused_in_our_own_words(tmp_path):
    path = tmp_path / "table.csv"
    for seed in range(N_DAMAGED):
        path.write_bytes(damaged(random.Random(seed)))
        for read in READERS:
            with refusing_clearly(seed):
                read(path)


@contextlib.contextmanager
def refusing_clearly(seed):
    try:
        yield
    except (ValueError, TypeError) as error:
        # Python's and the libraries' own errors are no sentences.
        assert str(error).endswith((".", "?")), (seed, error)
