"""HTML and SVG elements in which text is escaped unless it was made here."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


class Markup(str):
    """Finished HTML or SVG. Any other string is text."""


def join(children: Iterable[str]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(c) for c in children))


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """An element. In attribute names `_` stands for `-`, and `class_` for `class`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def _value(value: object) -> str:
    return f"{round(value, 2):g}" if isinstance(value, float) else escape(str(value))


def svg(width: float, height: float, description: str, *children: str) -> Markup:
    """A drawing that scales to the width of its container."""
    box = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", *children, viewBox=box, role="img", aria_label=description)


def path(corners: Iterable[tuple[float, float]], **style: object) -> Markup:
    """A line through points."""
    steps = "L".join(f"{x:.1f} {y:.1f}" for x, y in corners)
    return tag("path", d="M" + steps, fill="none", **style)
