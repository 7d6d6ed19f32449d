import ast
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

from badcav_cli.jit import cache
from tests.support.commands import example


@pytest.fixture
def digest_of(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)

    def digest(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
        return cache.source_digest.__wrapped__()

    return digest


def test_the_digest_ignores_line_endings_and_editors_copies(digest_of):
    first = digest_of("physics/a.py", b"x = 1\ny = 2\n")
    assert digest_of("physics/a.py", b"x = 1\r\ny = 2\r\n") == first
    assert digest_of("physics/.ipynb_checkpoints/a-checkpoint.py", b"x = 0\n") == first
    assert digest_of("physics/a.py", b"x = 1\r\ny = 3\r\n") != first


@pytest.mark.parametrize("name", ["compiled_solver/state_search.py", "numerics/eigen.py", "sweep/a/b/c.py"])
def test_the_digest_covers_subfolders(digest_of, name):
    assert digest_of(name, b"x = 1\n") != digest_of(name, b"x = 2\n")


def test_each_processor_has_its_own_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("BADCAV_CACHE_DIR", str(tmp_path))

    def folder(model, **features):
        monkeypatch.setattr(binding, "get_host_cpu_name", lambda: model)
        monkeypatch.setattr(binding, "get_host_cpu_features", lambda: binding.FeatureMap(features))
        return cache.cache_folder.__wrapped__()

    login = folder("haswell", avx2=True)
    assert folder("haswell", avx2=True) == login
    assert login not in (folder("znver4", avx2=True), folder("haswell", avx2=False))
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert folder("haswell", avx2=True) != login


def test_finding_the_folder_does_not_import_numba():
    script = f"import sys, {cache.__name__} as cache; cache.cache_folder(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_every_constant_that_kernels_import_is_in_the_caches_key():
    sources = cache.kernel_sources()
    for path in sources:
        if b"@kernel" not in path.read_bytes():
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and any(name.name.isupper() for name in node.names):
                assert Path(importlib.import_module(node.module).__file__) in sources, (path, node.module)


def test_the_first_point_needs_no_compiler(tmp_path):
    script = (
        "import sys, badcav_cli\n"
        "from badcav_cli.studies.point import point\n"
        "point._GRACE = float('inf')  # so that a busy machine does not start the compiler\n"
        f"state = badcav_cli.analyse_point({str(example('fig5b'))!r}, w=250, delta_0=10).states[0]\n"
        "print(f'{state.linewidth:.6g} {state.pulling:.6g}', 'numba' in sys.modules)"
    )
    environment = os.environ | {"BADCAV_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert (printed, list(tmp_path.glob("**/*.code"))) == ("0.00960377 0.000503897 False\n", [])


def test_cached_code_runs_without_numba():
    script = (
        f"import sys, badcav_cli; config = badcav_cli.load_config({str(example('fig5b'))!r})\n"
        "photons = badcav_cli.evaluate(config, w=200, delta_0=100)['photons']\n"
        "print(f'{photons.item():.5g}', 'numba' in sys.modules)"
    )
    subprocess.check_output([sys.executable, "-c", script])  # fills the cache
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "4.9425 False\n"
