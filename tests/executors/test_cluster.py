"""A Dask cluster that is not as it should be. Each one is ours, on the loopback address."""

import asyncio
import contextlib
import importlib.util
import sys
import threading
from pathlib import Path

import distributed.versions
import pytest
from distributed import LocalCluster

from badcav_cli import BadcavError
from badcav_cli.executors import dask_cluster as cluster
from badcav_cli.executors.dask_cluster import Cluster
from badcav_cli.sweep import chunks, dispatch
from tests.support.commands import assert_same_arrays, run, wait_for, write

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    ) as started:
        yield started


def test_a_run_whose_workers_are_gone_ends_with_its_work_saved(local, monkeypatch):
    def one_task_and_no_more(*arguments):
        remaining = dispatch.compute_chunks(*arguments)
        yield next(remaining)
        local.scale(0)
        local.sync(local._correct_state)
        yield from remaining

    run(write(), "-o", "clean.h5")
    with monkeypatch.context() as patch:
        patch.setenv("BADCAV_WORKER_WAIT", "0.01")
        patch.setattr(chunks, "_PATIENCE", 0)  # a task hands back one point
        patch.setattr(chunks, "_stride", lambda *_: 1)
        patch.setattr("badcav_cli.sweep.grid_and_boundaries.compute_chunks", one_task_and_no_more)
        message = run("laser.toml", "--scheduler", local.scheduler_address, status=1).stderr
    assert "Warning: All Dask workers are gone" in message
    assert "Error: all Dask workers are gone" in message
    assert "Reused" in run("laser.toml").stderr
    assert_same_arrays("laser.h5", "clean.h5")


def replace_the_worker(local):
    local.scale(0)
    local.sync(local._correct_state)
    local.scale(1)


@pytest.mark.parametrize("is_fetched", [False, True])
def test_a_result_survives_a_worker_that_leaves_as_it_is_fetched(local, is_fetched):
    """The news of the loss and the result reach the client by different routes. Here the news comes first."""
    fetch, lost = local.scheduler.handlers["gather"], threading.Event()

    async def fetch_as_the_worker_leaves(keys):
        local.scheduler.handlers["gather"] = fetch
        reply = await fetch(keys=keys) if is_fetched else None
        await local.workers[0].close()
        while executor._client.futures[keys[0]].status != "lost":
            await asyncio.sleep(0.01)
        lost.set()
        return reply or await fetch(keys=keys)

    local.scheduler.handlers["gather"] = fetch_as_the_worker_leaves
    with contextlib.closing(Cluster(local.scheduler_address)) as executor:
        future = executor.submit(divmod, 7, 2)
        assert lost.wait(60)
        if not is_fetched:
            replace_the_worker(local)
        assert future.result(timeout=60) == (3, 1)


def stall_the_first_time():
    with open("starts", "a") as file:
        print("start", file=file)
    wait_for(lambda: Path("starts").read_text().count("start") > 1)
    return "done"


def test_a_task_whose_worker_leaves_is_sent_again(local):
    with contextlib.closing(Cluster(local.scheduler_address)) as executor:
        future = executor.submit(stall_the_first_time)
        wait_for(Path("starts").exists)
        local.sync(local.workers[0].close, executor_wait=False)
        replace_the_worker(local)
        assert future.result(timeout=60) == "done"
    assert Path("starts").read_text() == "start\nstart\n"


def test_a_task_fails_once_its_scheduler_is_lost(local):
    local.scale(0)
    local.sync(local._correct_state)
    with contextlib.closing(Cluster(local.scheduler_address)) as executor:
        future = executor.submit(abs, -3)
        local.close()
        with pytest.raises(BadcavError, match=r"the cluster at .* failed"):
            future.result(timeout=60)


def test_a_queue_has_a_day_to_start_and_five_minutes_to_come_back(monkeypatch, caplog):
    monkeypatch.delenv("BADCAV_WORKER_WAIT", raising=False)
    wait = cluster._WorkerWait()
    for workers, now in [
        (0, 0),
        (0, 86_000),
        (2, 86_100),
        (0, 90_000),
        (1, 90_299),
        (0, 91_000),
        (0, 91_299),
    ]:
        wait.observe(workers, now)
    assert (caplog.text.count("no workers yet"), caplog.text.count("are gone")) == (1, 2)
    with pytest.raises(BadcavError, match="are gone"):
        wait.observe(0, 91_301)
    never = cluster._WorkerWait()
    never.observe(0, 0)
    with pytest.raises(BadcavError, match="within 24 h"):
        never.observe(0, 86_401)


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_wait_is_refused(text, monkeypatch):
    monkeypatch.setenv("BADCAV_WORKER_WAIT", text)
    assert "BADCAV_WORKER_WAIT" in run(write(), "--scheduler", "", status=2).stderr


def old_versions(packages=()):
    found = distributed.versions.get_package_info(["dask", "distributed", *packages])
    return {"packages": found | {"dask": "2001.1", "numba": "0.1"}}


def nothing_found(name):
    return None


def test_other_versions_and_a_scheduler_without_badcav_are_named(local, monkeypatch, caplog):
    caplog.set_level("INFO", "badcav_cli")
    monkeypatch.setattr(distributed.versions, "get_versions", old_versions)
    monkeypatch.setattr(importlib.util, "find_spec", nothing_found)
    with contextlib.closing(Cluster(local.scheduler_address)) as executor:
        assert executor.slots() == executor.slots() == 2
        assert executor.submit(abs, -3).result() == 3
    assert "The scheduler lacks badcav" in caplog.text
    assert "The scheduler has other versions: dask 2001.1 (here" in caplog.text
    assert caplog.text.count("numba 0.1 (here") == 1


def test_a_worker_that_cannot_import_a_task_says_so_and_lives(local, monkeypatch):
    class Missing:
        def __reduce__(self):
            return importlib.import_module, ("badcav_cli.missing",)

    monkeypatch.setitem(sys.modules, "badcav_cli.missing", None)
    with contextlib.closing(Cluster(local.scheduler_address)) as executor:
        with pytest.raises(BadcavError, match=r"a worker of .* lacks badcav"):
            executor.submit(str, Missing()).result(timeout=60)
        assert executor.submit(abs, -3).result(timeout=60) == 3
