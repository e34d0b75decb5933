"""A laboratory that keeps everything in workbooks, from its first sheet to the verdict."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from studies import QUICK, robustmo, rows

STUDY = f"""{QUICK}
[study]
n_startup_trials = 14
[design]
oven = {{ low = 150, high = 220, tolerance = "norm(0, 3)", resolution = 0.5 }}
sheet = {{ choices = [6, 8, 10], tolerance = "norm(0, 0.15)", resolution = 0.25 }}
[uncertain]
damp = {{ table = "site.xlsx#May", resolution = 1 }}
[responses]
strength = {{}}
[objectives]
strength = {{ maximize = "strength" }}
"""


def fill_in(path):
    book = openpyxl.load_workbook(path)
    for _, oven, sheet, damp, strength in book.active.iter_rows(min_row=2):
        assert oven.value % 0.5 == sheet.value % 0.25 == damp.value % 1 == 0
        strength.value = oven.value + 10 * sheet.value - damp.value
    book.save(path)


@pytest.mark.slow
def test_workbooks_serve_as_measurements_as_the_plan_and_as_the_check(
    tmp_path, monkeypatch, no_report
):
    monkeypatch.chdir(tmp_path)
    Path("cure.toml").write_text(STUDY)
    with pd.ExcelWriter("site.xlsx") as site:
        pd.DataFrame({"damp": [40.2, 45.7, 51.1, 58.4]}).to_excel(site, sheet_name="May")
        pd.DataFrame({"damp": [80.5, 85.5, 90.5]}).to_excel(site, sheet_name="June")

    robustmo("ask", "cure.toml", "plan.xlsx", "-n", 14)
    fill_in("plan.xlsx")
    assert "14 new" in robustmo("tell", "cure.toml", "plan.xlsx")
    (best,) = rows("cure/front.csv")
    assert (float(best["oven"]), best["sheet"]) == (220, "10")
    assert max(float(run["damp"]) for run in rows("cure/runs.csv")) < 60

    robustmo("validate", "cure.toml", "--sheet", "check.xlsx")
    fill_in("check.xlsx")
    assert "Passed" in robustmo("tell", "cure.toml", "check.xlsx")
