import by_hand
import numpy as np
import pytest
from by_hand import DECAYS, awkward_market, random_market

from mploc_plugin.core import Points
from mploc_plugin.core.model.pulls import NO_MATRIX, place_at
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.runtime.control import Control

NO_TABLE = np.empty((0, 0), np.float32)
SIZES = np.array([1.0, 2.5, 0.7])


def slopes(market, sites, sizes=SIZES, held=None):
    with Control() as control:
        objective = Objective.of(market, control)
    tips = objective.blocks.clusters[:2].T, objective.blocks.kinks[:2].T
    nearest = np.array(
        [[np.hypot(*(xy - site).T).argmin() if len(xy) else 0 for xy in tips] for site in sites]
    )
    pulls = (
        NO_MATRIX
        if held is None
        else objective.joint_pull(held).reshape(objective.blocks.weights.shape)
    )
    out = np.empty((len(sites), 5))
    gain = objective.pulls.kernels.slopes.gain_and_slopes(
        objective.blocks, sites, sizes, pulls, nearest, out, NO_TABLE
    )
    return objective.base + gain, out


def rise(market, sites, j, step):
    moved = sites.copy()
    moved[j] += step
    return by_hand.share(market, Points(moved, SIZES)) - by_hand.share(market, Points(sites, SIZES))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("make", [random_market, awkward_market])
def test_gradient_agrees_with_finite_differences(either_path, make, seed):
    market, sites = make(seed), np.random.default_rng(seed + 99).uniform(0, 10, (3, 2))
    value, out = slopes(market, sites)
    assert value == pytest.approx(by_hand.share(market, Points(sites, SIZES)), abs=1e-12)
    for j, axis in np.ndindex(3, 2):
        step = 1e-5 * np.eye(2)[axis]
        expected = (rise(market, sites, j, step) - rise(market, sites, j, -step)) / 2e-5
        assert out[j, axis] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("decay", DECAYS)
def test_on_a_cone_the_slope_is_gradient_less_cone(either_path, decay):
    market = random_market(5, decay, multipurpose=0.6, area=100.0)
    sites = np.array([market.clusters.xy[1], market.demand.xy[3], (5.0, 5.0)])
    out = slopes(market, sites)[1]
    cones = out[0, 3], out[1, 4] if market.decay == "exponential" else 0.0
    for j, cone in enumerate(cones):
        for way in np.array([(1.0, 0.0), (-0.6, 0.8)]):
            expected = rise(market, sites, j, 1e-7 * way) / 1e-7
            assert out[j, :2] @ way - cone == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("decay", DECAYS)
def test_held_stores_count_as_if_they_moved_too(either_path, decay):
    market = random_market(7, decay, multipurpose=0.5)
    sites = np.random.default_rng(0).uniform(0, 10, (3, 2))
    together = slopes(market, sites)
    alone = slopes(market, sites[:1], SIZES[:1], place_at(sites[1:], SIZES[1:]))
    assert alone[0] == pytest.approx(together[0])
    assert alone[1][0] == pytest.approx(together[1][0])


@pytest.mark.parametrize("seed", range(6))
def test_single_precision_powers_are_close(either_path, seed):
    market = random_market(seed, ("power", 0.5 + 0.6 * seed), multipurpose=0.2 * seed)
    sites = np.random.default_rng(seed + 99).uniform(0, 10, (3, 2))
    nearest = np.zeros((3, 2), np.int64)
    with Control() as control:
        exact = Objective.of(market, control)
    results = []
    for objective in (exact, exact.roughly()):
        out, kernel = np.empty((3, 5)), objective.pulls.kernels.slopes.gain_and_slopes
        gain = kernel(objective.blocks, sites, SIZES, NO_MATRIX, nearest, out, NO_TABLE)
        results.append(np.r_[gain, out[:, 2:4].ravel(), objective.columns(place_at(sites)).ravel()])
    assert exact.roughly() is not exact
    assert results[1] == pytest.approx(results[0], rel=5e-5)
