"""Blocks with several named inputs and outputs."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cpa_dsp import Block, Graph, InputError, Notice, RunError, Samples, decode, read_packets
from cpa_dsp.runtime.graph.loading import find_block
from tests.support import lab
from tests.support.running import free_ports, write_graph

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
MERGE = "merge_arrays:MergeArrays"


@pytest.fixture(autouse=True)
def examples(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


class Deal(Block):
    """Deals its messages round its outputs, in jobs."""

    takes = Samples
    shares_threads = True
    ways: int = 2

    def output_ports(self):
        return {f"to{way}": Samples for way in range(self.ways)}

    def work(self, message):
        yield lambda: (f"to{message.start // len(message) % self.ways}", message)


class Gather(Block):
    """Undoes `Deal`."""

    gives = Samples
    shares_threads = True
    ways: int = 2

    def input_ports(self):
        return {f"from{way}": Samples for way in range(self.ways)}

    def start(self):
        self.waiting, self.count = {port: [] for port in self.input_ports()}, 0

    def next_port(self):
        return f"from{self.count % self.ways}"

    def work_port(self, port, message):
        self.waiting[port].append(message)
        while self.waiting[self.next_port()]:
            yield self.waiting[self.next_port()].pop(0)
            self.count += 1


class Hoard(Block):
    """Gives nothing until its input ends."""

    takes = gives = Samples

    def start(self):
        self.held = []

    def work(self, message):
        self.held.append(message)

    def finish(self):
        return self.held


def two_ramps(**right):
    graph = (
        Graph()
        .add("a", lab.Ramp, count=60, samples=8)
        .add("b", lab.Ramp, **{"count": 90, "samples": 5} | right)
    )
    return graph.add("merge", MERGE, after={"left": "a", "right": "b"})


def check_merged(messages):
    index = np.arange(450)
    assert np.array_equal(
        np.vstack([one.data for one in messages]).T, np.repeat([index // 8, index // 5], 2, 0)
    )
    assert {one.stream.antennas for one in messages} == {4}


@pytest.mark.parametrize("placement", ["thread", "process", "tcp"])
def test_two_arrays_are_merged_on_any_placement(placement):
    check_merged(list(two_ramps().place(placement).configure(queue_bytes=300).stream("merge")))


def test_two_arrays_are_merged_across_hosts(tmp_path):
    hosts = {
        name: {"address": f"tcp://127.0.0.1:{port}"} for name, port in zip("xyz", free_ports(3), strict=True)
    }
    blocks = {
        "a": ("Ramp", {"placement": "x", "count": 60}),
        "b": ("Ramp", {"placement": "y", "count": 90, "samples": 5}),
        "merge": (MERGE, {"placement": "z"}),
    }
    graph = Graph.load(
        write_graph(tmp_path / "graph.toml", ["a -> merge.left", "b -> merge.right"], hosts, **blocks)
    )
    with ThreadPoolExecutor() as pool:
        radios = [pool.submit(graph.run, host=host) for host in "xy"]
        check_merged(list(graph.stream("merge", host="z")))
    assert [radio.result().blocks["merge"].items for radio in radios] == [450, 450]


def test_a_block_runs_alone_on_addressed_messages_and_a_gap_stays_one():
    left, right = lab.Ramp(count=3).run(), lab.Ramp(count=1, samples=20).run()
    merged = find_block(MERGE)().run([("left", left[0]), ("left", left[2]), ("right", right[0])])
    assert [(one.start, len(one)) for one in merged] == [(0, 8), (16, 4)]
    assert [port for port, _ in Deal().run(left)] == ["to0", "to1", "to0"]


def test_the_faster_of_two_sources_is_held_back():
    given, leads = [], []

    def slowly(message):
        time.sleep(0.002)
        leads.append(len(given) - len(leads))

    two_ramps(count=60, samples=8).configure(queue_bytes=1).run(taps={"a": given.append, "b": slowly})
    assert max(leads) <= 8


def test_a_branch_that_lags_by_more_than_a_queue_does_not_stop_the_source_of_both():
    graph = Graph.chain(ramp=lab.Ramp(count=300), hoard=Hoard()).configure(queue_bytes=1)
    outcome = graph.add("merge", MERGE, after={"left": "hoard", "right": "ramp"}).run()
    assert outcome.blocks["merge"].items == 2400


@pytest.mark.parametrize("seed", range(6))
def test_ports_may_depend_on_settings_and_any_fan_comes_back_in_order(seed):
    choose = random.Random(seed)
    ways = choose.randint(1, 4)
    graph = Graph.chain(ramp=lab.Ramp(count=100), deal=Deal(ways=ways)).add("gather", Gather(ways=ways))
    for way in range(ways):
        graph = graph.connect(f"deal.to{way}", f"gather.from{way}")
        graph = graph.insert(f"gain{way}", choose.choice([lab.Gain, Hoard]), after=f"deal.to{way}")
    tapped, gathered = [], []
    graph = graph.configure(queue_bytes=choose.choice([1, 1 << 20]))
    graph.run(taps={"deal.to0": tapped.append, "gather": gathered.append})
    assert [one.start for one in gathered] == list(range(0, 800, 8))
    assert [one.start for one in tapped] == list(range(0, 800, 8 * ways))


def test_enough_ends_every_source_behind_a_merge():
    graph = two_ramps(count=10**9).set("a", count=10**9).add("sink", lab.Satisfied, after="merge")
    assert not graph.run().interrupted


@pytest.mark.parametrize("placement", ["thread", "process"])
def test_two_receivers_are_compared(tmp_path, placement):
    small = ROOT / "recordings" / "small"
    graph = Graph.load(EXAMPLES / "compare_receivers.toml").set("source", path=small)
    graph = graph.set("sink", path=tmp_path / "ours").set("compare", placement=placement)
    only_yours = [packet for message in graph.stream("compare.only_second") for packet in message]
    ours, yours = (
        {packet.identity for packet in decode(small, receiver=name)}
        for name in ("subspace", "zero_forcing:ZeroForcing")
    )
    assert {packet.identity for packet in read_packets(tmp_path / "ours")} == ours - yours != set()
    assert {packet.identity for packet in only_yours} == yours - ours


@pytest.mark.parametrize(
    ("connections", "message"),
    [
        (["a -> merge", "a -> merge.right"], "has named inputs; write merge.left or merge.right"),
        (["a -> merge.lfet", "a -> merge.right"], "unknown input 'merge.lfet': did you mean 'merge.left'"),
        (["a -> merge.left"], "'merge.right' takes Samples, but nothing feeds it"),
        (["a.out -> merge.left", "a -> merge.right"], "has one output, which has no name; write a for a.out"),
        (["a -> merge.left -> a"], "merge.left is one port, .* split the chain there"),
        (["a -> merge.left", "merge -> merge.right"], "a cycle, merge -> merge"),
        (["a -> merge.left", "merge -> merge.left"], "'merge.left' is fed by both"),
    ],
)
def test_a_wrong_connection_is_explained(tmp_path, connections, message):
    with pytest.raises(InputError, match=message):
        Graph.load(
            write_graph(tmp_path / "graph.toml", connections, a=("Ramp", {}), merge=(MERGE, {}))
        ).check()


def test_a_block_that_breaks_the_contract_is_named():
    class Unaddressed(Deal):
        def work(self, message):
            yield Notice("fine", "a notice needs no port", warning=False)
            yield message

    class Lost(Gather):
        def next_port(self):
            return "nowhere"

    class Deaf(Hoard):
        takes = {"x": Samples}

    ramp = Graph.chain(ramp=lab.Ramp())
    with pytest.raises(RunError, match=r"yielded Samples, but its `gives` is \('to0', Samples\) or \('to1'"):
        ramp.add("deal", Unaddressed(), after="ramp").run()
    with pytest.raises(RunError, match=r"block 'lost' failed: .*'nowhere', which is not one of its inputs"):
        ramp.add("lost", Lost(ways=1), after={"from0": "ramp"}).run()
    with pytest.raises(InputError, match="must define work_port"):
        ramp.add("deaf", Deaf, after={"x": "ramp"}).check()
    with pytest.raises(InputError, match=r"has named outputs; write deal.to0 or deal.to1"):
        ramp.add("deal", Deal(), after="ramp").stream("deal")


def test_removing_a_block_removes_the_connections_of_all_its_ports():
    assert two_ramps().add("sink", lab.Slow, after="merge").remove("merge").inputs == {}
