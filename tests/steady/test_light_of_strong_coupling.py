"""Dark light where one atom's emission into the cavity rivals its pump, against the balance of each atom."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import root

from badcav_cli import analyse_point, evaluate

KAPPA, GAMMA, DEPHASING = 1e8, 1.0, 1.0
ANGLES, DEPTHS = (np.arange(12) + 0.5) * np.pi / 24, (np.arange(40) + 0.5) * 0.4
# Name: (its sections, each class's intensity, its share of the atoms). The cloud is ten waists wide.
PLACES = {
    "uniform": ({}, np.ones(1), np.ones(1)),
    "standing wave": ({"mode": "standing-wave"}, np.cos(ANGLES) ** 2, np.full(12, 1 / 12)),
    "cloud": (
        {"waist": "10 um", "radius": "100 um"},
        np.exp(-DEPTHS),
        0.4 * np.exp(-DEPTHS / 400) / 400,
    ),
}
LASER = {
    "atom": {"model": "two-level", "gamma": GAMMA, "gamma_r": DEPHASING, "frequency": "700 nm"},
    "pump": {"w": 1},
    "cavity": {"kappa": KAPPA, "coupling": 1, "n_atoms": 1},
}


def emitted(w, purcell, intensity, atoms):
    """Return the photons a second of a very bad cavity, for dipoles that are linear at their populations."""
    damping, u = (w + GAMMA) / 2 + DEPHASING, np.sqrt(purcell * intensity * atoms)

    def net(excited):
        motion = np.outer(u * (excited - 0.5), u) - damping * np.eye(len(u))
        moments = solve_continuous_lyapunov(motion, -2 * damping * np.diag(excited))
        return u * (moments @ u) / atoms

    start = w / (w + GAMMA + purcell * intensity / (1 + u @ u / damping))
    found = root(lambda excited: (w * (1 - excited) - GAMMA * excited - net(excited)) / (w + GAMMA), start)
    return net(found.x) @ atoms if found.success else np.nan


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("atoms", [1, 100, 1e4, 1e6])
def test_the_light_is_right_or_absent(place, atoms):
    settings, intensity, shares = PLACES[place]
    w, purcell = (grid.ravel() for grid in np.meshgrid([0.1, 0.5, 0.9, 20, 200], np.geomspace(1e-6, 300, 16)))
    found = evaluate(LASER, light=True, n_atoms=atoms, w=w, coupling=np.sqrt(purcell * KAPPA), **settings)
    is_far = atoms * purcell * (shares @ intensity) * (w - GAMMA) / (w + GAMMA) < 0.5 * (w + GAMMA + 2)
    given = np.flatnonzero(is_far & np.isfinite(found["light_photons"]))
    expected = np.array([emitted(w[k], purcell[k], intensity, atoms * shares) for k in given])
    misses = found["light_photons"][given] * KAPPA / expected - 1
    assert np.nanmax(np.abs(misses)) < 0.2
    assert (
        set(np.flatnonzero(is_far & (purcell < 0.02 * (w + GAMMA)) & (w > GAMMA))) <= set(given)
        or atoms < 1e4
    )


def test_atoms_outside_the_mode_do_not_make_one_atom_many():
    one = LASER | {"spread": {"coupling": {"factors": [0, 1], "weights": [999, 1]}}}
    light = analyse_point(one, n_atoms=1000, w=200, coupling=1e4).light
    assert light.photons * KAPPA == pytest.approx(200 / 202, rel=0.02)
    assert light.g2 is None


def test_a_thin_beam_emits_no_more_photons_than_it_has_atoms():
    beam = {"atom": LASER["atom"], "cavity": {"kappa": KAPPA, "coupling": 3e6}}
    assert (
        analyse_point(beam | {"beam": {"flux": 100, "transit_time": 1e-4, "envelope": "flat"}}).light is None
    )


def test_a_wide_doppler_line_has_its_light():
    """With a Doppler phase of 20 as without, each atom emits γcτ photons."""
    beam = {"flux": 1e6, "transit_time": 1e-4, "envelope": "flat", "doppler": 2e5}
    light = analyse_point(
        {"atom": LASER["atom"], "cavity": {"kappa": KAPPA, "coupling": 1e4}, "beam": beam}
    ).light
    assert light.photons * KAPPA == pytest.approx(100, rel=0.01)


def test_a_narrow_notch_leaves_a_warm_cavity_its_line():
    light = analyse_point(LASER, w=0, kappa=1e6, coupling=37, n_atoms=1e5, thermal_photons=5).light
    assert (light.photons, light.linewidth, light.shift) == pytest.approx((5, 1e6, 0), rel=0.01)
