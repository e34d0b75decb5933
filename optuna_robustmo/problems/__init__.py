"""Cheap robust design problems, whose true quantiles can be computed for comparison."""

from .analytical import example_1, example_2
from .benchmark import Benchmark
from .renovation import building

__all__ = ["Benchmark", "building", "example_1", "example_2"]
