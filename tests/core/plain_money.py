"""Small investment problems, and their best profit by trying every plan."""

import itertools

import numpy as np
import plain_rules as plain
from by_hand import pairs, random_market
from scipy.spatial.distance import cdist

from mploc_plugin.core import Format

LIMITS = "budget", "max_stores", "min_sales", "max_cannibalisation", "required", "min_spacing"


def problem(seed, limits, sites=6, **changes):
    """A market, and the arguments of `invest` with these limits set."""
    rng, market = np.random.default_rng(seed), random_market(seed, n=30, chain=3, **changes)
    sales, own = market.demand.weight.sum() / 10, plain.sales(market)[:3]
    values = {
        "budget": rng.uniform(2, 9),
        "max_stores": int(rng.integers(1, 4)),
        "min_sales": sales * rng.uniform(0.5, 1.2),
        "max_cannibalisation": rng.uniform(0.05, 0.35),
        "required": [int(rng.integers(sites))],
        "min_spacing": rng.uniform(1, 3.5),
    }
    return market, {
        "formats": [Format(1, 0.06 * sales, 1.5), Format(2.5, 0.12 * sales, 3.5)],
        "margin": 0.25,
        "candidates": rng.uniform(0, 10, (sites, 2)),
        "site_cost": rng.uniform(0, 0.05 * sales, sites),
        "saving": np.where(rng.random(3) < 0.3, np.nan, own * rng.uniform(-0.05, 0.3, 3)),
        **{name: values[name] for name in limits},
    }


class Books:
    """`pulls` (kind, store, demand) are of the chain, rivals, then sites at size 1."""

    def __init__(self, market, given, pulls=None):
        self.market, self.given, self.sites = market, given, given["candidates"]
        stores = [*pairs(market.chain), *pairs(market.competitors), *((xy, 1) for xy in self.sites)]
        self.pulls = plain.pulls(market, stores) if pulls is None else pulls
        self.own, self.old = len(market.own), len(stores) - len(self.sites)
        self.today = plain.sales_from(market, self.pulls[:, : self.old])[: self.own]

    def profit(self, sites, kinds, closed, check=True):
        """None if the plan breaks a limit."""
        given, formats = self.given, [self.given["formats"][k] for k in kinds]
        sites, closed = np.array(sites, int), np.array(closed, int)
        sizes = np.zeros(self.pulls.shape[1])
        sizes[: self.old], sizes[closed] = 1, 0
        sizes[self.old + sites] = [each.attractiveness for each in formats]
        sales = plain.sales_from(self.market, self.pulls * sizes[:, None])
        stays, new = sizes[: self.own] > 0, sales[self.old + sites]
        apart = cdist(self.sites[sites], np.vstack([self.sites[sites], self.market.own.xy[stays]]))
        apart[range(len(sites)), range(len(sites))] = np.inf
        kept = (1 - given.get("max_cannibalisation", 1)) * self.today * (1 - 1e-9)
        if check and (
            sum(each.investment for each in formats) > given.get("budget", np.inf)
            or not given.get("fewest", 0) <= len(sites) <= given.get("max_stores", 99)
            or (new < given.get("min_sales", 0)).any()
            or (sales[: self.own] < kept)[stays].any()
            or not set(given.get("required", ())) <= set(sites)
            or (apart < given.get("min_spacing", 0)).any()
        ):
            return None
        change = new.sum() + sales[: self.own].sum() - self.today.sum()
        costs = sum(each.cost for each in formats) + given["site_cost"][sites].sum()
        return given["margin"] * change - costs + given["saving"][closed].sum()

    def best(self):
        closable, profits = np.flatnonzero(~np.isnan(self.given["saving"])), []
        for kinds in itertools.product(
            range(-1, len(self.given["formats"])), repeat=len(self.sites)
        ):
            sites = [site for site, kind in enumerate(kinds) if kind >= 0]
            if len(sites) <= self.given.get("max_stores", 99):
                for closed in itertools.product((False, True), repeat=len(closable)):
                    profits.append(
                        self.profit(sites, [kinds[s] for s in sites], closable[list(closed)])
                    )
        return max((profit for profit in profits if profit is not None), default=None)
