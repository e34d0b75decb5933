"""Warnings about how a user's input was read."""

from ..hints import warn

__all__ = ["warn"]
