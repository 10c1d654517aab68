import socket
import sys
import time

import pytest

from cpa_dsp.cluster import dask_workers, open_workers
from cpa_dsp.errors import InputError, RunError
from cpa_dsp.sweeps import Stop, grid_points, run_sweep

FIXED = {"slots": 6, "slot_length": 48, "pilots": 4, "replicas": 2, "antennas": 32, "receiver": "paper"}


def test_map_keeps_order_and_looks_only_a_little_ahead():
    taken = []

    def calls():
        for number in range(30):
            taken.append(number)
            yield (number,)

    with open_workers(3) as workers:
        for expected, got in enumerate(workers.map(lambda n: time.sleep(0.002 * (n % 3)) or n, calls())):
            assert got == expected
            assert len(taken) <= expected + 6


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(tmp_path, dask_cluster, kill_a_worker):
    cluster = dask_cluster(workers=2)
    points, stop = grid_points(FIXED, {"users": [2, 8, 20]}), Stop(60, errors=20)

    def kill_midway(share):
        if share > 0.3:
            kill_a_worker(cluster)

    with open_workers(scheduler=cluster.scheduler_address) as workers:
        assert workers.count == 2
        remote = run_sweep(points, ["users"], stop, tmp_path / "remote", workers, kill_midway)
    with open_workers(1) as workers:
        assert run_sweep(points, ["users"], stop, tmp_path / "local", workers) == remote


def test_a_cluster_with_no_worker_is_given_up(dask_cluster, monkeypatch):
    monkeypatch.setattr(dask_workers, "NO_WORKER_SECONDS", 0.5)
    address, said = dask_cluster(workers=0).scheduler_address, []
    with (
        pytest.raises(RunError, match="has had no worker"),
        open_workers(None, address, said.append) as workers,
    ):
        list(workers.map(abs, [(1,)]))
    assert len(said) == 1 and "waiting" in said[0]


def test_a_scheduler_that_goes_away_ends_the_run(dask_cluster):
    cluster = dask_cluster(workers=0)
    with (
        pytest.raises(RunError, match="lost the Dask"),
        open_workers(None, cluster.scheduler_address) as workers,
    ):
        task = workers.submit(abs, 1)
        cluster.close()
        workers.wait([task])


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_not_waited_for(monkeypatch, listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RunError, match="no Dask scheduler answered"), open_workers(scheduler=address):
            pass


def test_without_dask_only_an_address_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with open_workers() as workers:
        assert list(workers.map(abs, [(-1,)])) == [1]
    with pytest.raises(InputError, match=r"cpa-dsp\[cluster\]"), open_workers(scheduler="unused"):
        pass


@pytest.mark.parametrize("address", ["", "tcp://", "no port"])
def test_a_malformed_address_is_refused(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="tcp://HOST:PORT"), open_workers(scheduler=address):
        pass
