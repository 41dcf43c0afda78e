"""Threads, progress, cancelling and the time limit of one call."""

from __future__ import annotations

import math
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Optional, TypeVar

import numpy as np

from .arrays import Floats, number, whole
from .errors import Cancelled

Progress = Callable[[float, Optional[float]], Any]
IsCancelled = Callable[[], bool]
Item = TypeVar("Item")
Result = TypeVar("Result")

# After a cancel, how long set-up may go on for the sake of having a plan to give.
PATIENCE_SECONDS = 0.2
_POLL_SECONDS = 0.05
_here = threading.local()


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def surrounding_call() -> tuple[int | None, IsCancelled | None]:
    """The threads of the call that this thread works for, and whether to give up its work.

    It is for long work behind an interface that passes no `Control`, as travel costs do.
    """
    return getattr(_here, "call", (None, None))


def part_of(progress: Progress | None, done: int, parts: int) -> Progress | None:
    """The progress of the next of several `parts`, whose shares are not the caller's."""
    return progress and (lambda fraction, _: progress((done + fraction) / parts, None))


def _work_for(call: weakref.ref[Control]) -> None:
    _here.call = getattr(call(), "threads", 1), lambda: getattr(call(), "abandoned", True)


class Control:
    """Runs work on threads while the calling thread alone talks to the callbacks.

    Workers watch `stop`, an array so that compiled code can read it too.
    """

    def __init__(
        self,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
        cancelled: IsCancelled | None = None,
        time_limit: float | None = None,
        patience: float = 0.0,
    ) -> None:
        """`patience`: how long after a cancel required work may go on, to save a result."""
        self.threads = _cores() if threads is None else whole(threads, "threads", 1)
        limit = math.inf if time_limit in (None, math.inf) else number(time_limit, "The time limit")
        self.deadline = time.monotonic() + limit
        self.stop = np.zeros(1, np.bool_)
        self.status = "complete"
        self.best_share: float | None = None
        self.extent = 1.0  # the part of the progress that stages are measured in
        self.abandoned = False  # whether nobody waits for work that is still running
        self._began, self._trace = time.monotonic(), list[tuple[float, float]]()
        self._pool = ThreadPoolExecutor(self.threads, "mploc", _work_for, (weakref.ref(self),))
        self.executor = executor or self._pool
        self._progress, self._cancelled, self._patience = progress, cancelled, patience
        self._give_up = math.inf
        self._span, self._reported = (0.0, 1.0), 0.0

    def _gave_up(self) -> bool:
        return self.stopped() and time.monotonic() >= self._give_up

    def __enter__(self) -> Control:
        self._outer, _here.call = surrounding_call(), (self.threads, self._gave_up)
        return self

    def __exit__(self, exception: type[BaseException] | None, *_details: object) -> None:
        _here.call = self._outer
        self.stop[0] = self.abandoned = True
        self._pool.shutdown(wait=exception is not Cancelled, cancel_futures=True)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def stopped(self) -> bool:
        if self.status != "cancelled" and self._cancelled is not None and self._cancelled():
            self.status, self.stop[0] = "cancelled", True
            self._give_up = time.monotonic() + self._patience
        elif self.status == "complete" and self.seconds_left <= 0.0:
            self.status, self.stop[0] = "time_limit", True
        return bool(self.stop[0])

    def has_result(self) -> None:
        """From here on a cancel can be answered with a result, so nothing raises `Cancelled`."""
        self._patience = self._give_up = math.inf

    def leave_time_for_a_proof(self) -> float:
        """Lets the search use half the time. Returns the deadline, for `proving`."""
        deadline, self.extent = self.deadline, 0.3
        self.deadline -= 0.5 * min(self.seconds_left, 1e9)
        return deadline

    @contextmanager
    def proving(self, deadline: float, usual: float) -> Iterator[None]:
        """Goes on until the deadline. Without one, the `usual` seconds make the run complete."""
        self.resume(usual if deadline == math.inf else deadline - time.monotonic())
        self.extent = 1.0
        self.stage(1.0)
        yield
        if self.status == "time_limit" and deadline == math.inf:
            self.status = "complete"

    def resume(self, seconds: float) -> None:
        """Go on with a new time limit. A cancel stays in force."""
        self.deadline = time.monotonic() + seconds
        if self.status == "time_limit":
            self.status, self.stop[0] = "complete", False

    def stage(self, until: float) -> None:
        """Let the next reports fill the progress from here up to `until`."""
        self._span = self._reported, max(until * self.extent, self._reported)

    def report(self, fraction: float, share: float | None = None) -> None:
        if share is not None and (self.best_share is None or share > self.best_share):
            self.best_share = share
            self._trace.append((time.monotonic() - self._began, share))
        low, high = self._span
        self._reported = max(self._reported, low + (high - low) * min(fraction, 1.0))
        if self._progress is not None:
            self._progress(self._reported, self.best_share)

    def conclude(self, share: float) -> Floats:
        """Report the final share, and give the trace: (k, 2) seconds and the best share by then."""
        self.best_share = None  # an estimate may have been higher
        self.report(1.0, share)
        return np.minimum(self._trace, [np.inf, share])

    def call(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """One piece of required work, on another thread, so that a cancel need not wait for it."""
        return self.each(lambda _: work(*arguments), [None])[0]

    def wait(self, futures: Iterable[Future[Result]]) -> set[Future[Result]]:
        """Those that are done, after a short wait for the first."""
        done = wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done
        self.stopped()
        return done

    def each(
        self, work: Callable[[Item], Result], items: Sequence[Item], required: bool = True
    ) -> list[Result]:
        """`work` for each item, on this process's threads, in order.

        Required work outlasts the time limit, and raises `Cancelled` once patience runs out.
        Other work is skipped after a stop, and left out of the results.
        """
        skipped: Any = object()

        def run(item: Item) -> Any:
            return skipped if self.stop[0] and not required else work(item)

        self.stopped()
        futures = [self._pool.submit(run, item) for item in items]
        for count, future in enumerate(futures):
            while not (future.done() or self.wait([future])):
                self._check(required, count / len(futures))
            future.result()
            if count % 8 == 0:
                self._check(required, count / len(futures))
        return [result for future in futures if (result := future.result()) is not skipped]

    def _check(self, required: bool, fraction: float) -> None:
        if self._gave_up() and required:
            raise Cancelled
        self.report(fraction)
