"""`similar_stores`: the existing stores that a site most resembles, as in Applebaum 1966."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..model.market import Market
from ..model.points import Points, as_points, joined
from ..runtime.arrays import Floats, Indices, each, whole
from ..runtime.control import IsCancelled
from .evaluate import evaluate

_NEIGHBOURS = 5  # competition is measured by the distance to this many stores
_LEAST_SPREAD = 0.1  # in logarithms: stores that differ by less than a tenth are much alike


def similar_stores(
    market: Market,
    sites: Points | ArrayLike,
    count: int = 5,
    among: ArrayLike | None = None,
    threads: int | None = None,
    cancelled: IsCancelled | None = None,
) -> Indices:
    """(sites, count) existing stores, the most similar first, counting chain then competitors.

    Stores are compared on attractiveness, on modelled sales for that attractiveness, and on the
    distance to other stores, each as a logarithm over its spread. A competitor is one spread
    further off than a store of the chain. `among` holds the indices to choose from; stores that
    sell nothing are left out, so there may be fewer than `count`.
    """
    new, existing = as_points(sites), joined(market.own, market.competitors)
    result = evaluate(market, new, threads, cancelled)
    today = np.r_[result.chain.before, result.competitors.before]
    listed = range(len(existing)) if among is None else each(among)
    pool = np.unique([whole(i, "A store's index", 0, len(existing) - 1) for i in listed])
    pool = np.array([i for i in pool if today[i] > 0], np.int64)
    count = min(whole(count, "The number of similar stores", 1), len(pool))
    if not count or not len(new):
        return np.empty((len(new), count), np.int64)
    theirs = _traits(existing, today, existing.xy)[pool]
    ours = _traits(new, result.new.sales, np.vstack([existing.xy, new.xy]))
    spread = np.maximum(theirs.std(axis=0), _LEAST_SPREAD)
    rival = pool >= len(market.own)
    unlike = ((((theirs - site) / spread) ** 2).sum(axis=1) + rival for site in ours)
    return np.array([pool[np.argsort(row, kind="stable")[:count]] for row in unlike])


def _traits(stores: Points, sales: Floats, everyone: Floats) -> Floats:
    gaps = cKDTree(everyone).query(stores.xy, range(1, min(_NEIGHBOURS + 1, len(everyone)) + 1))[0]
    tiny = np.finfo(float).tiny
    size, sold = (np.log(np.maximum(values, tiny)) for values in (stores.weight, sales))
    room = gaps.mean(axis=1)
    return np.column_stack([size, sold - size, np.log(room + (np.median(room) / 20 or 1.0))])
