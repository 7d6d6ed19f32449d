from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from badcav_cli import evaluate, load_config
from badcav_cli.jit.entries import entry
from tests.support.commands import example


class Inner(NamedTuple):
    count: int
    table: np.ndarray


class Outer(NamedTuple):
    first: np.ndarray
    inner: Inner
    out: np.ndarray


@entry
def weigh(work):
    for i in range(work.inner.count):
        for j in range(work.inner.table.shape[1]):
            work.out[i] += work.inner.table[i, j] * work.first[j]


def test_each_tuple_is_read_with_its_own_arrays_and_numbers():
    rng = np.random.default_rng(0)
    for rows, columns in rng.integers(2, 9, (80, 2)).tolist():  # more than are remembered
        table, first = rng.normal(size=(rows, columns)), rng.normal(size=columns) * 1j
        weigh(work := Outer(first, Inner(rows - 1, table), np.zeros(rows, complex)))
        np.testing.assert_allclose(work.out, np.append(table[:-1] @ first, 0), atol=1e-14)


def test_kept_poles_change_no_bit_in_any_order_or_thread():
    config = load_config(example("fig5b"), mode="standing-wave")
    places = [(w, width) for w in (3.0, 90.0, 250.0) for width in (1.0, 30.0)]

    def photons(place):
        return evaluate(config, w=place[0], delta_0=place[1])["photons"].tobytes()

    with ThreadPoolExecutor(1) as fresh, ThreadPoolExecutor(3) as several:
        first = list(fresh.map(photons, places))
        assert list(several.map(photons, places[::-1] * 4)) == first[::-1] * 4
