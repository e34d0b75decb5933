import os

import pytest
from studies import BEAM, MODEL


@pytest.fixture
def beam(tmp_path, monkeypatch):
    """The current folder holds beam.toml, whose program runs any extra.sh first."""
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam.toml").write_text(BEAM)
    (tmp_path / "model.sh").write_text(MODEL)
    return tmp_path
