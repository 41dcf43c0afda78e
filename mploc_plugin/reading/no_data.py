"""The marks and codes with which statistical offices and exports say “no data”."""

from __future__ import annotations

import re

import numpy as np

from .text import letters

# As `letters` spells them: "n/a", "N.A." and "#N/A" are all "na".
_WORDS = re.compile(
    "|na|nan|nd|np|ns|nc|nv|nr|ka|so|sd|null|none|nil|no(data|value)|unavailable|unknown|missing"
    "|not(available|applicable|known|reported)|suppressed|withheld|confidential|masked|secret"
    "|geheim|unbekannt|keineangabe|onbekend|inconnu|desconocido|tbd|tbc"
)
_BELOW_THRESHOLD = re.compile(r"(<=?|≤) ?(\d|10)")
# -99, -9999.9, -99997 and -666666666, but not -222
_CODE = re.compile(r"-(99+(\.9+)?|999+\d|(\d)\3{3,})|9{7,}")
_CODE_IF_REPEATED = re.compile(r"-(1|8|9|99[5-8]|(\d)\2{1,2})")
_LEAST_INTEGERS = (-(2.0**15), 1 - 2.0**15, -(2.0**31), 1 - 2.0**31)


def is_unknown(text: str) -> bool:
    """Whether text is only signs, such as "-" and "..", or a word for “unknown”."""
    return bool(_WORDS.fullmatch(letters(text)))


def is_census_mark(text: str) -> bool:
    """Censuses also use single letters, as in "(X)" and "c", and "<5" for a withheld count."""
    word = letters(text)
    one_letter = len(word) == 1 and word.isalpha()
    return is_unknown(text) or one_letter or bool(_BELOW_THRESHOLD.fullmatch(text))


def codes(values: np.ndarray) -> np.ndarray:
    """A mask of the numbers that stand for no data. A lone -1 is more likely a mistake."""
    found = (np.abs(values) >= 1e30) & np.isfinite(values)
    odd = (values < 0) | ((values >= 9_999_999) & ((values + 1) % 1e7 == 0))
    known = []
    for value, count in zip(*np.unique(values[odd], return_counts=True)):
        text = np.format_float_positional(value, trim="-")
        repeated = count > 1 and _CODE_IF_REPEATED.fullmatch(text)
        if _CODE.fullmatch(text) or repeated or value in _LEAST_INTEGERS:
            known.append(value)
    return found | np.isin(values, known) if known else found
