"""The laws of `[uncertain]`, of `[correlations]` and of a tolerance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from ..core.inputs.laws import Law
from ..declaration.correlated import Correlated
from ..declaration.joint import as_joint_laws
from ..declaration.measured import columns_of
from ..declaration.parsing import as_law
from ..hints import nearest
from .errors import StudyFileError, at
from .laws import law_from
from .schema import Document, LawTable


def law_of(name: str, table: LawTable, base: Path) -> Law:
    if table.table is not None:
        return _measured({name: table}, base)[name]
    if len(table.given("law", "values", "scenarios")) != 1:
        raise ValueError("Give exactly one of law, values, scenarios and table.")
    moments = table.given("mean", "std", "cov")
    if table.column is not None or (moments and table.law is None):
        raise ValueError("mean, std and cov go only with law, and column only with table.")
    if table.law is not None:
        return as_law(law_from(table.law, **moments), "The law")
    return as_law(table.scenarios or table.values or [], "The law")


def uncertain_laws(document: Document, base: Path) -> dict[str, Law]:
    laws: dict[str, Law] = {}
    for name, table in document.uncertain.items():
        with at(f"uncertain.{name}"):
            if table.table is None:
                laws[name] = law_of(name, table, base)
            elif name not in laws:
                laws |= _measured(_from_the_same_file(document, name), base)
    if pairs := dict(_correlations(document)):
        involved = {name: law for name, law in laws.items() if any(name in p for p in pairs)}
        with at("correlations"):
            laws |= Correlated(involved, pairs).laws
    return {name: laws[name] for name in document.uncertain}


def _from_the_same_file(document: Document, name: str) -> dict[str, LawTable]:
    file = Path(str(document.uncertain[name].table))
    return {n: t for n, t in document.uncertain.items() if t.table and Path(t.table) == file}


def _measured(tables: Mapping[str, LawTable], base: Path) -> dict[str, Law]:
    """Return the laws of inputs that are columns of one file, whose rows are drawn whole."""
    for table in tables.values():
        if others := list(table.given("law", "values", "scenarios", "mean", "std", "cov")):
            raise ValueError(f"Give table or {others[0]}, and not both.")
    if not tables:
        raise ValueError("table is empty. Name the file with the measurements.")
    path = base / str(next(iter(tables.values())).table)
    columns = columns_of(path, {name: table.column for name, table in tables.items()})
    if len(columns) > 1:
        return as_joint_laws(columns)
    return {name: as_law(cells, "The table") for name, cells in columns.items()}


def _correlations(document: Document) -> Iterator[tuple[tuple[str, str], float]]:
    for first, others in document.correlations.items():
        for second, correlation in others.items():
            key = f"correlations.{first}.{second}"
            for name in (first, second):
                if name not in document.uncertain:
                    hint = nearest(name, document.uncertain)
                    raise StudyFileError(f"{key}: {name!r} is not in [uncertain]. {hint}")
                table = document.uncertain[name].table
                if table and len(_from_the_same_file(document, name)) > 1:
                    raise StudyFileError(f"{key}: {name!r} has its correlations from {table}.")
            yield (first, second), correlation
