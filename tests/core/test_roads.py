import pickle

import numpy as np
import pytest
from shapely.geometry import LineString, MultiLineString, Point

from mploc_plugin.core import Cancelled, InputError, Market, Points, RoadNetwork, evaluate


def cost(roads, start, end):
    return roads.between(Points([start]), Points([end]))[0, 0]


def plain_costs(lines, rates, off_road, xy):
    """Between all of `xy`, with shapely's projection and a dense graph of every vertex."""
    shapes = [LineString(line) for line in lines]
    stops = [
        [(along, tuple(v)) for along, v in zip(np.r_[0, np.hypot(*np.diff(line.T)).cumsum()], line)]
        for line in lines
    ]
    gaps = []
    for number, point in enumerate(map(Point, xy)):
        nearest = np.argmin([shape.distance(point) for shape in shapes])
        stops[nearest].append((shapes[nearest].project(point), number))
        gaps.append(shapes[nearest].distance(point))
    index = {number: number for number in range(len(xy))}
    for _, name in sum(stops, []):
        index.setdefault(name, len(index))
    graph = np.full((len(index),) * 2, np.inf)
    for on_line, rate in zip(stops, rates):
        on_line.sort(key=lambda stop: stop[0])
        for (before, a), (after, b) in zip(on_line, on_line[1:]):
            a, b = index[a], index[b]
            graph[a, b] = graph[b, a] = min(graph[a, b], rate * (after - before))
    for via in range(len(graph)):
        graph = np.minimum(graph, graph[:, via, None] + graph[via])
    return graph[: len(xy), : len(xy)] + off_road * np.add.outer(gaps, gaps)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_a_plain_graph(seed):
    random = np.random.default_rng(seed)
    junctions = random.uniform(0, 10, (9, 2))
    lines = []
    for _ in range(random.integers(4, 16)):  # loops, parallel roads and islands included
        a, b, c = junctions[random.integers(0, 9, 3)]
        bends = random.uniform(0, 10, (3, 2))
        through = len({tuple(a), tuple(b), tuple(c)}) == 3 and random.random() < 0.5
        lines.append(np.array([a, bends[0], b if through else bends[1], bends[2], c]))
    rates = random.uniform(0.5, 3, len(lines))
    xy = random.uniform(-2, 12, (30, 2))
    expected = plain_costs(lines, rates, 2.5, xy)[:20, 20:]
    homes, stores = Points(xy[:20]), Points(xy[20:])
    assert RoadNetwork(lines, rates, 2.5).between(homes, stores) == pytest.approx(expected)
    assert RoadNetwork(lines, rates, 2.5).between(stores, homes) == pytest.approx(expected.T)


def test_snapping_finds_a_long_road_past_many_short_ones():
    random = np.random.default_rng(0)
    starts = random.uniform(0, 1, (300, 2))
    lines = [[start, start + random.normal(0, 0.01, 2)] for start in starts]
    lines.append([(-50, 1.2), (50, 1.1)])
    xy = np.r_[random.uniform(-1, 2, (200, 2)), [(3000, -4000)]]
    roads = MultiLineString([np.array(line) for line in lines])
    expected = [roads.distance(Point(point)) for point in xy]
    assert RoadNetwork(lines).gaps(Points(xy)) == pytest.approx(expected)


def test_the_way_to_the_road_is_counted_except_within_one_place():
    roads = RoadNetwork([[(0, 0), (10, 0)]], cost_per_length=[2], per_distance=12)
    assert cost(roads, (3, 1), (7, -0.5)) == pytest.approx(12 * 1 + 2 * 4 + 12 * 0.5)
    assert cost(roads, (3, 1), (3, 1)) == 0


def test_a_side_road_joins_without_a_shared_vertex_but_a_flyover_does_not():
    main = [(0, 0), (10, 0)]
    sides = [[(7, 0), (7, 3)], [(4, 3), (4, 1e-5)]]
    joined = RoadNetwork([main, *sides], tolerance=1e-4)
    assert cost(joined, (4, 3), (7, 3)) == pytest.approx(9, abs=1e-4)
    assert cost(RoadNetwork([main, [(4, -3), (4, 3)]]), (0, 0), (4, 3)) == np.inf
    assert cost(RoadNetwork([main, [(4, -3), (4, 0)], [(4, 0), (4, 3)]]), (0, 0), (4, 3)) == np.inf


def test_gaps_within_the_tolerance_are_closed():
    lines = [[(0, 0), (0, 0), (1, 0)], [(1.00001, 0), (2, 0)], [(5, 5), (5, 5)]]
    assert cost(RoadNetwork(lines), (0, 0), (2, 0)) == np.inf
    assert cost(RoadNetwork(lines, tolerance=1e-4), (0, 0), (2, 0)) == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("rounding", [-1e-7, 0, 1e-7])
def test_a_point_midway_between_two_roads_joins_the_first(rounding):
    roads = RoadNetwork([[(0, 0), (9, 0)], [(0, 2), (9, 2)]], tolerance=1e-4)
    assert cost(roads, (1, 1 + rounding), (5, 0)) == pytest.approx(5)


def test_a_ring_road_is_taken_the_short_way_round():
    ring = RoadNetwork([[(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)]])
    assert cost(ring, (1, 0), (0, 1)) == pytest.approx(2)
    assert cost(ring, (0, 1), (1, 0)) == pytest.approx(2)
    assert cost(ring, (3, 0), (4, 1)) == pytest.approx(2)


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_one_straight_road_gives_the_straight_line_model(decay):
    random = np.random.default_rng(1)

    def on_the_road(count):
        return Points(np.c_[random.uniform(0, 9, count), np.zeros(count)], random.random(count))

    places = [on_the_road(count) for count in (30, 4, 3, 2)]
    market = Market(*places, decay=decay, lam=0.7, multipurpose=0.4, area=5.0)
    sites = on_the_road(2)
    by_road = market.replace(costs=RoadNetwork([[(0, 0), (2, 0), (9, 0)]]))
    assert evaluate(by_road, sites).share == pytest.approx(evaluate(market, sites).share, abs=1e-12)


def test_routing_reports_progress_can_be_cancelled_and_is_done_once():
    roads = RoadNetwork([[(0, 0), (10, 0)]])
    homes, stores = Points([(1, 1), (2, 1), (1, 1)]), Points([(9, 0), (5, 0)])
    with pytest.raises(Cancelled):
        roads.between(homes, stores, cancelled=lambda: True)
    seen = []
    costs = roads.between(homes, stores, progress=lambda done, _: seen.append(done))
    assert seen[-1] == 1
    copy = pickle.loads(pickle.dumps(roads))  # as an executor of processes does
    again = copy.between(homes.take([2, 1]), stores.take([1]), cancelled=lambda: True)
    assert again.tolist() == costs[[2, 1], 1:].tolist() == [[5], [4]]


@pytest.mark.parametrize(
    "lines, options",
    [
        ([], {}),
        ([[(0, 0)]], {}),
        ([[(0, 0), (0, 0)], [(1, 1), (1, 1)]], {}),
        ([[(0, 0), (np.nan, 0)]], {}),
        ([[(0, 0), (1, 0)]], {"cost_per_length": [0]}),
        ([[(0, 0), (1, 0)]], {"cost_per_length": [1, 1]}),
        ([[(0, 0), (1, 0)]], {"per_distance": 0}),
    ],
)
def test_bad_roads_are_refused(lines, options):
    with pytest.raises(InputError):
        RoadNetwork(lines, **options)
