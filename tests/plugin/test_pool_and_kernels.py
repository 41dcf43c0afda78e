import threading
from concurrent.futures import CancelledError
from types import SimpleNamespace

import pytest

from mploc_plugin.algorithms import kernels
from mploc_plugin.feedback import RunFeedback
from mploc_plugin.pool import PoolExecutor


def test_jobs_run_side_by_side_and_keep_their_results():
    meeting = threading.Barrier(3, timeout=30)
    with PoolExecutor(3) as pool:
        assert sorted(pool.map(lambda _: meeting.wait(), range(3))) == [0, 1, 2]
        assert list(pool.map(abs, range(-2000, 0))) == list(range(2000, 0, -1))
        assert isinstance(pool.submit(exit).exception(), SystemExit)
    with pytest.raises(RuntimeError):
        pool.submit(print)


def test_shutting_down_drops_the_jobs_that_have_not_begun():
    begun, go = threading.Event(), threading.Event()
    pool = PoolExecutor(1)
    first = pool.submit(lambda: begun.set() or go.wait(30))
    second = pool.submit(pytest.fail)
    assert begun.wait(30)
    pool.shutdown(wait=False, cancel_futures=True)
    go.set()
    assert first.result() is True
    with pytest.raises(CancelledError):
        second.result()


def test_cancel_does_not_wait_for_compilation(refusal, sample, monkeypatch):
    compiled, feedback, statuses = threading.Event(), RunFeedback(), []
    monkeypatch.setattr(kernels, "is_ready", lambda: False)
    monkeypatch.setattr(kernels, "backend", lambda warn: compiled.wait(60))
    feedback.status_changed.connect(statuses.append)
    feedback.status_changed.connect(lambda text: "Compiling" in text and feedback.cancel())
    assert "cancelled" in refusal("locate", feedback=feedback, **sample.parameters())
    assert "Only the first run" in statuses[-1]
    assert "mploc kernels" in [thread.name for thread in threading.enumerate()]
    compiled.set()


def test_missing_numba_is_mentioned_once(run, sample, monkeypatch):
    missing = SimpleNamespace(compiled=False, reason="No module named 'numba'", installed=False)
    monkeypatch.setattr(kernels, "backend", lambda warn=True: missing)
    monkeypatch.setattr(kernels, "_told_about_numba", False)
    first, second = (run("evaluate", **sample.parameters()).warnings for _ in range(2))
    assert len(first) == 1
    assert "No module named 'numba'" in first[0]
    assert second == []


@pytest.mark.parametrize(
    ("platform", "remedy"), [("win32", "OSGeo4W"), ("darwin", "QGIS.app"), ("linux", "apt")]
)
def test_the_advice_fits_the_system(platform, remedy):
    assert remedy in kernels.numba_advice("broken", platform)


def test_nobody_is_told_to_install_a_numba_that_crashed():
    assert "install" not in kernels.numba_advice("it died", "darwin", installed=True)
