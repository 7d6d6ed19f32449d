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


def test_code_is_cached_and_a_damaged_cache_is_cleared(cache_at, tmp_path, caplog):
    caplog.set_level("INFO", "badcav_cli")
    cache_at(tmp_path)
    attempt()
    attempt()
    assert caplog.text.count("Compiling") == 1
    next(tmp_path.rglob("*.nbc")).write_bytes(b"torn")
    attempt()
    assert "damaged" in caplog.text


def count_rows(cube):
    return len(cube)


def test_a_full_disk_costs_only_the_entry_that_failed(cache_at, tmp_path):
    resource = pytest.importorskip("resource")
    cache_at(tmp_path)
    attempt()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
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
    monkeypatch.setattr(cache, "_can_write", lambda _: False)  # no permission would stop root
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
