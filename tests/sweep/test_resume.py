"""However a sweep is cut up or cut short, it ends with the same arrays and destroys nothing."""

import itertools
import os
import re
import resource
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from badcav_cli import load_config, open_result, run_sweep
from badcav_cli.executors.local_workers import allowed_cores
from badcav_cli.sweep import chunks
from badcav_cli.sweep.shards_and_order import Shard
from tests.support.commands import (
    SMALL,
    assert_same_arrays,
    badcav,
    run,
    saved_bytes,
    sets,
    start,
    wait_for,
    write,
)

LONG = SMALL.replace("num = 12", "num = 100").replace(
    "values = [1, 26, 100]", "start = 1, stop = 300, num = 80"
)
LONG += "[refine]\ntolerance = 8e-3\n"


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    run(write(LONG, folder / "laser.toml"), "-o", folder / "laser.h5")
    return folder / "laser.h5"


def under_way(*words):
    process = start("run", write(LONG), "--no-plot", *words)
    wait_for(lambda: saved_bytes("laser.h5"))
    return process


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_carries_on(number, status, unbroken):
    process = under_way("-j2")
    workers = psutil.Process(process.pid).children()
    process.send_signal(number)
    assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, len(workers)) == (status, 2)
    wait_for(lambda: all(map(is_gone, workers)), 10)
    assert not Path("laser.h5").exists()
    assert "not yet computed" in badcav("info", "laser.h5").stdout
    badcav("plot", "laser.h5")
    assert "Reused" in run("laser.toml").stderr
    assert_same_arrays("laser.h5", unbroken)
    assert {path.name for path in Path().iterdir()} == {"laser.toml", "laser.h5", "laser.png"}


@pytest.mark.slow
def test_a_lost_worker_is_replaced(unbroken):
    process = under_way("-j2")
    psutil.Process(process.pid).children()[0].kill()
    assert "worker was lost" in process.communicate()[1]
    assert process.returncode == 0
    assert_same_arrays("laser.h5", unbroken)


def test_three_shards_at_once_and_a_gather(unbroken):
    shards = [start("run", write(LONG), "--shard", f"{k}/3", "-j1") for k in range(3)]
    assert [(shard.communicate(), shard.returncode)[1] for shard in shards] == [0, 0, 0]
    assert not Path("laser.h5").exists()
    assert not np.any(open_result("laser.h5")["status"])
    on_grid, _, off_grid = map(int, re.findall(r"\d+", run("laser.toml").stderr.replace(",", ""))[:3])
    assert on_grid == 8000
    assert off_grid > 0.9 * len(open_result("laser.h5").boundaries.samples)
    assert_same_arrays("laser.h5", unbroken)


@pytest.mark.slow
def test_two_runs_at_one_file(unbroken):
    twins = [start("run", write(LONG), "-j1", "--no-plot") for _ in range(2)]
    assert [(twin.communicate(), twin.returncode)[1] for twin in twins] == [0, 0]
    assert_same_arrays("laser.h5", unbroken)


@pytest.mark.parametrize("write_number", range(4))
def test_a_twin_may_clear_the_saved_work_away_during_any_write(write_number, monkeypatch):
    """The writes are the config's, at the start, at the first chunk and at the end; and the result's."""
    expected, writes, sync = run_sweep(write(), jobs=1), itertools.count(), os.fsync

    def clear_and_sync(descriptor):
        if next(writes) == write_number:
            shutil.rmtree("laser.h5.partial")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", clear_and_sync)
    run_sweep("laser.toml", "laser.h5", jobs=1)
    assert next(writes) > write_number + 1
    assert open_result("laser.h5").checksum() == expected.checksum()


@pytest.mark.slow
def test_a_rival_that_finishes_first_is_kept():
    process = under_way("-j1")
    process.send_signal(signal.SIGSTOP)
    run(write(SMALL, "small.toml"), "-o", "laser.h5")
    process.send_signal(signal.SIGCONT)
    assert "another config" in process.communicate()[1]
    assert (process.returncode, open_result("laser.h5")["domain"].shape) == (2, (12, 3))
    assert "Reused" in run("laser.toml", "--overwrite").stderr


@pytest.mark.slow
def test_a_full_disk_leaves_the_saved_work_usable(unbroken):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    process = start("run", write(LONG), "-j1", "--no-plot", preexec_fn=small_disk)
    message = process.communicate()[1]
    assert (process.returncode, "is full" in message, "Traceback" in message) == (1, True, False)
    assert "Reused" in run("laser.toml").stderr
    assert_same_arrays("laser.h5", unbroken)


def test_a_damaged_checkpoint_is_recomputed():
    run(write(), "-o", "clean.h5")
    for shard in ("0/2", "1/2"):
        run("laser.toml", "--shard", shard)
    log = next(Path("laser.h5.partial").glob("*/*.log"))
    data = bytearray(log.read_bytes())
    data[-20] ^= 1
    log.write_bytes(data)
    message = run("laser.toml").stderr
    assert "damaged" in message
    assert "Reused 18 " in message
    assert_same_arrays("laser.h5", "clean.h5")


def test_other_parameters_or_another_table_never_reuse_work():
    table = sets(profile="table", file=write("-1 1\n1 1", "line.txt"))
    run(write(), "--shard", "0/1", *table)
    shutil.copytree("laser.h5.partial", "other.h5.partial")
    assert "Reused" not in run("laser.toml", "-o", "other.h5", *table, *sets(delta_z=99)).stderr
    write("-1 1\n1 2", "line.txt")
    assert "Reused" not in run("laser.toml", *table).stderr


def test_a_file_is_replaced_only_when_asked():
    run(write())
    before = Path("laser.h5").read_bytes()
    assert "already holds" in run(write("# a new comment\n" + SMALL)).stderr
    assert "--overwrite" in run("laser.toml", *sets(delta_z=10), status=2).stderr
    run("laser.toml", "--shard", "0/2", "--overwrite", *sets(delta_z=10))
    assert Path("laser.h5").read_bytes() == before
    run("laser.toml", "--overwrite", *sets(delta_z=10))
    assert "delta_z = 10\n" in open_result("laser.h5").config
    assert "--overwrite" in run("laser.toml", "-o", write("notes", "notes.h5"), status=2).stderr
    write("a photograph", "laser.png")
    assert "was kept" in badcav("run", "laser.toml", *sets(delta_z=10)).stderr
    assert (Path("notes.h5").read_text(), Path("laser.png").read_text()) == ("notes", "a photograph")


def test_slow_points_come_back_in_parts(monkeypatch):
    config = load_config(write())
    whole = run_sweep(config, jobs=1)
    monkeypatch.setattr(chunks, "_PATIENCE", 0)
    monkeypatch.setattr(chunks, "_stride", lambda *_: 5)
    np.testing.assert_equal(run_sweep(config, jobs=1).data, whole.data)


@pytest.mark.parametrize(
    ("shape", "count", "tiled"),
    [((200, 200), 8, False), ((50, 50), 3, True), ((7,), 3, False), ((2,), 5, False)],
)
def test_shards_share_fairly(shape, count, tiled):
    flat = np.arange(np.prod(shape))
    owned = np.array([Shard(k, count).owns(flat, shape, tiled) for k in range(count)])
    assert np.all(owned.sum(axis=0) == 1)
    assert np.ptp(owned.sum(axis=1)) <= max(1, 0.15 * len(flat) / count)


def test_slurm_and_quotas_limit_the_cores(monkeypatch, tmp_path):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.delenv("SLURM_CPUS_ON_NODE", raising=False)
    write("max 100000", "cpu.max")
    assert allowed_cores(tmp_path) == 16
    write("550000 100000", "cpu.max")
    assert allowed_cores(tmp_path) == 6
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert allowed_cores(tmp_path) == 4
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert allowed_cores(tmp_path) == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_survives_a_killed_worker(unbroken):
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **local) as cluster:
        process = under_way("--scheduler", cluster.scheduler_address)
        psutil.Process(cluster.workers[0].pid).kill()
        assert process.poll() is None
        assert (process.communicate(), process.returncode)[1] == 0
    assert_same_arrays("laser.h5", unbroken)


@pytest.mark.slow
def test_a_missing_scheduler_or_extra_is_named(monkeypatch):
    import socket

    with socket.socket() as reserved:  # ours, and never listening
        reserved.bind(("127.0.0.1", 0))
        process = start("run", write(), "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
        message = process.communicate()[1]
    assert (process.returncode, "no Dask scheduler answers" in message, "Traceback" in message) == (
        2,
        True,
        False,
    )
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "badcav-cli[cluster]" in run("laser.toml", "--scheduler", "tcp://127.0.0.1:0", status=2).stderr
