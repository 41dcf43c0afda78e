"""A fitted model: it turns a market of sizes and attributes into the market that was fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.evaluation import Evaluation
from ..model.market import Market
from ..model.points import Points, as_points
from ..runtime.arrays import Floats, number
from ..runtime.control import IsCancelled
from ..runtime.errors import InputError
from . import storage
from .bands import Bands
from .history import History
from .parameters import LAM, MOST_OUTSIDE, OUTSIDE, SEGMENTS, Values
from .predictions import stores_of
from .segments import market_of, outside_for, parts_of
from .terms import VALUE, Factors, Term, columns, keys, like_the_chain, typed_terms

WILDEST_DRAW = 3.0  # in logarithms: a vague value is not drawn beyond what any market can mean
OTHER_DEMAND = 1.5  # times more or less buying power than was fitted to


@dataclass(frozen=True, eq=False)
class Forecast:
    """Sales with new sites open. `low` and `high` bound an 80% band; NaN if the fit was not tested.

    `before` and `after` are the existing stores' sales, the chain's first. For an `anchored`
    store `before` is its real sales, and `after` is less by the part that the model takes away.
    """

    sales: Floats
    low: Floats
    high: Floats
    before: Floats
    after: Floats
    anchored: Any
    cannibalisation: float  # what the chain's existing stores lose

    @property
    def net_gain(self) -> float:
        return float(self.sales.sum()) - self.cannibalisation


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """All that is needed to forecast; see docs/forecasts.md.

    Its methods take markets and sites whose weights are sizes, as the fit did.
    """

    decay: str
    theta: Floats  # see parameters.py
    covariance: Floats | None  # of θ
    terms: tuple[Term, ...]
    brand: str | None  # the attribute that bands go by
    scale: float | None  # sales for a unit of buying power; None if fitted to visits
    outside: tuple[float, ...]  # its pull on each segment, where that is one number
    buying: tuple[float, ...]  # the buying power of each segment in the fit
    bands: Bands | None
    history: History
    accuracy: Mapping[str, float]  # the headline figures of its validation
    context: Mapping[str, Any] = field(default_factory=dict)  # the caller's, saved with it

    def __repr__(self) -> str:
        return f"<FittedModel: {self.decay} decay, λ {self.values.lam:.4g}, {self.attributes}>"

    @property
    def values(self) -> Values:
        return Values.of(self.decay, self.theta, len(self.terms))

    @property
    def attributes(self) -> dict[str, bool]:
        """The attributes that it reads, and whether each is a number."""
        numbers = {term.attribute for term in self.terms if not term.is_factor}
        return {term.attribute: term.attribute in numbers for term in self.terms}

    def to_json(self) -> str:
        return storage.dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> FittedModel:
        return cls(**storage.loads(text))

    def market(self, market: Market) -> Market:
        """The market as fitted, for any decision. Its buying power is in the unit of the sales."""
        market._rule.refuse_steps("A fitted model and its bands hold for the gravity rule")
        values, parts = self.values, parts_of(market)
        fitted = self.scale is not None or self.theta[SEGMENTS : -len(self.terms) or None].any()
        if fitted and len(parts) != len(self.buying):
            raise InputError(
                f"The model was fitted to {len(self.buying)} segment(s) of demand, but this "
                f"market has {len(parts)}. Give the same segments, or fit again."
            )
        for name in self.attributes.keys() - {
            *market.own.attributes,
            *market.competitors.attributes,
        }:
            raise InputError(f"The model needs the attribute {name!r}, which no store has.")
        if values.pi and not market.stops.weight.any():
            raise InputError("The model has multipurpose trips: give the clusters of its fit.")
        if not fitted:
            values = values._replace(weights=np.ones(len(parts)), lam_factors=np.ones(len(parts)))
        stores = {
            "competitors": self.stores(market.competitors),
            "chain": None if market.chain is None else self.stores(market.chain),
        }
        for index, part in enumerate(parts):
            demand, (decay, lam, pi) = part.market.demand, part.behaviour(values, index)
            alone = part.market.replace(decay=decay, lam=lam, multipurpose=pi, **stores)
            outside: Any = part.outside
            if not outside.any() and index < len(self.outside):
                outside = self.outside[index]
            elif not outside.any() and values.outside_share:
                outside = outside_for(values.outside_share, alone)
            spends = values.weights[index] * self.history.local_factors(demand.xy)
            demand = demand.with_weight(demand.weight * spends * (self.scale or 1.0))
            parts[index] = part._replace(market=alone.replace(demand=demand), outside=outside)
        return market_of(parts)

    def stores(self, stores: Points) -> Points:
        """With attractiveness in place of size, by the attributes as they are."""
        values = self.values
        factors = np.exp(columns(self.terms, stores) @ values.coefficients)
        sizes = np.where(stores.weight > 0, stores.weight**values.exponent, 0.0)
        return stores.with_weight(sizes * factors)

    def sites(self, market: Market, sites: Points | ArrayLike) -> Points:
        """New stores for the fitted market. A size or attribute that they lack is the chain's."""
        return self.stores(like_the_chain(as_points(sites), market))

    def attractiveness(
        self, market: Market, size: float | None = None, attributes: Mapping[str, Any] | None = None
    ) -> float:
        """Of one new store, wherever it goes."""
        return float(self.sites(market, Points([(0, 0)], size, None, attributes)).weight[0])

    def band(self, sales: ArrayLike, stores: Points) -> tuple[Floats, Floats]:
        """The 80% band around the `sales` that the fitted market gives these `stores`."""
        if self.bands is None:
            return np.full(len(stores), np.nan), np.full(len(stores), np.nan)
        low, high = np.exp(self.bands.logs(keys(stores, self.brand))) * np.asarray(sales, float)
        return low, high

    def real_sales(self, stores: Points) -> Floats:
        """What these stores sold according to the fit's data; NaN if they were not in them."""
        return np.r_[self.history.sales, np.nan][self.history.find(stores, self.brand)]

    def forecast(
        self,
        market: Market,
        sites: Points | ArrayLike | None = None,
        threads: int | None = None,
        cancelled: IsCancelled | None = None,
    ) -> Forecast:
        """The sales of `sites`, opened together in `market`, and what the others then sell."""
        new = self.sites(market, as_points(sites))
        result = Evaluation(self.market(market), new, threads, cancelled)
        before = np.r_[result.chain.before, result.competitors.before]
        after = np.r_[result.chain.sales, result.competitors.sales]
        real = self.real_sales(stores_of(market))
        before, after = anchors(real, before) * [before, after]
        lost = float((before - after)[: len(market.own)].sum())
        sales = result.new.sales
        return Forecast(sales, *self.band(sales, new), before, after, ~np.isnan(real), lost)

    def doubts(self, market: Market, sites: Points | None = None) -> list[str]:
        """Sentences for the user, on how this market differs from the one that was fitted."""
        notes, parts, stores = [], parts_of(market), stores_of(market)
        for name in (name for name, is_number in self.attributes.items() if not is_number):
            known = {None, *(term.key for term in self.terms if term.attribute == name)}
            groups = [stores] if sites is None else [stores, sites]
            new = {key for points in groups for key in keys(points, name)} - known
            new -= set(keys(self.history.stores, name))
            if new:
                notes.append(
                    f"The model has no factor for {len(new):,} value(s) of “{name}”, such as "
                    f"“{min(new)}”. They count as average."
                )
        given = any(part.outside.any() for part in parts)
        if given and self.values.outside_share:
            notes.append("The outside option that is given replaces the fitted one.")
        elif self.outside and not (given or any(self.outside)):
            notes.append("The fit had an outside option for each demand point: give it here too.")
        elif given and self.scale is not None and not self.outside:
            notes.append("The fit had no outside option, so with one all sales come out too low.")
        if self.scale is not None:
            ratio = sum(part.market.demand.weight.sum() for part in parts) / sum(self.buying)
            if not 1 / OTHER_DEMAND < ratio < OTHER_DEMAND:
                notes.append(
                    f"The buying power is {ratio:.3g} times that of the fit. Sales are right only "
                    "if it is in the same unit."
                )
            if np.isnan(self.real_sales(stores)).all():
                notes.append(
                    "No store here is one whose sales were fitted, so nothing is anchored to real "
                    "sales, and the bands were not tested on this market."
                )
        return notes

    def with_factors(self, factors: Factors) -> FittedModel:
        """With these factors, such as {"brand": {"A": 2}}, over or beside the fitted ones."""
        terms, theta = list(self.terms), self.theta.tolist()
        first, held = len(theta) - len(terms), []
        for term, coefficient in typed_terms(factors).items():
            if self.attributes.get(term.attribute):
                raise InputError(f"The model has {term.attribute!r} as a number, not as kinds.")
            same = [(old.attribute, old.kind, old.key) for old in terms]
            if (term.attribute, VALUE, term.key) not in same:
                terms, theta = [*terms, term], [*theta, 0.0]
                same.append((term.attribute, VALUE, term.key))
            held.append(first + same.index((term.attribute, VALUE, term.key)))
            theta[held[-1]] = coefficient
        covariance = self.covariance
        if covariance is not None:
            covariance = np.pad(covariance, (0, len(theta) - len(covariance)))
            covariance[held] = covariance[:, held] = 0.0
        return replace(self, terms=tuple(terms), theta=np.array(theta), covariance=covariance)

    def with_outside(self, share: float) -> FittedModel:
        """With this part of the buying power spent elsewhere, in place of the fitted part."""
        theta, covariance = self.theta.copy(), self.covariance
        theta[OUTSIDE] = number(share, "The share spent elsewhere", 0, 0.999)
        if covariance is not None:
            covariance = covariance.copy()
            covariance[OUTSIDE] = covariance[:, OUTSIDE] = 0.0
        return replace(self, theta=theta, covariance=covariance, outside=())

    def draw(self, random: np.random.Generator) -> FittedModel:
        """Other values that the data allow, drawn from the estimates' normal distribution."""
        if self.covariance is None:
            raise InputError("The fit had too few observations to say how sure its values are.")
        variances, axes = np.linalg.eigh(self.covariance)
        change = axes @ (np.sqrt(variances.clip(0)) * random.standard_normal(len(variances)))
        change[self.covariance.diagonal() == 0] = 0.0
        theta = self.theta + change.clip(-WILDEST_DRAW, WILDEST_DRAW)
        theta[LAM + 1 : SEGMENTS] = theta[LAM + 1 : SEGMENTS].clip(0, [10, 1, MOST_OUTSIDE])
        return replace(self, theta=theta, outside=() if self.values.outside_share else self.outside)


def anchors(real: Floats, modelled: Floats) -> Floats:
    """The factors that make today's `modelled` sales the `real` ones; 1 where those are unknown."""
    return np.divide(real, modelled, out=np.ones(len(real)), where=~np.isnan(real) & (modelled > 0))
