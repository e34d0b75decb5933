"""The text of a file whose encoding nobody has stated."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from typing import Any

from .cells import tidy

# What spreadsheets write as plain "CSV" in other countries, and on an older Mac or DOS.
_OTHERS = ("cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp1254")
_WESTERN = "cp1252"
# No Western word has three accents in a row, or a typographic sign between two of its letters.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|\w[\u0192\u02c6\u201a-\u2030\xa4-\xa9\xb6]\w")
_BINARY = re.compile(rb"[\x01-\x08]")
REMEDY = (
    "The file is not in UTF-8, and was read as Windows-1252. If its text looks wrong, save it as "
    '"CSV UTF-8", or read it yourself with pandas.read_csv(path, encoding=...).'
)


def decode(content: bytes, path: Any, expected: Sequence[Any]) -> tuple[str, bool]:
    """Return the text, and whether its encoding is a mere guess.

    An encoding in which the file holds more of the `expected` names than in any other is no guess.
    """
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", errors="replace"), False
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace"), False
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if 4 * high_bytes.count(0) > 3 * len(high_bytes) and 2 * content.count(0) <= len(content):
            return content.decode(encoding, errors="replace"), False
    # DOS ends a file with Ctrl-Z, and a logger pads its texts with zeros.
    content = content.rstrip(b"\x1a").replace(b"\0", b"")
    if content.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf")) or _BINARY.search(content):
        raise ValueError(
            f"{path} is no CSV file, and no .xlsx workbook without a password. Save it as one, "
            "or read it into a data frame."
        )
    try:
        return content.decode("utf-8-sig"), False
    except UnicodeDecodeError:
        western = content.decode(_WESTERN, errors="replace")
    names = [tidy(str(name)).casefold() for name in expected if not str(name).isascii()]
    texts = [western, *(content.decode(other, errors="replace") for other in _OTHERS if names)]
    best = max(texts, key=lambda text: sum(name in text.casefold() for name in names))
    return best, best is western


def looks_garbled(text: str) -> bool:
    return bool(_GARBLED.search(text))
