"""Two hosts, on loopback."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
import zmq

from cpa_dsp.errors import InputError, RunError
from cpa_dsp.runtime import Graph
from cpa_dsp.runtime.graph.file import assign
from cpa_dsp.runtime.graph.hosts import bind_address
from cpa_dsp.runtime.graph.spec import Host
from cpa_dsp.runtime.processes.other_hosts import run_name
from cpa_dsp.runtime.run import Run
from cpa_dsp.runtime.transport.curve import write_key_file
from cpa_dsp.runtime.transport.envelopes import End, Hello
from cpa_dsp.runtime.transport.wire import encode_header
from tests.support.running import cpa_run, free_ports, wait_for, write_graph


@pytest.fixture(autouse=True)
def soon_said_to_wait(monkeypatch):
    monkeypatch.setattr("cpa_dsp.runtime.processes.other_hosts._WAITING_SECONDS", (0.05, 30.0))


@pytest.fixture
def graph(tmp_path):
    ports = dict(zip(("radio", "server"), free_ports(2), strict=True))
    hosts = {name: {"address": f"tcp://127.0.0.1:{port}"} for name, port in ports.items()}
    ramp = "Ramp", {"placement": "radio", "count": 200, "samples": 1000}
    gain = "Gain", {"placement": "server"}
    return Graph.load(write_graph(tmp_path / "graph.toml", ["ramp -> gain"], hosts, ramp=ramp, gain=gain))


def with_key(graph, host, path):
    graph = assign(graph, f"hosts.{host}.public_key='{write_key_file(path)}'")
    return assign(graph, f"hosts.{host}.key_file={path}")


@pytest.fixture
def keyed(graph, tmp_path):
    return with_key(with_key(graph, "radio", tmp_path / "radio.key"), "server", tmp_path / "server.key")


@contextmanager
def waiting(graph, host):
    """Start one host, and yield once it has said that it waits. Then wait for its end."""
    notices = []
    with Run(graph, host=host, on_notice=notices.append) as run:
        wait_for(lambda: run.outcome().notices.get("waiting") or run.wait(0))
        yield run, notices
        assert run.wait(60)


def errors_of_both(radio, server):
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(radio.run, host="radio"), pool.submit(server.run, host="server")]
        return [run.exception(60) for run in runs]


@pytest.mark.parametrize(("first", "second"), [("radio", "server"), ("server", "radio")])
def test_hosts_start_in_any_order_and_both_know_the_outcome(graph, first, second):
    with waiting(graph, first) as (run, notices):
        outcome = graph.run(host=second)
    assert [notice.text for notice in notices] == [
        f"waiting for host {second!r} at {graph.hosts[second].address}"
    ]
    assert outcome.blocks["gain"].items == run.outcome().blocks["gain"].items == 200_000


def test_a_host_needs_only_its_own_blocks(graph):
    assign(graph, "ramp.block=radio_driver:Source").check("server")
    with pytest.raises(InputError, match="no module 'radio_driver'"):
        assign(graph, "ramp.block=radio_driver:Source").check("radio")


def test_a_graph_can_be_checked_on_no_host_in_particular(graph):
    graph.check()
    with pytest.raises(InputError, match="did you mean 'gain'"):
        graph.set("gain", gian=2).check()


@pytest.mark.parametrize(("when", "kind"), [("work", InputError), ("close", RunError)])
def test_an_error_on_one_host_ends_both(graph, when, kind):
    graph = graph.replace("gain", "tests.support.lab:Faulty", when=when, bad_input=kind is InputError)
    at_radio, at_server = errors_of_both(graph, graph)
    assert type(at_radio) is type(at_server) is kind
    assert "block 'gain'" in str(at_server) and str(at_radio) == f"on host 'server', {at_server}"


def test_hosts_with_different_graphs_say_so(graph):
    errors = errors_of_both(
        graph, graph.add("more", "tests.support.lab:Slow", after="gain", placement="server")
    )
    assert all(isinstance(error, InputError) and "runs another graph" in str(error) for error in errors)


def test_a_stall_longer_than_the_heartbeat_loses_nothing(graph):
    graph = graph.replace("gain", "tests.support.lab:Slow", seconds=1.3).set("ramp", count=2, samples=400_000)
    with waiting(graph.configure(peer_timeout=1), "server") as (run, _):
        graph.configure(peer_timeout=1).run(host="radio")
    assert run.outcome().blocks["gain"].items == 800_000


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (signal.SIGKILL, "lost host 'radio', which ran ramp"),
        (signal.SIGSTOP, "lost host 'radio', which ran ramp"),
        (signal.SIGINT, "host 'radio' was stopped before the end"),
    ],
)
def test_a_host_that_dies_or_freezes_is_noticed(graph, number, message):
    with (
        cpa_run(graph.file, "--host", "radio", "--set", "ramp.then_wait=true") as radio,
        pytest.raises(RunError, match=message),
    ):
        graph.configure(peer_timeout=1).run(host="server", taps={"gain": lambda _: radio.send_signal(number)})


@contextmanager
def sender_to(address):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = 0
        socket.connect(address)
        yield socket


def test_malformed_and_oversized_messages_are_refused_and_counted(graph):
    graph = graph.configure(max_message_bytes=100_000)
    address = graph.hosts["server"].address
    with (
        waiting(graph, "server") as (run, notices),
        sender_to(address) as first,
        sender_to(address) as second,
    ):
        for frame in (
            b"junk",
            b"CPA\x01\xc1",
            bytes(100_001),
            encode_header(Hello(sender="who", addresses={})),
        ):
            first.send(frame)
        second.send(bytes(17 << 20))  # ZeroMQ itself cuts this one off
        wait_for(lambda: run.outcome().notices.get("refused_messages") == 5)
        graph.run(host="radio")
    assert run.outcome().blocks["gain"].items == 200_000
    assert sum("above max_message_bytes" in notice.text for notice in notices) == 2


def test_a_hole_in_the_sequence_ends_the_run(graph):
    with (
        sender_to(graph.hosts["server"].address) as socket,
        pytest.raises(
            RunError, match="block 'gain' lost message 0 of its input: message 1 came in its place"
        ),
        waiting(graph, "server") as (run, _),
    ):
        socket.send(encode_header(End(run=run_name(run.plan), sender="radio", to="gain", sequence=1)))


def test_curve_turns_away_an_unknown_key_and_lets_in_a_listed_one(keyed, tmp_path):
    unlisted = with_key(keyed, "radio", tmp_path / "unlisted.key")

    def try_ten_times(port):
        for _ in range(10):  # about one time in twenty, ZeroMQ gives the connection up for good
            with pytest.raises(InputError, match="host 'server' turned this host away"):
                assign(unlisted, f"hosts.radio.bind=tcp://127.0.0.1:{port}").run(host="radio")

    with waiting(keyed, "server") as (run, _), ThreadPoolExecutor(5) as pool:
        list(pool.map(try_ten_times, free_ports(5)))
        assert run.outcome().notices["refused_keys"] >= 1
        keyed.run(host="radio")
    assert run.outcome().blocks["gain"].items == 200_000


def test_keys_and_addresses_are_checked(graph, keyed, tmp_path):
    for wrong, message in [
        (with_key(graph, "radio", tmp_path / "alone.key"), "host 'server': CURVE needs a public_key"),
        (
            assign(keyed, f"hosts.radio.key_file={tmp_path / 'server.key'}"),
            "does not belong to its public_key",
        ),
        (assign(keyed, "hosts.server.public_key=short"), "is not a CURVE key"),
        (assign(graph, "hosts.server.address=tcp://127.0.0.1"), "write tcp://NAME:PORT"),
        (assign(graph, "hosts.server.address=tcp://*:5600"), "give that as bind"),
        (replace(graph, hosts=dict.fromkeys(graph.hosts, graph.hosts["radio"])), "has the same address"),
    ]:
        with pytest.raises(InputError, match=message):
            wrong.check("radio")


def test_a_port_in_use_is_named(graph):
    with Run(graph, host="radio") as run:
        wait_for(lambda: run.outcome().notices)
        with pytest.raises(InputError, match=r"cannot listen on tcp://127.0.0.1:\d+: address already in use"):
            graph.run(host="radio")


@pytest.mark.parametrize(
    ("bind", "loopback"), [("*", False), ("192.0.2.1", False), ("localhost", True), ("[::1]", True)]
)
def test_loopback_is_told_from_the_rest(bind, loopback):
    assert bind_address(Host(address=f"tcp://{bind}:5600"))[1] is loopback


def test_binding_beyond_loopback_warns_unless_there_are_keys(graph, keyed, monkeypatch):
    monkeypatch.setattr(
        "cpa_dsp.runtime.processes.other_hosts.bind_address", lambda host: (host.address, False)
    )
    for one, topics in ((graph, ["no_curve", "waiting"]), (keyed, ["waiting"])):
        with Run(one, host="radio") as run:
            wait_for(lambda run=run: "waiting" in run.outcome().notices)
        assert list(run.outcome().notices) == topics


def test_keygen_writes_a_private_file_and_never_overwrites(cpa, tmp_path):
    public = cpa("keygen", tmp_path / "a.key").stdout.strip()
    assert len(public) == 40 and (tmp_path / "a.key").stat().st_mode & 0o077 == 0
    assert "exists" in cpa("keygen", tmp_path / "a.key", code=2).stderr
    assert public in (tmp_path / "a.key").read_text()
