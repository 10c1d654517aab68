"""The example graphs, with the real blocks."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from cpa_dsp.files.packet_file import read_packets
from cpa_dsp.runtime import Graph
from cpa_dsp.runtime.graph.file import assign
from tests.support.running import free_ports

SCENARIO = {"antennas": 16, "users": 60, "frames": 3, "seed": 5}


def small(name, path):
    return Graph.load(name).set("source", scenario=SCENARIO).set("sink", path=path)


@pytest.fixture(scope="module")
def in_threads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crowd")
    small("crowd", folder / "packets").set("source", truth=folder / "truth").run()
    return folder


def test_the_crowd_is_decoded(in_threads):
    sent, decoded = (
        {one.identity for one in read_packets(in_threads / name)} for name in ("truth", "packets")
    )
    assert len(sent) == 180 and decoded == sent


def test_two_hosts_give_the_same_lines(in_threads, tmp_path):
    graph = small("two_hosts", tmp_path / "packets")
    for host, port in zip(graph.hosts, free_ports(2), strict=True):
        graph = assign(graph, f"hosts.{host}.address=tcp://127.0.0.1:{port}")
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda host: graph.run(host=host), graph.hosts))
    assert (tmp_path / "packets").read_text() == (in_threads / "packets").read_text()


def test_processes_give_the_same_lines(in_threads, tmp_path):
    """Each process loads the kernels, so one is enough."""
    small("crowd", tmp_path / "packets").set("demodulator", placement="process").run()
    assert (tmp_path / "packets").read_text() == (in_threads / "packets").read_text()
