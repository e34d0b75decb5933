"""The registry: every named case, in groups. Generated problems have numbers instead."""

import argparse

from . import declared, field, goals, held_out, held_out_field, published, rare, tuned, wide

_MODULES = (tuned, held_out, field, held_out_field, rare, goals, declared, wide, published)
GROUPS = {
    module.__name__.rpartition(".")[2]: {case.name: case for case in module.CASES}
    for module in _MODULES
}
DESCRIPTIONS = dict(zip(GROUPS, (m.__doc__.splitlines()[0] for m in _MODULES), strict=True))
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}


def add_cases(parser, *usual):
    """Add the argument that `chosen` reads. Without any `usual` names, it is required."""

    def known(name):
        if name not in CASES | GROUPS:
            raise argparse.ArgumentTypeError(f"{name!r} is unknown. The suite `list` names all.")
        return name

    parser.add_argument(
        "cases", nargs="*" if usual else "+", type=known, default=usual, help="cases or groups"
    )


def chosen(names):
    return [CASES[each] for name in names for each in GROUPS.get(name, [name])]
