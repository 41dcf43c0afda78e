"""Text without the invisible differences that spreadsheets and operating systems add."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

from ..i18n import tr
from .problems import counted

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))


def as_it_looks(text: str) -> str:
    """With composed accents, no padding, and one plain space for any run of spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def letters(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def encoding_problem(texts: Iterable[tuple[int, str | None]]) -> str:
    """A warning if any text, given with its feature id, holds a letter that QGIS could not read."""
    garbled = {fid: text for fid, text in texts if text and "\N{REPLACEMENT CHARACTER}" in text}
    if not garbled:
        return ""
    return tr(
        "text such as “{text}” has unreadable letters in {features}. Choose the file's encoding "
        "under Layer Properties ▸ Source, or when you add it."
    ).format(text=next(iter(garbled.values())), features=counted(sorted(garbled)))


def tidy(number: str) -> str:
    """The same for a number, which also gets plain digits and a plain minus."""
    if not number.isascii():
        # Not raised digits, or "10²" would be read as 102.
        number = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in number)
    return as_it_looks(number.replace("\N{MINUS SIGN}", "-"))
