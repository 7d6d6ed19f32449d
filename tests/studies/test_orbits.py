"""Orbits, against a separate solver, Lorenz's equations and `evolve`."""

import json
import math

import numpy as np
import pytest
from matplotlib.image import imread

from badcav_cli import InputError, evolve, find_orbits, find_window, load_config
from badcav_cli.dynamics.orbits.birth import Crossing, first_points, onset
from badcav_cli.dynamics.orbits.branch import Continuation
from badcav_cli.dynamics.orbits.lasting import carried_across
from badcav_cli.media.at_rest.shifted_levels import exact_atoms
from badcav_cli.physics.built_in_atoms import two_level
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.steady.laser import Laser
from tests.support.commands import DATA, example, json_of, write

CASES = json.loads((DATA / "orbits.json").read_text())["cases"]
LORENZ = CASES["lorenz"]


def near_its_edge(name):
    """Only as far as the reference goes."""
    case = CASES[name]
    places = [case["edge"], *(orbit["at"] for orbit in case["orbits"])]
    return load_config(
        case["config"],
        {f"grid.{case['over']}": {"start": 0.97 * min(places), "stop": 1.01 * max(places), "num": 2}},
    )


@pytest.mark.parametrize(
    "name",
    ["spin-half", *(pytest.param(name, marks=pytest.mark.slow) for name in ("two-ensembles", "gaussian"))],
)
def test_against_a_separate_solver(name):
    case = CASES[name]
    found = find_orbits(near_its_edge(name), case["over"], at=[orbit["at"] for orbit in case["orbits"]])
    assert_agrees([vars(orbit) for orbit in found.orbits], case)
    assert [branch.onset for branch in found.branches] == [case["onset"]] and not found.warnings
    assert bool(found.coexisting) == (case["onset"] == "hard")


def assert_agrees(orbits, case):
    for orbit, expected in zip(orbits, case["orbits"], strict=True):
        assert {key: orbit[key] for key in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_window_gives_the_onset(name):
    (edge,) = (
        edge
        for edge in find_window(near_its_edge(name), CASES[name]["over"]).edges
        if edge.kind == "oscillation"
    )
    assert edge.onset == CASES[name]["onset"]


@pytest.mark.slow
def test_the_lorenz_laser_has_a_hard_edge_with_chaos_on_its_stable_side():
    found = json_of(
        "orbits", write(LORENZ["config"]), "--over", "r", "--at", 21, "--at", 19.29, "--plot", "a.png"
    )
    assert_agrees(found["orbits"], LORENZ)
    (branch,) = found["branches"]
    assert (branch["edge"], branch["onset"]) == (pytest.approx(150 / 7), "hard")
    assert branch["orbits"][0]["period"] == pytest.approx(
        2 * math.pi / math.sqrt(2 * (10 + 150 / 7)), rel=2e-3
    )
    assert (
        found["coexisting"] == [pytest.approx([20.84, 150 / 7], rel=0.015)] and imread("a.png").std() > 0.02
    )


def test_lorenz_s_own_numbers():
    """b = 8/3 needs a negative dephasing, which no config allows. The values are those of Sparrow's book."""
    b, edge = 8 / 3, 470 / 19

    def laser_at(place):
        atom = two_level(0, b, 1, gamma_r=1 - b / 2)
        return Laser.of(exact_atoms(Ensemble.of(atom, n_atoms=40 * edge * (1 + place))), kappa=20.0)

    crossing = Crossing(laser_at, 0.0, b * (edge - 1), math.sqrt(b * (10 + edge)), 1)
    flow, first = first_points(crossing)
    assert onset(crossing, first) == "hard" and first[1][-1] == pytest.approx(0, abs=1e-3)
    (branch := Continuation(flow, first, (-0.9, 1))).follow(lambda: None)
    # The branch is lost before its homoclinic orbit, which it nears as a series in exp(−b × period).
    periods, places = np.array([(orbit.period, orbit.place) for orbit in branch.orbits[-12:]]).T
    limit = np.polyfit(np.exp(-b * periods), places, 2)[-1]
    assert "homoclinic" in branch.reason and edge * (1 + limit) == pytest.approx(13.926, rel=1e-3)
    assert edge * (1 + carried_across(flow, first[0][:-3], 0.65, 1, -0.5).reach) == pytest.approx(
        24.06, rel=0.025
    )
    # Run for long, each of its unstable orbits is left.
    orbit = branch.orbits[len(branch.orbits) // 2]
    late = (
        np.abs(flow.run(orbit.point[:-3] * 1.001, orbit.place, 60 * orbit.period, periods=60)[2][-200:]) ** 2
    )
    assert abs(np.ptp(late) / (orbit.photons[1] - orbit.photons[0]) - 1) > 0.5


@pytest.mark.slow
def test_evolve_settles_on_a_stable_orbit_with_a_probe_too():
    for more in ({}, {"empty_photons": 1e-3}):
        config = load_config(near_its_edge("spin-half"), {"grid.w.start": 60}, **more)
        (orbit,) = find_orbits(config, "w", at=68).orbits
        trace = evolve(config, 40, w=68)
        late = trace.photons[trace.time > 39]
        assert orbit.unstable == 0 and (late.min(), late.max()) == pytest.approx(
            (orbit.min_photons, orbit.max_photons), rel=1e-3
        )


def test_what_has_no_orbits_is_refused():
    beam = load_config(example("ca-beam"))
    first, second = beam.axes
    with pytest.raises(InputError, match="only for atoms at rest"):
        find_orbits(beam, first.name, **{second.name: float(np.median(second.values))})
    with pytest.raises(InputError, match="outside the axis"):
        find_orbits(LORENZ["config"], "r", at=100)


def test_a_state_that_oscillates_beside_a_stable_one_has_its_edges_and_its_orbit():
    """Dispersive bistability. The edges are from the Jacobian, and the orbit from DOP853."""
    config = {
        "atom": {"model": "two-level", "gamma": 2},
        "cavity": {"n_atoms": 1e6, "kappa": 7, "coupling": 0.054, "detuning": 22},
        "probe": {"probe_detuning": -0.2},
        "grid": {"empty_photons": {"start": 1e5, "stop": 1e9, "num": 2, "scale": "log"}},
    }
    edges = [edge for edge in find_window(config, "empty_photons").edges if edge.kind == "oscillation"]
    assert [edge.at for edge in edges] == pytest.approx([3.065904e6, 7.309172e6], 1e-6)
    found = find_orbits(config, "empty_photons", at=[3.3e6])
    (orbit,) = found.orbits
    assert (orbit.period, orbit.min_photons, orbit.max_photons) == pytest.approx(
        (0.47656, 67979, 85113), 1e-4
    )
    assert [branch.onset for branch in found.branches] == ["soft", "soft"]
