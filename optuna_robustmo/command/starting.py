"""`robustmo init`: a study that runs as it is."""

from __future__ import annotations

import re
from importlib import resources
from pathlib import Path


def write_starter(path: Path) -> list[Path]:
    """Write a study file with its deck and its program, and return the three paths."""
    path = path if path.suffix else path.with_suffix(".toml")
    stem = re.sub(r"^-|[^\w.-]", "_", path.stem)
    names = {"STUDY": path.stem, "DECK": f"{stem}.inp", "MODEL": f"{stem}_model.py"}
    targets = {
        "study.toml": path,
        "deck.txt": path.with_name(names["DECK"]),
        "model.txt": path.with_name(names["MODEL"]),
    }
    if path.exists():
        raise FileExistsError("This file exists already. Choose another name, or remove it.")
    if targets["deck.txt"].exists():
        # The user's own deck may well have this name.
        names["DECK"] = f"{stem}_example.inp"
        targets["deck.txt"] = path.with_name(names["DECK"])
    if taken := [target for target in targets.values() if target.exists()]:
        raise FileExistsError(f"{taken[0]} exists already. Choose another name, or remove it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    for source, target in targets.items():
        text = (resources.files(__package__) / "starter" / source).read_text(encoding="utf-8")
        text = re.sub("|".join(names), lambda word: names[word[0]], text)
        target.write_text(text, encoding="utf-8")
    return list(targets.values())
