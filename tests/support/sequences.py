"""Short sequences of two-level atoms in a very bad cavity, for which closed forms are known."""

import math

from badcav_cli import evolve, load_config

ATOMS = 1e4
BARE = {
    "atom": {"model": "two-level", "gamma": 0},
    "cavity": {"n_atoms": ATOMS, "kappa": 1e6, "coupling": 100},
}
COLLECTIVE = 100.0  # Γc, s⁻¹


def turn(area=math.pi / 2, phase=0.0, way="side"):
    return {"rotate": {"area": area, "phase": phase, "from": way}}


def wait(duration, **changes):
    return {"duration": duration, "set": changes}


def sequence(*steps, start="lower", repeat=1, laser=BARE, **more):
    """Return the config of these steps. Of `more`, tables are sections, and the rest are settings."""
    sections = {name: entry for name, entry in more.items() if isinstance(entry, dict)}
    own = {"sequence": {"start": start, "repeat": repeat, "steps": list(steps)}}
    return load_config(laser | sections | own, {name: more[name] for name in more.keys() - sections})


def last(config, shots=None, tolerance=None):
    return evolve(config, shots=shots, tolerance=tolerance, jobs=shots and 1).steps[-1]
