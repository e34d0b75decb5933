import os
import shutil
from pathlib import Path

import pytest
from studies import BEAM, MODEL, edit, robustmo

from optuna_robustmo import RobustFront


@pytest.fixture
def no_report(monkeypatch):
    """The report takes longer than a small study. This returns what each call would have shown."""
    calls = []
    monkeypatch.setattr(RobustFront, "to_html", lambda *_, **given: calls.append(given))
    return calls


def _write_beam(folder):
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    (folder / "beam.toml").write_text(BEAM)
    (folder / "model.sh").write_text(MODEL)


@pytest.fixture
def beam(tmp_path, monkeypatch, no_report):
    """The current folder holds beam.toml, whose program runs any extra.sh first."""
    monkeypatch.chdir(tmp_path)
    _write_beam(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def _finished_beam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    _write_beam(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(RobustFront, "to_html", lambda *_, **__: None)
        edit("beam.toml", "max_runs = 8", "max_runs = 14")
        edit("beam.toml", "workers = 2", "workers = 1")
        robustmo("run", "beam.toml")
    return folder


@pytest.fixture
def studied(_finished_beam, tmp_path, monkeypatch, no_report):
    """The current folder holds beam.toml with its 14 runs. So that study has been moved, too."""
    shutil.copytree(_finished_beam, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_new_run(studied):
    started = Path("started").read_text()
    yield studied
    assert Path("started").read_text() == started
