import itertools

import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsPointXY
from sample_market import UTM, WGS84, SampleMarket, kilometres, reproject

from mploc_plugin.feedback import RunFeedback

ALL = dict.fromkeys(("STORES", "TRADE_AREAS", "REPORT"), "TEMPORARY_OUTPUT")


def box(west, south, east, north):
    return f"Polygon (({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


def point(xy):
    return QgsGeometry.fromPointXY(QgsPointXY(*xy))


def test_every_field_agrees_with_the_plain_formula(run, sample):
    results = run("locate", **sample.parameters(), COUNT=3, MIN_SPACING=1, **ALL)
    size = np.median(sample.sizes[:2])
    sites = reproject(results.xy(), UTM, WGS84)
    before, after = sample.sales(), sample.sales(sites, [size] * 3)
    total = sum(sample.people)

    def column(field, name="OUTPUT"):
        return np.array(results.column(field, name))

    def close(values):
        return pytest.approx(values, rel=1e-4, abs=1e-3)

    assert (results["OPENED"], results["STATUS"], results["UPPER_BOUND"]) == (3, "complete", None)
    assert list(column("size")) == [size] * 3
    assert column("sales") == close(after[8:])
    assert column("share") == close(after[8:] / total)
    assert column("single") + column("multi") == close(after[8:])
    assert column("from_rival") + column("from_own") == close(after[8:])
    assert column("from_own").sum() == close((before - after[:8])[:2].sum())
    without = [sample.share(sites[:i] + sites[i + 1 :], [size] * 2) for i in range(3)]
    assert column("net_loss") == close((results["SHARE"] - np.array(without)) * total)

    assert list(column("role", "STORES")) == ["own"] * 2 + ["rival"] * 6 + ["new"] * 3
    assert column("sales", "STORES") == close(after)
    assert column("sales_old", "STORES")[:8] == close(before)
    assert results.column("change_pct", "STORES")[:8] == close(100 * (after[:8] / before - 1))
    assert results.column("brand", "STORES") == sample.brands + [None] * 3
    assert results.xy("STORES") == reproject(sample.shops, WGS84, UTM) + results.xy()

    for field, share in (("capt_old", "SHARE_BEFORE"), ("capture", "SHARE")):
        assert column(field, "TRADE_AREAS") @ sample.people == close(results[share] * total)
    for home in (0, 13, 27):
        likeliest = sample.sales(sites, [size] * 3, people=np.eye(40)[home]).argmax()
        for field in ("store", "role"):
            assert column(field, "TRADE_AREAS")[home] == column(field, "STORES")[likeliest]
    distances = kilometres(sites, sites + sample.shops[:2])
    assert np.sort(distances, axis=1)[:, 1].min() > 0.99999


def test_defaults_alone_give_a_sensible_plan(run, sample):
    results = run(
        "locate", DEMAND=sample.demand(), COMPETITORS=sample.stores(), COMPETITOR_WEIGHT="m2"
    )
    assert results.column("size") == [np.median(sample.sizes)]
    assert results["SHARE_BEFORE"] == 0
    assert results["SHARE"] > 1 / 9
    assert results.warnings == []
    assert not {"STORES", "TRADE_AREAS", "REPORT"} & set(results)


@pytest.mark.parametrize("crs", [UTM, WGS84, "EPSG:2263"])
def test_a_site_on_a_cluster_has_its_exact_coordinates(run, sample, crs):
    parameters = sample.parameters(crs, MULTIPURPOSE=1, CLUSTER_NAME="name_")
    results = run("locate", **parameters, COUNT=4)
    malls = dict(zip(["Elm", "Oak", "Ash"], reproject(sample.malls, WGS84, crs)))
    assert results.xy() == [malls[name] for name in results.column("cluster")]
    assert any("stacked" in warning for warning in results.warnings)


@pytest.mark.parametrize("crs", [UTM, WGS84])
def test_sites_on_an_edge_are_still_inside_when_written(run, sample, make_layer, crs):
    # Long edges along parallels, which bend by metres in any projection centred on the market.
    region, park = box(-75, 40.735, -73, 41), box(-73.97, 40.5, -73.93, 40.74)
    zones = {"REGION": region, "EXCLUDE": park}
    zones = {name: make_layer([wkt], WGS84, kind="Polygon") for name, wkt in zones.items()}
    results = run("locate", **sample.parameters(crs), **zones, COUNT=6)
    allowed = QgsGeometry.fromWkt(region).difference(QgsGeometry.fromWkt(park))
    sites = reproject(results.xy(), crs, WGS84)
    assert [allowed.contains(point(site)) for site in sites] == [True] * 6
    assert min(lat for _, lat in sites) < 40.735 + 1e-5  # within a metre of the edge


def test_a_region_of_the_whole_world_and_one_across_the_antimeridian(run, make_layer):
    market = SampleMarket(make_layer, (180, -16.8))
    free = run("locate", **market.parameters(WGS84))
    world = make_layer([box(-180, -90, 180, 90)], WGS84, kind="Polygon")
    anywhere = run("locate", **market.parameters(WGS84), REGION=world)
    assert anywhere["SHARE"] == pytest.approx(free["SHARE"], rel=1e-6)
    for west, east in ((179, 180), (-180, -179), (180, 181)):
        half = make_layer([box(west, -17, east, -16)], WGS84, kind="Polygon")
        ((lon, _),) = run("locate", **market.parameters(WGS84), REGION=half).xy()
        assert west % 360 < lon % 360 < west % 360 + 1


def test_an_exclusion_alone_and_an_invalid_one(run, sample, make_layer):
    ((x, y),) = run("locate", **sample.parameters()).xy()
    corners = [(-900, -900), (2700, 900), (2700, -900), (-900, 900), (-900, -900)]
    bow_tie = "Polygon ((" + ",".join(f"{x + a} {y + b}" for a, b in corners) + "))"
    layer = make_layer([bow_tie, None], UTM, "parks", "Polygon")
    results = run("locate", **sample.parameters(), EXCLUDE=layer)
    assert QgsGeometry.fromWkt(bow_tie).makeValid().disjoint(point(results.xy()[0]))
    assert results.warnings == ["Layer “parks”: left out 1 feature (id 2) with no area."]


def test_an_exclusion_alone_leaves_room_for_any_spacing(run, sample, make_layer):
    pond = make_layer([box(-73.951, 40.699, -73.949, 40.701)], WGS84, kind="Polygon")
    results = run("locate", **sample.parameters(), EXCLUDE=pond, COUNT=4, MIN_SPACING=25, EFFORT=0)
    chain = [*reproject(results.xy(), UTM, WGS84), *sample.shops[:2]]
    assert np.sort(kilometres(chain[:4], chain))[:, 1].min() > 24.99


def test_random_starts_with_candidates_are_refused_beside_the_method(refusal, sample):
    feedback, parameters = RunFeedback(), sample.parameters(CANDIDATES=sample.clusters())
    assert "“Search”" in refusal("locate", feedback=feedback, **parameters, METHOD=1)
    assert feedback.error_parameter == "METHOD"


def test_ground_that_cannot_hold_the_stores(refusal, sample, make_layer, tmp_path):
    def zone(*shapes):
        return make_layer(shapes, WGS84, "zone", "Polygon")

    def refused(**changes):
        return refusal("locate", **sample.parameters(), OUTPUT=str(tmp_path / "a.gpkg"), **changes)

    small = box(-73.951, 40.699, -73.949, 40.701)
    assert "no features" in refused(REGION=zone())
    assert "region is empty" in refused(REGION=zone(None))
    assert "does not overlap" in refused(REGION=zone(box(2, 48, 3, 49)))
    assert "look like metres" in refused(REGION=zone(box(583e3, 4500e3, 590e3, 4510e3)))
    assert "whole region" in refused(REGION=zone(small), EXCLUDE=zone(small))
    assert "spacing" in refused(REGION=zone(small), COUNT=3, MIN_SPACING=1)
    assert "too few for 4" in refused(CANDIDATES=sample.clusters(), COUNT=4)
    assert "all of its sites" in refused(CANDIDATES=sample.clusters(), REGION=zone(small))
    assert list(tmp_path.iterdir()) == []


def test_candidates_match_enumeration_and_keep_their_attributes(run, sample, make_layer):
    sites, sizes = sample.homes[:7], [800.0, 1500, 600, 2200, 900, 1200, 9000]
    xy = reproject(sites, WGS84, UTM)
    candidates = make_layer(xy, UTM, "plots", size=map(float, sizes), fid=range(7), lot="abcdefg")
    x, y = xy[6]
    pond = make_layer([box(x - 5, y - 5, x + 5, y + 5)], UTM, kind="Polygon")
    parameters = sample.parameters(CANDIDATES=candidates, CANDIDATE_WEIGHT="size", EXCLUDE=pond)
    parameters["COMPETITORS"] = sample.stores(lot="stuvwxyz")
    results = run("locate", **parameters, COUNT=2, STORE_NAME="lot", STORES="memory:")
    shares = {
        pair: sample.share([sites[i] for i in pair], [sizes[i] for i in pair])
        for pair in itertools.combinations(range(6), 2)
    }
    chosen = results.column("fid_in")
    assert tuple(sorted(chosen)) == max(shares, key=shares.get)
    assert results["SHARE"] == pytest.approx(max(shares.values()), rel=1e-5)
    assert results.xy() == [xy[i] for i in chosen]
    assert results.column("size") == results.column("size_in") == [sizes[i] for i in chosen]
    assert results.column("lot") == ["abcdefg"[i] for i in chosen]
    assert results.column("store", "STORES")[-1] == f"New 2: {results.column('lot')[1]}"
    assert "1 feature (id 7)" in results.warnings[0]


def test_a_candidate_parcel_gets_a_point_on_itself(run, sample, make_layer):
    x, y = reproject(sample.homes, WGS84, UTM)[0]
    ring = QgsGeometry.fromPointXY(QgsPointXY(x, y))
    ring = ring.buffer(200, 8).difference(ring.buffer(150, 8))
    parcels = make_layer([ring], UTM, kind="Polygon")
    assert ring.contains(point(run("locate", **sample.parameters(), CANDIDATES=parcels).xy()[0]))


def test_the_size_exponent_applies_to_old_and_new_stores(run, sample):
    results = run("locate", **sample.parameters(), SIZE_EXPONENT=0.5, ATTRACTIVENESS=1600)
    sample.sizes = np.sqrt(sample.sizes).tolist()
    expected = sample.share(reproject(results.xy(), UTM, WGS84), [40])
    assert results["SHARE"] == pytest.approx(expected, rel=1e-5)
    assert results.column("size") == [1600]


def test_target_share(run, sample):
    two, three = (run("locate", **sample.parameters(), COUNT=p)["SHARE"] for p in (2, 3))
    target = (two + three) / 2
    reached = run("locate", **sample.parameters(), TARGET_SHARE=target)
    assert (reached["OPENED"], reached.layer().featureCount()) == (3, 3)
    short = run("locate", **sample.parameters(), TARGET_SHARE=target, COUNT=2)
    assert (short["OPENED"], short["STATUS"]) == (2, "out_of_reach")
    assert any(f"{two:.2%}" in warning for warning in short.warnings)
    for candidates in (None, sample.clusters()):
        met = run("locate", **sample.parameters(), TARGET_SHARE=0.01, CANDIDATES=candidates, **ALL)
        assert (met["OPENED"], met.layer().featureCount()) == (0, 0)
        assert met["SHARE"] == met["SHARE_BEFORE"]


def test_proof(run, sample):
    results = run("locate", **sample.parameters(), PROVE=True, REPORT="TEMPORARY_OUTPUT")
    share, bound = results["SHARE"], results["UPPER_BOUND"]
    assert share <= bound <= share * 1.0001
    assert results["GAP"] == pytest.approx((bound - share) / share, abs=1e-9)
    assert results["GAP"] <= results["GAIN_GAP"]
    with open(results["REPORT"], encoding="utf-8") as report:
        assert "No plan can capture more than" in report.read()


def test_effort_method_and_seed_reach_the_core(run, sample, monkeypatch):
    from mploc_plugin import core

    calls, locate = [], core.locate
    monkeypatch.setattr(core, "locate", lambda *a, **k: calls.append(k) or locate(*a, **k))
    settings = {"EFFORT": 0, "METHOD": 1, "STARTS": 5, "SEED": 8, "TIME_LIMIT": 60, "COUNT": 2}
    first, second = (run("locate", **sample.parameters(), **settings) for _ in range(2))
    assert first.xy() == second.xy()
    passed = [calls[0][name] for name in ("effort", "method", "starts", "seed", "time_limit")]
    assert passed == ["quick", "multistart", 5, 8, 60]
    assert type(calls[0]["executor"]).__name__ == "PoolExecutor"


def test_finishing_early_writes_the_best_plan_so_far(run, sample):
    feedback = RunFeedback()
    feedback.best_share_changed.connect(feedback.finish_early)
    results = run("locate", feedback, **sample.parameters(), COUNT=5, METHOD=1, STARTS=10**5)
    assert (results["STATUS"], results["OPENED"]) == ("cancelled", 5)
    assert results["SHARE"] == pytest.approx(feedback.best_share)
