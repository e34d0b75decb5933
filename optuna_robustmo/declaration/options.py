"""The keywords that the sampler and the algorithm share, as users give them, and their JSON."""

from __future__ import annotations

from typing import Any

from ..core.settings import Options

CheckedOptions = Options


def options_to_json(options: Options) -> dict[str, Any]:
    return options.to_json()
