"""Fill values into text, at places such as {{height}} and {{height:10.4e}}."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..core.values import plain
from ..hints import listing, suggestion
from .text import solver_number, wide_encoding

_PLACE = re.compile(r"\{\{ *([^\W\d][^{}:,\"'\r\n]*?) *(?::([^{}\r\n]*?) *)?\}\}")
_FORMAT = re.compile(r"((?:.?[<>^=])?[-+ ]?#?0?)(\d*)(?:\.(\d+))?([dDeEfFgGsN]?)")
# Free-format readers, such as those of CalculiX and Abaqus, cut a longer number off unasked.
_LONGEST_NUMBER = 20
_MOST_DIGITS = 17
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")
_UTF_8_IN_A_PLACE = re.compile(
    r"\{\{[^{}\r\n\udc80-\udcff]*?[\x80-\ud7ff][^{}\r\n\udc80-\udcff]*\}\}"
)
_WIDEST_FIELD = 10_000
# Other readers refuse Nastran's exponent, or take "7.85-9" for 7.85, so a deck must show its kind.
_NASTRAN_SUFFIXES = (".bdf", ".nas", ".blk", ".bulk")
_NASTRAN_CARD = re.compile(
    r"^(?:BEGIN BULK|ENDDATA|MAT1 {4}|MAT1\* {3}|PSHELL  |PBARL? {3}|GRID {4}[ \d]{8} {7})", re.M
)


@dataclass(frozen=True)
class Template:
    """Text with places for values. `where` names it in messages."""

    text: str
    where: str
    encoding: str = "utf-8"

    def __post_init__(self) -> None:
        for place in _PLACE.finditer(self.text):
            parts = _FORMAT.fullmatch(place[2] or "")
            if not parts or max(float(parts[2] or 0), float(parts[3] or 0)) > _WIDEST_FIELD:
                raise ValueError(
                    f"{self._name(place)} has an unknown format. Write a width, as in "
                    "{{height:8}}, or a format of Python's, as in {{height:10.4e}}."
                )

    @classmethod
    def of_file(cls, path: Path, name: str) -> Template:
        content = path.read_bytes()
        if encoding := wide_encoding(content):
            with contextlib.suppress(UnicodeDecodeError):
                return cls(content.decode(encoding, "surrogatepass"), name, encoding)
        # Whatever the encoding really is, the bytes outside the places come back as they were.
        text = content.decode("utf-8", "surrogateescape")
        if _NOT_UTF_8.search(text) and not _UTF_8_IN_A_PLACE.search(text):
            return cls(content.decode("cp1252", "surrogateescape"), name, "cp1252")
        return cls(text, name)

    @cached_property
    def _is_nastran(self) -> bool:
        return self.where.lower().endswith(_NASTRAN_SUFFIXES) or bool(
            _NASTRAN_CARD.search(self.text)
        )

    def _format_of(self, place: re.Match[str]) -> str:
        form = place[2] or ""
        is_bare_width = re.fullmatch(r"[<>^]?\d+", form)
        return form + "N" if is_bare_width and self._is_nastran else form

    @property
    def names(self) -> set[str]:
        return {place[1] for place in _PLACE.finditer(self.text)}

    def rounding(self, name: str, value: float) -> float:
        """Return the most by which a place of this name changes `value`."""
        forms = {self._format_of(place) for place in _PLACE.finditer(self.text) if place[1] == name}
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
                return _written(value, self._format_of(place))
            except (ValueError, TypeError, OverflowError) as error:
                raise ValueError(f"{self._name(place)} cannot hold {value!r}: {error}.") from None

        self.check_names(values)
        return _PLACE.sub(written, self.text)

    def encoded(self, values: Mapping[str, Any]) -> bytes:
        errors = "surrogatepass" if self.encoding.startswith("utf-16") else "surrogateescape"
        try:
            return self.fill(values).encode(self.encoding, errors)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{self.where} has an encoding without {error.object[error.start]!r}, which a "
                "label needs. Save the template as UTF-8, or rename the label."
            ) from None

    def _name(self, place: re.Match[str]) -> str:
        if "\n" not in self.text:
            return f"{place[0]} in {self.where}"
        line = self.text.count("\n", 0, place.start()) + 1
        return f"{place[0]} in {self.where}, line {line},"


def _written(value: Any, form: str) -> str:
    """Return `value` in exactly the field's width, since one column more would shift the next."""
    parts = _FORMAT.fullmatch(form)
    assert parts is not None
    flags, width, digits, kind = parts.groups()
    room = int(width) if width else math.inf
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("it is not finite")
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = format(
            int(value) if kind == "d" and value in (0, 1) else str(value), form.removesuffix("N")
        )
    elif kind == "d":
        if value != int(value):
            raise ValueError("the format d is for whole numbers")
        text = format(int(value), form)
    elif kind == "N" or (kind in ("", "s") and digits is None):
        bare = str(value)
        if isinstance(value, float):
            bare = _shortened(value, min(room, _LONGEST_NUMBER), is_nastran=kind == "N")
        text = format(bare, f"{flags if re.search('[<>^]', flags) else '>'}{width}")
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


def _shortened(value: float, room: float, *, is_nastran: bool) -> str:
    """Return the closest text that fits. It has a point, without which Fortran would insert one."""

    def exponential(digits: int) -> str:
        mantissa, exponent = f"{value:#.{digits}e}".split("e")
        return f"{mantissa}e{int(exponent)}"

    if len(text := repr(value)) <= room and "." in text:
        return text
    if not value:
        return "0."
    texts = [exponential(digits) for digits in range(1, _MOST_DIGITS)]
    texts += [f"{value:#.{digits}f}" for digits in range(_MOST_DIGITS)] + [exponential(0)]
    if is_nastran:
        # These come last, so they are chosen only where they save a digit.
        texts += [re.sub(r"^(-?)0\.(?=\d)", r"\1.", each) for each in texts if "e" not in each]
        texts += [each.replace("e-", "-").replace("e", "+") for each in texts if "e" in each]
    numbers = {each: solver_number(each) for each in texts if len(each) <= room}
    errors = {each: abs(x - value) for each, x in numbers.items() if x and math.isfinite(x)}
    return min(errors, key=errors.__getitem__, default=text)
