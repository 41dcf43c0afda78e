"""Times by car on a real extract, against NetworkX on a graph that this file builds by itself."""

import itertools
import re

import networkx as nx
import numpy as np
import pytest
from qgis.core import QgsPointXY, QgsVectorLayer
from sample_market import WGS84, ellipsoid

CLOSED = ("no", "private", "official")
SPEEDS = {"motorway": 100, "trunk": 80, "primary": 55, "secondary": 50, "tertiary": 40}
SPEEDS |= {f"{kind}_link": speed for kind, speed in zip(SPEEDS, (60, 50, 40, 40, 30))}
SPEEDS |= {"unclassified": 35, "residential": 30, "service": 15, "track": 15, "living_street": 10}


def car_graph(lines):
    graph, metres = nx.DiGraph(), ellipsoid().measureLine
    for line in lines.getFeatures():
        kind, tags = line["highway"], dict(re.findall(r'"(.*?)"=>"(.*?)"', str(line["other_tags"])))
        keys = [key for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags]
        if not kind or kind not in SPEEDS or (keys and tags[keys[0]] in CLOSED):
            continue
        limit = re.fullmatch(r"(\d+)( mph)?", tags.get("maxspeed", ""))
        speed = int(limit[1]) * (1.609344 if limit[2] else 1) if limit else SPEEDS[kind]
        implied = kind == "motorway" or tags.get("junction") == "roundabout"
        one_way = tags.get("oneway", "yes" if implied else "no")
        for a, b in itertools.pairwise(map(tuple, line.geometry().asPolyline())):
            minutes = 0.06 * metres(QgsPointXY(*a), QgsPointXY(*b)) / speed
            for start, end in [(a, b)] * (one_way != "-1") + [(b, a)] * (one_way != "yes"):
                known = graph.get_edge_data(start, end, {"weight": np.inf})["weight"]
                graph.add_edge(start, end, weight=min(minutes, known))
                graph.nodes[start]["street"] = kind == "residential" and "bridge" not in tags
    return graph.subgraph(max(nx.strongly_connected_components(graph), key=len))


def test_times_by_car_agree_with_networkx(run, make_layer, shared):
    lines = QgsVectorLayer(f"{shared / 'baltimore' / 'baltimore.osm.pbf'}|layername=lines")
    graph = car_graph(lines)
    corners = sorted(node for node, street in graph.nodes(data="street") if street)
    places = [corners[i] for i in np.random.default_rng(0).choice(len(corners), 70, False)]
    homes, shops = places[:60], places[60:]
    results = run(
        "evaluate",
        DEMAND=make_layer(homes, WGS84),
        COMPETITORS=make_layer(shops, WGS84),
        ROADS=lines,
        TRAVEL_MODE=1,
        ROAD_COST=1,
        FLOW_LINES="TEMPORARY_OUTPUT",
    )
    to_shop = [nx.shortest_path_length(graph, target=shop, weight="weight") for shop in shops]
    flows = list(results.layer("FLOW_LINES").getFeatures())
    expected = [to_shop[flow["number"] - 1][homes[flow["demand_id"] - 1]] for flow in flows]
    assert len(flows) == 600
    assert [flow["cost"] for flow in flows] == pytest.approx(expected, rel=1e-4, abs=1e-4)
