import pickle

import numpy as np
import pytest

from mploc_plugin.core import InputError, Points
from mploc_plugin.core.model.points import joined

XY = np.zeros((3, 2))


def test_text_and_numbers_keep_their_kind_and_their_gaps():
    given = {"brand": [" A  b", "", np.nan], "parking": [3, None, 0.5], "format": "small"}
    points = pickle.loads(pickle.dumps(Points(XY, attributes=given).take([2, 0])))
    assert list(points.attributes["brand"]) == [None, "A b"]
    assert list(points.attributes["parking"]) == [0.5, 3.0]
    assert list(points.with_weight(2).attributes["format"]) == ["small", "small"]


def test_joined_groups_fill_gaps_and_read_codes_as_text():
    one = Points(XY, attributes={"brand": [7, 7.0, None], "hours": [8, 9, 10]})
    both = joined(one, Points(XY[:1], attributes={"brand": ["7"]})).attributes
    assert list(both["brand"]) == ["7", "7", None, "7"]
    assert both["hours"] == pytest.approx([8, 9, 10, np.nan], nan_ok=True)


@pytest.mark.parametrize("bad", [{"a": [1, 2]}, {"a": [1, 2, np.inf]}, ["a", "b", "c"]])
def test_bad_attributes_are_refused(bad):
    with pytest.raises(InputError):
        Points(XY, attributes=bad)
