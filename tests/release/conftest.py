from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def stored():
    """The files that release 0.1.0 wrote. record.py says how."""
    return Path(__file__).parent / "0.1.0"
