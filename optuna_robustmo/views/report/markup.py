"""The page as a tree, whose serialiser escapes all text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

# A table with a longer word than this may have to break its words to fit on paper.
_LONGEST_WORD = 24


def tag(name: str, /, *children: Any, **attributes: Any) -> Element:
    """Return an element, as in ``tag("p.note", "text", data_row=3)``. Children may be nested."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        if value is not None:
            element.set(key.replace("_", "-"), str(value))
    for child in _flat(children):
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def _flat(children: Iterable[Any]) -> Iterator[Element | str]:
    for child in children:
        if isinstance(child, Element | str):
            yield child
        elif child is not None:
            yield from _flat(child)


def section(key: str, heading: str, lead: Any, *children: Any) -> Element:
    return tag(
        "section", tag("h2", heading), tag("p.lead", lead) if lead else None, children, id=key
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "facts") -> Element:
    """Return a table whose rows become blocks on a narrow screen, labelled by `data-label`."""
    body = (
        tag(
            "tr",
            tag("th", row[0], scope="row"),
            (tag("td", c, data_label=h) for h, c in zip(header[1:], row[1:], strict=True)),
        )
        for row in rows
    )
    head = tag("tr", (tag("th", cell, scope="col") for cell in header))
    grid = tag(f"table.{kind}", tag("thead", head), tag("tbody", body))
    if any(len(word) > _LONGEST_WORD for text in grid.itertext() for word in text.split()):
        grid.set("class", f"{grid.get('class')} cramped")
    return tag("div.scroll", grid)
