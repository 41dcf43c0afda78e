"""One-way streets, scraps of road, and the two ways of routing."""

import networkx as nx
import numpy as np
import pytest
from shapely.geometry import LineString, Point

from mploc_plugin.core import Cancelled, InputError, Points, RoadNetwork
from mploc_plugin.core.kernels.loading import backend
from mploc_plugin.core.travel import routing


def cost(roads, start, end):
    return roads.between(Points([start]), Points([end]))[0, 0]


def random_town(random, side):
    """A grid with bends, holes, loops, doubled streets and a few long links."""
    corner = np.stack(np.mgrid[:side, :side], -1) + random.uniform(-0.2, 0.2, (side, side, 2))
    pairs = [*zip(corner[:-1].reshape(-1, 2), corner[1:].reshape(-1, 2))]
    pairs += zip(corner[:, :-1].reshape(-1, 2), corner[:, 1:].reshape(-1, 2))
    pairs = [pair for pair in pairs if random.random() < 0.85]
    pairs += [*pairs[:5], *random.choice(corner.reshape(-1, 2), (3, 2))]
    pairs += [(a, a) for a, _ in pairs[:40:10]]
    lines = [np.array([a, *((a + b) / 2 + random.normal(0, 0.1, (2, 2))), b]) for a, b in pairs]
    rates = random.uniform(0.5, 3, (len(lines), 2))
    return lines, rates, random.choice([-1, 0, 0, 0, 1], len(lines))


def networkx_costs(lines, rates, one_way, xy):
    """With shapely's projection, and a node for every vertex and place."""
    shapes = [LineString(line) for line in lines]
    stops = [[*zip(np.r_[0, np.hypot(*np.diff(v.T)).cumsum()], map(tuple, v))] for v in lines]
    joins, gaps = [], []
    for number, point in enumerate(map(Point, xy)):
        line = np.argmin([shape.distance(point) for shape in shapes])
        along = shapes[line].project(point)
        joins.append(next((name for at, name in stops[line] if abs(at - along) < 1e-12), number))
        if joins[-1] == number:
            stops[line].append((along, number))
        gaps.append(shapes[line].distance(point))
    graph = nx.MultiDiGraph()
    for on_line, (forward, backward), way in zip(stops, rates, one_way):
        on_line.sort(key=lambda stop: stop[0])
        for (before, a), (after, b) in zip(on_line, on_line[1:]):
            if way >= 0:
                graph.add_edge(a, b, weight=forward * (after - before))
            if way <= 0:
                graph.add_edge(b, a, weight=backward * (after - before))
    trees = (nx.single_source_dijkstra_path_length(graph, start) for start in joins)
    return np.array(
        [[tree.get(end, np.inf) for end in joins] for tree in trees]
    ) + 2.5 * np.add.outer(gaps, gaps)


@pytest.mark.parametrize("seed", range(6))
def test_both_ways_of_routing_agree_with_networkx_and_to_the_bit(seed, monkeypatch):
    random = np.random.default_rng(seed)
    lines, rates, one_way = random_town(random, side := 3 + 2 * seed)
    if seed == 4:
        rates[:, 1], one_way[:] = rates[:, 0], 0
    xy = random.uniform(-0.5, side - 0.5, (80, 2))
    expected = networkx_costs(lines, rates, one_way, xy)
    homes, stores, tables = Points(xy[:42]), Points(xy[42:]), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr(routing, "DISSECT_FROM", threshold)
        roads = RoadNetwork(lines, rates, 2.5, one_way=one_way)
        tables.append([roads.between(homes, stores), roads.between(stores, homes).T])
        assert (roads._router._dissection is not None) == (not threshold and backend().compiled)
        back = roads.back(homes, stores)
        assert back is None if seed == 4 else np.array_equal(back, tables[-1][1])
    assert np.array_equal(*tables)
    assert tables[0][0] == pytest.approx(expected[:42, 42:])
    assert tables[0][1] == pytest.approx(expected[42:, :42].T)


def test_a_one_way_ring_is_followed_all_the_way_round():
    ring = RoadNetwork([[(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)]], one_way=[1])
    assert [cost(ring, (1, 0), (3, 0)), cost(ring, (3, 0), (1, 0))] == [2, 14]


def test_a_place_at_a_junction_may_leave_by_any_road():
    roads = RoadNetwork([[(0, 0), (1, 0)], [(0, 0), (0, 2), (1, 2), (1, 0)]], one_way=[1, 0])
    assert [cost(roads, (0, 0), (0, 1)), cost(roads, (1, 1), (1, 0))] == [1, 1]
    assert [cost(roads, (0, 0), (1, 0)), cost(roads, (1, 0), (0, 0))] == [1, 5]


STREET = [(0, 0), (10, 0)]


@pytest.mark.parametrize(
    "scrap, one_way",
    [([(5.9, 0.3), (6.1, 0.3)], 0), ([(6, 0), (6, 0.3)], 1), ([(6, 0), (6, 0.3)], -1)],
)
def test_nobody_joins_a_scrap_or_a_street_with_no_way_back(scrap, one_way):
    homes, stores = Points([(1, 0), (5.95, 0.25)]), Points([(6, 0.25)])
    roads = RoadNetwork([STREET, scrap], one_way=[0, one_way]).serving(homes, stores, 0.5)
    assert roads.between(homes, stores)[:, 0] == pytest.approx([5.25, 0.55])
    assert roads.scraps().tolist() == [1]


@pytest.mark.parametrize(
    "other, home, store, kept",
    [
        ([(0, 0.3), (9, 0.3)], (1, 0.3), (2, 0.3), True),  # the other bank
        ([(0, 0.3), (9, 0.3)], (1, 0.3), (2, 0), False),  # a long track with no shop
        ([(0, 30), (1, 30)], (0, 30), (1, 30), True),  # a small town
        ([(0, 30), (1, 30)], (0, 30), (2, 0), False),  # a farm
        ([(0, 30), (9, 30)], (0, 30), (2, 0), True),  # an island with no shop
        ([(0, 3), (90, 3)], (1, 0), (2, 3), False),  # the longest part, where nobody lives
    ],
)
def test_another_part_is_kept_if_it_is_a_market_of_its_own(other, home, store, kept):
    homes, stores = Points([(3, 0), home]), Points([(4, 0), store])
    roads = RoadNetwork([STREET, other]).serving(homes, stores, 0.5)
    assert roads.scraps().tolist() == ([] if kept else [1])
    assert np.isinf(roads.between(homes, stores)).any() == kept


def test_a_motorway_is_joined_only_by_what_stands_on_it_alone():
    lines = [[(0, 0), (10, 0)], [(0, 0), (0, 0.3), (2, 0.3)]]
    places = Points([(1, 0.01), (8, 0.01), (8, 0.2)])
    roads = RoadNetwork(lines, frontage=[False, True]).serving(places, places, 0.5)
    assert roads.gaps(places) == pytest.approx([0.29, 0.01, np.hypot(6, 0.1)])


@pytest.mark.parametrize("threshold", [0, np.inf])
def test_a_cancel_in_the_middle_leaves_the_network_usable(threshold, monkeypatch):
    monkeypatch.setattr(routing, "DISSECT_FROM", threshold)
    random = np.random.default_rng(0)
    lines, rates, one_way = random_town(random, 12)
    homes, stores = (Points(random.uniform(0, 11, (count, 2))) for count in (90, 70))
    expected = RoadNetwork(lines, rates, one_way=one_way).between(homes, stores)
    for patience in (0, 3, 6):
        roads, looks = RoadNetwork(lines, rates, one_way=one_way), iter(range(10**6))
        try:
            found = roads.between(homes, stores, cancelled=lambda: next(looks) >= patience)  # noqa: B023
        except Cancelled:
            found = roads.between(homes, stores)
        else:
            assert patience
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("options", [{"one_way": [2]}, {"one_way": [1, 1]}, {"frontage": []}])
def test_bad_directions_are_refused(options):
    with pytest.raises(InputError):
        RoadNetwork([STREET], **options)
