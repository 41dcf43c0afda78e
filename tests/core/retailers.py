"""A market whose stores have brands and parking, and what they sell by the plain formula."""

import by_hand
import numpy as np

from mploc_plugin.core import Market, Points

BRANDS = {"Acme": 2.0, "Bolt": 1.0, "Corner": 0.5}
LAM, EXPONENT, PARKING, SPEND = 2.3, 0.7, 0.4, 37.0


def stores(rng, count, brand=None):
    attributes = {
        "brand": brand or rng.choice(list(BRANDS), count),
        "parking": rng.uniform(5, 200, count),
    }
    return Points(rng.uniform(0, 10, (count, 2)), rng.uniform(200, 2000, count), None, attributes)


def town(seed=0, own=20, rivals=40, homes=150, **changes):
    """Its weights are sizes."""
    rng = np.random.default_rng(seed)
    demand = Points(rng.uniform(0, 10, (homes, 2)), rng.uniform(1, 9, homes))
    chain = stores(rng, own, "Acme")
    return Market(demand, stores(rng, rivals), chain=chain, area=100.0, **changes)


def truly(points):
    brands = [BRANDS[brand] for brand in points.attributes["brand"]]
    parking = points.attributes["parking"] ** PARKING
    return Points(points.xy, points.weight**EXPONENT * brands * parking)


def true_market(market):
    return market.replace(lam=LAM, chain=truly(market.chain), competitors=truly(market.competitors))


def true_sales(market, sites=None, noise=0.0, seed=0):
    sales = SPEND * by_hand.sales(true_market(market), sites and truly(sites)).sum(0)
    return sales * np.random.default_rng(seed).lognormal(0, noise, len(sales))


def true_visits(market, trips, seed=0):
    market, rng = true_market(market), np.random.default_rng(seed)
    every = by_hand.pairs(market.chain) + by_hand.pairs(market.competitors)
    chances = np.tensordot(
        [1 - market.multipurpose, market.multipurpose], by_hand.chances(market, every), 1
    )
    return np.array([rng.multinomial(trips, row) for row in chances.T], float)


def with_attributes(market, **columns):
    """Each column runs through the chain and then the competitors."""
    own = len(market.chain)

    def changed(points, rows):
        more = {name: list(values)[rows] for name, values in columns.items()}
        return Points(points.xy, points.weight, points.ids, {**points.attributes, **more})

    chain, rivals = changed(market.chain, slice(own)), changed(market.competitors, slice(own, None))
    return market.replace(chain=chain, competitors=rivals)


def column(market, name):
    return np.r_[market.chain.attributes[name], market.competitors.attributes[name]]


def effects(fit):
    return {effect.value or effect.label: effect for effect in fit.effects}
