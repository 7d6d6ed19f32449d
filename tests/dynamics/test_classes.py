"""The classes of a run, against a direct average over very many atoms that do not act on each other."""

import math
import random

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.transform import Rotation

from badcav_cli import InputError, evolve

COUPLING, WAIST = 1.0, 1e-4
WAVENUMBER = 2 * math.pi / 698e-9
FEW = {
    "atom": {"model": "two-level", "gamma": 0, "frequency": "698 nm", "mass": "87 u"},
    "cavity": {"n_atoms": 1, "kappa": 1e9, "coupling": COUPLING},
}
QUARTER = {"rotate": {"area": "90 deg"}}


def few(steps, start="lower", **sections):
    merged = {name: FEW.get(name, {}) | sections.get(name, {}) for name in FEW | sections}
    if "temperature" not in merged.get("broadening", {}):
        del merged["atom"]["mass"]
    return merged | {"sequence": {"start": start, "steps": steps}}


def random_medium(draw, time):
    """Return its sections, and each atom's (shift, coupling, phase in the wave, drift through it)."""
    u = stats.qmc.Sobol(7, seed=1).random_base2(16).T
    normal, zero, sections = stats.norm.ppf(u), np.zeros(u.shape[1]), {"cavity": {}}
    kind = draw.choice(["spread", "spread", "cloud", "gas", "plain"])
    width, profile = (
        draw.uniform(0.5, 8) / time,
        draw.choice(["none", "gaussian", "lorentzian", "voigt", "uniform"]),
    )
    profile = "none" if kind == "gas" else profile
    cauchy = stats.cauchy.ppf(u[1])
    shapes = {
        "gaussian": normal[0],
        "lorentzian": cauchy,
        "voigt": normal[0] + 0.3 * cauchy,
        "uniform": 2 * u[0] - 1,
    }
    shift, amplitude, phase, drift = width * shapes.get(profile, zero), 1 + zero, zero, zero
    if profile != "none":
        sections["broadening"] = {"profile": profile, "delta_0": width}
        sections["broadening"] |= {"lorentzian_width": 0.3 * width} if profile == "voigt" else {}
    if kind == "gas" or draw.random() < 0.4:
        sections["cavity"]["mode"], phase = "standing-wave", 2 * np.pi * u[2]
    if kind == "spread":
        relative, name = draw.uniform(0.03, 0.3), draw.choice(["coupling", "line_shift"])
        factor = stats.lognorm.ppf(u[3], math.log1p(relative**2) ** 0.5) / math.hypot(1, relative)
        sections["spread"], sections["atom"] = (
            {name: {"relative": relative}},
            {"line_shift": 20 / time * (name != "coupling")},
        )
        amplitude, shift = (factor, shift) if name == "coupling" else (amplitude, shift + 20 / time * factor)
    if kind == "cloud":
        radius = draw.uniform(0.1, 0.6)
        sections["cloud"], sections["cavity"]["waist"] = {"radius": f"{radius * WAIST} m"}, f"{WAIST} m"
        amplitude = np.exp(-(radius**2) * (normal[4] ** 2 + normal[5] ** 2))
    if kind == "gas":
        doppler = draw.uniform(0.5, 6) / time
        kelvin = (doppler / WAVENUMBER) ** 2 * 87 * 1.66053907e-27 / 1.380649e-23
        sections["broadening"], drift = (
            sections.get("broadening", {}) | {"temperature": f"{kelvin} K"},
            doppler * normal[6],
        )
    return sections, (shift, amplitude, phase, drift)


def excited_directly(atoms, stages):
    """Turn each atom's Bloch vector. A stage is (duration, area)."""
    (shift, amplitude, phase, drift), now = atoms, 0.0
    vectors = np.tile([0.0, 0.0, -1.0], (len(shift), 1))
    for duration, area in stages:
        parts = 120 if duration and area and drift.any() else 1
        for _ in range(parts):
            turn = area / parts * amplitude * np.cos(phase + drift * (now + duration / parts / 2))
            vectors = Rotation.from_rotvec(np.column_stack([turn, 0 * turn, shift * duration / parts])).apply(
                vectors
            )
            now += duration / parts
    return (1 + vectors[:, 2].mean()) / 2


@pytest.mark.parametrize(
    "seed", [*range(3, 15), *(pytest.param(k, marks=pytest.mark.slow) for k in range(15, 40))]
)
def test_ramsey_and_rabi_agree_with_direct_quadrature(seed):
    draw, time = random.Random(seed), 1e-4
    (sections, atoms), area = random_medium(draw, time), draw.uniform(0.5, 14)
    if seed % 2:
        steps, stages = [{"duration": time}], [(time, area)]
        sections["probe"] = {"empty_photons": (area / time / COUPLING) ** 2}
    else:
        pulse, wait = {"rotate": {"area": f"{area / 3} rad"}}, {"duration": time}
        steps, stages = [pulse, wait, pulse], [(0, area / 3), (time, 0), (0, area / 3)]
        if seed % 4:  # an echo, which brings even the farthest atoms back
            steps, stages = [*steps, wait, QUARTER], [*stages, (time, 0), (0, np.pi / 2)]
    trace = evolve(few(steps, **sections))
    assert trace.steps[-1].excited == pytest.approx(excited_directly(atoms, stages), abs=3e-3)
    assert trace.class_error < 2e-3


@pytest.mark.parametrize(
    ("steps", "sections", "expected"),
    [
        ([QUARTER], {"spread": {"coupling": {"relative": 0.1}}}, 0.4999),
        (
            [QUARTER, {"duration": 0.05}, QUARTER],
            {"broadening": {"profile": "lorentzian", "delta_0": 40}},
            (1 + math.exp(-2)) / 2,
        ),
        (
            [QUARTER, {"duration": 0.05}, QUARTER],
            {"broadening": {"profile": "voigt", "delta_0": 20, "lorentzian_width": 20}},
            (1 + math.exp(-1.5)) / 2,
        ),
        (
            [QUARTER, {"duration": "56.825 us"}, QUARTER],
            {"cavity": {"mode": "standing-wave"}, "broadening": {"temperature": "1 uK"}},
            (1 - special.j0(np.pi / 2) ** 2) / 2,
        ),
        (
            [QUARTER, {"duration": 0.05}, {"rotate": {"area": "180 deg"}}, {"duration": 0.051}, QUARTER],
            {"broadening": {"profile": "lorentzian", "delta_0": 40}},
            (1 - math.exp(-0.04)) / 2,
        ),
        (
            [{"duration": 0.055}],
            {"spread": {"coupling": {"relative": 0.1}}, "probe": {"empty_photons": (200 * np.pi) ** 2}},
            0.4997,
        ),
        (
            [QUARTER, {"duration": 0.15}, QUARTER],
            {"atom": {"line_shift": 3065}, "spread": {"line_shift": {"relative": 0.02}}},
            0.5,
        ),
    ],
)
def test_fringes_have_their_closed_forms(steps, sections, expected):
    assert evolve(few(steps, **sections)).steps[-1].excited == pytest.approx(expected, abs=2e-4)


def test_bins_that_would_rephase_give_no_number():
    solver = {"average": "binned", "bins": 9}
    with pytest.raises(InputError, match=r"more classes.*`bins`"):
        evolve(few([QUARTER, {"duration": 1}, QUARTER], broadening={"delta_0": 40}, solver=solver))


def test_a_run_that_is_carried_on_keeps_the_sites_of_its_turns():
    wave = {"cavity": {"mode": "standing-wave"}}
    first = evolve(few([{"rotate": {"area": "100 rad"}}], **wave))
    back = evolve(few([{"duration": 1e-3}, {"rotate": {"area": "3 rad"}}], **wave), from_file=first)
    assert back.steps[-1].excited == pytest.approx((1 - special.j0(103)) / 2, abs=1e-4)
    with pytest.raises(InputError, match="too few classes"):
        evolve(few([{"rotate": {"area": "100 rad"}}], **wave), from_file=first)


@pytest.mark.parametrize("model", ["two-level", "zeeman"])
def test_switching_a_pump_off_takes_no_more_classes(model):
    laser = {
        "atom": {"model": model, "gamma": "43.5 mHz"},
        "cavity": {"n_atoms": 1e5, "kappa": "80 kHz", "coupling": "8 Hz", "mode": "standing-wave"},
        "pump": {"w": "24 Hz"},
    }
    on, off = (
        evolve(laser | {"sequence": {"start": "steady", "steps": [{"duration": 0.002} | change]}})
        for change in ({}, {"set": {"w": 0}})
    )
    assert off.classes <= on.classes
    assert off.steps[0].excited < on.steps[0].excited


def test_a_narrow_lorentzian_needs_few_classes():
    """It adds its half width Δ₀ to the saturated γ⊥ = a, so the gain needs a(a + Δ₀) = γ⊥Γc/2."""
    laser = {
        "atom": {"model": "two-level", "gamma": 0},
        "pump": {"w": 250},
        "cavity": {"n_atoms": 1e5, "kappa": 5e5, "coupling": 50},
        "broadening": {"profile": "lorentzian", "delta_0": 0.3},
    }
    trace, width = evolve(laser, 2.0), math.sqrt(0.15**2 + 125 * 250) - 0.15
    assert trace.classes < 100
    assert trace.photons[-1] == pytest.approx(12.5 * ((width / 125) ** 2 - 1), rel=1e-3)
