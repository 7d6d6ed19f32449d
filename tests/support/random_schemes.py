"""Random level schemes against dense eigenvalues and Einstein's relation.

At large:  python -m tests.support.random_schemes COUNT [FIRST_SEED]
Every fifth then has sublevels. Those in a standing wave are held against the plain route of `verify`.
"""

import sys
from collections import Counter

import numpy as np
import tomli_w

from badcav_cli.config.load import restore_config
from badcav_cli.physics.level_scheme import Atom, Scheme, transition
from badcav_cli.physics.line_profiles import Discrete
from badcav_cli.solver_records import Status
from badcav_cli.steady.recheck import Claim, recheck
from badcav_cli.steady.stability.unstable_roots import zero_field_roots
from badcav_cli.steady.verdicts.solve import find_roots, solve, solve_point
from tests.support.lasers import in_cavity
from tests.support.master_equation import Ensemble


def random_laser(seed):
    """2 to 6 levels, 1 to 4 classes, rates over four decades, good cavities and bad ones."""
    rng = np.random.default_rng(seed)

    def decades(low, high, size=None):
        return 10 ** rng.uniform(low, high, size)

    n_lower, n_upper = rng.integers(1, 4, 2)
    lower, upper = range(n_lower), range(n_lower, n_lower + n_upper)
    levels = [*lower, *upper]
    pairs = [(g, e) for g in lower for e in upper]
    lines = [pairs[k] for k in rng.permutation(len(pairs))[: rng.integers(1, 5)]]
    pump = decades(-1, 2)
    jumps = {(g, e): pump * decades(-0.7, 0.3) for g, e in pairs if rng.random() < 0.8 or e == upper[0]}
    jumps |= {(e, g): pump * decades(-2, 0.2) for g, e in pairs if rng.random() < 0.6 or g == 0}
    jumps |= {(a, b): pump * decades(-2, 1.5) for a in levels for b in levels if rng.random() < 0.1}
    alike = [(a, b) for a in levels for b in levels if a < b and (a in upper) == (b in upper)]
    drives = [pair for pair in alike if rng.random() < 0.25]
    scheme = Scheme(
        tuple(map(str, levels)),
        tuple(k in upper for k in levels),
        tuple(lines),
        tuple(transition(*pair) for pair in jumps),
        tuple(drives),
    )
    kappa, n_atoms = decades(0, 6), decades(3, 7)
    coupling = np.sqrt(pump * decades(0, 3.5) * kappa / n_atoms)
    atom = Atom.of(
        scheme,
        energies=rng.normal(size=len(levels)) * pump * decades(-1, 2) * (rng.random() < 0.85),
        couplings=coupling * rng.uniform(0.2, 1, len(lines)) * rng.choice([-1, 1], len(lines)),
        rates=list(jumps.values()),
        rabis=pump * decades(-1, 2, len(drives)),
        dephasing=pump * decades(-2, 1) * (rng.random() < 0.3),
    )
    classes = rng.integers(1, 5)
    offsets, weights = rng.normal(size=classes), rng.uniform(0.1, 1, classes)
    if rng.random() < 0.25:
        offsets, weights = np.linspace(-1, 1, classes) * (classes > 1), np.ones(classes)
    return in_cavity(
        atom,
        profile=Discrete(tuple(offsets), tuple(weights)),
        n_atoms=n_atoms,
        kappa=kappa,
        detuning=rng.normal() * kappa * decades(-2, 0.3) * (rng.random() < 0.4),
        delta_0=pump * decades(-1, 2),
    )


def random_laser_with_sublevels(seed):
    """Two or three levels with F up to 3/2, any polarization; some loaded, some in a standing wave."""
    rng = np.random.default_rng(seed)

    def decades(low, high):
        return float(10 ** rng.uniform(low, high))

    def light():
        return str(rng.choice(["pi", "pi", "sigma+", "sigma-", "perpendicular"]))

    f_lower, f_upper = [(0, 1), (1, 0), (0.5, 0.5), (0.5, 1.5), (1.5, 0.5), (1, 1)][rng.integers(6)]
    pump = decades(0, 2)
    levels = [
        {"name": "g", "f": f_lower, "zeeman": pump * decades(-1, 1)},
        {"name": "e", "f": f_upper, "zeeman": pump * rng.normal() * decades(-1, 1), "upper": True},
    ]
    jumps = [
        {"from": "e", "to": "g", "rate": pump * decades(-1.5, -0.3)},
        {"from": "g", "to": "e", "rate": pump * decades(-0.5, 0), "polarization": "scrambled"},
        {"from": "g", "to": "e", "rate": pump * decades(-1, 0.5), "polarization": light()},
    ]
    atom = {"model": "custom", "levels": levels, "jumps": jumps}
    atom["lasing"] = [{"lower": "g", "upper": "e", "polarization": light()}]
    if f_lower + f_upper <= 1 and rng.random() < 0.5:
        levels.append({"name": "p", "f": f_upper, "energy": pump * rng.normal()})
        jumps.append({"from": "p", "to": "e", "rate": pump * decades(0, 1), "polarization": "scrambled"})
        atom["drives"] = [{"between": ["g", "p"], "rabi": pump * decades(-1, 1), "polarization": light()}]
    kappa = decades(1, 6)
    document = {
        "atom": atom,
        "cavity": {
            "n_atoms": 1e5,
            "kappa": kappa,
            "coupling": (pump * decades(0.7, 2.3) * kappa / 1e5) ** 0.5,
            "detuning": rng.normal() * kappa * 0.3 * (rng.random() < 0.3),
            "mode": "standing-wave" if rng.random() < 0.4 else "uniform",
        },
        "broadening": {
            "profile": "discrete",
            "offsets": rng.normal(size=rng.integers(1, 3)).tolist(),
            "delta_0": pump,
        },
    }
    if rng.random() < 0.3:
        document["loading"] = {"loss_rate": pump * decades(-2, 0), "into": str(rng.choice(["g", "e"]))}
    return restore_config(tomli_w.dumps(document)).laser()


def check(seed, draw=random_laser, method=None):
    """("agreed", "marginal", "failed" or what is wrong; the number of states)."""
    laser = draw(seed)
    laser = laser.with_medium(method(laser.medium.ensemble)) if method else laser
    atoms = laser.medium.ensemble
    verdicts, laser = solve_point(laser) if atoms.placement.is_uniform else (solve(laser), laser)
    if verdicts.points["status"][0] != Status.OK:
        return Status(verdicts.points["status"][0]).name.lower(), 0
    if not atoms.placement.is_uniform:  # too many classes for dense eigenvalues
        states = verdicts.states[["shift", "photons", "unstable", "linear_linewidth"]].tolist()
        outcome, fault = recheck(
            laser, verdicts.points["zero_field_unstable"][0], [Claim(*state) for state in states]
        )
        return fault or outcome.value, len(states)
    profile = atoms.profile
    ensemble = Ensemble(
        laser, atoms.delta_0[0] * np.array(profile.offsets), np.array(profile.weights) / sum(profile.weights)
    )
    claims = [(laser.cavity.detuning, 0.0, verdicts.points["zero_field_unstable"][0])]
    claims += [(state["shift"], state["photons"], state["unstable"]) for state in verdicts.states]
    located = [
        zero_field_roots(laser, claims[0][2]),
        *find_roots(laser, verdicts.points, verdicts.states.copy()),
    ]
    for (shift, photons, unstable), roots in zip(claims, located, strict=True):
        if photons and abs(ensemble.gain(shift, photons)) > 1e-6 * abs(
            laser.cavity.kappa + 1j * laser.cavity.detuning
        ):
            return f"not a steady state: shift {shift}, {photons} photons", 0
        values = ensemble.eigenvalues(shift, photons)
        expected = values[values.real > 0]
        if len(expected) != unstable:
            return f"{unstable} unstable roots, but dense eigenvalues give {expected}", 0
        if roots is None:
            return f"lost one of the roots {expected}", 0
        if any(
            np.abs(roots - value).min() > 1e-5 * abs(value) + 1e-12 * np.abs(values).max()
            for value in expected
        ):
            return f"roots {roots}, but dense eigenvalues give {expected}", 0
    for state in verdicts.states[verdicts.states["unstable"] == 0]:
        expected = ensemble.linewidth(state["shift"], state["photons"])
        if not abs(state["linear_linewidth"] / expected - 1) < 1e-4:
            return f"linewidth {state['linear_linewidth']}, but Einstein's relation gives {expected}", 0
    return "agreed", len(verdicts.states)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    tally = Counter()
    for seed in range(first, first + count):
        outcome, states = check(seed, random_laser if seed % 5 else random_laser_with_sublevels)
        if outcome != "agreed":
            print(f"seed {seed}: {outcome}", flush=True)
        tally[outcome if outcome in ("agreed", "marginal", "failed") else "wrong"] += 1
        tally["states checked"] += states
        tally["schemes with several states"] += states > 1
    print(dict(tally))
    sys.exit(tally["wrong"] > 0)
