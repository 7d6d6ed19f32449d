import os

# Before NumPy loads: two test processes with two BLAS threads each would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from badcav_cli.executors.process_settings import collect_seldom
from badcav_cli.sweep.precompile import precompile


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that neither process ends alone."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")


def pytest_sessionstart(session):
    collect_seldom()
    if not hasattr(session.config, "workerinput"):
        precompile()


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
