"""Choosing between the local cores and a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager

from ..errors import InputError
from ..runtime.graph.spec import MAX_WORKERS
from ..runtime.scheduler.blas import one_blas_thread
from ..runtime.scheduler.node import usable_cores
from .dask_workers import connect
from .workers import Workers, limited_blas


@contextmanager
def open_workers(
    count: int | None = None,
    scheduler: str | None = None,
    on_waiting: Callable[[str], None] = lambda text: None,
) -> Iterator[Workers]:
    """Yield `count` local threads (one a core by default), or the workers of a Dask scheduler.

    `on_waiting` is given a sentence whenever the cluster turns out to have no worker.
    """
    if scheduler is not None:
        if count is not None:
            raise InputError("a Dask cluster has its own workers; give workers or a scheduler, not both")
        with connect(scheduler, on_waiting) as workers, limited_blas():
            yield workers
        return
    count = usable_cores() if count is None else count
    if not 1 <= count <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {count}")
    threads = futures.ThreadPoolExecutor(count, "cpa-worker", one_blas_thread.limit_this_thread)
    with limited_blas():
        try:
            yield Workers(threads, count)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
