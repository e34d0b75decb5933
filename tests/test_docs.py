"""Every example and every Python block of the manual runs as it stands, and its answer is true."""

import inspect
import json
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from clusters import need
from scipy import stats
from studies import rows

import optuna_robustmo
from optuna_robustmo import RobustFront, Settings, Validation, dashboard, plots, problems, pymoo

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
README = PAGES[0].read_text(encoding="utf-8")
API = (DOCS / "reference" / "api.md").read_text(encoding="utf-8")
WATCH = ROOT / "tests" / "watch.py"
# For each example: its arguments, and what it must print. Those left out have tests of their own.
EXAMPLES = {
    "bracket.py": ([], "Validation by 50 model runs"),
    "building.py": (["80"], "Validation by 500 model runs"),
    "dashboard.py": ([], "optuna-dashboard"),
    "dask_optuna.py": ([], "from 24 model runs"),
    "dask_pymoo.py": ([], "Converged"),
    "figures.py": ([], ".html"),
    "paper_examples.py": ([], "through pymoo"),
    "quick_start.py": ([], "Converged"),
    "stock_problem.py": ([], "Converged"),
    "two_meshes.py": ([], "runs at 'coarse'"),
}
SCRIPTS = sorted(path.name for path in ROOT.glob("examples/*.py"))
# The pages whose code has no objective to check a front on
WITHOUT_A_FRONT = {"program.md"}
# The pages whose code goes on from the Python tutorial, and how many of its blocks they need
AFTER_THE_TUTORIAL = {"dashboard.md": 2, "goals.md": 1}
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


def shown_output():
    return README.split("```text\n")[1]


def columns(printed):
    """Return the headings of the first front that was printed."""
    header = next(line for line in printed.splitlines() if "joint_yield" in line)
    return re.split(r"\s{2,}", header.strip())


def run(command, folder, stderr=subprocess.PIPE, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": stderr}
    result = subprocess.run(command, cwd=folder, text=True, timeout=400, **pipes, **options)
    log = result.stderr or result.stdout
    assert result.returncode == 0, log
    assert "RuntimeWarning" not in log
    return result.stdout


def watched(script, folder, *arguments, **options):
    """What the script printed, and its fronts, each of which must be sound."""
    printed = run([sys.executable, WATCH, script, *arguments], folder, **options)
    fronts = json.loads((folder / "found.json").read_text(encoding="utf-8"))
    for front in fronts:
        check_front(front)
    return printed, fronts


def check_front(front):
    assert len(front["designs"]) >= (5 if len(front["directions"]) > 1 else 1), front["message"]
    values, lower, upper = (np.array(front[name]) for name in ("values", "lower", "upper"))
    assert np.isfinite([lower, upper]).all()
    assert ((lower <= values) & (values <= upper)).all()
    costs = values * np.where(np.array(front["directions"]) == "maximize", -1, 1)
    assert not (costs[:, None] < costs).all(2).any()
    if "model" in front:
        # The model's figure rests on few runs, so it is allowed an error of its own.
        row, slack = (
            front["row"],
            0.1 * (np.ptp(values, axis=0) if len(values) > 1 else abs(values)),
        )
        assert np.all(lower[row] - slack <= front["model"]), front
        assert np.all(front["model"] <= upper[row] + slack), front


def check_against(front, model, laws, ends):
    """Plain Monte Carlo confirms the quantiles, and the front reaches the best of each."""
    rng = np.random.default_rng(0)
    draws = [law.rvs(20_000, random_state=rng) for law in laws]

    def truth(designs):
        return np.array([[np.quantile(y, 0.9) for y in model(d, *draws)] for d in designs])

    true = truth(front["designs"])
    assert np.median(np.abs(front["values"] / true - 1), axis=0) == pytest.approx(0, abs=0.05)
    assert true.min(0) == pytest.approx(truth(ends).min(0), rel=0.25)


def check_cantilever(front):
    def cantilever(design, error, load):
        density, modulus = {"steel": (7850, 210e9), "aluminium": (2700, 69e9)}[design["material"]]
        width, height = design["width"], design["height"] + error
        return density * width * height, 4e3 * load / (modulus * width * height**3)

    lightest = {"material": "aluminium", "width": 0.02, "height": 0.04}
    stiffest = {"material": "steel", "width": 0.1, "height": 0.16}
    laws = [stats.norm(0, 0.002), stats.gumbel_r(1820, 312)]
    check_against(front, cantilever, laws, [lightest, stiffest])


def check_beam(front):
    def beam(design, error, load):
        return design["height"] + error, load / (design["height"] + error) ** 3

    laws = [stats.norm(0, 0.02), stats.gumbel_r(1, 0.1)]
    check_against(front, beam, laws, [{"height": 1}, {"height": 2}])


TRUTHS = {
    "quick_start.py": check_cantilever,
    "dask_optuna.py": check_beam,
    "dask_pymoo.py": check_beam,
}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page)], ids=lambda p: p.name)
def test_the_code_of_a_page_finds_a_true_front(page, tmp_path):
    start = blocks(DOCS / "tutorials" / "python.md")[: AFTER_THE_TUTORIAL.get(page.name, 0)]
    (tmp_path / "page.py").write_text("\n".join(start + blocks(page)), encoding="utf-8")
    fronts = watched("page.py", tmp_path)[1]
    assert page.name in WITHOUT_A_FRONT or any("model" in front for front in fronts)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_an_example_finds_a_true_front(name, tmp_path):
    arguments, expected = EXAMPLES[name]
    printed, fronts = watched(ROOT / "examples" / name, tmp_path, *arguments)
    assert expected in printed
    if name in TRUTHS:
        TRUTHS[name](fronts[0])
    else:
        assert any("model" in front for front in fronts)


@pytest.mark.slow
def test_the_readme_runs_from_an_installed_wheel_without_any_extra(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "optuna_robustmo", source / "optuna_robustmo")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source], tmp_path)
    assert (site / "optuna_robustmo" / "py.typed").exists()
    where = f"assert optuna_robustmo.__file__.startswith({str(site)!r}) and sitecustomize.NoExtras"
    report = "optuna_robustmo.robust_front(study).to_html('report.html')"
    code = "\n".join(["import optuna_robustmo, sitecustomize", where, *blocks(PAGES[0]), report])
    (site / "sitecustomize.py").write_text(WITHOUT_EXTRAS, encoding="utf-8")
    (tmp_path / "readme.py").write_text(code, encoding="utf-8")
    printed, fronts = watched("readme.py", tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert "Converged" in printed
    _, of_the_study, of_pymoo = fronts
    check_cantilever(of_the_study)
    assert "model" in of_pymoo
    # The digits depend on the machine, but the README must show the columns that are printed.
    assert columns(printed) == columns(shown_output())
    assert "aluminium" in (tmp_path / "report.html").read_text(encoding="utf-8")


def follow(page, folder):
    """Make each edit of a page and run each of its commands, and yield what those printed."""
    text = page.read_text(encoding="utf-8")
    for kind, block in re.findall(r"```(sh|diff)\n(.*?)```", text, re.DOTALL):
        if kind == "diff":
            apply(block, folder)
            continue
        for line in block.splitlines():
            match shlex.split(line, comments=True):
                case ["robustmo", *arguments]:
                    command = [sys.executable, "-m", "optuna_robustmo", *arguments]
                    yield run(command, folder, stderr=subprocess.STDOUT)
                case ["cd", name]:
                    folder = folder / name
                case command:
                    run(command, folder)


def apply(diff, folder):
    heading, *lines = diff.splitlines()
    path = folder / heading.removeprefix("# ")
    old, new = ("".join(f"{line[1:]}\n" for line in lines if line[0] == sign) for sign in "-+")
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.slow
def test_the_week_with_calculix_ends_with_a_design_to_build(tmp_path):
    need("gmsh", "gmsh")
    need("ccx", "calculix-ccx")
    # The folder of the example's own name would hold the results of an earlier study.
    fresh = shutil.ignore_patterns("cantilever")
    shutil.copytree(ROOT / "examples/cantilever", tmp_path / "examples/cantilever", ignore=fresh)
    page = DOCS / "tutorials" / "week.md"
    check, assess, optimise, _, first, go_on, second = follow(page, tmp_path)
    assert "The file is in order" in check
    assert all("Converged after" in printed for printed in (assess, optimise, go_on))
    assert "Passed" in first and "Passed" in second
    (today,) = rows(tmp_path / "week/today/front.csv")
    quoted = re.findall(r"^ *(\w+) .* (\S+) [<>]= ", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(quoted) == 2
    for name, value in quoted:
        assert float(today[f"value_{name}"]) == pytest.approx(float(value), rel=0.02)
    report = (tmp_path / "week/cantilever/report.html").read_text(encoding="utf-8")
    assert "Build this" in report and "less mass" in report and "less deflection" in report


def test_the_readme_shows_the_quick_start_and_explains_each_column():
    assert blocks(PAGES[0])[0] in (ROOT / "examples" / "quick_start.py").read_text(encoding="utf-8")
    explained = re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\|[^|]*", README, re.MULTILINE)))
    assert "joint_yield" in columns(shown_output())
    assert set(columns(shown_output())) <= set(explained)


def test_the_readme_quotes_the_study_file_that_init_writes(tmp_path):
    run([sys.executable, "-m", "optuna_robustmo", "init", tmp_path / "beam.toml"], ROOT)
    written = tomllib.loads((tmp_path / "beam.toml").read_text(encoding="utf-8"))
    quoted = tomllib.loads(re.search(r"```toml\n(.*?)```", README, re.DOTALL)[1])
    assert len(quoted) >= 5
    assert quoted == {name: {k: written[name][k] for k in keys} for name, keys in quoted.items()}


def test_the_paper_page_names_code_that_exists():
    table = (DOCS / "explanation" / "paper.md").read_text(encoding="utf-8").split("\n## ")[2]
    names = re.findall(r"`([\w.]+)`", table.split("|---|")[1])
    assert len(names) > 10
    for name in names:
        pkgutil.resolve_name(f"optuna_robustmo.{name}")


def test_the_readme_lists_every_page():
    index = README.split("## Manual")[1]
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in index] == []


def test_every_picture_is_shown_and_can_be_redrawn():
    pages = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    code = "".join(p.read_text(encoding="utf-8") for p in ROOT.glob("examples/**/*.py"))
    for picture in ROOT.glob("docs/images/*"):
        assert f"images/{picture.name})" in pages
        assert f'"{picture.name}"' in code


@pytest.mark.parametrize("module", [optuna_robustmo, pymoo, problems, plots, dashboard])
def test_the_api_page_lists_every_public_name(module):
    assert [name for name in module.__all__ if f"`{name}" not in API] == []


@pytest.mark.parametrize("module", [optuna_robustmo, pymoo])
def test_the_api_page_gives_the_true_parameters(module):
    section = API.split(f"## `{module.__name__}`\n")[1].split("\n#")[0]
    calls = [call for call in re.findall(r"`(\w+)\(([^`]*)\)`", section) if call[0] in dir(module)]
    assert len(calls) >= 5
    for name, text in calls:
        listed = set(re.findall(r"(?:^|, )(\w+)", text))
        true = set(inspect.signature(getattr(module, name)).parameters)
        assert listed <= true if "..." in text else listed == true, name


@pytest.mark.parametrize("kind", [RobustFront, Validation, Settings, problems.Benchmark])
def test_the_api_page_lists_every_public_member(kind):
    names = [name for name in {*dir(kind), *kind.__dataclass_fields__} if name[0] != "_"]
    assert [name for name in names if not re.search(rf"`{name}[`(]", API)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
