"""Fill values into text, at places such as {{height}} and {{height:10.4e}}."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..tables.cells import listing, plain, suggestion
from .text import solver_number

_PLACE = re.compile(r"\{\{ *([^\W\d][^{}:,\"'\r\n]*?) *(?::([^{}\r\n]*?) *)?\}\}")
_FORMAT = re.compile(r"((?:.?[<>^=])?[-+ ]?#?0?)(\d*)(?:\.(\d+))?([dDeEfFgGs]?)")
# Free-format readers, such as those of CalculiX and Abaqus, cut a longer number off unasked.
_LONGEST_NUMBER = 20
_MOST_DIGITS = 17


@dataclass(frozen=True)
class Template:
    """Text with places for values. `where` names it in messages."""

    text: str
    where: str
    encoding: str = "utf-8"

    def __post_init__(self) -> None:
        for place in _PLACE.finditer(self.text):
            if not _FORMAT.fullmatch(place[2] or ""):
                raise ValueError(
                    f"{self._name(place)} has an unknown format. Write a width, as in "
                    "{{height:8}}, or a format of Python's, as in {{height:10.4e}}."
                )

    @classmethod
    def of_file(cls, path: Path) -> Template:
        content = path.read_bytes()
        marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        encoding = marks.get(content[:2], "utf-8")
        # Bytes of any other encoding come back as they were.
        return cls(content.decode(encoding, "surrogateescape"), path.name, encoding)

    @property
    def names(self) -> set[str]:
        return {place[1] for place in _PLACE.finditer(self.text)}

    def rounding(self, name: str, value: float) -> float:
        """Return the most by which a place of this name changes `value`."""
        forms = {place[2] or "" for place in _PLACE.finditer(self.text) if place[1] == name}
        written = (solver_number(_written(value, form)) for form in forms)
        return max((abs(x - value) for x in written if x is not None), default=0.0)

    def check_names(self, known: Collection[str]) -> None:
        for place in _PLACE.finditer(self.text):
            if place[1] not in known:
                raise ValueError(
                    f"{self._name(place)} names no value. There are {listing(list(known))}."
                    + suggestion(place[1], known)
                )

    def fill(self, values: Mapping[str, Any]) -> str:
        def written(place: re.Match[str]) -> str:
            value = plain(values[place[1]])
            try:
                return _written(value, place[2] or "")
            except (ValueError, TypeError) as error:
                raise ValueError(f"{self._name(place)} cannot hold {value!r}: {error}.") from None

        self.check_names(values)
        return _PLACE.sub(written, self.text)

    def _name(self, place: re.Match[str]) -> str:
        line = self.text.count("\n", 0, place.start()) + 1
        return f"{place[0]} in {self.where}" + f", line {line}," * ("\n" in self.text)


def _written(value: Any, form: str) -> str:
    """Return `value` in exactly the field's width, since one column more would shift the next."""
    parts = _FORMAT.fullmatch(form)
    assert parts is not None
    flags, width, digits, kind = parts.groups()
    room = int(width) if width else math.inf
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("it is not finite")
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = format(int(value) if kind == "d" and value in (0, 1) else str(value), form)
    elif kind == "d":
        if value != int(value):
            raise ValueError("the format d is for whole numbers")
        text = format(int(value), form)
    elif kind in ("", "s") and digits is None:
        bare = _shortened(value, min(room, _LONGEST_NUMBER)) if isinstance(value, float) else value
        text = format(str(bare), f"{flags if re.search('[<>^]', flags) else '>'}{width}")
    else:
        # A minus sign or a longer exponent takes the place of the last digit.
        for places in range(int(digits or 6), -1, -1):
            text = format(float(value), f"{flags}{width}.{places}{kind.replace('D', 'E')}")
            text = text.replace("E", "D") if kind == "D" else text
            if len(text) <= room and (places or digits == "0"):
                break
        else:
            room = -1
    if len(text) > room:
        raise ValueError("it does not fit, so widen the field")
    return text


def _shortened(value: float, room: float) -> str:
    """Return the closest text that fits. It has a point, without which Fortran would insert one."""

    def exponential(digits: int) -> str:
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        return f"{mantissa}e{int(exponent)}"

    if len(text := repr(value)) <= room and "." in text:
        return text
    texts = [exponential(digits) for digits in range(1, _MOST_DIGITS)]
    texts += [f"{value:#.{digits}f}" for digits in range(_MOST_DIGITS)] + [exponential(0)]
    fitting = [text for text in texts if len(text) <= room and float(text)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=text)
