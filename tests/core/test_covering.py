"""Many stores whose circles overlap, where interchange alone stalls, against HiGHS."""

import numpy as np
import pytest
from by_hand import scatter
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist, pdist

from mploc_plugin.core import Market, locate

HOMES, SITES, STORES, REACH = 700, 300, 40, 0.7


def optimum(wins, steps):
    """`steps[k]` is what its store number k + 1 adds to each home."""
    is_site = np.arange(SITES + steps.size) < SITES
    needs = sparse.hstack([sparse.csr_matrix(-1.0 * wins), *[sparse.eye(HOMES)] * len(steps)])
    limits = [LinearConstraint(needs, ub=0), LinearConstraint(is_site[None], ub=STORES)]
    costs, exactly = np.r_[np.zeros(SITES), -steps.ravel()], {"mip_rel_gap": 0}
    return -milp(costs, constraints=limits, integrality=is_site, bounds=(0, 1), options=exactly).fun


@pytest.mark.parametrize(("seed", "rivals"), [(0, 0), (3, 6)])
def test_cover_equals_an_integer_programme(seed, rivals):
    rng = np.random.default_rng(seed)
    homes, sites, others = scatter(rng, HOMES), scatter(rng, SITES).xy, scatter(rng, rivals)
    there, counts = (cdist(homes.xy, others.xy) <= REACH).sum(1), np.arange(4)[:, None]
    steps = np.diff(homes.weight * counts / np.maximum(counts + there, 1), axis=0)
    plan = locate(Market(homes, others, choice="cover", reach=REACH), STORES, candidates=sites)
    best = optimum(cdist(homes.xy, sites) <= REACH, steps)
    assert plan.share * homes.weight.sum() == pytest.approx(best)


def test_the_spacing_is_kept():
    rng = np.random.default_rng(0)
    market, sites = Market(scatter(rng, HOMES), choice="cover", reach=0.6), scatter(rng, SITES).xy
    loose, apart = (locate(market, 12, candidates=sites, min_spacing=gap) for gap in (0, 2))
    assert pdist(loose.sites).min() < 2 <= pdist(apart.sites).min()
    assert 0.9 * loose.share < apart.share <= loose.share
