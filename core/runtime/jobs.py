"""Independent jobs on any `Executor`, sharing data that each worker process gets only once."""

from __future__ import annotations

import copy
import math
import os
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .arrays import Flags
from .control import Control

Data = TypeVar("Data")
Result = TypeVar("Result")

# After a stop, how long to wait for running jobs to hand in their best.
_GRACE_SECONDS = 0.2
# A job that keeps landing on workers without the data finally takes the data along.
_MISSES = 6
_KEPT_BY_WORKER = 2

_PROCESS = uuid.uuid4().hex
_own: dict[str, tuple[Any, Flags]] = {}
_received: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


class _Missing(NamedTuple):
    worker: tuple[str, int]


def _worker() -> tuple[str, int]:
    return _PROCESS, os.getpid()  # a forked worker inherits the first


def _run(
    home: tuple[str, int], token: str, data: Any, work: Any, job: Any, deadline: float, _unique: str
) -> Any:
    """Runs on a worker. `_unique` keeps Dask from reusing an earlier answer."""
    if _worker() == home:
        own = _own.get(token)
        return None if own is None or own[1][0] else work(own[0], job, own[1])
    with _lock:
        if data is not None:
            _received[token] = copy.deepcopy(data)  # arrays may arrive read-only
            while len(_received) > _KEPT_BY_WORKER:
                _received.popitem(last=False)
        data = _received.get(token)
    if data is None:
        return _Missing(_worker())
    stop = np.zeros(1, np.bool_)
    timer = threading.Timer(min(deadline - time.time(), 1e6), stop.fill, [True])
    timer.start()
    try:
        return work(data, job, stop)
    finally:
        timer.cancel()


class Shared(Generic[Data]):
    """Data for jobs. They are sent without it, and a worker that lacks it says so."""

    def __init__(self, data: Data, control: Control) -> None:
        self._data, self._control, self._token = data, control, uuid.uuid4().hex

    def __enter__(self) -> Shared[Data]:
        _own[self._token] = self._data, self._control.stop
        return self

    def __exit__(self, *_exception: object) -> None:
        del _own[self._token]

    def _submit(self, work: Any, job: Any, with_data: bool) -> Future[Any]:
        data, deadline = self._data if with_data else None, time.time() + self._control.seconds_left
        arguments = _worker(), self._token, data, work, job, deadline, uuid.uuid4().hex
        return self._control.executor.submit(_run, *arguments)

    def run(
        self,
        work: Callable[[Data, Any, Flags], Result],
        jobs: Sequence[Any],
        share_of: Callable[[Result], float | None] | None = None,
    ) -> list[Result | None]:
        """`work(data, job, stop)` for each job, in order; None for those that a stop cut off.

        `share_of` tells what share to report for a result, as it comes in.
        """
        control, results, misses = self._control, dict[int, Result](), [0] * len(jobs)
        if control.stopped():
            return [None] * len(jobs)
        running = {self._submit(work, job, False): index for index, job in enumerate(jobs)}
        deliveries: dict[Future[Any], Any] = {}  # jobs that carry the data, and for which worker
        waiting: list[int] = []
        give_up = math.inf
        try:
            while running and time.monotonic() < give_up:
                for future in control.wait(running):
                    index = running.pop(future)
                    deliveries.pop(future, None)
                    result = None if future.cancelled() else future.result()
                    if not isinstance(result, _Missing):
                        results[index] = result  # type: ignore[assignment]
                        if result and share_of and not control.stop[0]:
                            control.report(0.0, share_of(result))
                    elif result.worker in deliveries.values():
                        waiting.append(index)
                    elif not control.stop[0]:
                        delivery = self._submit(work, jobs[index], True)
                        running[delivery], deliveries[delivery] = index, result.worker
                while waiting and not deliveries and not control.stop[0]:
                    index = waiting.pop()
                    misses[index] += 1
                    running[self._submit(work, jobs[index], misses[index] >= _MISSES)] = index
                if control.stop[0]:
                    give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
                control.report(len(results) / len(jobs))
        finally:
            for future in running:
                future.cancel()
        return [results.get(index) for index in range(len(jobs))]
