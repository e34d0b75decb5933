"""Generated least-cost problems alone, at any size.

    corners 0 24
    corners 0 6 --sizes 30 --constraints 25
    corners 0 6 --levels 4 --noise 0.02

`cases/corners.py` describes the problems. The figures and the marks are those of `generated`.
"""

from .. import population
from ..cases.corners import KINDS, Shape


def add_arguments(parser):
    population.add_arguments(parser, KINDS)
    parser.add_argument("--sizes", type=int, help="by default, 4 to 12")
    parser.add_argument("--constraints", type=int, help="by default, half the sizes to all")
    parser.add_argument("--levels", type=int, default=1, help="the materials to choose among")
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of each load")


def run(arguments):
    shape = Shape(arguments.sizes, arguments.constraints, arguments.levels, arguments.noise)
    numbers = range(arguments.first, arguments.end)
    return population.run(population.corner_members(numbers, shape), arguments)
