import os
import signal

import pytest


@pytest.fixture
def kill_a_worker():
    """Kill one of a cluster's workers at the first call. A test that never calls it fails."""
    killed = []

    def kill(cluster):
        if not killed:
            killed.append(next(iter(cluster.workers.values())).pid)
            os.kill(killed[0], signal.SIGKILL)

    yield kill
    assert killed
