import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


def _absent(reason):
    """CI must have everything. Elsewhere a test that lacks something is skipped."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference and third-party data that lies beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        _absent("../shared/data is absent; its third-party data is not part of this repository")
    return folder


@pytest.fixture(scope="session")
def cpa():
    """Run the real command. It must exit with `code` and show no traceback."""

    def run(*arguments, code=0, **options):
        command = [sys.executable, "-m", "cpa_dsp", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == code, result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def gnuradio_python():
    """The system's Python, which GNU Radio binds to."""
    python = "/usr/bin/python3"
    probe = [python, "-I", "-c", "import gnuradio.gr"]
    if not (os.path.exists(python) and subprocess.run(probe, capture_output=True).returncode == 0):
        _absent("GNU Radio is absent: apt install gnuradio")
    return python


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
