import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def scripts():
    """The script that made each release's recordings, by the name of their folder."""
    paths = Path(__file__).parent.glob("*_release.py")
    return {p.stem.replace("_", "-"): SimpleNamespace(**runpy.run_path(str(p))) for p in paths}
