"""One thread's search: kick a plan, let it settle, and keep it if it is about as good or better.

The same walk serves free sites, listed sites and closures. Free sites settle by climbing; listed
sites and closures by swaps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Indices, Singles, aligned, distances
from .kicks import kick
from .level import Level
from .pulls import NO_MATRIX, place_at
from .rows import Fence
from .table import PROMISE, Table

# In units of one store's mean gain: how much worse a plan the walk will move on to, and how
# closely it climbs.
_WARMTH, _TOLERANCE = 1e-3, 3e-6
_STEPS = 60
_NEIGHBOURHOOD = 24  # stores that climb after a kick; those further off hardly notice it
_KEPT = 8


class Layout(NamedTuple):
    """A plan in the making."""

    gain: float
    sites: Floats  # (p, 2)
    picks: Indices  # (p,) rows of the table; only where they started, if sites are free
    is_open: Flags  # for each store that may close


@dataclass(frozen=True)
class Problem:
    """What all walks share."""

    level: Level
    table: Table
    sizes: Floats  # (p,) factors on the table's pulls
    unit: float  # the attractiveness of the table's free sites
    free: bool  # whether sites may leave the table's
    near: float  # free sites that differ by less are on the same peak
    fence: Fence  # with the stores that cannot close
    closable_xy: Floats
    closable: Singles  # their columns
    start: Layout  # feasible, whatever else it is

    def fence_with(self, stores: Floats) -> Fence:
        if not (self.fence.spacing and len(stores)):
            return self.fence
        return self.fence._replace(stores=np.vstack([self.fence.stores, stores]))


def best_distinct(layouts: list[Layout], count: int, near: float) -> list[Layout]:
    """The best few, counting as one those whose sites and gains are nearly the same."""
    layouts = sorted(layouts, key=lambda layout: -layout.gain)
    # Sorting each coordinate makes the order of the stores immaterial.
    marks = np.array([np.sort(layout.sites, axis=0).ravel() for layout in layouts])
    gains, left, chosen = np.array([layout.gain for layout in layouts]), np.arange(len(layouts)), []
    while len(left) and len(chosen) < count:
        best = left[0]
        chosen.append(layouts[best])
        same = np.abs(marks[left] - marks[best]).max(1, initial=0.0) <= near
        left = left[
            ~(same & (gains[best] - gains[left] <= (1e-4 if near else 1e-12) * gains[best]))
        ]
    return chosen


class Walk:
    """The plan in hand. `bank` has the columns of its p new stores, then of the closable ones."""

    def __init__(self, problem: Problem, layout: Layout, seed: list[int], stop: Flags) -> None:
        self.problem, self.stop, self.rng = problem, stop, np.random.default_rng(seed)
        self.level, self.table, self.p = problem.level, problem.table, len(problem.sizes)
        self.kernels = self.level.pulls.kernels
        self.weights = np.concatenate([problem.sizes, np.ones(len(problem.closable))])
        self.bank = aligned(len(self.weights), self.level.width, np.float32)
        self.bank[self.p :] = problem.closable
        self.xy = np.vstack([layout.sites, problem.closable_xy])
        self.present = np.concatenate([np.ones(self.p, bool), layout.is_open])
        self.picks, self.gain = layout.picks.copy(), layout.gain
        self._held = aligned(1, self.level.width)
        self._replaced: dict[int, Singles] = {}
        self.unequal = bool(self.p and np.ptp(problem.sizes) > 0)
        if problem.free:
            self.level.write(place_at(layout.sites, problem.unit), self.bank)
        else:
            self.bank[: self.p] = self.table.pulls[self.picks]
        self.promising, self.reads = self.table.order, 0

    def layout(self) -> Layout:
        sites, is_open = self.xy[: self.p].copy(), self.present[self.p :].copy()
        return Layout(self.gain, sites, self.picks.copy(), is_open)

    def restore(self, layout: Layout) -> None:
        self.gain, self.xy[: self.p], self.picks[:] = layout.gain, layout.sites, layout.picks
        self.present[: self.p], self.present[self.p :] = True, layout.is_open
        for j, column in self._replaced.items():
            self.bank[j] = column
        self._replaced.clear()

    def held(self, stores: Flags | None = None) -> Floats:
        """The joint pull of these stores, or of all present, valid until the next call."""
        rows = (self.present if stores is None else stores).nonzero()[0]
        self.kernels.picks.add_up(self.bank, self.weights, rows, self._held)
        return self._held

    def losses(self, stores: slice, held: Floats) -> Floats:
        arguments = self.bank[stores], self.weights[stores], held, self.level.worth
        return self.kernels.picks.losses(*arguments)

    def best_site(
        self, size: float, among: Indices, taboo: tuple[float, float, float] | None = None
    ) -> tuple[int, float]:
        """The table's best row for one more store beside those present, and its gain."""
        spacing, table = self.problem.fence.spacing, self.table
        others = self.xy[self.present] if spacing else self.xy[:0]
        circles = np.empty((len(others) + (taboo is not None), 3))
        circles[: len(others), :2], circles[:, 2] = others, spacing
        if taboo is not None:
            circles[-1] = taboo
        if not self.problem.free:
            unused = np.ones(len(table), bool)
            unused[self.picks[self.present[: self.p]]] = False
            among = among[unused[among]]
        arguments = table.pulls, table.xy, table.ceilings, among, size, self.held()
        k, gain, scanned = self.kernels.picks.best_column(*arguments, self.level.worth, circles)
        self.reads += scanned * self.level.width
        return k, gain

    def put(self, j: int, k: int) -> None:
        """Open new store `j` on the table's row `k`."""
        self.replace_column(j, self.table.pulls[k])
        self.xy[j], self.picks[j], self.present[j] = self.table.xy[k], k, True

    def replace_column(self, j: int, column: Singles) -> None:
        if j not in self._replaced:
            self._replaced[j] = self.bank[j].copy()
        self.bank[j] = column

    def sample(self, most: int | None = None) -> Indices:
        """Some promising rows, best first. The fewer, the more surprising the best of them."""
        count = len(self.promising)
        wanted = most or 4.0 * (count / 4.0) ** self.rng.random()
        return self.promising[self.rng.random(count) * count < wanted]

    def insert(
        self, j: int, among: Indices, taboo: tuple[float, float, float] | None = None
    ) -> bool:
        k = self.best_site(self.weights[j], among, taboo)[0]
        if k < 0:
            k = self.best_site(self.weights[j], self.table.order, taboo)[0]
        if k >= 0:
            self.put(j, k)
        return k >= 0

    def rebuild(self, greedy: bool) -> None:
        """Place all stores anew, largest first, unless the spacing then leaves no room."""
        before = self.layout()
        self.present[: self.p] = False
        most = 64 + 20 * len(self.table) // (self.p + 1)
        for j in np.argsort(-self.problem.sizes, kind="stable"):
            among = self.sample(most if greedy or self.stop[0] else None)
            if not self.insert(j, self.table.order if greedy and self.p <= 20 else among):
                self.restore(before)
                break
        self.settle(np.arange(self.p), -np.inf)
        self._replaced.clear()

    def settle(self, moved: Indices, needed: float, around: Floats | None = None) -> None:
        """Improve the plan locally and set `gain`, giving up if `needed` is out of reach."""
        if len(self.problem.closable):
            self._swap_closures()
        if self.problem.free and self.p:
            self._climb_from(moved, needed, around)
        else:
            while self._swap_sites() and self._swap_closures():
                pass
            self.gain = self.level.gain(self.held())

    def _swap_sites(self) -> bool:
        """Move each listed store to its best site until none moves. True if any did."""
        moved, calm, j = False, 0, int(self.rng.integers(max(self.p, 1)))
        while calm < self.p and not self.stop[0]:
            j = (j + 1) % self.p
            self.present[j] = False
            staying = self.best_site(self.weights[j], self.picks[j : j + 1])[1]
            better = self.table.order[: np.count_nonzero(self.table.ceilings > staying)]
            k, gain = self.best_site(self.weights[j], better)
            self.present[j], calm = True, calm + 1
            if k >= 0 and gain > staying * (1.0 + 1e-5):
                self.put(j, k)
                moved, calm = True, 1
        return moved

    def crowding(self, store: int) -> Indices:
        """The new stores that are too close to this one."""
        apart = distances(self.xy[store : store + 1], self.xy[: self.p])[0]
        return np.flatnonzero((apart < self.problem.fence.spacing) & self.present[: self.p])

    def _swap_closures(self) -> bool:
        """Reopen each closed store and close the cheapest, until nothing changes."""
        p, changed, again = self.p, False, True
        while again and not self.stop[0]:
            again = False
            for closed in p + np.flatnonzero(~self.present[p:]):
                if len(self.crowding(closed)):
                    continue
                self.present[closed] = True
                losses = np.where(
                    self.present[p:], self.losses(slice(p, None), self.held()), np.inf
                )
                cheapest = p + int(losses.argmin())
                if losses[cheapest - p] < losses[closed - p] * (1.0 - 1e-5) - 1e-15:
                    closed, changed, again = cheapest, True, True
                self.present[closed] = False
        return changed

    def _climb(self, stores: Indices, needed: float, steps: int) -> None:
        others = self.present.copy()
        others[stores] = False
        held = self.held(others).reshape(self.level.rows.worth.shape) if others.any() else NO_MATRIX
        sites, fence = self.xy[stores], self.problem.fence_with(self.xy[others])
        tolerance = _TOLERANCE * self.gain / max(len(self.weights), 1)
        sizes = self.weights[stores] * self.problem.unit
        arguments = sites, sizes, held, tolerance, needed, steps, self.stop
        self.gain = self.kernels.ascent.climb(self.level.rows, fence, *arguments)[0]
        self.xy[stores] = sites

    def _climb_from(self, moved: Indices, needed: float, around: Floats | None) -> None:
        stores = np.arange(self.p)
        if around is not None and self.p > _NEIGHBOURHOOD:
            apart = distances(np.vstack([self.xy[moved], around]), self.xy[: self.p]).min(0)
            stores = np.union1d(np.argsort(apart, kind="stable")[:_NEIGHBOURHOOD], moved)
        if 0 < 2 * len(moved) < len(stores):  # cheap, and most of the way
            self._climb(moved, -np.inf, 4)
        self._climb(stores, needed, _STEPS)
        if self.gain >= needed:
            columns = np.empty((len(stores), self.level.width), np.float32)
            self.level.write(place_at(self.xy[stores], self.problem.unit), columns)
            self.bank[stores] = columns

    def run(self, kicks: int, reads: float) -> list[Layout]:
        """The best few plans met within this many kicks, and reads of the table's entries."""
        current = self.layout()
        found = [current]
        if self.p:
            weakest = self.losses(slice(0, self.p), self.held()).min()
            count = np.count_nonzero(self.table.ceilings > PROMISE * weakest)
            self.promising = self.table.order[: max(count, 8 * self.p + 32)]
        for _ in range(kicks):
            if self.stop[0] or self.reads > reads:
                break
            slack = _WARMTH * current.gain / max(len(self.weights), 1) * self.rng.exponential()
            moved = kick(self)
            if moved is not None:
                self.settle(moved, current.gain - slack, current.sites[moved])
            if moved is not None and self.gain >= current.gain - slack:
                self._replaced.clear()
                current = self.layout()
                found.append(current)
            else:
                self.restore(current)
        return best_distinct(found, _KEPT, self.problem.near)
