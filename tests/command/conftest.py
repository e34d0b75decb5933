import os

import pytest
from studies import BEAM, MODEL

from optuna_robustmo import RobustFront


@pytest.fixture
def no_report(monkeypatch):
    """The report takes longer than a small study, so only the starter and the examples write it."""
    monkeypatch.setattr(RobustFront, "to_html", lambda *_, **__: None)


@pytest.fixture
def beam(tmp_path, monkeypatch, no_report):
    """The current folder holds beam.toml, whose program runs any extra.sh first."""
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam.toml").write_text(BEAM)
    (tmp_path / "model.sh").write_text(MODEL)
    return tmp_path
