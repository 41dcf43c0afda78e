import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from mploc_plugin.core import Format, benchmark_market, invest, locate, sweep
from mploc_plugin.core.runtime import jobs
from mploc_plugin.core.search import multilevel as search

MARKET = benchmark_market(1500, "power", 0.4)


class Counting(Executor):
    """Counts the jobs that pass through, and those that carry the market's data."""

    def __init__(self, inner):
        self.inner, self.jobs, self.with_data = inner, 0, 0

    def submit(self, function, *arguments):
        self.jobs += 1
        self.with_data += arguments[2] is not None
        return self.inner.submit(function, *arguments)


def check_same_plans(executor):
    counting = Counting(executor)
    plan = locate(MARKET, 6, seed=1, executor=counting)
    assert (plan.sites == locate(MARKET, 6, seed=1).sites).all()
    assert 1 <= counting.with_data <= 6 < 24 <= counting.jobs
    here, there = (sweep(MARKET, [1, 4], [0, 0.5], executor=each) for each in (None, executor))
    assert [row.plan.share for row in here] == [row.plan.share for row in there]
    here, there = (
        locate(MARKET, 3, method="multistart", starts=6, executor=e) for e in (None, executor)
    )
    assert here.share == there.share
    many = (locate(MARKET, 50, effort="quick", executor=each).share for each in (None, executor))
    assert len(set(many)) == 1  # group by group, as for a country
    given = [Format(1, 5, 1), Format(2, 8, 2)], 0.25, MARKET.demand.xy[:50]
    assert len({invest(MARKET, *given, budget=5, executor=e).profit for e in (None, executor)}) == 1


def test_a_dask_cluster_gives_the_same_plans():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(**options, **quiet) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_same_plans(client.get_executor())


def test_a_process_pool_gives_the_same_plans():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_same_plans(pool)


def test_threads_share_the_data_and_the_executor_stays_open():
    with ThreadPoolExecutor(2) as pool:
        counting = Counting(pool)
        locate(MARKET, 2, executor=counting)
        assert counting.jobs > 0 == counting.with_data
        assert pool.submit(abs, -1).result() == 1
    assert not jobs._own


def test_a_workers_exception_reaches_the_caller(monkeypatch):
    def fail(*_arguments):
        raise MemoryError("in a worker")

    monkeypatch.setattr(search, "iterated_local_search", fail)
    with pytest.raises(MemoryError, match="in a worker"):
        locate(MARKET, 2)
    assert not jobs._own


def test_two_runs_at_once_share_a_market():
    market = benchmark_market(500, "exponential", 0.3)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: locate(market, 5), range(2))
    assert (first.sites == second.sites).all()
