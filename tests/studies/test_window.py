import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from badcav_cli import load_config, run_sweep
from badcav_cli.steady.domains import Domain
from tests.support.commands import badcav, example, json_of, sets


def window(name, over="w", **values):
    return json_of("window", example(name), "--over", over, *sets(**values))


@pytest.mark.parametrize(
    ("delta_0", "row", "kinds"),
    [
        (
            10,
            "none 0.311742 IV 18.4933 III 20.7169 II 75.8624 I 477.530 none",
            "threshold threshold merging oscillation threshold",
        ),
        (
            100,
            "none 0.584460 I 0.585540 II 123.169 I 410.646 none",
            "threshold oscillation oscillation threshold",
        ),
    ],
)
def test_domains_along_w(delta_0, row, kinds):
    """The thresholds are those of the quadrature below, and the other edges a separate solver's."""
    found = window("fig5b", delta_0=delta_0)
    assert [part["domain"] for part in found["intervals"]] == row.split()[::2]
    assert [f"{part['to']:#.6g}" for part in found["intervals"][:-1]] == row.split()[1::2]
    assert [edge["kind"] for edge in found["edges"]] == kinds.split()


@pytest.mark.parametrize(
    ("name", "values", "picowatts", "at"),
    [
        ("fig5b", {"delta_0": 0, "delta_z": 0}, 2.13705, 249.73),
        ("fig5b", {"delta_0": 0}, 1.79362, 249.73),
        ("fig5b", {"delta_0": 100}, 0.88228, 232.99),
        ("fig5b", {"delta_0": 200}, 0.01380, 155.51),
        ("two-level", {"delta_0": 0}, 2.13705, 249.73),
        ("two-level", {"delta_0": 100}, 1.22341, 233.07),
        ("two-level", {"delta_0": 100, "gamma_r": 70}, 0.57586, 149.94),
    ],
)
def test_best_point(name, values, picowatts, at):
    best = window(name, **values)["best"]
    assert best["power"] * 1e12 == pytest.approx(picowatts, abs=5e-6)
    assert best["at"] == pytest.approx(at, abs=5e-3)


@pytest.mark.parametrize("delta_0", [10, 100])
def test_the_upper_threshold_by_quadrature(delta_0):
    def gain(w, gamma=2 * math.pi * 0.0435):
        def line(u, width=(w + gamma) / 2):
            return (
                math.exp(-u * u / 2) / math.sqrt(2 * math.pi) * width / (width**2 + (delta_0 * u + 50) ** 2)
            )

        return 500 / 2 * (w - gamma) / (w + gamma) * quad(line, -12, 12, epsrel=1e-12, epsabs=0)[0] - 1

    assert window("fig5b", delta_0=delta_0)["edges"][-1]["at"] == pytest.approx(
        brentq(gain, 300, 500), rel=1e-7
    )


def test_meisers_peak_power():
    best = window("two-level", delta_0=0, gamma=0)["best"]
    assert best["power"] * 1e12 == pytest.approx(
        1.054571817e-34 * 2 * math.pi * 518.3e24 * 1e5 * 500 / 8, rel=1e-9
    )
    assert (best["at"], best["distance"]) == pytest.approx((250, 250), rel=1e-6)


def test_lorenz_edges_and_hopf_frequency():
    found = window("lorenz-haken", "r", sigma=10)
    assert [edge["at"] for edge in found["edges"]] == pytest.approx([1, 150 / 7], rel=1e-7)
    assert found["edges"][1]["frequency_hz"] == pytest.approx(
        math.sqrt(2 * (10 + 150 / 7)) / (2 * math.pi), rel=1e-6
    )
    assert found["best"]["power"] is None


def test_a_sliver_between_equal_neighbours_is_found():
    """Without broadening the laser needs (w + γ)² < Γc(w − γ), which opens at Γc = 8γ, w = 3γ."""
    found = window("two-level", delta_0=0, gamma=62.5 * (1 - 1e-8))
    assert [part["domain"] for part in found["intervals"]] == ["none", "I", "none"]
    assert [edge["at"] for edge in found["edges"]] == pytest.approx([187.475, 187.525], abs=1e-4)


def test_a_brief_instability_is_found():
    """The Lorenz threshold is least at σ = 3 + √24; just above it, a narrow range of σ is unstable."""
    r = 11 + math.sqrt(96) + 1e-6
    root = math.sqrt((r - 5) ** 2 - 12 * r)
    found = window("lorenz-haken", "sigma", r=r)
    assert [edge["at"] for edge in found["edges"]] == pytest.approx(
        [(r - 5 - root) / 2, (r - 5 + root) / 2], rel=1e-6
    )


def test_other_axes_must_be_fixed():
    assert "--set delta_0=" in badcav("window", example("fig5b"), "--over", "w", status=2).stderr
    assert "not an axis" in badcav("window", example("fig5b"), "--over", "kappa", status=2).stderr
    assert window("fig5b", delta_0=350)["best"] is None


def span(start, stop, num=2):
    return f"{{start={start}, stop={stop}, num={num}}}"


@pytest.mark.parametrize(("start", "stop", "num"), [(-30, 30, 201), (-7, 4000, 2)])
def test_a_narrow_range_of_the_field_is_found(start, stop, num):
    own = {"delta_z": "399.1 Hz*gauss", "gamma": 0.0435, "field": 0, "grid__gauss": span(start, stop, num)}
    found = window("yb171", "gauss", w=250, delta_0=10, **own)
    assert [part["domain"] for part in found["intervals"]] == ["none", "I", "none"]
    assert [edge["at"] for edge in found["edges"]] == pytest.approx([-0.09998, 0.09998], abs=5e-6)
    assert found["best"]["at"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_edges_do_not_depend_on_the_width_or_the_origin_of_the_axis(seed):
    rng = np.random.default_rng(seed)
    name, form, size = [
        ("delta_z", "x - origin", 600),
        ("delta_z", "(x - origin)^2 / 600", 600),
        ("detuning", "x - origin", 3e6),
        ("delta_0", "sqrt((x - origin)^2)", 400),
    ][seed % 4]
    fixed = {"w": 10 ** rng.uniform(1.3, 2.5), "delta_0": 10 ** rng.uniform(0.5, 1.5), name: form}

    def intervals(origin, below, above):
        axis = span(origin - below * size, origin + above * size)
        found = window("fig5b", "x", **fixed, parameters__origin=origin, grid__x=axis)
        inside = [k for k, edge in enumerate(found["edges"]) if abs(edge["at"] - origin) < size]
        return [found["intervals"][k]["domain"] for k in inside], [
            found["edges"][k]["at"] - origin for k in inside
        ]

    labels, edges = intervals(0, 1, 1)
    wide_labels, wide_edges = intervals(1e3 * size * rng.normal(), *rng.uniform(300, 1700, 2))
    assert len(edges) >= 2
    assert wide_labels == labels
    assert wide_edges == pytest.approx(edges, abs=1e-5 * size)


def test_window_agrees_with_run_at_every_point_of_the_axis():
    settings = {"delta_0": 26, "grid.w": {"start": 0, "stop": 600, "num": 700}}
    result = run_sweep(load_config(example("fig5b"), settings), jobs=1)
    intervals = window("fig5b", delta_0=26, grid__w=span(0, 600, 700))["intervals"]
    place = np.searchsorted([part["to"] for part in intervals], result["w"])
    assert [intervals[k]["domain"] for k in place] == [Domain(code).name for code in result["domain"]]
    assert "unknown" not in [part["domain"] for part in intervals]


def test_an_axis_that_starts_on_the_threshold():
    found = window("lorenz-haken", "r", sigma=10, grid__r=span(1, 15))
    assert found["intervals"] == [{"from": 1, "to": 15, "domain": "I"}]
    assert found["ends"] == [
        {"at": 1, "kind": "threshold", "frequency_hz": None, "onset": None, "error": None}
    ]
    assert found["best"]["nearest_edge"] == 1
