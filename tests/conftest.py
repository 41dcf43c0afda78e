import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data sets, which are not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared"
    data = Path(os.environ.get("MPLOC_SHARED", default)) / "data"
    if not data.is_dir():
        pytest.skip("no reference data: set MPLOC_SHARED to the folder that holds data/")
    return data
