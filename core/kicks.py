"""The random changes that take a plan from one peak towards another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .arrays import Indices

if TYPE_CHECKING:
    from .walk import Walk


def _apart(walk: Walk, j: int) -> np.ndarray:
    offsets = walk.xy[: walk.p] - walk.xy[j]
    return np.hypot(offsets[:, 0], offsets[:, 1])  # type: ignore[no-any-return]


def _reinsert(walk: Walk) -> Indices | None:
    """Take out one to three stores, neighbours or not, and put them back, the first elsewhere."""
    rng, j = walk.rng, int(walk.rng.integers(walk.p))
    apart = _apart(walk, j)
    nearest = np.min(apart, where=apart > 0.0, initial=np.inf)
    if np.isinf(nearest):
        nearest = 0.25 * np.hypot(*np.ptp(walk.table.xy, axis=0))
    order = apart * rng.random(walk.p) if rng.random() < 0.7 else rng.random(walk.p)
    order[j] = -1.0
    out = order.argsort(kind="stable")[: 1 + (rng.random() < 0.5) + (rng.random() < 0.25)]
    taboo = walk.xy[j, 0], walk.xy[j, 1], max(nearest * rng.random() ** 2, 1e-150)
    walk.present[out] = False
    return out if all(walk.insert(k, walk.sample(), taboo) for k in out) else None


def _add_and_drop(walk: Walk) -> Indices | None:
    """Open a store on a good site, and pay with one of those that are now missed least."""
    size = walk.weights[walk.rng.integers(walk.p)]
    k = walk.best_site(size, walk.sample())[0]
    if k < 0:
        return None
    held = walk.held()
    held += size * walk.table.pulls[k]
    losses = walk.losses(slice(0, walk.p), held) * (1.0 + 0.2 * walk.rng.random(walk.p))
    # Dropping the nearest would mostly lead back to the same peak.
    offsets = walk.xy[: walk.p] - walk.table.xy[k]
    losses[np.hypot(offsets[:, 0], offsets[:, 1]).argmin()] = np.inf
    j = int(losses.argmin())
    walk.put(j, k)
    return np.array([j])


def _hop(walk: Walk) -> Indices | None:
    """Move a store to a site close by: cones leave many small peaks on each large one."""
    j = int(walk.rng.integers(walk.p))
    offsets = walk.table.xy - walk.xy[j]
    apart = offsets[:, 0] ** 2 + offsets[:, 1] ** 2
    near = np.argpartition(apart, min(8, len(apart) - 1))[:8]
    near = near[(apart[near] > 0.0) & (walk.rng.random(len(near)) < 0.4)]
    walk.present[j] = False
    return (
        np.array([j]) if walk.insert(j, near[walk.table.ceilings[near].argsort()[::-1]]) else None
    )


def _exchange(walk: Walk) -> Indices:
    """Let two stores of different sizes change places."""
    j = int(walk.rng.integers(walk.p))
    pair = np.array([j, walk.rng.choice(np.flatnonzero(walk.problem.sizes != walk.weights[j]))])
    for store, column in zip(pair, walk.bank[pair[::-1]]):
        walk.replace_column(store, column)
    walk.xy[pair], walk.picks[pair] = walk.xy[pair[::-1]], walk.picks[pair[::-1]]
    return pair


def _close_another(walk: Walk) -> Indices | None:
    """Reopen closed stores and close others; a new store may then move into the gap."""
    p, rng = walk.p, walk.rng
    closed, open_ = (p + np.flatnonzero(walk.present[p:] == state) for state in (False, True))
    count = min(len(closed), len(open_), 1 + (rng.random() < 0.5))
    reopened = rng.choice(closed, count, replace=False)
    walk.present[reopened], walk.present[rng.choice(open_, count, replace=False)] = True, False
    out = np.concatenate([rng.permutation(p)[:count], *map(walk.crowding, reopened)])
    out = np.unique(out)
    walk.present[out] = False
    return out if all(walk.insert(j, walk.table.order) for j in out) else None


def kick(walk: Walk) -> Indices | None:
    """Change the plan. Returns the new stores that moved, or None if there was no room."""
    closing, dice = walk.present[walk.p :], walk.rng.random()
    if closing.any() and not closing.all() and (walk.p == 0 or walk.rng.random() < 0.5):
        return _close_another(walk)
    if walk.p == 0:
        return None
    if walk.unequal and walk.rng.random() < 0.25:
        return _exchange(walk)
    if dice < 0.15 and walk.problem.free:
        return _hop(walk)
    return _add_and_drop(walk) if dice < 0.55 and walk.p > 2 else _reinsert(walk)
