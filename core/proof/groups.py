"""Sets of plans, each stated as so many stores in each part of the map, and how to split them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Floats, distances


class Group(NamedTuple):
    """So many `stores` of one `size`, each somewhere in `items`.

    An item is a box (x0, y0, x1, y1, -1), or a listed site as a box of no size, with its index
    last. `spots` (x, y, index) are the promising sites over which `mass` spreads the stores when
    they may be split. Spots only guide the work; the bound rests on `scores`, one for each item.
    """

    size: float
    stores: int
    items: Floats
    scores: Floats
    spots: Floats
    mass: Floats

    @property
    def listed(self) -> bool:
        return bool(len(self.items) and self.items[0, 4] >= 0)

    @property
    def is_settled(self) -> bool:
        return self.listed and len(self.items) == self.stores

    def can_hold(self, count: int) -> bool:
        return len(self.items) >= (count if self.listed else min(count, 1))

    def top(self, count: int) -> Floats:
        """The highest scores that `count` stores can have, falling."""
        if not self.listed:
            return np.full(count, self.scores.max(initial=0.0))
        return np.sort(self.scores)[::-1][:count]

    def keeping(self, items: Flags, spots: Flags | None = None) -> Group:
        """With only these items; and only these spots, or else those on the items kept."""
        if spots is None:
            if items.all():
                return self
            spots = np.ones(len(self.spots), bool)
            if self.listed:
                kept = np.zeros(int(self.items[:, 4].max()) + 1, bool)
                kept[self.items[items, 4].astype(np.int64)] = True
                spots = kept[self.spots[:, 2].astype(np.int64)]
            else:  # a spot on the edge of a box may lie in another too
                lost = spots_in(self.items[~items], self.spots)
                spots[lost] = spots_in(self.items[items], self.spots[lost])
        arrays = self.items[items], self.scores[items], self.spots[spots], self.mass[spots]
        return Group(self.size, self.stores, *arrays)


def centres(items: Floats) -> Floats:
    """Items as spots."""
    return np.column_stack([0.5 * (items[:, :2] + items[:, 2:4]), items[:, 4]])


def halves(boxes: Floats) -> Floats:
    """Each box cut across its longer side: the first halves, then the second."""
    axis, each = (boxes[:, 3] - boxes[:, 1] > boxes[:, 2] - boxes[:, 0]) * 1, np.arange(len(boxes))
    first, second = boxes.copy(), boxes.copy()
    first[each, axis + 2] = second[each, axis] = 0.5 * (boxes[each, axis] + boxes[each, axis + 2])
    return np.vstack([first, second])


def farthest(items: Floats, box: Floats) -> Floats:
    """The greatest distance from a point of each item to a point of `box`."""
    reach = np.maximum(items[:, 2:4] - box[..., :2], box[..., 2:4] - items[:, :2])
    return np.hypot(reach[:, 0], reach[:, 1])


def without_clashes(groups: list[Group], spacing: float) -> list[Group] | None:
    """Less the items that no allowed plan can use; None if the groups hold no such plan."""
    groups, near = list(groups), spacing * (1.0 - 1e-12)
    mixed = len({group.size for group in groups}) > 1
    for g in range(len(groups) if spacing or mixed else 0):
        group = groups[g]
        if not group.can_hold(group.stores):
            return None
        if not (spacing or group.is_settled):
            continue
        hull = np.append(group.items[:, :2].min(0), group.items[:, 2:4].max(0))
        if group.stores > 1 and farthest(hull[None], hull)[0] < near:
            return None
        for h, other in enumerate(groups):
            if h != g and (spacing or other.size != group.size):
                clash = np.isin(other.items[:, 4], group.items[:, 4] if group.is_settled else ())
                for box in (group.items if group.is_settled else [hull]) if spacing else ():
                    clash |= farthest(other.items, box) < near
                groups[h] = other.keeping(~clash)
    return groups if all(group.can_hold(group.stores) for group in groups) else None


class Cut(NamedTuple):
    """Splits a group into the items whose centres are within a disc, and the rest."""

    group: int
    centre: Floats
    radius: float


def _widest(groups: list[Group], smallest: float) -> Cut | None:
    """A cut about the best item of the group that covers most ground."""
    spans = [
        -1.0
        if group.is_settled
        else np.hypot(*(group.items[:, 2:4].max(0) - group.items[:, :2].min(0)))
        for group in groups
    ]
    g = int(np.argmax(spans))
    if spans[g] < (0.0 if groups[g].listed else 4.0 * smallest):
        return None
    return Cut(g, centres(groups[g].items)[groups[g].scores.argmax(), :2], 0.25 * spans[g])


def split(groups: list[Group], cut: Cut | None, smallest: float) -> tuple[int, Group, Group] | None:
    """Which group is split, and its two parts; None if all are down to single places."""
    if cut is None or len(groups[cut.group].items) == 1 or groups[cut.group].is_settled:
        cut = _widest(groups, smallest)
    if cut is None:
        return None
    g, centre, radius = cut
    group = groups[g]
    if len(group.items) == 1:
        group = group._replace(items=halves(group.items), scores=np.repeat(group.scores, 2))
    apart = distances(centre[None], centres(group.items))[0]
    inside = apart <= radius
    if inside.all() or not inside.any():
        inside = np.zeros(len(apart), bool)
        inside[apart.argsort()[: 1 if group.listed else len(apart) // 2]] = True
    if group.listed:
        return g, group.keeping(inside), group.keeping(~inside)
    spots = spots_in(group.items[inside], group.spots)
    return g, group.keeping(inside, spots), group.keeping(~inside, ~spots)


def spots_in(boxes: Floats, spots: Floats) -> Flags:
    x, y = spots[:, :1], spots[:, 1:2]
    return ((boxes[:, 0] <= x) & (x <= boxes[:, 2]) & (boxes[:, 1] <= y) & (y <= boxes[:, 3])).any(
        1
    )
