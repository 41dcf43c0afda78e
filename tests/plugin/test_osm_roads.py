"""Roads as OpenStreetMap's exports describe them."""

import json

import pytest
from river_town import warned

from mploc_plugin.travel.speeds import parse_speed

ANY, CAR, FOOT = range(3)
X, Y = 500_000, 5_000_000
# The rival is 2 km west. Our store is 1 km east by a short cut, or 2.6 km round it.
STREETS = [[(0, 0), (-2, 0)], [(0, 0), (0, 0.8), (1, 0.8), (1, 0)]]
SHORT_CUT = [(0, 0), (1, 0)]
OPEN, CLOSED, ONE_WAY = (1 / (1 + (trip / 4) ** 2) for trip in (2, 5.2, 3.6))


def wkt(line):
    return "LineString({})".format(", ".join(f"{X + 1000 * x} {Y + 1000 * y}" for x, y in line))


def as_fields(tags):
    keys = {key for each in tags for key in each}
    return {key: [each.get(key) for each in tags] for key in keys}


def as_pbf(tags):
    others = [",".join(f'"{k}"=>"{v}"' for k, v in t.items() if k != "highway") for t in tags]
    highway = [each.get("highway") for each in tags]
    return {"osm_id": list("123"), "highway": highway, "other_tags": others}


def as_json(tags):
    return {"tags": [json.dumps(each) for each in tags]}


def as_shapefile(tags):
    return {key.replace(":", "_")[:10].upper(): v for key, v in as_fields(tags).items()}


@pytest.fixture
def evaluate(run, make_layer):
    def with_short_cut(tags, mode, form=as_fields, street=None, **more):
        street = {"highway": "residential"} if street is None else street
        lines = [wkt(line) for line in (*STREETS, SHORT_CUT)]
        return run(
            "evaluate",
            DEMAND=make_layer([(X, Y)]),
            CHAIN=make_layer([(X + 1000, Y)]),
            COMPETITORS=make_layer([(X - 2000, Y)]),
            ROADS=make_layer(lines, name="osm", kind="LineString", **form([street, street, tags])),
            STUDY_AREA=0,
            TRAVEL_MODE=mode,
            **more,
        )

    return with_short_cut


def tags_of(text):
    return dict(tag.split("=") for tag in text.split(","))


@pytest.mark.parametrize(
    "tags, shares",
    [
        ("railway=rail", (CLOSED, CLOSED, CLOSED)),
        ("waterway=river", (CLOSED, CLOSED, CLOSED)),
        ("barrier=wall", (CLOSED, CLOSED, CLOSED)),
        ("power=line", (CLOSED, CLOSED, CLOSED)),
        ("boundary=administrative", (CLOSED, CLOSED, CLOSED)),
        ("highway=construction", (CLOSED, CLOSED, CLOSED)),
        ("highway=tertiary,railway=tram", (OPEN, OPEN, OPEN)),
        ("highway=Steps ", (OPEN, CLOSED, OPEN)),
        ("highway=footway,access=yes", (OPEN, CLOSED, OPEN)),
        ("highway=pedestrian,motor_vehicle=yes", (OPEN, OPEN, OPEN)),
        ("highway=motorway,oneway=no", (OPEN, OPEN, CLOSED)),
        ("highway=trunk,foot=no", (OPEN, OPEN, CLOSED)),
        ("highway=service,access=private", (OPEN, CLOSED, CLOSED)),
        ("highway=service,access=no,motorcar=yes", (OPEN, OPEN, CLOSED)),
        ("highway=service,access=destination", (OPEN, OPEN, OPEN)),
        ("highway=track,motor_vehicle=agricultural;forestry", (OPEN, CLOSED, OPEN)),
        ("highway=primary,junction=roundabout,oneway=no", (OPEN, OPEN, OPEN)),
    ],
)
def test_who_may_use_a_line(evaluate, tags, shares):
    for mode, form in zip((ANY, CAR, FOOT, CAR), (as_json, as_pbf, as_fields, as_shapefile)):
        assert evaluate(tags_of(tags), mode, form)["SHARE"] == pytest.approx(shares[mode], abs=1e-5)


def test_what_is_left_out_is_counted_by_kind(evaluate):
    assert warned(evaluate({"railway": "rail"}, ANY), "osm", "1 feature (id 3)", "railway (1)")
    private = evaluate(tags_of("highway=service,access=private"), CAR)
    assert warned(private, "closed to cars", "access=private (1)")
    assert warned(evaluate(tags_of("highway=primary,oneway=yes"), ANY), "both", "TRAVEL_MODE")
    assert warned(evaluate(tags_of("highway=primary,oneway=reversible"), CAR), "reversible (1)")


def test_fields_of_other_layers_are_not_taken_for_tags(evaluate):
    street = {"highway": "A1", "route": "66", "railway": "no", "type": "paved"}
    assert evaluate({"route": "66", "barrier": "0"}, ANY, street=street)["SHARE"] == pytest.approx(
        OPEN
    )
    assert evaluate({}, CAR)["SHARE"] == pytest.approx(OPEN)  # drawn by the user, without tags


def test_what_cannot_be_roads_is_refused(evaluate):
    with pytest.raises(Exception, match="railway .3.*No road is left"):
        evaluate({"railway": "rail"}, ANY, street={"railway": "rail"})
    with pytest.raises(Exception, match="T or F"):
        evaluate({"oneway": "T"}, CAR, street={"oneway": "F"})


@pytest.mark.parametrize(
    "text, speed",
    [
        *[
            (text, 50)
            for text in ("50", "50.0", "50 km/h", "50kph", "de:urban", "70;50", "50|none")
        ],
        *[
            (text, 48.28)
            for text in ("30 mph", "30mph", "gb:nsl_restricted", "['40 mph', '30 mph']")
        ],
        *[("de:zone30", 30), ("fr:zone:30", 30), ("de:rural", 100), ("7,5", 7.5), ("walk", 5)],
        *[
            (text, float("nan"))
            for text in ("", "0", "-1", "999", "none", "signals", "de:motorway")
        ],
    ],
)
def test_speeds_as_people_write_them(text, speed):
    assert parse_speed(text) == pytest.approx(speed, abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    "tags, mode, speed",
    [
        ("highway=primary,maxspeed=25 mph", CAR, 40.2336),
        ("highway=primary,maxspeed=signals", CAR, 55),
        ("highway=road", CAR, 30),
        ("highway=primary,maxspeed=90", ANY, 30),
        ("highway=primary,maxspeed=90", FOOT, 30),  # as quick as on the other streets
    ],
)
def test_a_car_goes_by_the_limit_and_else_by_the_class(evaluate, tags, mode, speed):
    results = evaluate(tags_of(tags), mode, as_pbf, ROAD_COST=1)
    assert results["SHARE"] == pytest.approx(1 / (1 + (30 / speed / 2) ** 2), abs=1e-5)
    assert warned(results, "residential 30 km/h (2)") == (mode == CAR)
    assert warned(results, "walk at 5 km/h") == (mode == FOOT)
