import csv
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mploc_plugin.core import CostTable, InputError, Market, Points, evaluate, locate


def named(*ids):
    return Points(np.zeros((len(ids), 2)), ids=ids)


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_a_table_of_straight_lines_gives_the_straight_line_model_on_all_three_legs(decay):
    random = np.random.default_rng(0)
    demand, rivals, clusters, chain, sites = places = [
        Points(random.uniform(0, 9, (n, 2)), random.random(n), [f"{kind}{i}" for i in range(n)])
        for kind, n in zip("drmcs", (25, 4, 3, 2, 2))
    ]
    ids = [id_ for points in places for id_ in points.ids]
    xy = np.concatenate([points.xy for points in places])
    table = CostTable(np.repeat(ids, len(ids)), ids * len(ids), cdist(xy, xy).ravel())
    straight = Market(demand, rivals, clusters, chain, decay, 0.8, 0.4, area=80.0)

    def misplaced(points):  # so that any use of coordinates shows
        return Points(random.uniform(0, 9, points.xy.shape), points.weight, points.ids)

    tabled = Market(*map(misplaced, places[:4]), decay, 0.8, 0.4, area=80.0, costs=table)
    expected = evaluate(straight, sites).share
    assert evaluate(tabled, misplaced(sites)).share == pytest.approx(expected, abs=1e-12)


def test_rows_are_read_one_way_unless_asked():
    rows = (["1", "2", "1"], ["2", "1", "3"], [4, 6, 7])
    assert CostTable(*rows).between(named("1"), named("2", "3")).tolist() == [[4, 7]]
    both = CostTable(*rows, either_way=True)
    assert both.between(named("2", "3", "1"), named("1")).tolist() == [[5], [7], [0]]


def test_a_missing_pair_is_an_error_unless_it_is_to_be_unreachable():
    rows = (["a", "a", "b"], ["x", "y", "x"], [1, np.nan, 2])
    homes, stores = named("a", "b"), named("x", "y", "z")
    with pytest.raises(InputError, match="lacks 3 of 6 pairs, first a → z"):
        CostTable(*rows).between(homes, stores)
    costs = CostTable(*rows, missing="unreachable").between(homes, stores)
    assert costs.tolist() == [[1, np.inf, np.inf], [2, np.inf, np.inf]]


def test_two_unknown_ids_are_not_one_place():
    assert np.isnan(CostTable(["a"], ["x"], [1], either_way=True).look_up(["p"], ["q"])).all()


def test_a_repeated_row_must_repeat_its_cost():
    assert CostTable(["a"] * 2, ["x"] * 2, [3, 3]).between(named("a"), named("x")) == 3
    with pytest.raises(InputError, match="another cost, first a → x"):
        CostTable(["a"] * 2, ["x"] * 2, [3, 4])


def test_bad_tables_are_refused():
    with pytest.raises(InputError, match="negative cost, first b → x"):
        CostTable(["a", "b"], ["x", "x"], [3, -1])
    with pytest.raises(InputError, match="needs rows"):
        CostTable(["a", "b"], ["x"], [3, 1])
    with pytest.raises(InputError, match="need ids"):
        CostTable(["a"], ["x"], [3]).between(Points([(0, 0)]), named("x"))


def test_san_francisco_equals_enumeration(shared):
    def read(name):
        with open(shared / "san_francisco" / name, encoding="utf-8") as file:
            return list(zip(*list(csv.reader(file))[1:]))

    tracts, *xy, people = read("demand.csv")
    people = np.array(people, float)
    demand = Points(np.array(xy, float).T / 1000, people, tracts)
    names, *xy = read("candidates.csv")
    sites = Points(np.array(xy, float).T / 1000, ids=names)
    start, end, metres = read("network_distances.csv")
    km = np.array(metres, float) / 1000
    market = Market(demand, sites.take([0, 5, 9]), area=0, costs=CostTable(start, end, km))
    free = [site for site in range(16) if site not in (0, 5, 9)]
    plan = locate(market, 3, candidates=sites.take(free))

    rows = dict(zip(zip(start, end), km))
    pull = np.array([[rows[tract, name] ** -2 for name in names] for tract in tracts])
    shares = {}
    for chosen in combinations(free, 3):
        own = pull[:, chosen].sum(axis=1)
        shares[chosen] = np.average(own / (own + pull[:, [0, 5, 9]].sum(axis=1)), weights=people)
    assert tuple(sorted(free[i] for i in plan.candidates)) == max(shares, key=shares.get)
    assert plan.share == pytest.approx(max(shares.values()), abs=1e-12)


def test_the_way_home_has_its_own_row_or_costs_the_same():
    rows = (["a", "x", "a", "y"], ["x", "a", "y", "b"], [1, 5, 2, 7])
    assert CostTable(*rows).back(named("a"), named("x", "y")).tolist() == [[5, 2]]
    assert CostTable(*rows).back(named("a"), named("y")) is None
    assert CostTable(*rows, either_way=True).back(named("a"), named("x")) is None
    assert CostTable(*rows, unique_ids=True).between(named("b"), named("y")) == 7


def test_rows_of_places_numbered_alike_are_not_the_way_home():
    rows, both = (list("1122"), list("1212"), [0, 2, 3, 0]), named("1", "2")
    assert CostTable(*rows).back(both, both) is None
    assert CostTable(*rows[:2], [1, 2, 3, 4]).back(named("1"), named("2")) is None
    assert CostTable(*rows, unique_ids=True).back(both, both).tolist() == [[0, 3], [2, 0]]
