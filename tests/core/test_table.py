"""Listed sites that are too many to table whole, or on the full demand."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mploc_plugin.core import Points, benchmark_market, evaluate, locate
from mploc_plugin.core.model.pulls import place_at
from mploc_plugin.core.problem.objective import Objective
from mploc_plugin.core.runtime.control import Control
from mploc_plugin.core.search import multilevel as search
from mploc_plugin.core.search import shortlist


@pytest.mark.parametrize("decay", ["power", "exponential"])
@pytest.mark.parametrize("wanted", [1, 40, 700])
def test_scoring_some_sites_again_finds_the_best_of_all(decay, wanted):
    rng = np.random.default_rng(wanted)
    pool, some = place_at(rng.uniform(0, 10, (3000, 2))), np.arange(0, 3000, 2)
    with Control() as control:
        objective = Objective.of(benchmark_market(200, decay, 0.4), control)
        held = objective.joint_pull(place_at(rng.uniform(0, 10, (2, 2))))
        alone, beside = (shortlist.screen(objective, pool, 1.0, control, h) for h in (None, held))
        scores = shortlist._score_beside(objective, pool, some, alone, wanted, 1.0, held, control)
    assert np.sort(scores[some])[-wanted:] == pytest.approx(np.sort(beside[some])[-wanted:])
    assert (scores[some] == alone[some]).any()  # some were spared


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_a_short_table_gives_the_plan_of_a_whole_one(decay, monkeypatch):
    market = benchmark_market(200, decay, 0.4)
    candidates = np.random.default_rng(0).uniform(0, 10, (1500, 2))
    whole = locate(market, 4, 1.0, candidates=candidates).share
    monkeypatch.setattr(shortlist, "_ENTRIES", 0)
    assert locate(market, 4, 1.0, candidates=candidates).share == pytest.approx(whole, rel=1e-9)


@pytest.mark.parametrize("spacing", [0.0, 2.5])
def test_no_nearby_candidate_beats_a_plan_from_coarse_demand(spacing, monkeypatch):
    monkeypatch.setattr(search, "_EXACT_TABLE", 0)
    monkeypatch.setattr(search, "MOST_CELLS", 40)
    market = benchmark_market(2000, "power", 0.0)
    candidates = np.random.default_rng(1).uniform(0, 10, (3000, 2))
    plan = locate(market, 4, 1.0, candidates=candidates, min_spacing=spacing, effort="quick")
    assert pdist(plan.sites).min() >= spacing
    for j, site in enumerate(plan.sites):
        for other in candidates[np.hypot(*(candidates - site).T).argsort()[1:16]]:
            moved = np.vstack([other, np.delete(plan.sites, j, 0)])
            if pdist(moved).min() >= spacing:
                assert evaluate(market, Points(moved, 1.0)).share <= plan.share + 2e-6
