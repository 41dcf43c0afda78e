"""Where one store does best if it wins each demand point inside a circle.

That holds for single-purpose trips in straight lines, under nearest, cover or a reach. The best
site is found by big square, small square (Hansen, Peeters, Richard and Thisse 1985), and sites
worth listing by the intersections of the circles (Church 1984).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ..kernels.layout import LARGEST_LOG
from ..model import choice
from ..model.market import Market
from ..problem.siting import Siting
from ..runtime.arrays import Floats, Indices
from ..runtime.control import Control

# A site keeps this far inside each circle that it counts on: of the market's width where it can be
# centred afterwards, and else of the reach.
_FLAT_MARGIN, _SLOPED_MARGIN = 2e-8, 1e-5
_TOLERANCE = 1e-8  # of the gain
_PAIRS_AT_ONCE, _SWEPT_PAIRS = 400_000, 1_000_000
_MOST_SQUARES = 3_000_000  # only circles that coincide with a limit come near it
_CORNERS = np.array([(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)])


class _Squares(NamedTuple):
    """Of one size. Each is `sure` to win so much, and pairs list the rows that are still open."""

    centres: Floats
    half: float
    sure: Floats
    bounds: Floats
    square: Indices
    row: Indices

    def keeping(self, chosen: Indices) -> _Squares:
        number = np.full(len(self.centres), -1)
        number[chosen] = np.arange(len(chosen))
        pairs = np.flatnonzero(number[self.square] >= 0)
        kept = self.centres[chosen], self.half, self.sure[chosen], self.bounds[chosen]
        return _Squares(*kept, number[self.square[pairs]], self.row[pairs])


class Circles:
    """For one more store of this `size` in `market`, clear of the chain's stores."""

    def __init__(self, market: Market, size: float, siting: Siting, control: Control) -> None:
        present, pulls, rule = market._present(control), market._field.pulls, market._rule
        self._siting, self._stores, self._flat = siting, market.own.xy, rule.flat
        total = np.maximum(present.total[0], -1e100)
        left = np.where(total > -1e100, choice.chance(present.others[0], total), 1.0)
        weight = left * market._mix[0] * market.all_demand.weight
        place, radius = pulls.unpad(pulls.blocks.place), np.full(pulls.n, rule.reach or np.inf)
        power, lam = np.empty((2, pulls.n))
        for (decay, _), points in zip(pulls.laws, pulls.segments):
            power[points], lam[points] = decay
            if rule.name == "nearest":
                way = 0.5 * decay.trip(present.level[0, points] - np.log(size) + choice.TIE)
                beats = np.sqrt(np.maximum(way * way - place[2, points], 0.0))
                radius[points] = np.minimum(radius[points], beats)
        if rule.name == "cover":
            weight = weight * choice.value(np.exp(np.minimum(-total, LARGEST_LOG)))
        self.margin = _FLAT_MARGIN * siting.size if rule.flat else _SLOPED_MARGIN * radius[0]
        rows = np.flatnonzero((weight > 0) & (radius > self.margin))
        self.xy, self.radius, self.weight = place[:2, rows].T.copy(), radius[rows], weight[rows]
        self._h, self._power, self._lam = place[2, rows], power[rows] > 0, lam[rows]
        self._log_scale = np.log(size) - total[rows]

    def _pull(self, row: Indices, way: Floats) -> Floats:
        """Under gravity, scaled, at this corrected distance."""
        trip = 2.0 * np.maximum(way, 1e-150)
        logs = -self._lam[row] * np.where(self._power[row], np.log(trip), trip)
        return np.exp(np.minimum(logs + self._log_scale[row], 80.0))

    def _gains(self, row: Indices, square_distance: Floats) -> Floats:
        gains = self.weight[row] * (square_distance <= (self.radius[row] - self.margin) ** 2)
        if self._flat:
            return gains
        return gains * choice.value(self._pull(row, np.sqrt(square_distance + self._h[row])))

    def gain(self, site: Floats) -> float:
        return float(self._gains(np.arange(len(self.xy)), ((self.xy - site) ** 2).sum(1)).sum())

    def _quarters(self, squares: _Squares) -> tuple[_Squares, Floats]:
        """Their bounds, and the gains at their centres."""
        half, count = 0.5 * squares.half, 4 * len(squares.centres)
        centres = (squares.centres[:, None] + half * _CORNERS).reshape(-1, 2)
        square, row = (4 * squares.square[:, None] + np.arange(4)).ravel(), squares.row.repeat(4)
        dx, dy = (centres[square, axis] - self.xy[row, axis] for axis in (0, 1))
        least = np.maximum(np.abs(dx) - half, 0.0) ** 2 + np.maximum(np.abs(dy) - half, 0.0) ** 2
        limit, sure = (self.radius[row] - self.margin) ** 2, squares.sure.repeat(4)
        still = least <= limit
        if self._flat:
            inside = (np.abs(dx) + half) ** 2 + (np.abs(dy) + half) ** 2 <= limit
            sure, still = (
                sure + np.bincount(square, inside * self.weight[row], count),
                still & ~inside,
            )
        square, row, dx, dy, least = (each[still] for each in (square, row, dx, dy, least))
        gains = sure + np.bincount(square, self._gains(row, dx * dx + dy * dy), count)
        bounds = sure + np.bincount(square, self._gains(row, least), count)
        if not self._flat:
            corners = self._plane(row, dx, dy, least, half)
            planes = np.array([np.bincount(square, corner, count) for corner in corners])
            bounds = np.minimum(bounds, planes.max(0))
        return _Squares(centres, half, sure, bounds, square, row), gains

    def _plane(self, row: Indices, dx: Floats, dy: Floats, least: Floats, half: float) -> Floats:
        """(4, pairs) corners of a convex function over each gain, as docs/proof.md argues."""
        way, least = np.sqrt(dx * dx + dy * dy + self._h[row]), np.sqrt(least + self._h[row])
        ways = way + half * (_CORNERS[:, :1] * dx + _CORNERS[:, 1:] * dy) / np.maximum(way, 1e-150)
        pulls = self._pull(row, np.where(ways.min(0) > 0.5 * least, ways, least))
        mean = pulls.mean(0)
        return self.weight[row] * (choice.value(mean) + choice.slope(mean) * (pulls - mean))

    def _may_hold_a_store(self, squares: _Squares) -> Indices:
        siting, half, centres = self._siting, squares.half, squares.centres
        chosen = np.arange(len(centres))
        if siting.spacing and len(self._stores) and len(chosen):
            nearest = self._stores[cKDTree(self._stores).query(centres)[1]]
            chosen = chosen[np.hypot(*(np.abs(centres - nearest) + half).T) >= siting.spacing]
        unsure = ~siting.inside(centres[chosen])
        boxes = np.hstack([centres[chosen] - half, centres[chosen] + half])
        return np.delete(chosen, np.flatnonzero(unsure)[~siting.meets(boxes[unsure])])

    def best(self, control: Control, start: Floats | None = None, within: float = 0.0) -> Floats:
        """The best allowed site, (1, 2) or else (0, 2); only `within` a `start`, if given."""
        siting, rows = self._siting, np.arange(len(self.xy))
        if not len(rows):
            return np.empty((0, 2))
        low, high = (self.xy - self.radius[:, None]).min(0), (self.xy + self.radius[:, None]).max(0)
        if siting.region is not None:
            low, high = np.maximum(low, siting.low), np.minimum(high, siting.high)
        site, best = np.empty((0, 2)), 0.0
        if start is not None:
            site, best, low, high = start[None], self.gain(start), start - within, start + within
        centre, half = 0.5 * (low + high), 0.5 * float((high - low).max())
        stack, seen = (
            [_Squares(centre[None], half, np.zeros(1), np.full(1, np.inf), 0 * rows, rows)],
            0,
        )
        while stack and seen < _MOST_SQUARES and not (len(site) and control.stopped()):
            squares = stack.pop()
            order = np.argsort(-squares.bounds, kind="stable")
            order = order[squares.bounds[order] > best * (1.0 + _TOLERANCE)]
            if len(order) > 1 and len(squares.row) > _PAIRS_AT_ONCE:
                stack += [squares.keeping(part) for part in np.array_split(order, 2)[::-1]]
                continue
            squares = squares.keeping(order)
            if not len(order) or squares.half < 0.01 * self.margin:
                continue
            squares, gains = self._quarters(squares.keeping(self._may_hold_a_store(squares)))
            better = np.flatnonzero(gains > best)
            better = better[siting.allowed(squares.centres[better], self._stores)]
            if len(better):
                top = better[gains[better].argmax()]
                site, best = squares.centres[top : top + 1], gains[top]
            stack.append(squares)
            seen += len(gains)
        return site

    def centred(self, site: Floats) -> Floats:
        """The allowed site deepest inside the circles that hold this one: at least as good."""
        room = self.radius - np.hypot(*(self.xy - site).T)
        held = np.flatnonzero(room > 0.0)
        if not self._flat or not len(held):
            return site
        scale = float(self.radius[held].min())
        xy, radius = (self.xy[held] - site) / scale, self.radius[held] / scale
        near = np.argsort(room[held], kind="stable")[:200]

        def slack(at: Floats) -> Floats:
            return radius[near] - np.hypot(*(xy[near] - at[:2]).T) - at[2]

        limits, options = {"type": "ineq", "fun": slack}, {"ftol": 1e-10}
        found = minimize(lambda at: -at[2], np.zeros(3), constraints=limits, options=options).x
        # The cell is convex, so every point on the way there lies in it too.
        steps = np.append(0.5 ** np.arange(24), 0.0)[:, None] * found[:2]
        depth = np.array([(radius - np.hypot(*(xy - step).T)).min() for step in steps])
        tried = site + scale * steps
        depth[:-1][~self._siting.allowed(site + 1.5 * scale * steps[:-1], self._stores)] = -np.inf
        depth[:-1][~self._siting.allowed(tried[:-1], self._stores)] = -np.inf
        return tried[np.nan_to_num(depth, nan=-np.inf).argmax()]

    def cells(self, count: int) -> Floats:
        """Up to `count` sites, each just inside an arc that starts at a circle's way in and ends at
        one's way out. Every cell that no other contains has such arcs."""
        if not len(self.xy):
            return np.empty((0, 2))
        tree, widest = cKDTree(self.xy), float(np.quantile(self.radius, 0.98))
        order, found, pairs = np.random.default_rng(0).permutation(len(self.xy)), [], 0
        for circle in order[:count]:
            near = np.array(tree.query_ball_point(self.xy[circle], self.radius[circle] + widest))
            found.append(self._arcs(circle, near))
            if (pairs := pairs + len(near)) > _SWEPT_PAIRS:
                break
        ranks = np.concatenate([np.arange(len(sites)) for sites in found])
        return np.vstack(found)[np.argsort(ranks, kind="stable")[:count]]

    def _arcs(self, circle: int, near: Indices) -> Floats:
        """Of one circle, the one that wins most first."""
        centre, radius = self.xy[circle], self.radius[circle] - 4.0 * self.margin
        offset = (self.xy[near] - centre) @ [1, 1j]
        apart, other = np.maximum(np.abs(offset), 1e-300), self.radius[near] - 2.0 * self.margin
        cosine = (apart**2 + radius**2 - other**2) / (2.0 * apart * radius)
        crosses = np.abs(cosine) < 1.0
        if not crosses.any():
            return centre[None]
        middle, width = np.angle(offset[crosses]), np.arccos(cosine[crosses])
        angles = np.r_[middle - width, middle + width] % (2.0 * np.pi)
        order, weight = np.argsort(angles, kind="stable"), self.weight[near[crosses]]
        angles, changes = angles[order], np.r_[weight, -weight][order]
        peaks = np.flatnonzero((changes > 0) & (np.roll(changes, -1) < 0))
        peaks = peaks[np.argsort(-changes.cumsum()[peaks], kind="stable")]
        turn = 0.5 * (angles[peaks] + np.append(angles, angles[0] + 2.0 * np.pi)[peaks + 1])
        return centre + radius * np.column_stack([np.cos(turn), np.sin(turn)])
