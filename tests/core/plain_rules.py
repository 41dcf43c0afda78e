"""The choice rules written out term by term, sharing no code with the product."""

import numpy as np
from by_hand import pairs, random_market

RULES = [("nearest", None), ("nearest", 3.0), ("cover", 2.0), ("gravity", 2.5)]


def rule_market(seed, n=30, **changes):
    choice, reach = RULES[seed % len(RULES)]
    return random_market(seed // 2, n=n, **{"choice": choice, "reach": reach, **changes})


def pulls(market, stores):
    """(kind, store, demand)."""
    xy, weight, reach = market.demand.xy, market.demand.weight, market.reach or np.inf
    power = market.decay == "power"
    h = 0.24 * market.area * weight / weight.sum() * power

    def pull(size, *legs, between=0.0):
        trip = np.maximum(sum(np.sqrt(leg**2 + h) for leg in legs) + between, 1e-30)
        value = size * (trip**-market.lam if power else np.exp(-market.lam * trip))
        return np.where(sum(legs) + between <= 2 * reach, value, 0.0)

    found = np.zeros((2, len(stores), len(xy)))
    for s, (place, size) in enumerate(stores):
        out = np.hypot(*(xy - place).T)
        found[0, s] = pull(size, out, out)
        for stop, draw in pairs(market.clusters):
            back = np.hypot(*(xy - stop).T)
            found[1, s] += pull(size * draw, out, back, between=np.hypot(*(place - stop)))
    return found


def sales_from(market, each):
    """Of the stores with these `pulls`."""
    if market.choice == "nearest":
        each = (each > 0) & (each >= each.max(1, keepdims=True, initial=0) * (1 - 1e-12))
    each = (each > 0) * 1.0 if market.choice == "cover" else each * 1.0
    parts = each / np.maximum(each.sum(1, keepdims=True), 1e-300)
    return [1 - market.multipurpose, market.multipurpose] @ (parts @ market.demand.weight)


def sales(market, new=()):
    """Of the chain's stores, then the competitors', then the new ones: (place, size) each."""
    return sales_from(
        market, pulls(market, [*pairs(market.chain), *pairs(market.competitors), *new])
    )


def share(market, new=()):
    each, own = sales(market, new), len(market.own)
    return (
        each.sum() - each[own : own + len(market.competitors)].sum()
    ) / market.demand.weight.sum()
