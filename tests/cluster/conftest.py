import os
import signal

import pytest


@pytest.fixture
def dask_cluster(tmp_path):
    """Start a real cluster on loopback: its scheduler in this process, each worker in another."""
    distributed = pytest.importorskip("distributed")
    clusters = []

    def start(workers):
        options = {"host": "127.0.0.1", "scheduler_port": 0, "local_directory": str(tmp_path / "dask")}
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
            **options,
        )
        clusters.append(cluster)
        return cluster

    yield start
    for cluster in clusters:
        cluster.close()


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
