from itertools import combinations
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from river_town import Town

from mploc_plugin.feedback import RunFeedback
from scripts.town import CANDIDATES, EPSG, ORIGIN, OWN_BRAND, STORES

OWN = [name for name, brand, *_ in STORES if brand == OWN_BRAND]
TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Town(tmp_path_factory.mktemp("town"))


@pytest.fixture
def market(town):
    return {**town.market, "MULTIPURPOSE": 0.3}


@pytest.fixture
def share_with(run, market, make_layer):
    """The share from mploc:evaluate on a layer of stores that was edited beforehand."""

    def share(closed=(), added=(), **more):
        stores = [store for store in (*STORES, *added) if store[0] not in closed]
        _, brand, x, y, size = zip(*stores)
        xy = [(ORIGIN[0] + 1000 * a, ORIGIN[1] + 1000 * b) for a, b in zip(x, y)]
        layer = make_layer(xy, f"EPSG:{EPSG}", "stores", brand=brand, size_m2=size)
        return run("evaluate", **{**market, "COMPETITORS": layer, "STORE_NAME": None, **more})[
            "SHARE"
        ]

    return share


def closed(results):
    stores = zip(results.column("store"), results.column("role"))
    return {store for store, role in stores if role == "closed"}


@pytest.mark.parametrize("by_road", [False, True])
def test_closures_equal_trying_every_one(run, town, market, share_with, by_road):
    travel = town.drive if by_road else {}
    shares = {pair: share_with(pair, **travel) for pair in combinations(OWN, 2)}
    results = run("restructure", **market, **travel, CLOSE=2)
    assert closed(results) == set(max(shares, key=shares.get))
    assert results["SHARE"] == pytest.approx(max(shares.values()), abs=1e-9)
    assert results["SHARE_BEFORE"] == pytest.approx(share_with(**travel), abs=1e-9)
    assert sum(results.column("sales")) == pytest.approx(sum(results.column("sales_old")))

    kept = sorted(closed(results))[0]
    results = run("restructure", **market, **travel, CLOSE=2, LOCKED=f"name = '{kept}'")
    allowed = {pair: share for pair, share in shares.items() if kept not in pair}
    assert closed(results) == set(max(allowed, key=allowed.get))


def test_the_ranking_is_the_loss_from_closing_each_store_alone(run, market, share_with):
    results = run("restructure", **market, RANKING=TEMPORARY, LOCKED="size_m2 > 1000")
    assert results["SHARE"] == results["SHARE_BEFORE"] and not closed(results)
    losses = {name: results["SHARE"] - share_with([name]) for name in OWN}
    order = sorted(OWN, key=losses.get)
    assert results.column("name", "RANKING") == order
    assert results.column("rank", "RANKING") == [1, 2, 3, 4, 5]
    assert results.column("share_loss", "RANKING") == pytest.approx([losses[n] for n in order])
    assert results.column("locked", "RANKING") == [name == "Acorn Old Town" for name in order]


def test_a_move_to_a_listed_site_equals_trying_every_one(run, town, market, share_with):
    shares = {
        (name, site): share_with([name], [(site, OWN_BRAND, *rest)])
        for name in OWN
        for site, *rest in CANDIDATES
    }
    results = run("restructure", **market, **town.candidates, CLOSE=1, COUNT=1, NEW_SITES=TEMPORARY)
    assert (*closed(results), *results.column("name", "NEW_SITES")) == max(shares, key=shares.get)
    assert results["SHARE"] == pytest.approx(max(shares.values()), abs=1e-9)


def test_a_free_move_beats_the_listed_sites_of_the_same_size(run, town, market):
    move = {**market, "CLOSE": 1, "COUNT": 1, "ATTRACTIVENESS": 900}
    listed = run("restructure", **move, CANDIDATES=town["candidates"])
    free = run("restructure", **move)
    assert free["SHARE"] > listed["SHARE"] > free["SHARE_BEFORE"]
    assert free.column("role").count("new") == 1


def test_the_whole_chain_can_close(run, market):
    results = run("restructure", **market, CLOSE=5, REPORT=TEMPORARY, TRADE_AREAS=TEMPORARY)
    assert results["SHARE"] == 0 and closed(results) == set(OWN)


@pytest.mark.parametrize("by_road", [False, True])
def test_a_rival_moves_with_its_size(run, town, market, share_with, make_layer, by_road):
    travel = town.drive if by_road else {}
    moved = ("Moved", "Bramble", 5.4, 4.6, 1400)
    spot = make_layer([(ORIGIN[0] + 5400, ORIGIN[1] + 4600)], f"EPSG:{EPSG}")
    change = {"RIVALS_CLOSE": "name = 'Bramble South'", "RIVALS_OPEN": spot}
    results = run("restructure", **market, **travel, **change)
    expected = share_with(["Bramble South"], [moved], **travel)
    assert results["SHARE"] == results["SHARE_IDLE"] == pytest.approx(expected, abs=1e-9)
    assert results["SHARE_BEFORE"] == pytest.approx(share_with(**travel), abs=1e-9)
    assert dict(zip(results.column("store"), results.column("sales")))["Bramble South"] == 0
    assert results.column("sales_old").count(0) == 1


def test_the_plan_for_changed_rivals_is_set_beside_todays(run, market, share_with, make_layer):
    giant = [("Giant", "Bramble", 0.9, 5.0, 5000)]  # next to Acorn Hilltop
    spot = make_layer([(ORIGIN[0] + 900, ORIGIN[1] + 5000)], f"EPSG:{EPSG}", m2=[5000])
    change = {"RIVALS_OPEN": spot, "RIVALS_OPEN_WEIGHT": "m2", "REPORT": TEMPORARY}
    today = run("restructure", **market, CLOSE=1)
    results = run("restructure", **market, **change, CLOSE=1)
    shares = {name: share_with([name], giant) for name in OWN}
    assert closed(results) == {max(shares, key=shares.get)} != closed(today)
    assert results["SHARE_IDLE"] == pytest.approx(share_with([], giant), abs=1e-9)
    report = Path(results["REPORT"]).read_text(encoding="utf-8")
    regret = share_with(closed(today), giant)
    assert all(f"{share:.2%}" in report for share in (today["SHARE"], results["SHARE"], regret))


def test_rivals_can_be_chosen_by_selection(run, town, market, share_with):
    stores = QgsVectorLayer(town["stores"], "stores")
    stores.selectByExpression("name = 'Clover West'")
    results = run("restructure", **{**market, "COMPETITORS": stores}, RIVALS_CLOSE="is_selected()")
    assert results["SHARE"] == pytest.approx(share_with(["Clover West"]), abs=1e-9)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"CLOSE": 6}, "Cannot close 6 stores: the chain has 5"),
        ({"CLOSE": 5, "LOCKED": "size_m2 > 1000"}, "1 are locked"),
        ({"LOCKED": "name = 'Bramble South'"}, "no own store matches"),
        ({"LOCKED": "lease > 1"}, "no field “lease”"),
        ({"RIVALS_CLOSE": "brand = 'Acorn'"}, "no competitor matches"),
        ({"RIVALS_CLOSE": "true"}, "No competitor would be left"),
        ({"CLOSE": 1, "OWN_STORES": ""}, "no stores to close"),
    ],
)
def test_impossible_requests_are_refused(run, market, changes, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("restructure", **{**market, **changes})


def test_cancel_writes_nothing_and_finishing_early_gives_a_whole_plan(run, market, tmp_path):
    move = {**market, "CLOSE": 2, "COUNT": 3, "OUTPUT": str(tmp_path / "plan.gpkg")}
    feedback = RunFeedback()
    feedback.best_share_changed.connect(lambda _: feedback.cancel())
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("restructure", feedback, **move)
    assert list(tmp_path.iterdir()) == []

    feedback = RunFeedback()
    feedback.best_share_changed.connect(lambda _: feedback.finish_early())
    results = run("restructure", feedback, **move, RIVALS_CLOSE="brand = 'Clover'")
    assert len(closed(results)) == 2 and results.column("role").count("new") == 3


def test_a_proof_bounds_closures_and_moves(run, refusal, town, market, share_with):
    results = run("restructure", **market, CLOSE=2, PROVE=True, REPORT=TEMPORARY)
    best = max(map(share_with, combinations(OWN, 2)))
    assert best - 1e-9 <= results["UPPER_BOUND"] <= best * 1.001 and results["GAP"] < 1e-3
    assert "No plan can capture more" in Path(results["REPORT"]).read_text(encoding="utf-8")
    move = {**market, "CLOSE": 1, "COUNT": 1, "RIVALS_CLOSE": "name = 'Clover West'"}
    results = run("restructure", **move, **town.candidates, PROVE=True)
    assert results["SHARE"] <= results["UPPER_BOUND"] + 1e-9 and results["GAIN_GAP"] < 1e-2
    assert "candidate sites" in refusal("restructure", **move, **town.drive, PROVE=True)
    assert 0 < run("restructure", **move, PROVE=True)["GAP"] < 0.2
