"""The workers of a Dask cluster. Dask runs a lost worker's tasks again; this bounds every other wait."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..errors import InputError, RunError
from .tasks import TaskPacker
from .workers import Result, Workers

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
SILENT_SECONDS = 60.0
_POLL_SECONDS = 1.0


def _within(seconds: float, call: Callable[[], Result]) -> Result:
    """Return `call()`, or raise TimeoutError. Dask's own limits miss a peer that stays silent."""
    answer: Future[Result] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer.result(seconds)


class _DaskWorkers(Workers):
    remote = True

    def __init__(self, client: Any, address: str, on_waiting: Callable[[str], None]) -> None:
        super().__init__(client.get_executor(pure=False), 1)
        self._client, self._address, self._on_waiting = client, address, on_waiting
        self._packer = TaskPacker()
        self._said_waiting = False
        self._polled_at = self._had_workers_at = time.monotonic()
        self._poll()

    def _lost(self) -> RunError:
        return RunError(f"lost the Dask scheduler at {self._address}; start it and run the command again")

    def _poll(self) -> None:
        """Follow the cluster's size, and give up on one that is gone or stays empty."""
        if self._client.status != "running":
            raise self._lost()
        try:
            threads = sum(_within(SILENT_SECONDS, self._client.nthreads).values())
        except Exception:  # Dask has many ways to say that a connection closed
            raise self._lost() from None
        self.count, self._polled_at = max(1, threads), time.monotonic()
        if threads:
            self._had_workers_at, self._said_waiting = self._polled_at, False
        elif not self._said_waiting:
            self._said_waiting = True
            self._on_waiting(
                f"waiting up to {NO_WORKER_SECONDS:g} s for a Dask worker to join {self._address}"
            )
        elif self._polled_at - self._had_workers_at > NO_WORKER_SECONDS:
            raise RunError(
                f"the Dask scheduler at {self._address} has had no worker for {NO_WORKER_SECONDS:g} s; "
                f"start some with `dask worker {self._address}`"
            )

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if self._client.status != "running":
            raise self._lost()
        return super().submit(*self._packer.pack(function, arguments))

    def wait(self, tasks: Collection[Future[Result]]) -> set[Future[Result]]:
        while True:
            if time.monotonic() - self._polled_at >= _POLL_SECONDS:
                self._poll()
            done = futures.wait(tasks, _POLL_SECONDS, futures.FIRST_COMPLETED).done
            for task in done:
                self._check(task)
            if done:
                return done

    def _check(self, task: Future) -> None:
        from distributed import KilledWorker

        error = None if task.cancelled() else task.exception()
        if task.cancelled() or isinstance(error, futures.CancelledError):
            raise self._lost()
        if isinstance(error, KilledWorker):
            raise RunError("one task killed several Dask workers in turn; give them more memory")
        if isinstance(error, ImportError):
            raise RunError(
                f"a Dask worker lacks a package ({error}); install cpa-dsp[cluster] on every worker"
            )


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    names = ("distributed", "distributed.client", "tornado.application", "asyncio")
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def connect(address: str, on_waiting: Callable[[str], None]) -> Iterator[Workers]:
    """Yield the workers of the scheduler at `address`, such as `tcp://host:8786`."""
    try:
        from dask import config
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler address needs Dask; run `pip install 'cpa-dsp[cluster]'`, or leave the address out "
            "to use the local cores"
        ) from None
    malformed = InputError(f"{address!r} is not a Dask scheduler's address; write it as tcp://HOST:PORT")
    if not address.rstrip("/").rpartition(":")[2].isdigit():
        raise malformed
    # A frame of samples is a large task on purpose.
    with _quiet_dask(), config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        try:
            start = partial(Client, address.rstrip("/"), timeout=CONNECT_SECONDS, set_as_default=False)
            client = _within(CONNECT_SECONDS, start)
        except OSError:
            raise RunError(
                f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s; "
                "check the address, or start one with `dask scheduler`"
            ) from None
        except (ValueError, TypeError, OverflowError):
            raise malformed from None
        try:
            yield _DaskWorkers(client, address, on_waiting)
        finally:
            with suppress(OSError):
                _within(_POLL_SECONDS, client.close)
