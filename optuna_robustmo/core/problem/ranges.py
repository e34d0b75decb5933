"""The former place of `input_range`."""

from ...declaration.ranges import input_range

__all__ = ["input_range"]
