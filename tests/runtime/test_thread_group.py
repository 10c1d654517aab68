"""Blocks that share their threads."""

import random
import sys
import threading
import time
from functools import partial

import pytest

from cpa_dsp.errors import RunError
from cpa_dsp.messages import Samples
from cpa_dsp.runtime import Block, Graph
from cpa_dsp.runtime.scheduler.node import usable_cores
from tests.support import lab


class Ramp(lab.Ramp):
    shares_threads = True


class Gain(lab.Gain):
    shares_threads = True


class Faulty(lab.Faulty):
    shares_threads = True


class Witness(Block):
    takes = gives = Samples

    def start(self):
        self.threads = {threading.current_thread()}

    def work(self, message):
        self.threads.add(threading.current_thread())
        yield message

    def close(self):
        self.threads.add(threading.current_thread())


class SharingWitness(Witness):
    shares_threads = True


def values(graph, name):
    return [message.data[0, 0].real for message in graph.stream(name)]


@pytest.mark.parametrize("queue_bytes", [1, 1 << 20])
def test_the_order_holds_on_no_more_threads_than_workers(queue_bytes):
    first, last = SharingWitness(), SharingWitness()
    graph = Graph.chain(
        ramp=Ramp(count=100), first=first, a=Gain(gain=2, uneven=True), b=Gain(gain=3, uneven=True), last=last
    )
    assert values(graph.set("a", workers=3).configure(queue_bytes=queue_bytes), "last") == list(
        range(0, 600, 6)
    )
    assert 2 <= len(first.threads | last.threads) <= max(3, usable_cores())


def test_a_block_that_does_not_share_keeps_one_thread_between_those_that_do():
    before, alone, after = SharingWitness(), Witness(), SharingWitness()
    graph = Graph.chain(
        ramp=Ramp(count=300), a=Gain(), before=before, alone=alone, after=after, b=Gain(uneven=True)
    )
    assert values(graph.configure(queue_bytes=1), "b") == list(range(300))
    assert len(alone.threads) == 1 and not alone.threads & (before.threads | after.threads)


def test_a_job_may_give_far_more_than_a_queue_holds():
    class Flood(Block):
        takes = gives = Samples
        shares_threads = True

        def work(self, message):
            yield lambda: [message] * 2500

    graph = Graph.chain(ramp=Ramp(count=3), flood=Flood(), after=SharingWitness()).configure(queue_bytes=1)
    assert graph.run().blocks["after"].messages == 7500


def test_workers_bounds_one_blocks_jobs_and_a_slow_block_holds_up_the_source():
    running, leads, given = [], [], []

    class Slow(Block):
        takes = gives = Samples
        shares_threads = True

        def work(self, message):
            yield partial(self.job, message)

        def job(self, message):
            running.append(None)
            time.sleep(0.002)
            leads.append((len(running), len(given) - len(leads)))
            running.pop()

    graph = Graph.chain(ramp=Ramp(count=60), gain=Gain(), slow=Slow()).set("slow", workers=1)
    graph.set("gain", workers=2).configure(queue_bytes=1).run(taps={"ramp": given.append})
    assert len(leads) == 60 and all(jobs == 1 and lead <= 6 for jobs, lead in leads)


@pytest.mark.parametrize("when", ["start", "work", "job", "finish", "close"])
def test_an_error_names_its_own_block_and_the_rest_are_closed_but_not_finished(when, tmp_path):
    class Last(SharingWitness):
        def finish(self):
            (tmp_path / "finished").touch()

    graph = Graph.chain(
        ramp=Ramp(count=5 if when in ("finish", "close") else 10**9, marks=tmp_path),
        culprit=Faulty(when=when, marks=tmp_path),
        gain=Gain(marks=tmp_path),
        last=Last(),
    )
    with pytest.raises(RunError, match="block 'culprit' failed: ZeroDivisionError"):
        graph.run()
    started, closed = ({path.stem for path in tmp_path.glob(f"*.{event}")} for event in ("started", "closed"))
    assert started == closed >= {"Ramp", "Faulty"}
    assert when == "close" or not (tmp_path / "finished").exists()


@pytest.mark.parametrize("seed", range(12))
def test_any_tree_of_blocks_ends_with_everything_in_order_under_hasty_thread_switches(seed):
    class Counter(Block):
        takes = Samples
        shares_threads = True

        def start(self):
            self.seen = []

        def work(self, message):
            self.seen.append(message.start)

    choose, counters = random.Random(seed), []
    graph, names = Graph().add("0", choose.choice([Ramp, lab.Ramp])(count=150, samples=1)), ["0"]
    for name in "123456":
        block = choose.choice([Gain, Gain, lab.Gain, SharingWitness, Witness])()
        graph = graph.add(name, block, after=choose.choice(names[-2:])).set(
            name, workers=choose.randint(1, 4)
        )
        names.append(name)
        counters.append(Counter())
        graph = graph.add(f"after_{name}", counters[-1], after=name)
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        graph.configure(queue_bytes=choose.choice([1, 100, 1 << 20])).run()
    finally:
        sys.setswitchinterval(usual)
    assert all(counter.seen == list(range(150)) for counter in counters)
