"""The model written out term by term, sharing no code with the product, and random markets."""

import numpy as np

from mploc_plugin.core import Market, Points

DECAYS = [("power", 2.0), ("power", 1.3), ("power", 0.6), ("exponential", 0.8)]


def chances(market, stores):
    """(kind, store, demand) choice probabilities. Long doubles reach down to exp(-11000)."""
    demand, weight = market.demand.xy.astype(np.longdouble), market.demand.weight
    power = market.decay == "power"
    area = np.asarray(market.area, float)
    h = 0.24 * (area if area.ndim else area * weight / weight.sum()) if power else 0.0

    def reach(place):
        # The floor stands in for the limit at a distance of 0.
        return np.sqrt(np.maximum(((demand - place) ** 2).sum(1) + h, np.longdouble("1e-600")))

    def f(trip):
        return trip**-market.lam if power else np.exp(-market.lam * trip)

    pulls = np.zeros((2, len(stores), len(demand)), np.longdouble)
    for s, (place, size) in enumerate(stores):
        pulls[0, s] = size * f(2 * reach(place))
        for stop, draw in pairs(market.clusters):
            pulls[1, s] += size * draw * f(reach(place) + np.hypot(*(place - stop)) + reach(stop))
    if not market.multipurpose:
        pulls[1] = pulls[0]
    return (pulls / pulls.sum(1, keepdims=True)).astype(float)


def pairs(points):
    return [] if points is None else list(zip(points.xy, points.weight))


def sales(market, new=None):
    """(kind, store) sales of the chain's stores, then the competitors', then the new ones."""
    stores = pairs(market.chain) + pairs(market.competitors) + pairs(new)
    mix = np.array([1 - market.multipurpose, market.multipurpose])
    return mix[:, None] * (chances(market, stores) * market.demand.weight).sum(2)


def share(market, new=None):
    each, own = sales(market, new).sum(0), len(pairs(market.chain))
    return 1 - each[own : own + len(market.competitors)].sum() / market.demand.weight.sum()


def scatter(rng, count):
    return Points(rng.uniform(0, 10, (count, 2)), rng.uniform(0.3, 3, count))


def random_market(seed, decay=None, n=40, chain=2, **changes):
    rng = np.random.default_rng(seed)
    name, lam = decay or DECAYS[seed % len(DECAYS)]
    arguments = {
        "demand": scatter(rng, n),
        "competitors": scatter(rng, 5),
        "clusters": scatter(rng, 3 + seed % 2),
        "chain": scatter(rng, chain) if chain else None,
        "decay": name,
        "lam": lam,
        "multipurpose": rng.choice([0.0, 0.3, 0.7, 1.0]),
        "area": rng.choice([0.0, 100.0]),
    }
    return Market(**{**arguments, **changes})


def awkward_market(seed, decay=None, n=25):
    """Demand on a cluster and on a competitor, twice on one spot, of no weight, and far away."""
    market = random_market(seed, decay, n)
    xy, weight = market.demand.xy.copy(), market.demand.weight.copy()
    xy[:4] = market.clusters.xy[0], market.competitors.xy[0], xy[5], (2000.0, -30.0)
    weight[4] = 0.0
    return market.replace(demand=Points(xy, weight))
