import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from badcav_cli.jit import cache
from badcav_cli.jit.entries import entry


def spread_rows(cube, out):
    for i in range(len(cube)):
        row = cube[i, 1]
        for k in range(cube.shape[2]):
            out[k, i] = row[k] + cube[i, 0, k]
    return len(out)


def attempt():
    cube, out = np.arange(24.0).reshape(3, 2, 4), np.zeros((4, 3), complex)
    assert entry(spread_rows)(cube, out) == 4
    np.testing.assert_array_equal(out, cube.sum(axis=1).T)


@pytest.fixture
def cache_at(monkeypatch):
    def choose(folder):
        monkeypatch.setenv("BADCAV_CACHE_DIR", str(folder))
        cache.cache_folder.cache_clear()

    yield choose
    cache.cache_folder.cache_clear()


def test_code_is_cached_and_a_damaged_cache_is_mended(cache_at, tmp_path, caplog):
    caplog.set_level("INFO", "badcav_cli")
    cache_at(tmp_path)
    attempt()
    attempt()
    assert caplog.text.count("Compiling") == 1
    next(tmp_path.rglob("*.code")).write_bytes(b"torn")
    attempt()
    attempt()
    assert caplog.text.count("Compiling") == 2


def count_rows(cube):
    return len(cube)


def test_a_full_disk_costs_only_the_entry_that_failed(cache_at, tmp_path):
    resource = pytest.importorskip("resource")
    cache_at(tmp_path)
    attempt()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        assert entry(count_rows)(np.zeros(3)) == 3
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (cache.is_cached("spread_rows"), cache.is_cached("count_rows")) == (True, False)


def test_a_filled_cache_serves_read_only(cache_at, tmp_path, caplog, monkeypatch):
    cache_at(tmp_path)
    attempt()
    caplog.set_level("INFO", "badcav_cli")
    caplog.clear()
    monkeypatch.setattr(Path, "touch", lambda path, **_: path.read_bytes())  # no permission would stop root
    cache_at(tmp_path)
    attempt()
    assert cache.is_read_only() and "Compiling" not in caplog.text


def test_no_cache_is_needed(cache_at, tmp_path, caplog):
    caplog.set_level("INFO", "badcav_cli")
    (tmp_path / "file").touch()
    cache_at(tmp_path / "file" / "cache")
    attempt()
    assert "No cache can be written" in caplog.text


def test_a_strided_array_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        entry(spread_rows)(np.zeros((3, 2, 8))[..., ::2], np.zeros((4, 3)))


class Mixed(NamedTuple):
    flag: bool
    other_flag: bool
    z: complex
    row: np.ndarray
    pair: tuple[float, int]


def read_every_kind(mixed, flag, z, scale):
    total = mixed.z * z * mixed.row[1] * mixed.pair[0] * scale
    return mixed.pair[1] + 10 * mixed.flag + 100 * mixed.other_flag + 1000 * flag, total.real, total.imag


@pytest.mark.parametrize("flag", [True, np.False_])
def test_every_kind_of_argument_arrives_whole(flag):
    mixed = Mixed(not flag, flag, 1 - 2j, np.array([0.0, 3.0]), (0.5, np.int32(-7)))
    assert entry(read_every_kind)(mixed, flag, 1j, np.float32(2)) == (1093 if flag else 3, 6.0, 3.0)


def gamma_function(x):
    return math.gamma(x)


def test_code_that_would_need_numba_to_run_is_refused():
    with pytest.raises(NotImplementedError, match="numba_gamma"):
        entry(gamma_function)(0.5)
