import os
import re
import runpy
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import optunahub
import pytest

import optuna_robustmo

ROOT = Path(__file__).parents[2]
REGISTRY = ROOT / "examples" / "optunahub" / "package"
NAME = "samplers/robust_quantile"
README = (REGISTRY / NAME / "README.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def local_registry(monkeypatch):
    monkeypatch.setenv("OPTUNAHUB_NO_ANALYTICS", "1")
    load = partial(optunahub.load_local_module, registry_root=str(REGISTRY))
    monkeypatch.setattr(optunahub, "load_module", load)


def test_the_package_re_exports_every_public_name():
    module = optunahub.load_module(NAME)
    for name in optuna_robustmo.__all__:
        assert getattr(module, name) is getattr(optuna_robustmo, name)


def test_its_example_finds_the_whole_front():
    example = runpy.run_path(str(REGISTRY / NAME / "example.py"))
    front = optuna_robustmo.robust_front(example["study"])
    heights = [design["height"] for design in front.designs]
    assert (min(heights), max(heights)) == pytest.approx((1, 2), abs=0.05)


def test_the_readme_shows_that_example():
    (block,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    assert (REGISTRY / NAME / "example.py").read_text(encoding="utf-8").endswith(block)


def test_without_the_package_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna_robustmo", None)
    with pytest.raises(ModuleNotFoundError, match="pip install"):
        runpy.run_path(str(REGISTRY / NAME / "__init__.py"))


@pytest.mark.slow
def test_its_example_passes_the_registrys_type_check(tmp_path):
    if not shutil.which("mypy") and not os.environ.get("CI"):
        pytest.skip("needs mypy, from the extra `dev`")
    options = ["--config-file=", "--no-site-packages", "--ignore-missing-imports"]
    command = ["mypy", *options, f"--cache-dir={tmp_path}", "--disallow-untyped-defs", "example.py"]
    done = subprocess.run(command, cwd=REGISTRY / NAME, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_it_has_what_the_registry_asks_for():
    matter = dict(line.split(": ", 1) for line in README.split("---\n")[1].splitlines())
    assert set(matter) == {"author", "title", "description", "tags", "optuna_versions", "license"}
    assert "sampler" in matter["tags"].strip("[]").split(", ")
    assert (REGISTRY / NAME / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
