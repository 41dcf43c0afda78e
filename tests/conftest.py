import os

import pytest

from benchmarks.cases import reference_data

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data sets, which are not part of the project."""
    return reference_data() or pytest.skip(
        "no reference data: set MPLOC_SHARED to the folder that holds data/"
    )
