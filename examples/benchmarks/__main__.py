"""The benchmarks. From the project's root, run: python -m examples.benchmarks SUITE --help"""

import argparse
import ast
import importlib
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from .harness import log_errors_only

PROGRAM = "python -m examples.benchmarks"


def suites():
    """Return each suite's docstring by its name, without importing it."""
    paths = sorted(Path(__file__).with_name("suites").glob("[!_]*.py"))
    return {path.stem: ast.get_docstring(ast.parse(path.read_text("utf-8"))) for path in paths}


def main(words):
    """Run one suite, and return the exit status."""
    parser = argparse.ArgumentParser(PROGRAM, description=__doc__)
    commands = parser.add_subparsers(dest="suite", required=True, metavar="SUITE")
    for name, text in suites().items():
        command = commands.add_parser(
            name,
            help=text.splitlines()[0].replace("%", "%%"),
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if words[:1] == [name]:
            suite = importlib.import_module(f".suites.{name}", __package__)
            suite.add_arguments(command)
    arguments = parser.parse_args(words)
    log_errors_only()
    with threadpool_limits(1):
        marks = suite.run(arguments)
    return 0 if marks is None else marks.finish()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
