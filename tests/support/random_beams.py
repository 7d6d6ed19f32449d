"""Seeded random beams. `python -m tests.support.random_beams 200 20` solves 200, and runs 20 in time."""

import math
import sys

import numpy as np

from badcav_cli import analyse_point, evolve, run_sweep


def beam(strength, mode="uniform", kappa=1e9, atom=None, **keys):
    """With a transit of 1 s and γc = 1e-6 s⁻¹. `strength` is Φτ²γc."""
    return {
        "atom": atom or {"model": "two-level", "gamma": 0},
        "cavity": {"kappa": kappa, "coupling": math.sqrt(1e-6 * kappa), "mode": mode},
        "beam": {"flux": 1e6 * strength, "transit_time": 1, "envelope": "flat"} | keys,
    }


def random_beam(seed):
    rng = np.random.default_rng(seed)

    def sometimes(chance, low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))) * (rng.random() < chance))

    atom = {"model": "two-level", "gamma": sometimes(0.5, 0.05, 2), "gamma_r": sometimes(0.2, 0.05, 2)}
    if rng.random() < 0.2:
        atom |= {"model": "zeeman", "delta_z": sometimes(1, 0.3, 6)}
    config = beam(
        sometimes(1, 5, 150),
        str(rng.choice(["uniform", "standing-wave"])),
        sometimes(0.3, 1, 100) or 1e5,
        atom,
        envelope=str(rng.choice(["flat", "gaussian"])),
        doppler=sometimes(0.6, 0.1, 4),
        doppler_offset=sometimes(0.25, 0.3, 8),
    )
    config["cavity"]["detuning"] = sometimes(0.3, 0.02, 0.5) * config["cavity"]["kappa"]
    if rng.random() < 0.15:
        config["cavity"]["waist"], config["beam"]["radius"] = 1e-4, sometimes(1, 1e-5, 6e-5)
    return config | {"pump": {"w": sometimes(0.2, 0.1, 2)}}


def departures(config):
    """For each state: whether it is unstable, and whether a run that starts beside it leaves it."""
    for k, state in enumerate(analyse_point(config).states):
        growth = state.roots[0].real if state.roots else 1.0
        photons = evolve(config, 30 + 12 / growth, from_state=k, asymmetry=3e-3).photons
        late = photons[-len(photons) // 4 :]
        yield (
            state.unstable > 0,
            bool(np.ptp(late) > 0.02 * late.mean() or abs(late.mean() / state.photons - 1) > 0.02),
        )


if __name__ == "__main__":
    solved, followed = map(int, sys.argv[1:])
    results = [run_sweep(random_beam(seed), jobs=1) for seed in range(solved)]
    print("Without a verdict:", [seed for seed, result in enumerate(results) if result["domain"] < 0])
    for seed in [seed for seed, result in enumerate(results) if result["n_states"] > 0][:followed]:
        print(seed, list(departures(random_beam(seed))), flush=True)
