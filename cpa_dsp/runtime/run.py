"""A graph while it runs, as its caller sees it."""

import atexit
import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any, Self

from ..errors import InputError
from ..messages import Message, Notice
from .block import Block
from .failures import Stopped
from .graph import Graph, OnNotice, Taps
from .outcome import Outcome
from .part import TICK_SECONDS, Layout, Neighbours, Part
from .plan import MAIN, Plan, make_plan


class _Tap(Block):
    takes = Message
    deliver: Callable[[Message], None]

    def work(self, message: Message) -> None:
        self.deliver(message)


def _log(notice: Notice) -> None:
    logging.getLogger("cpa_dsp").log(logging.WARNING if notice.warning else logging.INFO, "%s", notice.text)


class Run:
    """Checks a graph; entering starts it, and leaving stops it and raises what went wrong.

    The work is all in other threads, so the caller may be interrupted anywhere.
    """

    def __init__(
        self,
        graph: Graph,
        *,
        taps: Taps | None = None,
        on_notice: OnNotice | None = None,
        host: str | None = None,
        on_end: Callable[[], None] = lambda: None,
    ) -> None:
        self.plan = plan = make_plan(graph, host)
        if host is None and plan.hosts:
            raise InputError(
                f"this graph spans hosts; say which this is with --host ({', '.join(plan.hosts)}), "
                "or run it all here with --placement thread"
            )
        self._on_notice, self._on_end = on_notice or _log, on_end
        self._notices: Counter[str] = Counter()
        self._calling = threading.Lock()
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="cpa supervisor", daemon=True)
        blocks = {name: block for name, block in plan.blocks.items() if plan.homes[name] == plan.part}
        workers = {name: spec.workers for name, spec in graph.blocks.items()}
        layout = Layout(dict(plan.homes), dict(graph.inputs), workers, graph.options)
        for name, callback in (taps or {}).items():
            _check_tap(plan, name)
            tap = f"tap on {name}"
            blocks[tap] = _Tap(deliver=lambda message, callback=callback: self._call(callback, message))  # type: ignore[misc]
            layout.homes[tap], layout.inputs[tap] = plan.part, name
        self._part = Part(plan.part, layout, blocks, self._notice, _neighbours(plan))

    def __enter__(self) -> Self:
        atexit.register(self._end)
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._end()
        atexit.unregister(self._end)
        if kind is None and self._part.failure is not None:
            raise self._part.failure

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the end, or that long. Return whether the run is over."""
        while seconds is None and not self._over.wait(2 * TICK_SECONDS):
            pass  # in steps, because a signal that another thread receives does not wake this one
        return self._over.wait(seconds)

    @property
    def stopping(self) -> bool:
        return self._part.stopping

    @property
    def stuck(self) -> bool:
        """A thread was left behind, and will end when its block's code returns."""
        return self._part.stuck

    def outcome(self) -> Outcome:
        """Return the account so far."""
        part = self._part
        stats = part.remote_stats | part.stats()
        return Outcome(
            blocks={name: stats[name] for name in self.plan.homes if name in stats},
            seconds=0.0 if part.began is None else (part.ended or perf_counter()) - part.began,
            notices=dict(self._notices),
            interrupted=part.stopping and not part.complete,
        )

    def _supervise(self) -> None:
        try:
            self._part.supervise()
        except BaseException as error:
            self._part.fail(error)
        finally:
            self._over.set()
            self._on_end()

    def _end(self) -> None:
        self._part.stop()
        if self._thread.ident not in (None, threading.get_ident()):
            self._over.wait()

    def _notice(self, notice: Notice) -> None:
        self._call(self._count_and_tell, notice)

    def _count_and_tell(self, notice: Notice) -> None:
        self._notices[notice.topic] += notice.count
        self._on_notice(notice)

    def _call(self, callback: Callable[[Any], object], value: Any) -> None:
        """Call the caller's code, one call at a time. Its error is raised to the caller as it is."""
        while not self._calling.acquire(timeout=TICK_SECONDS):
            if self.stopping:
                raise Stopped
        try:
            callback(value)
        except Exception as error:
            self._part.fail(error)
            raise Stopped from None
        finally:
            self._calling.release()


def _check_tap(plan: Plan, name: str) -> None:
    plan.graph.require(name)
    if name not in plan.blocks:
        raise InputError(f"block {name!r} runs on host {plan.homes[name]!r}; tap it there")
    if plan.blocks[name].gives is None:
        raise InputError(f"block {name!r} is a sink and gives nothing; tap the block that feeds it")


def _neighbours(plan: Plan) -> Neighbours | None:
    if set(plan.homes.values()) == {plan.part}:
        return None
    if plan.part == MAIN:
        from .children import Children

        return Children(plan)
    from .other_hosts import OtherHosts

    return OtherHosts(plan)


def stream_from(graph: Graph, name: str, on_notice: OnNotice | None, host: str | None) -> Iterator[Any]:
    """Check a graph now, and run it while the caller takes one block's messages."""
    handed: SimpleQueue[Message | None] = SimpleQueue()
    room = threading.Semaphore()

    def hand_over(message: Message) -> None:
        while not room.acquire(timeout=TICK_SECONDS):
            if run.stopping:
                raise Stopped
        handed.put(message)

    def messages() -> Iterator[Any]:
        with run:
            while True:
                try:
                    message = handed.get(timeout=2 * TICK_SECONDS)
                except Empty:
                    continue
                if message is None:
                    return
                room.release()
                yield message

    run = Run(graph, taps={name: hand_over}, on_notice=on_notice, host=host, on_end=lambda: handed.put(None))
    return messages()
