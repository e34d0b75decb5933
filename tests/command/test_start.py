"""The package imports nothing slow until it is used, and still offers all its names."""

import ast
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from studies import robustmo

import optuna_robustmo


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "optuna_robustmo", "run", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "--workers" in result.stdout
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "scipy", "optuna", "sqlalchemy"})


def test_the_version_is_the_installed_one():
    assert optuna_robustmo.__version__ == metadata.version("optuna-robustmo")
    assert robustmo("--version") == f"optuna-robustmo {optuna_robustmo.__version__}\n"


def test_type_checkers_see_the_names_that_are_there():
    tree = ast.parse(Path(optuna_robustmo.__file__).read_text(encoding="utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    imports = [node for node in block.body if isinstance(node, ast.ImportFrom)]
    seen = {alias.name: f".{node.module}" for node in imports for alias in node.names}
    assert seen == optuna_robustmo._MODULE_OF
    assert sorted(seen) == optuna_robustmo.__all__
    for name in seen:
        assert getattr(optuna_robustmo, name).__name__ == name
        assert name in dir(optuna_robustmo)
    with pytest.raises(AttributeError, match="robust_fronts"):
        optuna_robustmo.robust_fronts  # noqa: B018
