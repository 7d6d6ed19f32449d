import h5py
import numpy as np
import pytest

from badcav_cli import open_result
from badcav_cli.numerics import quadrature as panels
from tests.support.commands import badcav, run, sets, write

GRID = sets(grid__w="{values=[550, 60]}", grid__delta_0="{values=[10]}")


def falsify(**changes):
    """At w = 60, Δ₀ = 10, and with a matching checksum, as a faulty solver would write it."""
    run(write(), *GRID)
    with h5py.File("laser.h5", "r+") as file:
        for name, value in changes.items():
            file[name][(1, 0, 0)[: file[name].ndim]] = (
                value(file[name][1, 0, 0]) if callable(value) else value
            )
    redo_checksum()


def verify(status=0):
    return badcav("verify", "laser.h5", "-j1", status=status).stdout


def redo_checksum():
    checksum = open_result("laser.h5").checksum()
    with h5py.File("laser.h5", "r+") as file:
        file.attrs["checksum"] = checksum


def test_a_true_result_agrees():
    run(write(), *sets(grid__w="{values=[19, 60, 100, 200, 550]}", grid__delta_0="{values=[2, 10]}"))
    assert badcav("verify", "laser.h5", "-j2").stdout == "10 agreed, 0 disagreed, 0 skipped\n"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"domain": 1, "unstable": 0}, "has 4 unstable roots, but the file says 0"),
        ({"unstable": 2}, "has 4 unstable roots, but the file says 2"),
        ({"domain": 1}, "contradict"),
        ({"photons": lambda value: 1.01 * value, "power": lambda value: 1.01 * value}, "does not solve"),
        ({"power": 1.0}, "does not follow"),
    ],
)
def test_a_falsified_verdict_is_caught(changes, words):
    falsify(**changes)
    report = verify(status=1)
    assert "1 agreed, 1 disagreed" in report
    assert "w = 60, delta_0 = 10" in report
    assert words in report


def test_a_false_linewidth_is_caught():
    run(write(), *sets(w=250, delta_0=10))
    with h5py.File("laser.h5", "r+") as file:
        file["linewidth"][0] *= 1.0201
        file["allan"][0] *= 1.01
    redo_checksum()
    assert "has a linewidth of 0.009603" in verify(status=1)


def test_a_removed_pair_of_states_is_caught():
    """Just past a fold the counts of the pair cancel, so only a search can miss it."""
    run(write(), *sets(w=19, delta_0=10, imbalance=0.01))
    with h5py.File("laser.h5", "r+") as file:
        odd = int(np.argmax(file["unstable"][()] % 2))
        kept = 0 if odd == 1 else 1
        for name in ("delta", "shift", "photons", "power", "pulling", "unstable"):
            file[name][...] = [file[name][kept], *[-1 if name == "unstable" else np.nan] * 2]
        file["n_states"][()], file["domain"][()] = 1, 2
    redo_checksum()
    assert "the file lacks the state with" in verify(status=1)


@pytest.mark.parametrize(
    "values",
    [
        {"w": 0.7, "delta_0": 100},
        {"w": 10, "delta_0": 26, "profile": "lorentzian"},
        {"w": 60, "delta_0": 100, "profile": "uniform", "detuning": 1e5},
        {"w": 60, "delta_0": 10, "delta_z": 40, "mode": "standing-wave"},
        {"w": 10, "delta_0": 20, "profile": "discrete", "offsets": "[-1, 0.3]"},
        {"w": 2, "delta_0": 0, "delta_z": 0, "kappa": 20, "n_atoms": 100, "coupling": 1},
        {"w": 0, "delta_0": 0},
    ],
)
def test_wide_lines_and_every_profile_are_checked(values):
    run(write(), *sets(**values))
    assert verify() == "1 agreed, 0 disagreed, 0 skipped\n"


def test_nothing_checked_is_no_success(monkeypatch):
    monkeypatch.setattr(panels, "_MOST_PANELS", 3)
    run(write(), *sets(w=1, delta_0=100))
    assert "1 skipped: too close to a boundary, or too stiff" in verify(status=1)
