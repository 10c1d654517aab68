"""Workers: threads on the local cores, or a Dask cluster behind the same three methods."""

from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any, TypeVar

from ..runtime.scheduler.blas import one_blas_thread

Result = TypeVar("Result")


class Workers:
    """Runs functions that depend on their arguments alone, so a task may run anywhere, or twice."""

    remote = False

    def __init__(self, executor: Executor, count: int) -> None:
        self._executor = executor
        self.count = count
        """How many tasks run at once."""

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        return self._executor.submit(function, *arguments)

    def wait(self, tasks: Collection[Future[Result]]) -> set[Future[Result]]:
        """Return those of the tasks that are done, once any is."""
        return futures.wait(tasks, return_when=futures.FIRST_COMPLETED).done

    def map(self, function: Callable[..., Result], calls: Iterable[tuple]) -> Generator[Result, None, None]:
        """Yield `function(*call)` for each call in order, with at most two tasks a worker under way."""
        running: deque[Future[Result]] = deque()
        try:
            for call in calls:
                running.append(self.submit(function, *call))
                if len(running) >= 2 * self.count:
                    yield self.wait([running.popleft()]).pop().result()
            while running:
                yield self.wait([running.popleft()]).pop().result()
        finally:
            for task in running:
                task.cancel()


@contextmanager
def limited_blas() -> Iterator[None]:
    """Keep BLAS to one thread: more would fight the other workers."""
    import scipy.linalg  # noqa: F401 - kernels use its BLAS, which can be limited only once it is loaded

    with one_blas_thread:
        one_blas_thread.refresh()
        one_blas_thread.limit_this_thread()
        yield
