"""Branch and bound on a portfolio's options: formats, budgets, closures and limits on sales."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

import numpy as np

from ..model import choice
from ..problem.objective import Objective
from ..problem.portfolio import Portfolio
from ..problem.takings import Takings
from ..runtime.arrays import Flags, Floats, Indices
from ..runtime.control import Control
from .interior import Fractions, LinearRows, relax, scores_at
from .option_cases import OptionCase, OptionSplit, is_short, limit_rows, narrowed
from .relaxation import LEAST_REFERENCE, MOST_REFERENCE

MOST_ENTRIES = 60_000_000  # options times rows of demand: 480 MB
_WORKING = 24  # options that join those that may be taken in part, at a time
_OPEN_BYTES = 600_000_000
_COUNT_ROWS = 24  # the most splits on a number of stores, one within another
_GAP = 1e-9  # of the sums of money in play


class OptionTree:
    """Improves on `best`, which is None while no allowed plan is known, and bounds the profit."""

    def __init__(
        self,
        portfolio: Portfolio,
        objectives: Sequence[Objective],
        best: Flags | None,
        control: Control,
    ) -> None:
        self._portfolio, self._brief, self._control = portfolio, portfolio.brief, control
        brief, self._kernels = self._brief, objectives[0].pulls.kernels.bounds
        widths = [objective.width for objective in objectives]
        self._market, self._starts = np.arange(len(widths)).repeat(widths), np.cumsum([0, *widths])
        self.columns = np.empty((len(portfolio), sum(widths)))
        placed = [market._field.place(portfolio.places) for market in brief.bare_markets]

        def fill(some: slice) -> None:
            parts = [o.columns(p.take(portfolio.place[some])) for o, p in zip(objectives, placed)]
            self.columns[some] = np.minimum(np.hstack(parts) * portfolio.factor[some, None], 1e130)

        control.each(fill, objectives[0].batches(len(portfolio)))
        self.weights = np.concatenate([o.weights[0] * r for o, r in zip(objectives, brief.rates)])
        self._idle = self._gains(self.columns[portfolio.today].sum(0))
        self._takings = Takings(portfolio, control) if brief.limits_sales else None
        self.rows = limit_rows(portfolio)
        self.best, self.profit, self.closed = portfolio.today, -np.inf, False
        self._falls = np.zeros((2, 2, len(portfolio)))  # real and guessed, for each side
        self._tried: set[bytes] = set()
        if best is not None:
            self.offer(best)
        # No plan does as badly as this, so a case with a lower bound holds none.
        self._floor = -2.0 * float(self._idle.max() + np.abs(portfolio.cost).sum()) - 1e-300
        scale = self._idle.max() + self._gains(self.columns.max(0, initial=0.0)).max()
        self._tolerance = _GAP * scale + 1e-12 * (brief.rates.max() + np.abs(portfolio.cost).sum())

    def _gains(self, joint: Floats) -> Floats:
        return np.add.reduceat(self.weights * choice.value(joint), self._starts[:-1])

    def _costs(self, plan: Flags) -> float:
        return float(self._portfolio.cost @ (1.0 * plan - self._portfolio.today))

    def offer(self, plan: Flags) -> None:
        if (key := np.packbits(plan).tobytes()) in self._tried:
            return
        self._tried.add(key)
        gains = self._gains(self.columns[plan].sum(0)) - self._idle
        profit = float(self._brief.value(gains)) - self._costs(plan)
        if (
            profit > self.profit
            and self._portfolio.fits(plan)
            and not is_short(self._takings, plan)
        ):
            self.best, self.profit = plan, profit

    @property
    def _target(self) -> float:
        return max(self.profit + self._tolerance, self._floor)

    def _bound(self, case: OptionCase) -> tuple[OptionCase, Floats, Floats]:
        """The case with its bound and reference; and each free option's fraction, and what forcing
        it in (if negative) or out takes off the bound that was just found."""
        portfolio, some = self._portfolio, np.flatnonzero(case.free)
        certain = self.columns[case.taken].sum(0)
        left = choice.remainder(certain)
        columns, costs = self.columns[some] * left, portfolio.cost[some]
        weights = self.weights * case.chances[self._market] * left
        base = float(case.chances @ (self._gains(certain) - self._idle)) - self._costs(case.taken)
        matrix, limit, equal = case.rows
        matrix, limit = matrix[:, some], limit - matrix[:, case.taken].sum(1)
        reference = np.clip(
            (case.reference - certain) * left, 1e-4 * columns.max(0).clip(max=1), None
        )
        reference = reference.clip(LEAST_REFERENCE, MOST_REFERENCE)
        taken = np.zeros(len(some))
        working = (case.working | portfolio.stays | portfolio.today)[some] | (
            len(some) < 2 * _WORKING
        )
        for row in np.flatnonzero(equal | (limit < 0.0)):  # it must be able to meet these
            if np.abs(matrix[row, working]).sum() < abs(limit[row]) + 1.0:
                working[np.flatnonzero(matrix[row])[: int(abs(limit[row])) + _WORKING]] = True
        for _ in range(8):
            part = matrix[:, working]
            binds = (equal | (np.maximum(part, 0.0).sum(1) > limit)) & part.any(1)
            rows, prices = LinearRows(part[binds], limit[binds], equal[binds]), np.zeros(len(limit))
            found: Fractions = relax(
                self._kernels,
                columns if working.all() else columns[working],
                weights,
                costs[working],
                rows,
                reference,
                self._target - base,
                25,
            )
            taken[working], reference, prices[binds] = found.taken, found.reference, found.prices
            prices = np.where(equal, prices, np.maximum(prices, 0.0))
            constant, scores = scores_at(self._kernels, columns, weights, reference)
            reduced = scores - costs - prices @ matrix
            missing = np.flatnonzero(~working & (reduced > 0.0))
            bound = base + constant + float(prices @ limit + np.maximum(reduced, 0.0).sum())
            if reduced[missing].sum() <= 0.05 * (bound - self._target) or bound <= self._target:
                break
            if not len(missing) or self._control.stop[0]:
                break
            working[missing[_largest(reduced[missing], _WORKING)]] = True
        bound += 1e-13 * float(np.abs(prices) @ (np.abs(limit) + np.abs(matrix).sum(1)))  # rounding
        if not np.isfinite(bound):  # must never pass for a proof
            raise FloatingPointError("A bound is not a number.")
        chances = case.chances
        if self._brief.chances is None:  # lean on the markets in which the fractions do worst
            gains = self._gains(certain + np.minimum(taken @ self.columns[some], reference / left))
            chances = chances * np.exp(-3.0 * (gains - gains.min()) / (gains.max() or 1.0)) + 1e-3
            chances = chances / chances.sum()
        whole = np.minimum(certain + reference / left, MOST_REFERENCE)
        useful = np.zeros(len(portfolio), bool)
        useful[some[_largest(reduced, np.count_nonzero(taken > 0.02) + _WORKING // 2)]] = True
        return (
            OptionCase(bound, case.taken, case.free, case.rows, whole, chances, useful),
            taken,
            reduced,
        )

    def _round_off(self, case: OptionCase, fractions: Floats) -> None:
        plan, some = case.taken.copy(), np.flatnonzero(case.free)
        matrix, limit, _ = self.rows
        room = np.where((matrix >= 0.0).all(1), limit - matrix[:, plan].sum(1), np.inf) + 1e-12
        for option in some[
            np.argsort(-fractions, kind="stable")[: np.count_nonzero(fractions > 0.2)]
        ]:
            if (matrix[:, option] <= room).all():
                plan[option], room = True, room - matrix[:, option]
        self.offer(plan)

    def _expand(self, parent: OptionCase) -> list[OptionCase]:
        """Cases that hold all of this one's plans that are worth having."""
        case: OptionCase | None = parent
        bound, probe = parent.bound, True
        while True:
            if (
                case is None
                or (case := narrowed(case, self._portfolio, self._takings, probe)) is None
            ):
                return []
            if not case.free.any():
                self.offer(case.taken)
                return []
            branch = case.branch
            case, fractions, reduced = self._bound(case)
            if branch is not None:
                fall = min(max(bound - case.bound, 0.0), bound - self._target)
                self._falls[:, branch.side, branch.option] += fall, branch.guess
            if min(bound := min(bound, case.bound), case.bound) <= self._target:
                return []
            self._round_off(case, fractions)
            some, taken, free = np.flatnonzero(case.free), case.taken.copy(), case.free.copy()
            settled = np.abs(reduced) >= case.bound - self._target
            free[some[settled]], taken[some[settled & (reduced > 0.0)]] = False, True
            probe, case = bool((taken != case.taken).any()), case._replace(taken=taken, free=free)
            if (
                not (settled.all() or (settled & (reduced > 0.0)).sum() > 2)
                or self._control.stop[0]
            ):
                break
        if settled.all():
            return [case._replace(bound=bound)]
        return self._split(case._replace(bound=bound), some[~settled], fractions[~settled])

    def _split(self, case: OptionCase, some: Indices, fractions: Floats) -> list[OptionCase]:
        """On the number of a format or of own stores if that is not whole; else on one option."""
        portfolio, (matrix, limit, equal) = self._portfolio, case.rows
        if len(limit) < len(self.rows.limit) + _COUNT_ROWS:
            for kind in (*np.argsort([-each.attractiveness for each in self._brief.formats]), -1):
                members = portfolio.format == kind
                count = fractions[members[some]].sum() + np.count_nonzero(case.taken & members)
                if 0.1 < count % 1.0 < 0.9 and members[some].sum() > 1:
                    sides = (1.0, np.floor(count)), (-1.0, -np.ceil(count))
                    return [
                        case._replace(
                            rows=LinearRows(
                                np.vstack([matrix, sign * members]),
                                np.append(limit, most),
                                np.append(equal, False),
                            )
                        )
                        for sign, most in sides
                    ]
        pulls = self.columns[some] / (1.0 + case.reference)
        weight = np.einsum(
            "sr,r->s", choice.value(pulls) ** 2, self.weights / (1.0 + case.reference)
        )
        # Pseudo-costs (Bénichou and others 1971) correct the guesses. Taking an option that is
        # nearly whole helps too, as its pull becomes certain.
        parts = fractions + 1e-9
        guesses = (weight + 1e-100) * np.array([parts, parts * (1.6 - parts)])
        fell, guessed = self._falls[:, :, some]
        usual = (self._falls[0].sum(1) + 1e-100) / (self._falls[1].sum(1) + 1e-100)
        falls = guesses * (fell + usual[:, None] * guesses) / (guessed + guesses)
        best = int(np.minimum(falls, case.bound - self._target).prod(0).argmax())
        chosen = np.arange(len(portfolio)) == some[best]
        return [
            case._replace(
                taken=case.taken | (chosen & bool(side)),
                free=case.free & ~chosen,
                branch=OptionSplit(some[best], side, guesses[side, best]),
            )
            for side in (1, 0)
        ]

    def reference(self) -> Floats:
        """Pulls that make the first bound small."""
        return self._bound(self._root())[0].reference

    def _root(self) -> OptionCase:
        portfolio, markets, chances = self._portfolio, len(self._idle), self._brief.chances
        everything = self._gains(self.columns.sum(0)) - self._idle
        return OptionCase(
            float(everything.max()) - self._costs(portfolio.cost < 0.0),
            np.zeros(len(portfolio), bool),
            np.ones(len(portfolio), bool),
            self.rows,
            np.minimum(self.columns[self.best].sum(0), MOST_REFERENCE),
            np.full(markets, 1.0 / markets) if chances is None else chances,
            self.best,
        )

    def prove(self, most_cases: float = np.inf) -> float:
        """A profit that no allowed plan exceeds, tightened until the gap closes or a stop."""
        control, root = self._control, self._root()
        ticket, seconds = itertools.count(), max(control.seconds_left, 1e-9)
        heap, most_open = [(-root.bound, next(ticket), root)], _OPEN_BYTES / root.reference.nbytes
        for self.cases in itertools.count():
            done = not heap or -heap[0][0] <= self._target
            if done or self.cases >= most_cases or len(heap) > most_open or control.stopped():
                break
            case = heapq.heappop(heap)[2]
            large = case.free.sum() * len(self.weights) > 1_000_000  # a cancel must not wait for it
            for child in control.call(self._expand, case) if large else self._expand(case):
                heapq.heappush(heap, (-child.bound, -next(ticket), child))
            control.report(1.0 - control.seconds_left / seconds if seconds < np.inf else 0.0)
        self.closed = done
        return max(self._target, -heap[0][0] if heap else -np.inf) + self._tolerance


def _largest(values: Floats, count: int) -> Indices:
    return np.argsort(-values, kind="stable")[:count]
