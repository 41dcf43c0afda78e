"""A country's report stays small and readable."""

import re

import numpy as np
import pytest

from mploc_plugin.display import PlanSummary, StoreRow, plan_report
from mploc_plugin.display.looks import Look, style

TOWNS = np.array([(0, 0), (2000, 300), (3500, -900)])


def country(rivals):
    rng = np.random.default_rng(0)
    sites = np.repeat(TOWNS, (24, 15, 1), axis=0) + rng.normal(0, 8, (40, 2))
    homes = np.vstack([rng.uniform((0, -1000), (3500, 500), (3000, 2)), sites + 1])
    stores = [
        StoreRow(f"Rival {i}", "rival", x, y, 1, 10, 9)
        for i, (x, y) in enumerate(rng.uniform((0, -1000), (3500, 500), (rivals, 2)).tolist())
    ]
    stores += [StoreRow(f"New {i}", "new", *xy, 1, 0, 50) for i, xy in enumerate(sites.tolist(), 1)]
    ones = np.ones(len(homes))
    return plan_report(PlanSummary("Plan", stores, homes, ones, 0 * ones, ones / 10, 0.0, 0.1))


def test_piles_of_new_stores_are_counted_and_get_close_ups(qgis_app):
    whole, first, second = re.findall(r'<div class="map">(.*?)</div>', country(100))

    def badges(drawing):
        return set(re.findall(r'font-weight="700"[^>]*>(.*?)</text>', drawing))

    assert badges(whole) == {"×24", "×15", "40"}
    assert badges(first) == set(map(str, range(1, 25)))
    assert badges(second) == set(map(str, range(25, 40)))


def test_the_page_does_not_grow_with_the_competitors(qgis_app):
    small, large = country(3000), country(30_000)
    assert len(large) < 1.6 * len(small)
    assert "28,000 more rows are left out" in large and "Total of 30,000" in large


@pytest.mark.parametrize(("count", "limited"), [(20, False), (21, True)])
def test_many_sites_are_labelled_only_from_close_by(make_layer, count, limited):
    sites = [(1000 * i, 0) for i in range(count)]
    layer = make_layer(sites, site=range(count), sales=[1.0] * count)
    style(layer, Look.SITES)
    (rule,) = layer.labeling().rootRule().children()
    assert rule.minimumScale() == pytest.approx(1000 / 0.012 if limited else 0)
