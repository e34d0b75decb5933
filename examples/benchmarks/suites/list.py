"""Name every case, by its group."""

import textwrap

from ..cases import DESCRIPTIONS, GROUPS


def add_arguments(parser):
    """It has none."""


def run(arguments):
    for name, cases in GROUPS.items():
        print(f"{name}: {DESCRIPTIONS[name]}")
        print(textwrap.indent(textwrap.fill(" ".join(cases), 96, break_on_hyphens=False), "    "))
