"""Answers a brief, for `invest` and for the other decisions that go beyond so many best stores."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.evaluation import Evaluation
from ..model.points import Points
from ..problem.ground import ground_of
from ..problem.portfolio import SLACK, Brief, Offer, Portfolio
from ..problem.siting import Siting
from ..problem.statement import NoRoom
from ..proof.open_ground import SPOTS, ground_bound
from ..proof.options import MOST_ENTRIES, OptionTree
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import MAX_NEW_STORES
from ..search.decomposition import POOL
from ..search.effort import effort_named
from ..search.prospecting import ROUNDS, WORTHWHILE, Prospector
from ..search.selection import Selection, Selector
from .evaluate import evaluate

PROOF_SECONDS = 60.0  # without a time limit
# A portfolio this small is solved exactly, if so many cases are enough.
_FEW_OPTIONS, _FEW_ENTRIES, _CASES = 72, 150_000, 1_500


class Answer(NamedTuple):
    selection: Selection
    profit: float  # exact
    gains: Floats  # in each market's share
    result: Evaluation  # of the first market
    bound: float | None = None

    @property
    def stores(self) -> Points:
        return self.selection.portfolio.stores(self.selection.new)

    @property
    def closed(self) -> Indices:
        return self.selection.portfolio.closed(self.selection.plan)


class Planner:
    """One brief, with the pulls that all its lists share."""

    def __init__(self, brief: Brief, effort: str, seed: int, control: Control) -> None:
        self._brief, self._effort, self._seed, self._control = brief, effort, seed, control
        control.stage(0.1)
        self._selector = Selector(brief, effort_named(effort), seed, control)
        self._today = [evaluate(market, None, control.threads) for market in brief.markets]
        self._stays = brief.market.own.xy[~brief.closable]

    def answer(self, prove: bool = False) -> Answer:
        brief = self._brief
        deadline = self._control.leave_time_for_a_proof() if prove else None
        found = self._free() if brief.offer is None else self._listed(brief.offer)
        if found is None:
            raise self._clash()
        if deadline is None:
            return found
        portfolio, new = found.selection.portfolio, found.selection.new
        if brief.offer is None:
            with self._control.proving(deadline, PROOF_SECONDS):
                plan = found.stores.xy, portfolio.format[new], found.closed
                return found._replace(
                    bound=max(ground_bound(brief, *plan, self._control), found.profit)
                )
        chosen = portfolio.offer.source[portfolio.site[new]]
        return self.proved(chosen, portfolio.format[new], found.closed, deadline)

    def proved(
        self, candidates: Indices, formats: Indices, closed: Indices, deadline: float
    ) -> Answer:
        """This plan or a better one, with a bound."""
        brief, control = self._brief, self._control
        if brief.offer is None:
            raise ValueError("free sites have a bound of their own")
        portfolio = Portfolio(brief, self._usable(brief.offer))
        plan = portfolio.plan(portfolio.offer.source.searchsorted(candidates), formats, closed)
        with control.proving(deadline, PROOF_SECONDS):
            tree = OptionTree(portfolio, self._selector.objectives, plan, control)
            bound = tree.prove()
            control.status = (
                "complete" if tree.closed and control.status == "time_limit" else control.status
            )
        better = self.appraised(Selection(portfolio, tree.best)) if tree.profit > -np.inf else None
        found = better or self.appraised(Selection(portfolio, plan))
        if found is None:
            raise ValueError("the plan to prove was allowed")
        return found._replace(bound=max(bound, found.profit))

    def appraised(self, selection: Selection) -> Answer | None:
        """On the full demand. A store that breaks a limit, which views can miss, is dropped."""
        brief, (portfolio, plan), threads = self._brief, selection, self._control.threads
        new, closed = selection.new, portfolio.closed(plan)
        markets = brief.without(closed), *brief.markets[1:]
        results = [evaluate(market, portfolio.stores(new), threads) for market in markets]
        if brief.limits_sales and len(new):
            today, result = self._today[0].chain.sales, results[0]
            sales = np.r_[result.new.sales, result.chain.sales] / result.total
            options = np.flatnonzero(plan)
            least = portfolio.least_sales(today / result.total)[options]
            if len(short := options[sales < least * (1.0 - 10 * SLACK)]):
                movable = new[~portfolio.stays[new]]
                if not len(movable) or len(new) <= brief.fewest:
                    return None
                apart = np.abs(
                    portfolio.xy[short] @ [1, 1j] - (portfolio.xy[movable] @ [1, 1j])[:, None]
                )
                plan = plan.copy()
                plan[movable[apart.argmin(0)]] = False
                return self.appraised(Selection(portfolio, plan))
        gains = np.array([after.share - today.share for after, today in zip(results, self._today)])
        costs = float(portfolio.cost @ (1.0 * plan - portfolio.today))
        return Answer(selection, float(brief.value(gains * brief.rates)) - costs, gains, results[0])

    def _usable(self, offer: Offer) -> Offer:
        """The sites that have a rent and a format, in the region and clear of stores that stay."""
        brief, xy = self._brief, offer.sites.xy
        siting = Siting(brief.region, brief.spacing, brief.market.all_demand.xy)
        rent = np.zeros(len(xy)) if brief.zones is None else brief.zones.costs(xy)
        tests = {
            "the region": siting.inside(xy),
            "the minimum spacing from the stores that stay": siting.clear_of(xy, self._stays),
            "the rent zones": ~np.isnan(rent),
            "the formats that it allows, which are none": offer.formats.any(1),
        }
        for limit, passed in tests.items():
            if (offer.required & ~passed).any():
                site = offer.source[offer.required & ~passed][0]
                raise Clash(
                    f"No plan is allowed: the required site {{0}} clashes with {limit}.", site
                )
        return offer._replace(cost=offer.cost + rent).take(np.all([*tests.values()], axis=0))

    def _solve(self, portfolio: Portfolio, start: np.ndarray | None = None) -> Answer | None:
        selector, control = self._selector, self._control
        found = selector.select(portfolio, start)
        entries = len(portfolio) * sum(objective.width for objective in selector.objectives)
        small = 0 < len(portfolio) <= _FEW_OPTIONS and entries <= _FEW_ENTRIES
        if small and self._brief.offer is not None and not control.stopped():
            tree = OptionTree(portfolio, selector.objectives, found and found.plan, control)
            tree.prove(_CASES if selector.objectives[0].pulls.kernels.compiled else _CASES / 5)
            found = Selection(portfolio, tree.best) if tree.profit > -np.inf else None
        return self.appraised(found) if found and found.portfolio.fits(found.plan) else None

    def _listed(self, offer: Offer) -> Answer | None:
        self._control.stage(1.0)
        return self._solve(Portfolio(self._brief, self._usable(offer)))

    def _offer(self, xy: Floats) -> Offer:
        return self._usable(Offer.anywhere(xy, len(self._brief.formats)))

    def _free(self) -> Answer | None:
        """A search on a sample of the ground, and then on closer and closer lists."""
        brief, control, selector = self._brief, self._control, self._selector
        region = brief.region if brief.zones is None else brief.zones.within(brief.region)
        grounds = [
            control.call(ground_of, m, region, brief.spacing, self._stays) for m in brief.markets
        ]
        ground, p = grounds[0], selector.expected_stores
        count, size = (
            ground.budget(self._effort, min(p, 50)),
            max(f.attractiveness for f in brief.formats),
        )
        prospector = Prospector(brief.without(np.flatnonzero(brief.closable)), ground, control)
        if selector.has_views and selector.room < 1_000:
            wanted = max(POOL, len(ground.places) // 48) + 16 * p
            lists = [selector.views.centres(wanted), ground.sample(count, p)]
        else:
            count = min(count, max(selector.room, 256), 800 + 4 * len(ground.places))
            lists = [prospector.sample(count, min(p, 50), size)]
            lists += [other.sample(count // len(grounds), p) for other in grounds[1:]]
        if brief.zones is not None and not brief.market.has_costs:
            lists.append(brief.zones.edges(count // 4, 10.0 * ground.siting.margin))
        control.stage(0.6)
        sites, idle = np.vstack(lists), 0
        best = self._solve(Portfolio(brief, self._offer(sites)))
        plain = selector.has_views and brief.zones is None and not brief.limits_sales
        with suppress(Cancelled):
            for round_ in range(ROUNDS):
                if best is None or not len(best.stores) or control.stopped() or idle == 2 - plain:
                    break
                control.stage(1.0 - 0.4 * 0.6 ** (round_ + 1))
                stores, own = best.stores, brief.market.own
                climbed = (
                    self._moved(best, selector.climbed(best.selection, ground.siting))
                    if selector.has_views
                    else best
                )
                if 20 * len(stores) > selector.room:  # no table could hold closer lists
                    return climbed
                kept = own.take(np.setdiff1d(np.flatnonzero(brief.closable), best.closed))
                more = prospector.closer(sites, stores, kept, count)
                # A chosen site that is listed twice can take a second store.
                earlier = sites[:: 1 + len(sites) // count] if round_ == 0 else sites[:0]
                sites = np.vstack([climbed.stores.xy, climbed.stores.xy, more])
                start = climbed.selection.on(
                    self._offer(np.vstack([sites, earlier])), np.arange(len(climbed.stores))
                )
                found = max(
                    filter(None, [climbed, self._solve(*start)]), key=lambda each: each.profit
                )
                gain = abs(float(brief.value(best.gains * brief.rates)))
                idle, best = (
                    0 if found.profit - best.profit > WORTHWHILE * gain else idle + 1,
                    found,
                )
            if best is not None and len(best.stores) and len(brief.markets) == 1:
                kept = brief.market.own.take(
                    np.setdiff1d(np.flatnonzero(brief.closable), best.closed)
                )
                best = self._moved(best, prospector.centred(best.stores, kept))
        return best

    def _moved(self, answer: Answer, xy: Floats) -> Answer:
        """With its stores at `xy`, but for those that would pay more rent, if that is no worse."""
        before, zones = answer.stores.xy, self._brief.zones
        if zones is not None:
            xy = np.where((zones.costs(xy) <= zones.costs(before))[:, None], xy, before)
        if (xy == before).all() or len((offer := self._offer(xy)).sites) < len(xy):
            return answer
        selection = answer.selection.on(offer, np.arange(len(xy)))
        moved = self.appraised(selection) if selection.portfolio.fits(selection.plan) else None
        return moved if moved and moved.profit >= answer.profit else answer

    def _clash(self) -> InputError:
        """Names limits that allow no plan together, but do without any one of them."""
        brief, control, names = self._brief, self._control, []
        for name, lifted in (
            ("the cap on cannibalisation", {"max_loss": 1.0}),
            ("the least sales of a new store", {"min_sales": 0.0}),
            ("the minimum spacing", {"spacing": 0.0}),
            ("the budget", {"budget": np.inf}),
            ("the most new stores", {"most": MAX_NEW_STORES}),
        ):
            if all(getattr(brief, key) == value for key, value in lifted.items()) or (
                brief.fewest and "most" in lifted
            ):
                continue
            looser = Planner(replace(brief, **lifted), "quick", self._seed, control)  # type: ignore[arg-type]
            if (looser._free() if brief.offer is None else looser._listed(brief.offer)) is None:
                brief = looser._brief
            else:
                names.append(name)
        required = brief.offer is not None and brief.offer.required.any()
        names += ["the required sites"] * bool(required)
        names += [f"the {brief.fewest} new store(s) asked for"] * bool(brief.fewest)
        names += ["the sites that are allowed"] * (len(names) < 2)
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
        return NoRoom(
            f"No plan is allowed: {listed} clash. Relax one of them.", max(brief.fewest - 1, 0)
        )


class Clash(InputError):
    """About the candidate `site`. A caller that has a name for it can put that into `template`."""

    def __init__(self, template: str, site: int) -> None:
        super().__init__(template.format(site))
        self.template, self.site = template, int(site)


def check_provable(brief: Brief) -> None:
    if brief.offer is None and (len(brief.markets) > 1 or not brief.market._is_smooth):
        raise InputError(
            "Along roads, under other choice rules or with scenarios, a proof needs candidate "
            "sites: there is no bound for stores that may go anywhere."
        )
    new = SPOTS * len(brief.formats) if brief.offer is None else brief.offer.formats.sum()
    options = new + len(brief.own)
    if options * sum(len(m.all_demand) * m._kinds for m in brief.markets) > MOST_ENTRIES:
        raise InputError(
            f"A proof cannot hold the pulls of {options:,} stores and formats on all this demand. "
            "Merge demand points, or list fewer candidate sites."
        )
