"""Qt's thread pool behind the `concurrent.futures` interface that the solvers use."""

from __future__ import annotations

import functools
import threading
from collections import deque
from concurrent.futures import Executor, Future
from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QRunnable, QThread, QThreadPool


def thread_count() -> int:
    """The cores that QGIS's settings allow."""
    limit = QgsApplication.maxThreads()
    return max(1, limit if limit > 0 else QThread.idealThreadCount())


class _Worker(QRunnable):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.setAutoDelete(False)  # Python owns it; Qt would free it a second time
        self._work = work

    def run(self) -> None:
        self._work()


class PoolExecutor(Executor):
    """Runs jobs in a private QThreadPool. The global one would deadlock when tasks fill it.

    Every job starts the same runnable, which takes the oldest job from a queue. So nothing that
    Qt still points to can be collected, and finished jobs are not kept.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or thread_count()
        self._pool = QThreadPool()
        self._pool.setMaxThreadCount(self.threads)
        self._jobs: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._worker = _Worker(functools.partial(_run_oldest, self._jobs))
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        with self._lock:
            if self._closed:
                raise RuntimeError("cannot schedule new futures after shutdown")
            self._jobs.append((future, functools.partial(fn, *args, **kwargs)))
            self._pool.start(self._worker)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        if cancel_futures:
            for future, _ in self._jobs.copy():
                future.cancel()
        if wait:
            self._pool.waitForDone()

    def __del__(self) -> None:
        self._pool.waitForDone()  # the runnable must outlive its last run


def _run_oldest(jobs: deque[tuple[Future[Any], Callable[[], Any]]]) -> None:
    future, job = jobs.popleft()
    if not future.set_running_or_notify_cancel():
        return
    try:
        future.set_result(job())
    except BaseException as error:  # one that leaves a QRunnable aborts QGIS
        future.set_exception(error)
