import textwrap

import pytest

from optuna_robustmo import Program

PRELUDE = """
import os, signal, subprocess, sys, time
from pathlib import Path

def note_pid(name, pid):
    Path(name + ".part").write_text(str(pid))
    os.replace(name + ".part", name)

def sleeper(**options):
    return subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"], **options)

def wait_for(name):
    while not os.path.exists(name):
        time.sleep(0.02)
"""


@pytest.fixture
def script(tmp_path):
    """Make a program of some lines of Python, which are a template too."""

    def program(code, responses=None, **options):
        (tmp_path / "model.py").write_text(PRELUDE + textwrap.dedent(code), encoding="utf-8")
        options["templates"] = ["model.py", *options.get("templates", [])]
        if "steps" not in options:
            options["command"] = "python -S model.py"
        return Program(responses=responses or {"y": r"y = (\S+)"}, base=tmp_path, **options)

    return program
