"""The printable page for each site, against the plain formula."""

import re
from html import unescape

import numpy as np
import pytest
from sample_market import WGS84


def tables(sheet):
    def cells(row):
        return [unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row)]

    found = re.findall(r"<tbody>(.*?)</tbody>", sheet)
    return [[cells(row) for row in re.findall(r"<tr.*?</tr>", table)] for table in found]


def value(text):
    return float(text.replace(",", "").rstrip("%"))


@pytest.fixture
def sheets(run, sample, tmp_path):
    """sheets(sites, **changes): the HTML of each page. Stores are named after their index."""

    def make(sites, **changes):
        path, names = tmp_path / "sheets.html", [f"<S{i}>" for i in range(8)]
        given = {
            "COMPETITORS": sample.stores(name_=names, takings=sample.sales() * 50),
            "STORE_NAME": "name_",
            "SITES": sample.make_layer(sites, WGS84),
            "ATTRACTIVENESS": 1500,
            "SITE_SHEETS": str(path),
        }
        run("evaluate", **sample.parameters(**{**given, **changes}))
        page = path.read_text(encoding="utf-8")
        assert "<S1>" not in page and "<script" not in page
        return page.split("<article>")[1:]

    return make


def test_a_sheet_says_whom_the_site_takes_from(sheets, sample):
    (sheet,) = sheets(sample.homes[:1])
    before, after = sample.sales(), sample.sales(sample.homes[:1], [1500])
    lost = before - after[:8]
    sources, similar, zones = tables(sheet)
    named = [(int(row[0][2]), row) for row in sources if row[0].startswith("<S")]
    assert {store for store, _ in named} == {0, 1, *np.argsort(-lost)[:5]}
    for store, row in named:
        assert row[0].endswith("(own)") == (store < 2)
        assert value(row[1]) == pytest.approx(lost[store], abs=0.6)
        assert value(row[3]) == pytest.approx(100 * lost[store] / before[store], abs=0.06)
    assert sum(value(row[1]) for row in sources[:-1]) == pytest.approx(after[8], abs=4)
    assert value(sources[-1][1]) == pytest.approx(after[8], abs=0.6)
    assert (len(similar), len(zones)) == (5, 2)
    for name, size, sales in similar:
        store = int(name[2])
        assert (value(size), value(sales)) == pytest.approx(
            (sample.sizes[store], before[store]), abs=0.6
        )
    assert "buying power" in sheet and "have no band" in sheet and "80% band" not in sheet
    assert f"{sample.homes[0][1]:.5f}° N, {-sample.homes[0][0]:.5f}° W" in sheet


def test_each_site_has_a_page_and_a_map_with_its_own_number(sheets, sample):
    pages = sheets([*sample.homes[:2], (-73.5, 40.7)])  # the last is far from all demand
    assert [re.search("<h1>(.*?)</h1>", page)[1] for page in pages] == ["New 1", "New 2", "New 3"]
    for number, page in enumerate(pages, 1):
        assert f">{number}</text>" in page and page.count("<image") == 1


def test_without_a_new_store_there_is_a_warning_and_no_file(run, sample, tmp_path):
    results = run("evaluate", **sample.parameters(SITE_SHEETS=str(tmp_path / "sheets.html")))
    assert "no site sheets" in results.warnings[0] and not list(tmp_path.iterdir())
