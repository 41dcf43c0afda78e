"""Waiting for work that cannot be interrupted, without making a cancel wait."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from .errors import Cancelled

Result = TypeVar("Result")


def in_background(work: Callable[[], Result], cancelled: Callable[[], bool] | None) -> Result:
    """The result of `work`. After a cancel it runs on by itself, and its result is dropped."""
    if cancelled is None:
        return work()
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    if not cancelled():
        threading.Thread(target=run, name="mploc background", daemon=True).start()
    while not cancelled():
        if wait([future], 0.05).done:
            return future.result()
    raise Cancelled


def interruptible(
    work: Callable[[Callable[[], None]], Result], cancelled: Callable[[], bool] | None
) -> Result:
    """`in_background`, for `work(pause)` that calls `pause` between long steps, and ends there."""
    abandoned = threading.Event()

    def pause() -> None:
        if abandoned.is_set():
            raise Cancelled

    try:
        return in_background(lambda: work(pause), cancelled)
    finally:
        abandoned.set()
