import os

import pytest

from benchmarks.cases import reference_data

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data sets, which are not part of the project."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return reference_data() or give_up(
        "no reference data: set MPLOC_SHARED to the folder that holds data/"
    )
