"""Say which name of a heading belongs to which column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

from .cells import DATE, EMPTY, JUMBLE, NUMBER, WORD, fields, split
from .grid import Grid
from .lines import DELIMITERS, Lines

# A comment's mark, and what LAMMPS, PLUMED and Tecplot put before the names
_PREFIX = re.compile(r"\s*(?:[#%!$;@*]+|//)?\s*(?:ITEM: [A-Z]+ |FIELDS |(?i:variables) *=)?")
# Abaqus has a column of footnotes, which is blank.
_FOOTNOTES = re.compile(r"\bFOOT-|^\s*NOTE\b")
_BRACKETED = r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}"
_NAME = re.compile(r'"[^"]*"|[^\s|]+')
_NAME_AND_UNIT = re.compile(rf'"[^"]*"|[^\s|]+(?: ?(?:{_BRACKETED})(?!\S))?')
_PHRASE = re.compile(r"[^\s|]+(?: [^\s|]+)*")
# As in CalculiX's "displacements (vx,vy,vz) for set TIP"
_LISTED = re.compile(r"\(([^(),]+(?:,[^(),]+)+)\) +for\b")
_LEGEND = re.compile(
    r'@\s*(?:s(\d+) legend|legend string (\d+)|(xaxis) +label|(yaxis) +label) +"(.*)"'
)
_PROSE = re.compile(
    r"(?:^|(?<=\S) )(?:[Tt]he|of|for|from|is|was|are|with|not|and|versus|vs\.?|at|to) (?=\S)"
)
_UNIT = re.compile(
    rf"(?:\s*(?!\[\d+\]$)(?:{_BRACKETED}))+$|(?: / |, | in )[^\s\[(]{{1,8}}$"
    r"|/(?:[kMGmuµn]?(?:s|m|g|N|Pa|Hz|V|A|W|J|K|Ohm)|dB|deg|rad|h|min|°C|%)$"
)

# The name of each column that has one of its own, by the column's place from 0
Names = dict[int, str]


def could_head(lines: Lines, line: int, row: int) -> bool:
    """Whether a line has as many names as a row has cells, and is no sentence."""
    kind = lines.kind(row)
    return bool(_widths(lines[line], kind.delimiter) & {len(kind.types), len(kind.pattern)})


@lru_cache(maxsize=2**10)
def _widths(line: str, delimiter: str | None) -> frozenset[int]:
    if listed := _LISTED.search(line):
        count = listed[1].count(",") + 1
        return frozenset({count, count + 1})
    if delimiter and delimiter in line:
        return frozenset({len(fields(line, delimiter))})
    if delimiter in (",", ";") or is_prose(line) or "=" in _bare(line):
        return frozenset()
    return frozenset(map(len, _splits(_bare(line))))


def is_prose(line: str) -> bool:
    return len(line.split()) > 2 and bool(_PROSE.search(line))


def legends(titles: Sequence[str], width: int) -> Names:
    """Return the names that the header of a Grace file gives, as GROMACS writes it."""
    names: Names = {}
    for found in filter(None, map(_LEGEND.match, titles)):
        series, old_series, is_x, is_y, name = found.groups()
        if is_y and width == 2:
            names.setdefault(1, name)
        elif not is_y:
            names[0 if is_x else int(series or old_series) + 1] = name
    return names if max(names, default=0) == width - 1 else {}


def names_in(line: str, grid: Grid) -> Names | None:
    """Return the names that a line gives the columns, or None if it does not line up."""
    if grid.delimiter in (",", ";", "|") or (grid.delimiter == "\t" and "\t" in line.strip()):
        # A delimiter at the start closes a first column that has no name.
        names = fields(line if line[:1] == grid.delimiter else _bare(line), grid.delimiter)
        if len(names) > grid.width:
            names = _rejoined(names, grid.delimiter)
        names = [name[1:-1] if re.fullmatch("'.*'", name) else name for name in names]
        if grid.delimiter == "\t" and len(names) != grid.width:
            return _by_count([name for name in names if name], grid) or _by_tabs(names, grid)
        if len(names) >= len(grid.types.rstrip(WORD)):
            return dict(enumerate(names))
        if len(names) > 1:
            return None
    if listed := _LISTED.search(line):
        names = [name.strip() for name in listed[1].split(",")]
        return _by_count(names, grid) or _by_count(["", *names], grid)
    line = _bare(line)
    counted = next(filter(None, (_by_count(names, grid) for names in _splits(line))), None)
    if counted and is_prose(line) and len(counted) == len(line.split()):
        counted = None
    placed = _by_position(line, grid)
    if counted and placed and not _agree(counted, placed):
        return None
    return counted or placed


def _rejoined(names: list[str], delimiter: str) -> list[str]:
    """Undo the splits inside brackets, as in "S(2,1)"."""
    joined: list[str] = []
    for name in names:
        is_open = joined and sum(map(joined[-1].count, "([")) > sum(map(joined[-1].count, ")]"))
        joined.append(joined.pop() + delimiter + name if is_open else name)
    return joined


def _bare(line: str) -> str:
    """Return a heading with spaces for what is no name, so that the names keep their positions."""
    line = _FOOTNOTES.sub(lambda found: " " * len(found[0]), line)
    prefix = _PREFIX.match(line)
    assert prefix is not None
    return re.sub(r"\S", " ", prefix[0]) + line[prefix.end() :]


def _splits(line: str) -> Iterator[list[str]]:
    """Yield the ways to split a heading into names, from the most to the least certain."""
    if quoted := re.findall(r'"([^"]*)"', line):
        yield [name.strip() for name in quoted]
    # As in OpenFOAM's "(total_x total_y total_z)"
    if re.search(r"(?<!\S)\([^()\s]+ [^()]+\)", line):
        yield re.sub(r"(?<!\S)\(([^()]*)\)", r"\1", line).split()
    for delimiter in DELIMITERS:
        if delimiter in re.sub(_BRACKETED, "", line):
            yield [name for name in fields(line, delimiter) if name]
    yield [name.strip('",') for name in _NAME_AND_UNIT.findall(line)]
    yield _PHRASE.findall(line)


def _by_count(names: list[str], grid: Grid) -> Names | None:
    """Return the names in order, if there is one for each column."""
    for groups in _groupings(grid):
        n_numeric = sum(group[0] < grid.width for group in groups)
        if n_numeric <= len(names) <= len(groups):
            pairs = zip(groups, names, strict=False)
            return {group[0]: name for group, name in pairs if len(group) == 1}
    return None


def _by_tabs(names: list[str], grid: Grid) -> Names | None:
    """Return a heading's cells as they are, if it has more columns than the rows have filled."""
    return dict(enumerate(names)) if len(names) > grid.width and all(names[1:]) else None


def _groupings(grid: Grid) -> Iterator[list[range]]:
    """Yield the ways in which several cells may stand under one name."""
    types = grid.types
    yield [range(place, place + 1) for place in range(len(types))]
    if grid.delimiter == "\t":
        yield [range(place, place + 1) for place, kind in enumerate(types) if kind != EMPTY]
    if grid.delimiter is None:
        # A date and its time, and the words of a label
        for several in (f"[{DATE}{JUMBLE}]{DATE}+|.", f"[{DATE}{JUMBLE}]{DATE}+|{WORD}+|."):
            yield [range(*found.span()) for found in re.finditer(several, types)]
        # The parts of a vector
        outermost = re.findall(r"\((?:[^()]|\([^()]*\))*\)|\S+", grid.lines[int(grid.rows[0])])
        ends = list(accumulate((len(split(part, None)) for part in outermost), initial=0))
        if ends[-1] == len(types):
            yield [range(start, end) for start, end in pairwise(ends) if end > start]


def _by_position(line: str, grid: Grid) -> Names | None:
    """Return the names if each phrase stands above one column, and each column below a phrase."""
    if grid.delimiter is not None or not grid.sample:
        return None
    rows = [grid.spans(row) for row in grid.sample]
    extents = [
        (min(start for start, _ in column), max(end for _, end in column))
        for column in zip(*rows, strict=False)
    ]
    if any(before[1] > after[0] for before, after in pairwise(extents)):
        return None
    names: Names = {}
    for phrase in _PHRASE.finditer(line.expandtabs()):
        below = [n for n, (a, b) in enumerate(extents) if a < phrase.end() and phrase.start() < b]
        if len(below) != 1 or below[0] in names:
            return None
        names[below[0]] = phrase[0]
    # The column that counts or labels the rows often has no name.
    unnamed = [n for n in range(1, len(extents)) if n not in names and grid.types[n] == NUMBER]
    return None if unnamed or len(names) < min(len(extents), 2) else names


def _agree(counted: Names, placed: Names) -> bool:
    return all(name in placed.get(place, "") for place, name in counted.items())


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _without_unit(name: str) -> str:
    return _UNIT.sub("", name) or name


# The ways in which a heading may stand for a name that the user gave, from the most exact one
LIKENESSES: list[Callable[[str, str], bool]] = [
    lambda heading, wanted: heading.split() == wanted.split(),
    lambda heading, wanted: _without_unit(heading).split() == wanted.split(),
    lambda heading, wanted: _folded(wanted) in (_folded(heading), _folded(_without_unit(heading))),
]


def mentions(line: str, wanted: str, likeness: Callable[[str, str], bool]) -> bool:
    """Whether a line has the name as one of its own, however its columns may line up."""
    if _folded(wanted) not in _folded(line):
        return False
    if legend := _LEGEND.match(line):
        return likeness(legend[5], wanted)
    names = [name for names in _splits(_bare(line)) for name in names] + _NAME.findall(_bare(line))
    names += [name.strip("'") for name in names] + _rejoined(fields(line, ","), ",")
    if listed := _LISTED.search(line):
        names += listed[1].split(",")
    return any(likeness(name, wanted) for name in names)
