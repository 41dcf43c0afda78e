"""Checks a caller's candidates and what goes with each, and the cap that `locate` shares."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.points import Points, as_points
from ..runtime.arrays import Flags, amounts, each, number
from ..runtime.errors import InputError
from ..runtime.limits import MAX_CANDIDATES, check_size
from .portfolio import Offer


def checked_offer(
    candidates: Any,
    required: Any = None,
    formats: int = 1,
    site_cost: Any = None,
    site_formats: Any = None,
    site_factor: Any = None,
) -> Offer | None:
    """None for free sites, which can have none of the rest."""
    given = {"required": required, "site_cost": site_cost}
    given.update(site_formats=site_formats, site_factor=site_factor)
    if candidates is None:
        for name in (name for name, value in given.items() if value is not None and np.size(value)):
            raise InputError(f"`{name}` describes candidate sites: give those too.")
        return None
    sites = as_points(candidates)
    count = len(sites)
    check_size("candidate sites", count, MAX_CANDIDATES, "Thin them out.")
    allowed = (
        np.ones((count, formats), bool) if site_formats is None else np.array(site_formats, bool)
    )
    if allowed.shape != (count, formats):
        raise InputError(
            f"`site_formats` must have a flag for each of {count} sites and {formats} formats."
        )
    factor = amounts(1.0 if site_factor is None else site_factor, count, "The sites' factors")
    cost = amounts(0.0 if site_cost is None else site_cost, count, "The sites' costs")
    return Offer(
        Points(sites.xy, factor, sites.ids),
        cost,
        allowed,
        _flags(required, count),
        np.arange(count),
    )


def _flags(required: Any, count: int) -> Flags:
    flags, indices = (
        np.zeros(count, bool),
        np.asarray([] if required is None else list(each(required))),
    )
    if indices.dtype == bool and indices.shape == flags.shape:
        return indices
    if indices.size and not (
        indices.dtype.kind in "iu" and indices.min() >= 0 and indices.max() < count
    ):
        raise InputError(f"`required` must index the {count} candidate sites, from 0.")
    flags[indices.astype(np.int64)] = True
    return flags


def checked_cap(max_cannibalisation: Any) -> float:
    """The part of its sales that an own store may lose."""
    if max_cannibalisation is None:
        return 1.0
    return number(max_cannibalisation, "The cap on cannibalisation", 0.0, 1.0)
