"""Graphs run from Python."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cpa_dsp.errors import InputError, RunError
from cpa_dsp.messages import Notice, Samples
from cpa_dsp.runtime import Block, Graph
from tests.support import lab
from tests.support.running import ROOT, wait_for


@pytest.fixture(autouse=True)
def nothing_left_running():
    before = set(psutil.Process().children())
    yield
    wait_for(lambda: not [thread for thread in threading.enumerate() if thread.name.startswith("cpa ")], 10)
    assert set(psutil.Process().children()) <= before


def values(messages):
    return [message.data[0, 0].real for message in messages]


@pytest.mark.parametrize("placement", ["thread", "process", "tcp"])
def test_placement_changes_nothing(placement):
    graph = Graph.chain(ramp=lab.Ramp, gain=lab.Gain, grumbler=lab.Grumbler).add(
        "meter", lab.Meter, after="ramp"
    )
    graph = graph.set("ramp", count=100, samples=5000).set("gain", gain=2, uneven=True, workers=3)
    scaled, powers, notices = [], [], []
    taps = {"grumbler": scaled.append, "meter": powers.append}
    outcome = graph.place(placement).run(taps=taps, on_notice=notices.append)

    assert values(scaled) == list(range(0, 200, 2))
    assert scaled[-1].stream == lab.STREAM
    assert [(type(power), power.peak, *power.mean) for power in powers] == [
        (lab.Power, i, i, i) for i in range(100)
    ]
    assert [notice.details["at"] for notice in notices] == list(range(0, 500_000, 5000))
    assert outcome.notices == {"gap": 200} and not outcome.interrupted
    assert list(outcome.blocks) == ["ramp", "gain", "meter", "grumbler"]
    gain = outcome.blocks["gain"]
    assert (gain.messages, gain.items, gain.unit) == (100, 500_000, "sample")
    assert gain.busy_seconds >= 0.15 and 2 <= gain.workers <= 3


def test_threads_pass_the_very_same_message_to_every_branch():
    given, first, second = [], [], []
    graph = Graph.chain(ramp=lab.Ramp(), first=lab.Grumbler()).add("second", lab.Grumbler(), after="ramp")
    graph.run(taps={"ramp": given.append, "first": first.append, "second": second.append}, on_notice=id)
    assert len(given) == 10 and list(map(id, given)) == list(map(id, first)) == list(map(id, second))


def test_jobs_run_side_by_side_and_everything_leaves_in_the_order_yielded():
    meeting = threading.Barrier(3, timeout=30)

    class Mixed(Block):
        takes = gives = Samples

        def work(self, message):
            yield Notice("order", f"before {message.start}")
            yield partial(self.job, message)
            yield Notice("order", f"after {message.start}")

        def job(self, message):
            time.sleep(0.002 * meeting.wait())
            yield Notice("order", f"job {message.start}")

    said = []
    graph = Graph.chain(ramp=lab.Ramp(count=12, samples=1), mixed=Mixed).set("mixed", workers=3)
    graph.run(on_notice=lambda notice: said.append(notice.text))
    assert said == [f"{when} {index}" for index in range(12) for when in ("before", "job", "after")]


def test_a_slow_job_holds_up_the_source_rather_than_piling_up_results():
    given = []

    class FirstIsSlow(Block):
        takes = gives = Samples

        def work(self, message):
            yield lambda: self.job(message)

        def job(self, message):
            if message.start == 0:
                time.sleep(0.3)
                self.given_meanwhile = len(given)
            return [message]

    block = FirstIsSlow()
    graph = Graph.chain(ramp=lab.Ramp(count=60), jobs=block).set("jobs", workers=2).configure(queue_bytes=128)
    graph.run(taps={"ramp": given.append})
    assert len(given) == 60 and block.given_meanwhile <= 4


@pytest.mark.parametrize(
    ("placement", "queue_bytes"), [("thread", 100), ("thread", 50_000), ("process", 50_000)]
)
def test_a_slow_sink_loses_nothing_and_the_source_waits_for_it(placement, queue_bytes):
    given, leads = [], []

    class Sink(Block):
        takes = Samples

        def work(self, message):
            time.sleep(0.002)
            leads.append(len(given) - len(leads))

    graph = Graph.chain(ramp=lab.Ramp(count=80, samples=1000), gain=lab.Gain, sink=Sink())
    graph = graph.set("gain", workers=2, placement=placement).configure(queue_bytes=queue_bytes)
    outcome = graph.run(taps={"ramp": lambda message: given.append(None)})
    assert len(leads) == 80 and max(leads) <= (6 if queue_bytes == 100 else 13)
    assert 16_000 <= outcome.blocks["sink"].peak_queued_bytes <= max(queue_bytes, 17_000)


@pytest.mark.parametrize(
    ("when", "placement"),
    [
        *((when, "thread") for when in ("start", "work", "job", "finish", "close")),
        ("job", "process"),
        ("close", "tcp"),
    ],
)
def test_an_error_stops_the_graph_names_the_block_and_closes_the_rest(when, placement, tmp_path):
    count = 5 if when in ("finish", "close") else 10**9
    graph = Graph.chain(
        ramp=lab.Ramp(count=count, marks=tmp_path), culprit=lab.Faulty, sink=lab.Slow(marks=tmp_path)
    )
    with pytest.raises(
        RunError, match=r"block 'culprit' failed: ZeroDivisionError: on purpose \(lab.py, line \d+\)"
    ):
        graph.set("culprit", when=when, marks=tmp_path, placement=placement).run()
    started, closed = ({path.stem for path in tmp_path.glob(f"*.{event}")} for event in ("started", "closed"))
    assert started == closed >= {"Ramp", "Faulty"}


@pytest.mark.parametrize("placement", ["thread", "process"])
def test_bad_input_found_while_running_stays_bad_input(placement):
    graph = Graph.chain(ramp=lab.Ramp(), culprit=lab.Faulty).set(
        "culprit", bad_input=True, placement=placement
    )
    with pytest.raises(InputError, match=r"^block 'culprit': wrong antenna$"):
        graph.run()


@pytest.mark.parametrize("placement", ["thread", "process"])
def test_a_block_that_has_had_enough_ends_its_source_in_good_order(placement):
    graph = Graph.chain(ramp=lab.Ramp, gain=lab.Gain(), sink=lab.Satisfied).set("ramp", count=10**9)
    outcome = graph.place(placement).run()
    assert outcome.blocks["sink"].items == outcome.blocks["ramp"].items
    assert not outcome.interrupted and not outcome.notices


def test_a_block_that_yields_the_wrong_thing_is_named():
    class Careless(Block):
        takes = gives = Samples

        def work(self, message):
            yield message.data

    with pytest.raises(
        RunError, match="block 'careless' failed: it yielded ndarray, but its `gives` is Samples"
    ):
        Graph.chain(ramp=lab.Ramp(), careless=Careless()).run()


def test_a_message_too_large_for_the_wire_ends_the_run_rather_than_vanishing():
    graph = Graph.chain(ramp=lab.Ramp(samples=10_000), sink=lab.Slow).place("process")
    with pytest.raises(RunError, match=r"block 'ramp' failed: .* above max_message_bytes"):
        graph.configure(max_message_bytes=100_000).run()


def test_an_error_in_a_tap_reaches_the_caller_as_it_is():
    with pytest.raises(KeyError, match="mine"):
        Graph.chain(ramp=lab.Ramp(count=10**9)).run(taps={"ramp": lambda _: {}["mine"]})


def test_warnings_are_logged_when_nobody_asks_for_them(caplog):
    Graph.chain(ramp=lab.Ramp(count=1), grumbler=lab.Grumbler()).run()
    assert [(record.levelname, record.message) for record in caplog.records] == [("WARNING", "a gap at 0")]


@pytest.mark.parametrize("placement", ["thread", "process"])
def test_a_stream_may_be_left_early_also_off_the_main_thread(placement, tmp_path):
    def first_three():
        graph = Graph().add("ramp", lab.Ramp, count=10**9, marks=tmp_path, placement=placement)
        return values(message for _, message in zip(range(3), graph.stream("ramp"), strict=False))

    with ThreadPoolExecutor() as pool:
        assert pool.submit(first_three).result() == [0, 1, 2]
    assert (tmp_path / "Ramp.closed").exists()


def test_a_stream_gives_everything_and_then_any_error():
    assert values(Graph.chain(ramp=lab.Ramp(count=50)).stream("ramp")) == list(range(50))
    with pytest.raises(RunError, match="culprit"):
        list(Graph.chain(ramp=lab.Ramp(), culprit=lab.Faulty(when="finish")).stream("culprit"))


def test_blas_has_one_thread_while_a_graph_runs():
    def threads(_=None):
        seen.append(
            {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}
        )

    seen = []
    with threadpool_limits(2, "blas"):
        Graph.chain(ramp=lab.Ramp(count=1)).run(taps={"ramp": threads})
        threads()
    assert seen == [{1}, {2}]


def run_script(tmp_path, text, **environment):
    (tmp_path / "script.py").write_text(text)
    command = [sys.executable, tmp_path / "script.py"]
    result = subprocess.run(command, capture_output=True, text=True, env={"PYTHONPATH": ROOT, **environment})
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_a_script_with_no_main_guard_runs_once_and_keeps_its_own_blocks(tmp_path):
    script = """
from tests.support.lab import *
from cpa_dsp.runtime import Graph
class Printer(Block):
    takes = Samples
    def work(self, message):
        print(message.start)
print("begin")
Graph.chain(ramp=Ramp, printer=Printer).set("ramp", count=2).place("process").run()
unfinished = Graph.chain(ramp=Ramp).set("ramp", count=10**9).stream("ramp")
next(unfinished)
"""
    assert run_script(tmp_path, script).split() == ["begin", "0", "8"]


def test_a_blas_that_loads_during_the_run_is_limited_too(tmp_path):
    script = """
from threadpoolctl import threadpool_info
from tests.support.lab import *
from cpa_dsp.runtime import Graph
def threads():
    return {one["num_threads"] for one in threadpool_info()}
def tap(message):
    import scipy.linalg
    deadline = time.monotonic() + 20
    while threads() != {1} and time.monotonic() < deadline:
        time.sleep(0.02)
    print(threads())
before = threads()
Graph.chain(ramp=Ramp(count=1)).run(taps={"ramp": tap})
print(before == threads())
"""
    assert run_script(tmp_path, script, OPENBLAS_NUM_THREADS="2").split() == ["{1}", "True"]


def test_compiling_is_announced_on_the_first_run_only(tmp_path):
    script = """
import sys
from cpa_dsp._kernels.watch import on_first_compile
on_first_compile(lambda: print("compiling"))
assert "numba" not in sys.modules
import numba
numba.njit(lambda: 0)()
@numba.njit(cache=True)
def one():
    return 1
print(one())
"""
    assert run_script(tmp_path, script).split() == ["compiling", "1"]
    again = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert again.stdout.split() == ["1"]


def test_arrays_and_paths_reach_a_process_as_settings(tmp_path):
    (tmp_path / "weighting.py").write_text("""
from tests.support.lab import *
class Weights(Block):
    takes = gives = Samples
    weights: np.ndarray
    link: Link
    turn: complex
    def work(self, message):
        assert self.link == LINK
        yield message.replace(data=message.data * self.weights * self.turn)
""")
    graph = Graph(file=tmp_path / "graph.toml").add("ramp", lab.Ramp(count=2))
    settings = {"weights": np.complex64([1, 2j]), "link": lab.LINK, "turn": 1j, "placement": "process"}
    *_, last = graph.add("weights", "weighting:Weights", after="ramp", **settings).stream("weights")
    assert last.data[0].tolist() == [1j, -2]
