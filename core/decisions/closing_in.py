"""Free sites where there is no gradient to climb: along roads, and where the share moves in steps.

A search among listed sites closes in on the best.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.loading import backend
from ..model.market import Market
from ..model.points import Points
from ..problem.ground import ground_of
from ..problem.statement import NoRoom
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control, IsCancelled, Progress
from ..runtime.errors import Cancelled
from ..search.prospecting import PRECISION, ROUNDS, WORTHWHILE, Prospector
from .evaluate import evaluate
from .plan import Plan, stacking_notes


def closing_in(
    solve: Callable[..., Plan],
    market: Market,
    closable: Indices,
    p: int,
    size: float,
    where: tuple[Any, float],
    effort: str,
    running: tuple[int | None, Progress | None, IsCancelled | None, float | None],
) -> Plan:
    """The best plan of `solve(candidates=, time_limit=, progress=, cancelled=)` over several lists.

    `where` is the region and the spacing. A small sample gives a plan to fall back on, and a large
    one the neighbourhoods. Each further list has the chosen sites, and some around them.
    """
    threads, progress, cancelled, time_limit = running
    backend()  # compiling does not count against the time limit
    with Control(threads, None, progress, cancelled, time_limit) as control:
        own = market.own
        rest = market.what_if(chain=own.take(np.setdiff1d(np.arange(len(own)), closable)))
        rest = rest if len(closable) else market
        ground = control.call(ground_of, market, *where, rest.own.xy)
        prospector, count = Prospector(rest, ground, control), ground.budget(effort, p)

        def attempt(sites: Floats, until: float, required: bool = False) -> Plan:
            control.stage(until)
            if not required:
                return solve(candidates=sites, progress=control.report, cancelled=control.stopped)
            left = None if time_limit is None else max(control.seconds_left, 0.0)
            stops = {"time_limit": left, "cancelled": cancelled}
            return solve(candidates=sites, progress=control.report, **stops)

        def kept(plan: Plan) -> Points:
            return own.take(np.setdiff1d(closable, plan.closed))

        exact = prospector.best_site(size) if p == 1 and not len(closable) else np.empty((0, 2))
        tries = (max(count // 8, 4 * p), False), (count, False), (count, True)
        for wanted, everywhere in tries:
            sites = exact if len(exact) else prospector.sample(wanted, p, size, everywhere)
            try:
                best = attempt(sites, 0.1, required=True)
                break
            except NoRoom as error:
                room = error.room
        else:
            raise NoRoom(
                f"Found room for only {room} of {p} new stores "
                f"{'along the roads, ' * market.has_costs}in the region and at the minimum "
                "spacing. Allow more ground, lower the spacing, or ask for fewer.",
                room,
            )

        idle = 0
        with suppress(Cancelled):
            for round_ in range(0 if len(exact) else ROUNDS + 1):
                if control.stopped() or idle == 2:
                    break
                if not round_:
                    more = prospector.sample(count, p, size, everywhere)
                elif not len(more := prospector.closer(sites, best.stores, kept(best), count)):
                    break
                # A chosen site that is listed twice can take a second store.
                sites = np.vstack([best.sites, best.sites, more])
                with suppress(NoRoom):  # packing is not exact
                    plan = attempt(sites, 1.0 - 0.4 * 0.7**round_)
                    enough = WORTHWHILE * abs(best.share - best.share_before)
                    idle = 0 if not round_ or plan.share - best.share > enough else idle + 1
                    best = plan if plan.share > best.share else best
            xy = prospector.centred(best.stores, kept(best))
            if (xy != best.sites).any():
                stays = np.setdiff1d(np.arange(len(own)), best.closed)
                stores = Points(xy, best.attractiveness)
                result = evaluate(market.what_if(chain=own.take(stays)), stores, threads)
                if result.share >= best.share - 1e-12:  # a tie with a rival is lost by any move
                    best = replace(
                        best, stores=stores, share=result.share, at_cluster=result.at_cluster
                    )
        control.stage(1.0)
        stacked = stacking_notes(best.sites, best.at_cluster, PRECISION * ground.siting.size)
        return replace(
            best,
            status=control.status,
            candidates=None,
            notes=(*stacked, *best.notes),
            trace=control.conclude(best.share),
        )
