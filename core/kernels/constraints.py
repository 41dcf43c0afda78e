"""Moves sites back inside the region and apart from the chain's other stores."""

from __future__ import annotations

import numpy as np

from ..runtime.arrays import Flags, Floats
from .lanes import helper, maximum, minimum
from .layout import EDGES_PER_BOX, Constraints

_SWEEPS = 60


@helper
def _is_inside(limits: Constraints, x: float, y: float) -> bool:
    """By counting the edges that cross a ray to the right."""
    inside, edges = False, limits.edges
    for b in range(len(limits.boxes)):
        if limits.boxes[b, 1] <= y <= limits.boxes[b, 3] and x <= limits.boxes[b, 2]:
            for e in range(b * EDGES_PER_BOX, minimum((b + 1) * EDGES_PER_BOX, len(edges))):
                x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
                if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
                    inside = not inside
    return inside


@helper
def _enter_region(limits: Constraints, sites: Floats, j: int) -> bool:
    """Move site `j` to `margin` inside the nearest edge, unless it is safely inside."""
    x, y = sites[j, 0], sites[j, 1]
    least = (0.99 * limits.margin) ** 2 if _is_inside(limits, x, y) else np.inf
    moved, edges, boxes = False, limits.edges, limits.boxes
    for b in range(len(boxes)):
        gap_x = maximum(maximum(boxes[b, 0] - x, x - boxes[b, 2]), 0.0)
        gap_y = maximum(maximum(boxes[b, 1] - y, y - boxes[b, 3]), 0.0)
        if gap_x * gap_x + gap_y * gap_y >= least:
            continue
        for e in range(b * EDGES_PER_BOX, minimum((b + 1) * EDGES_PER_BOX, len(edges))):
            x0, y0 = edges[e, 0], edges[e, 1]
            dx, dy = edges[e, 2] - x0, edges[e, 3] - y0
            length = np.sqrt(dx * dx + dy * dy)
            along = minimum(maximum(((x - x0) * dx + (y - y0) * dy) / length, 0.0), length)
            square = (x0 + along * dx / length - x) ** 2 + (y0 + along * dy / length - y) ** 2
            if square < least:
                least, moved = square, True
                # Keeping off the edge's ends clears the next edge of a sharp corner too.
                end = minimum(20.0 * limits.margin, 0.5 * length)
                along = minimum(maximum(along, end), length - end)
                sites[j, 0] = x0 + (along * dx - limits.margin * dy) / length
                sites[j, 1] = y0 + (along * dy + limits.margin * dx) / length
    return moved


@helper
def _push(limits: Constraints, sites: Floats, j: int, x: float, y: float) -> tuple[float, float]:
    """The shortest move that takes site `j` far enough from (x, y)."""
    dx, dy = sites[j, 0] - x, sites[j, 1] - y
    square = dx * dx + dy * dy
    if square >= (limits.spacing + 0.5 * limits.margin) ** 2:
        return 0.0, 0.0
    if square == 0.0:
        return limits.spacing + limits.margin, 0.0
    stretch = (limits.spacing + limits.margin) / np.sqrt(square) - 1.0
    return dx * stretch, dy * stretch


@helper
def confine(limits: Constraints, sites: Floats, pinned: Flags) -> bool:
    """Project the sites that are not pinned onto the allowed plans. False if that fails."""
    for j in range(len(sites)):
        for k in range(j if pinned[j] else 0):
            square = (sites[j, 0] - sites[k, 0]) ** 2 + (sites[j, 1] - sites[k, 1]) ** 2
            if pinned[k] and square < limits.spacing**2:
                return False
    for _ in range(_SWEEPS):
        moved = False
        for j in range(len(sites)):
            if pinned[j]:
                continue
            if limits.spacing > 0.0:
                for s in range(len(limits.stores)):
                    dx, dy = _push(limits, sites, j, limits.stores[s, 0], limits.stores[s, 1])
                    sites[j, 0] += dx
                    sites[j, 1] += dy
                    moved |= dx != 0.0 or dy != 0.0
                for k in range(len(sites)):
                    if k != j:
                        dx, dy = _push(limits, sites, j, sites[k, 0], sites[k, 1])
                        own = 1.0 if pinned[k] else 0.5
                        sites[j, 0] += own * dx
                        sites[j, 1] += own * dy
                        sites[k, 0] -= (1.0 - own) * dx
                        sites[k, 1] -= (1.0 - own) * dy
                        moved |= dx != 0.0 or dy != 0.0
            if len(limits.edges):
                moved |= _enter_region(limits, sites, j)
        if not moved:
            return True
    return False


@helper
def allows(limits: Constraints, sites: Floats, j: int, x: float, y: float) -> bool:
    """Whether site `j` could go to (x, y) while the others stay."""
    square = limits.spacing**2
    for s in range(len(limits.stores)):
        if (limits.stores[s, 0] - x) ** 2 + (limits.stores[s, 1] - y) ** 2 < square:
            return False
    for k in range(len(sites)):
        if k != j and (sites[k, 0] - x) ** 2 + (sites[k, 1] - y) ** 2 < square:
            return False
    return len(limits.edges) == 0 or _is_inside(limits, x, y)
