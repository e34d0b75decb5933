"""The headline figures: default settings on problems drawn at random, one study each.

    generated 27 63 --resume --jobs 2

Every nine numbers give twelve problems, one of each kind. `cases/generated.py` and
`cases/corners.py` describe them. A study ends when it converges, or after 120 runs. A false stop
is one that converged more than 3 % short. A problem with hardly any feasible design is passed
over. Figures are in per cent, as `scoring.py` defines them.
"""

from .. import population


def add_arguments(parser):
    population.add_arguments(parser, population.KINDS)


def run(arguments):
    return population.run(population.members(range(arguments.first, arguments.end)), arguments)
