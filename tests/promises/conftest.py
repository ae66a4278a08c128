import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def first_release():
    """The script that made the recordings."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("first_release.py"))))
