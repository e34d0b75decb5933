"""Rebuild the stored true fronts of some cases, by brute force."""

from ..cases import add_cases, chosen
from ..truth import save_reference


def add_arguments(parser):
    add_cases(parser)


def run(arguments):
    for case in chosen(arguments.cases):
        if case.has_stored_reference:
            save_reference(case.name, case.rebuilt_reference())
        else:
            print(f"{case.name} has no stored front.")
