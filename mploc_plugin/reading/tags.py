"""OpenStreetMap tags, which GDAL packs into one field when they have no field of their own."""

from __future__ import annotations

import re
from typing import Any

OTHER_TAGS = ("other_tags", "all_tags")
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_PAIR = re.compile(rf"{_QUOTED}\s*(?:=>|:)\s*{_QUOTED}")


def parse_tags(packed: Any) -> dict[str, str]:
    """The tags in `"shop"=>"bakery","name"=>"Crumbs"`, or in the same as JSON or a map."""
    if isinstance(packed, dict):
        return packed
    if not isinstance(packed, str):
        return {}
    pairs = _PAIR.findall(packed)
    if "\\" not in packed:
        return dict(pairs)
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in pairs}


def tag(packed: Any, key: str) -> str | None:
    """One tag. Most features lack it, which shows without parsing."""
    if isinstance(packed, str) and key not in packed:
        return None
    return parse_tags(packed).get(key)
