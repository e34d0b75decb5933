"""Every example and every Python block of the manual runs as it stands."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import optuna_robustmo
from optuna_robustmo import dashboard, plots, problems, pymoo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# For each example: its arguments, and what it must print.
EXAMPLES = {
    "bracket.py": ([], "Validation by 50 model runs"),
    "building.py": (["50"], "Validation by 500 model runs"),
    "dashboard.py": ([], "optuna-dashboard"),
    "dask_optuna.py": ([], "from 24 model runs"),
    "dask_pymoo.py": ([], "Converged"),
    "figures.py": ([], ".html"),
    "paper_examples.py": ([], "through pymoo"),
    "quick_start.py": ([], "Converged"),
    "stock_problem.py": ([], "RobustFront"),
}
WITHOUT_EXTRAS = """
import sys

class NoExtras:
    def find_spec(self, name, *_):
        if name in ("pandas", "plotly", "optuna_dashboard", "dask", "skfem", "torch"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoExtras())
"""


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run(command, folder, **options):
    result = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=400, **options
    )
    assert result.returncode == 0, result.stderr
    assert "RuntimeWarning" not in result.stderr
    return result.stdout


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page)], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    run([sys.executable, "-c", "\n".join(blocks(page))], tmp_path)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs(script, tmp_path):
    arguments, expected = EXAMPLES[script.name]
    assert expected in run([sys.executable, script, *arguments], tmp_path)


def test_the_readme_runs_from_an_installed_wheel_without_any_extra(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "optuna_robustmo", source / "optuna_robustmo")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source], tmp_path)
    assert (site / "optuna_robustmo" / "py.typed").exists()
    where = f"assert optuna_robustmo.__file__.startswith({str(site)!r})"
    code = "\n".join([WITHOUT_EXTRAS, "import optuna_robustmo", where, *blocks(PAGES[0])])
    printed = run(
        [sys.executable, "-c", code], tmp_path, env={**os.environ, "PYTHONPATH": str(site)}
    )
    assert "RobustFront" in printed


@pytest.mark.parametrize("module", [optuna_robustmo, pymoo, problems, plots, dashboard])
def test_the_api_page_lists_every_public_name(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
