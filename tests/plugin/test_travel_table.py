import csv
from itertools import combinations

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from river_town import warned

ROWS = [("a", "x", 1.0), ("a", "y", 2.0), ("b", "x", 3.0), ("b", "y", 1.5)]
SHARE = (10 * 0.8 + 30 * 0.2) / 40  # of store x, by hand


@pytest.fixture
def evaluate(run, make_layer):
    """Two homes a and b, our store x and the rival y, with a table in km."""

    def with_table(rows, homes=("a", "b"), own="x", rival="y", algorithm="evaluate", **changes):
        def at(*xs):
            return [(500_000 + x, 5_000_000) for x in xs]

        start, end, cost = zip(*rows)
        parameters = {
            "DEMAND": make_layer(at(0, 3000), name="homes", id=homes, people=[10, 30]),
            "CHAIN": make_layer(at(800), name="ours", id=[own]),
            "COMPETITORS": make_layer(at(1800), name="theirs", id=[rival]),
            "COST_TABLE": make_layer(None, name="od", kind="None", o=start, d=end, km=cost),
            **dict.fromkeys(("DEMAND_ID", "CHAIN_ID", "COMPETITOR_ID"), "id"),
            "DEMAND_WEIGHT": "people",
            "STUDY_AREA": 0,
            "COST_FROM": "o",
            "COST_TO": "d",
            "COST_VALUE": "km",
            "COST_UNIT": 1,
        }
        return run(algorithm, **{**parameters, **changes})

    return with_table


def test_a_table_gives_the_share_worked_by_hand(evaluate):
    results = evaluate(ROWS)
    assert results["SHARE"] == pytest.approx(SHARE)
    assert results.warnings == []


def test_rows_may_run_from_the_stores_and_two_directions_are_averaged(evaluate):
    back = [(end, start, cost) for start, end, cost in ROWS]
    assert evaluate(back)["SHARE"] == pytest.approx(SHARE)
    uneven = [(a, b, cost + 0.5) for a, b, cost in ROWS] + [(a, b, c - 0.5) for a, b, c in back]
    assert evaluate(uneven)["SHARE"] == pytest.approx(SHARE)


def test_homes_and_stores_numbered_alike_are_not_confused(evaluate):
    rows = [(1, 1, 1.0), (1, 2, 2.0), (2, 1, 3.0), (2, 2, 1.5)]
    assert evaluate(rows, (1, 2), 1, 2)["SHARE"] == pytest.approx(SHARE)
    with pytest.raises(QgsProcessingException, match="no row for 1 of the 4 .* 2 → 1"):
        evaluate(rows[:2] + rows[3:], (1, 2), 1, 2)
    with pytest.raises(QgsProcessingException, match="cannot tell them apart"):
        evaluate(rows, (1, 2), 1, 1)


@pytest.mark.parametrize(
    "unit, factor", [(0, 1000), (2, 1 / 1.609344), (3, 60), (4, 1), (5, 1 / 60)]
)
def test_an_exponential_lambda_is_per_km_or_per_minute(evaluate, unit, factor):
    rows = [(start, end, cost * factor) for start, end, cost in ROWS]
    results = evaluate(rows, COST_UNIT=unit, DECAY=1, LAMBDA=0.5)
    assert results["SHARE"] == pytest.approx(0.25 / (1 + np.exp(-1)) + 0.75 / (1 + np.exp(1.5)))


def test_a_wrong_unit_is_pointed_out(evaluate):
    assert warned(evaluate(ROWS, COST_UNIT=0), "implausible", "COST_UNIT")


def test_a_missing_pair_stops_the_run_or_is_unreachable_on_request(evaluate):
    with pytest.raises(QgsProcessingException, match="“od”.*1 of the 4 .* b → y.*MISSING_COSTS"):
        evaluate(ROWS[:3])
    for results in (evaluate(ROWS[:3], MISSING_COSTS=1), evaluate([*ROWS[:3], ("b", "y", None)])):
        assert results["SHARE"] == pytest.approx((10 * 0.8 + 30) / 40)
        assert warned(results, "no way for 1 of the 4", "b → y")


@pytest.mark.parametrize("no_way", [np.inf, np.nan, "Inf", "NaN", "NA"])
def test_routers_ways_of_writing_no_way_are_understood(evaluate, no_way):
    rows = [(start, end, type(no_way)(cost)) for start, end, cost in ROWS[:3]]
    results = evaluate([*rows, ("b", "y", no_way)])
    assert results["SHARE"] == pytest.approx((10 * 0.8 + 30) / 40)
    assert warned(results, "no way for 1 of the 4", "b → y")


def test_empty_rows_are_counted_and_left_out(evaluate):
    results = evaluate([(" ", None, None), *ROWS, (None, "", None)])
    assert results["SHARE"] == pytest.approx(SHARE)
    assert warned(results, "2 features (ids 1, 6)")


def test_demand_that_reaches_no_store_buys_nowhere(evaluate):
    results = evaluate(ROWS[:2], MISSING_COSTS=1)
    assert sum(results.column("sales")) == pytest.approx(10)
    assert warned(results, "homes", "(b)", "cut off")


def test_unmatched_ids_are_named_on_both_sides(evaluate):
    with pytest.raises(QgsProcessingException, match=r"“homes” \(B\).*match no place: b"):
        evaluate(ROWS, homes=("a", "B"))
    assert warned(evaluate([*ROWS, ("c", "x", 1.0)]), "1 of its ids", "ignored: c")


def test_text_ids_that_are_equal_as_numbers_stay_apart(evaluate):
    names = {"a": "01.10", "b": "1.1"}
    rows = [(names[start], end, cost) for start, end, cost in ROWS]
    assert evaluate(rows, homes=("01.10", "1.1"))["SHARE"] == pytest.approx(SHARE)
    with pytest.raises(QgsProcessingException, match="no rows for"):
        evaluate(rows, homes=("1.10", "1.1"))


def test_clusters_need_rows_only_for_multipurpose_trips(evaluate, make_layer):
    mall = {"CLUSTERS": make_layer([(501_000, 5_000_000)], name="malls", id=["m"])}
    assert evaluate(ROWS, **mall)["SHARE"] == pytest.approx(SHARE)
    with pytest.raises(QgsProcessingException, match="CLUSTER_ID"):
        evaluate(ROWS, **mall, MULTIPURPOSE=1)
    mall.update(MULTIPURPOSE=1, CLUSTER_ID="id")
    rows = [*ROWS, ("a", "m", 1.0), ("b", "m", 2.0), ("x", "m", 1.0)]
    with pytest.raises(QgsProcessingException, match="from stores to clusters .first y → m"):
        evaluate(rows, **mall)
    share = 0.25 * 6**2 / (3**2 + 6**2) + 0.75 * 6.5**2 / (6**2 + 6.5**2)
    assert evaluate([*rows, ("y", "m", 3.0)], **mall)["SHARE"] == pytest.approx(share)


def test_a_rival_that_opens_needs_its_rows_too(evaluate, make_layer):
    spot = make_layer([(502_900, 5_000_000)], name="plans", id=["z"])
    change = {"algorithm": "restructure", "RIVALS_OPEN": spot, "RIVALS_OPEN_ID": "id"}
    with pytest.raises(QgsProcessingException, match=r"“plans” \(z\)"):
        evaluate(ROWS, **change)
    results = evaluate([*ROWS, ("a", "z", 2.0), ("b", "z", 1.5)], **change)
    assert results["SHARE"] == pytest.approx(0.25 * 2 / 3 + 0.75 / 9)
    assert results["SHARE_BEFORE"] == pytest.approx(SHARE)


@pytest.mark.parametrize(
    "rows, changes, message",
    [
        ([*ROWS, ("a", "x", 9.0)], {}, "“od”.*another cost, first a → x"),
        ([*ROWS[:3], ("b", "y", -1.7)], {}, "“km” is negative"),
        ([*ROWS, (None, "x", 1.0)], {}, "“o” is empty in 1 feature"),
        (ROWS, {"homes": ("a", None)}, "“homes”.*“id” is empty in 1 feature"),
        (ROWS, {"CHAIN_ID": None}, "CHAIN_ID"),
        (ROWS, {"COST_VALUE": ""}, "COST_VALUE"),
        ([(a, b, None) for a, b, _ in ROWS], {}, "none of the trips"),
    ],
)
def test_bad_tables_are_refused(evaluate, rows, changes, message):
    with pytest.raises(QgsProcessingException, match=message):
        evaluate(rows, **changes)


@pytest.mark.parametrize("demand_typed", ["no", "yes"])
@pytest.mark.parametrize("table_typed", ["no", "yes"])
def test_san_francisco_equals_enumeration(run, shared, demand_typed, table_typed):
    folder = shared / "san_francisco"

    def load(name, options):
        return QgsVectorLayer(f"{(folder / name).as_uri()}?{options}", name, "delimitedtext")

    points = "xField=x&yField=y&crs=EPSG:32610"
    rivals = ("Store_1", "Store_6", "Store_13")
    theirs, sites = load("candidates.csv", points), load("candidates.csv", points)
    theirs.setSubsetString(f"id IN {rivals}")
    sites.setSubsetString(f"id NOT IN {rivals}")
    results = run(
        "locate",
        DEMAND=load("demand.csv", f"{points}&detectTypes={demand_typed}"),
        DEMAND_WEIGHT="weight",
        COMPETITORS=theirs,
        CANDIDATES=sites,
        COUNT=3,
        STUDY_AREA=0,
        COST_TABLE=load("network_distances.csv", f"geomType=none&detectTypes={table_typed}"),
        COST_FROM="demand_id",
        COST_TO="site_id",
        COST_VALUE="metres",
        **dict.fromkeys(("DEMAND_ID", "COMPETITOR_ID", "CANDIDATE_ID"), "id"),
    )

    def read(name):
        return list(csv.reader((folder / name).read_text().splitlines()))[1:]

    people = {row[0]: float(row[3]) for row in read("demand.csv")}
    metres = {(tract, site): float(cost) for tract, site, cost in read("network_distances.csv")}
    names = [row[0] for row in read("candidates.csv")]
    pull = {name: np.array([metres[tract, name] ** -2 for tract in people]) for name in names}

    def share(chosen):
        own, others = (sum(pull[name] for name in group) for group in (chosen, rivals))
        return np.average(own / (own + others), weights=list(people.values()))

    best = max(combinations(set(names) - set(rivals), 3), key=share)
    assert set(results.column("id")) == set(best)
    assert results["SHARE"] == pytest.approx(share(best), abs=1e-12)
    assert len(results.warnings) == (demand_typed != table_typed)
    assert warned(results, "205 of its ids", "matched by their value") == (
        demand_typed != table_typed
    )


@pytest.mark.parametrize("code", [-1, -9999, -99.99, 9999, 99999.0, 2**31 - 1, 3.4e38, 1e6, 54321])
@pytest.mark.parametrize("kind", [float, str])
def test_codes_for_no_way_are_understood(evaluate, code, kind):
    rows = [(start, end, kind(cost)) for start, end, cost in [*ROWS[:3], ("b", "y", code)]]
    results = evaluate(rows)
    assert results["SHARE"] == pytest.approx((10 * 0.8 + 30) / 40)
    assert warned(results, "no way for 1 of the 4", "b → y")


def test_a_long_trip_is_no_code_and_a_free_one_is_doubted(evaluate):
    assert evaluate([*ROWS[:3], ("b", "y", 30.0)])["SHARE"] == pytest.approx(0.2 + 0.75 / 1.01)
    assert warned(evaluate([*ROWS[:3], ("b", "y", 0.0)]), "cost is 0", "b → y")


@pytest.mark.parametrize(
    "metres, other, repaired",
    [(10, None, True), (150, 3.0, True), (150, None, False), (400, 3.0, False)],
)
def test_an_empty_cost_between_neighbours_is_a_short_trip(
    evaluate, make_layer, metres, other, repaired
):
    ours = make_layer([(500_000 + metres, 5_000_000)], id=["x"])
    results = evaluate([("a", "x", None), ROWS[1], ("b", "x", other), ROWS[3]], CHAIN=ours)
    near = 0.25 / (1 + (metres / 2000) ** 2) if repaired else 0
    assert results["SHARE"] == pytest.approx(near + (0.15 if other else 0), abs=1e-5)
    assert warned(results, "share a spot", "a → x") == repaired


@pytest.mark.parametrize("matrix", [False, True])
@pytest.mark.parametrize("from_stores", [False, True])
@pytest.mark.parametrize("homes, prefix", [(7, "S"), (7, ""), (4, "")])
def test_every_layout_of_a_table_gives_one_share(
    run, make_layer, tmp_path, matrix, from_stores, homes, prefix
):
    random = np.random.default_rng(homes)
    xy = random.uniform(0, 9000, (homes + 4, 2)) + (500_000, 5_000_000)
    metres = np.linalg.norm(xy[:homes, None] - xy[homes:], axis=2) * random.uniform(1.1, 1.4, 4)
    ids = [str(n + 1) for n in range(homes)], [f"{prefix}{n + 1}" for n in range(4)]
    (start, end), costs = (ids[::-1], metres.T) if from_stores else (ids, metres)
    if matrix:
        rows = [["from", *end], *([a, *row] for a, row in zip(start, costs))]
    else:
        rows = [["from", "to", "m"]]
        rows += [[a, b, cost] for a, row in zip(start, costs) for b, cost in zip(end, row)]
    path = tmp_path / "costs.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    results = run(
        "evaluate",
        DEMAND=make_layer(xy[:homes], id=ids[0]),
        CHAIN=make_layer(xy[-1:], id=ids[1][-1:]),
        COMPETITORS=make_layer(xy[homes:-1], id=ids[1][:-1]),
        **dict.fromkeys(("DEMAND_ID", "CHAIN_ID", "COMPETITOR_ID"), "id"),
        **({} if matrix else {"COST_TO": "to", "COST_VALUE": "m"}),
        COST_TABLE=str(path),
        COST_FROM="from",
        STUDY_AREA=0,
    )
    assert results["SHARE"] == pytest.approx((metres[:, 3] ** -2 / (metres**-2).sum(1)).mean())
    assert warned(results, "from stores to homes") == (from_stores and not prefix)


def test_a_list_of_pairs_is_not_taken_for_a_matrix(evaluate):
    with pytest.raises(QgsProcessingException, match=r"COST_TO.*columns \(d, km\)"):
        evaluate(ROWS, COST_TO=None, COST_VALUE=None)
