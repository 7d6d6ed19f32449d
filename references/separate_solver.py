"""Steady states, counts and linewidths by brute force: QuTiP's Liouvillian for each of many classes of atoms.

`python -m references.separate_solver [NAME …]` holds tests/data/separate_solver.json against it, and
`--write` rewrites the answers in that file. To add a point, add its parameters there and write.
"""

import json
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from references.atoms import Atom, Numbers, profile_classes

DATA = Path(__file__).parent.parent / "tests" / "data" / "separate_solver.json"
_SITES, _LEVELS = 40, 150  # in a standing wave; and of the photons, in the search


class Laser:
    def __init__(self, numbers: Numbers) -> None:
        self.atom = atom = Atom(numbers)
        self.n, self.loss, self.detuning = numbers("n_atoms"), numbers("kappa") / 2, numbers("detuning")
        optical = np.abs(atom.turn.diagonal()) > 0
        lines = np.linalg.eigvals(atom.dark[np.ix_(optical, optical)])
        rates = np.linalg.eigvals(atom.dark)
        self.width, self.slowest = -lines.real.max(), -rates.real.max()
        self.strength = self.n * np.sum(np.abs(atom.output) ** 2) / self.loss  # about Γc
        self.lines = np.abs(lines.imag).max() + 3 * self.width
        self.spread = spread = self.lines + 3 * numbers("delta_0")
        self.reach = spread + min(self.strength, np.sqrt(self.strength * (spread + self.loss)))
        self.most_photons = self.n * np.abs(atom.dark.diagonal().real).max() / self.loss
        self.shifts, self.shares = profile_classes(numbers, self.width / 4, spread)
        sites = _SITES if numbers.get("mode") == "standing-wave" else 0
        self.sites = np.cos((np.arange(sites) + 0.5) * np.pi / (2 * sites)) if sites else np.ones(1)

    def classes(self, shift: float, photons: float) -> tuple[np.ndarray, ...]:
        """Each one's coupling factor, atoms, ρ and Liouvillian."""
        u, own = (part.ravel() for part in np.meshgrid(self.sites, self.shifts))
        atoms = self.n * np.repeat(self.shares, len(self.sites)) / len(self.sites)
        return u, atoms, *self.atom.steady(own - shift, u * np.sqrt(photons))

    def gain(self, shift: float, photons: float) -> complex:
        u, atoms, density, _ = self.classes(shift, photons)
        emitted = complex(*(self.atom.output @ (atoms * u @ density)).real)
        return complex(emitted / np.sqrt(photons) - self.loss - 1j * (self.detuning - shift))

    def states(self) -> list[tuple[float, float]]:
        """(shift, photons). Newton's method starts wherever a table of the gain comes near zero."""
        step = self.width / 6
        half = int(self.reach / step)
        places = np.clip(self.shifts / step, -half, half - 1e-9) + half
        cells, parts = np.divmod(places, 1)
        shares = sum(
            np.bincount(cells.astype(int) + k, self.shares * np.abs(1 - k - parts), 2 * half + 1)
            for k in (0, 1)
        )
        shifts = step * np.arange(-half, half + 1)
        levels = self.most_photons * np.geomspace(1e-11, 1, _LEVELS)
        detunings, table = step * np.arange(-2 * half, 2 * half + 1), []
        beyond = self.lines * np.geomspace(1, 1 + 2 * self.reach / self.lines, 100)
        some = np.concatenate(
            [-beyond[::-1], np.arange(step - self.lines, self.lines - step, 2 * step), beyond]
        )
        for photons in levels:
            sites = self.sites[:: len(self.sites) // 8 or 1]
            one = sum(u * self.atom.steady(some, 0 * some + u * np.sqrt(photons))[0] for u in sites)
            emitted = (one @ self.atom.output.T).real @ [1, 1j] * self.n / len(sites) / np.sqrt(photons)
            emitted = scipy.interpolate.CubicSpline(some, emitted)(detunings)
            table.append(scipy.signal.fftconvolve(emitted[::-1], shares, "valid"))
        size = np.abs(np.array(table) - self.loss - 1j * (self.detuning - shifts))
        near = (size < 0.15 * np.hypot(self.loss, self.detuning)) & (
            size == scipy.ndimage.minimum_filter(size, 3)
        )
        found: list[np.ndarray] = []
        for level, cell in np.argwhere(near):
            # a dip may hold several.
            for aside, up in ((0, 0), (0.3, 0.1), (-0.3, 0.1), (0, -0.3), (0, 0.5), (0, 9)):
                start = [shifts[cell] / self.width + aside, np.log(levels[max(level, 20)]) + up]
                root = scipy.optimize.root(
                    self._residual, start, tol=1e-12, options={"factor": 0.1, "maxfev": 60}
                )
                if np.abs(root.fun).max() < 1e-10 and not any(np.abs(root.x - x).max() < 1e-4 for x in found):
                    found.append(root.x)
        return [(self.width * x, np.exp(t)) for x, t in found]

    def _residual(self, at: np.ndarray) -> list[float]:
        gain = self.gain(self.width * at[0], np.exp(np.clip(at[1], -60, 60))) / self.loss
        return [gain.real, gain.imag]

    def unstable(self, shift: float, photons: float) -> int:
        """By the phase of D along a line just right of the imaginary axis, past the phase mode."""
        u, atoms, density, whole = self.classes(shift, photons)
        rates, vectors = np.linalg.eig(whole)
        pushed = np.linalg.solve(vectors, np.stack([density @ push.T for push in self.atom.pushes], axis=2))
        residues = np.einsum("c,cpm,cmq->cmpq", atoms * u**2, self.atom.output @ vectors, pushed).reshape(
            -1, 4
        )
        matters = np.abs(residues).max(axis=1) > 1e-13 * np.abs(residues).max()
        rates, residues, delta = rates.ravel()[matters], residues[matters], self.detuning - shift

        def d(nodes: np.ndarray) -> np.ndarray:
            at = 1e-4 * self.slowest + 1j * nodes
            a, b, c, e = np.transpose([1 / (one - rates) @ residues for one in at])
            own = at + self.loss
            return np.asarray(((own - a) * (own - e) + (delta + b) * (delta - c)) / (own**2 + delta**2))

        end = 2 * self.spread + abs(shift) + 4 * np.abs(self.atom.output).max() * np.sqrt(photons)
        nodes = np.union1d(
            np.arange(0, end, self.width / 2), np.geomspace(1e-5 * self.slowest, 1e3 * (end + self.loss), 400)
        )
        values = d(nodes)
        while len(rough := np.flatnonzero(np.abs(np.log(values[1:] / values[:-1])) > 0.4)):
            middles = (nodes[rough] + nodes[rough + 1]) / 2
            nodes, values = np.insert(nodes, rough + 1, middles), np.insert(values, rough + 1, d(middles))
        return round(-float(np.angle(values[1:] / values[:-1]).sum()) / np.pi)

    def linewidth(self, shift: float, photons: float) -> float:
        u, atoms, density, whole = self.classes(shift, photons)
        sources = np.einsum("qij,cj->ciq", self.atom.halves, density)
        if not self.atom.loss:
            sources -= density[:, :, None] * (density @ self.atom.output.T)[:, None]
        half = np.einsum("c,cpq->pq", atoms * u**2, self.atom.output @ np.linalg.solve(-whole, sources))
        at = np.array([shift / self.width, np.log(photons)])
        slopes = [
            np.subtract(self._residual(at + h), self._residual(at - h)) / 2e-4 for h in 1e-4 * np.eye(2)
        ]
        # The shift that a unit force makes.
        row = np.linalg.inv(np.transpose(slopes))[0] * self.width / self.loss
        return float(row @ (self.loss / 2 * np.eye(2) + (half + half.conj().T).real) @ row / photons)


def solve(config: dict[str, Any], at: dict[str, float]) -> list[Any]:
    """[parameters, domain, the zero field's count, [[δ, photons, count, linewidth if stable], …]]"""
    laser, states = Laser(Numbers(config, at)), []
    for shift, photons in laser.states():
        delta, count = round(laser.detuning - shift, 7) + 0.0, laser.unstable(shift, photons)
        states.append([delta, photons, count, *([] if count else [laser.linewidth(shift, photons)])])
    states = [[float(f"{x:.10g}") if isinstance(x, float) else x for x in state] for state in states]
    states.sort(key=lambda state: (round(state[0], 4), state[1]))
    dark, stable = laser.unstable(0.0, 0.0), sum(not state[2] for state in states)
    if stable:
        domain = "I" if dark and len(states) == 1 else "V"
    elif not (dark and states):
        domain = "other" if dark or states else "none"
    else:
        domain = "II" if len(states) == 1 else "III" if len(states) % 2 else "IV"
    return [at, domain, dark, states]


def agree(found: list[Any], stored: list[Any]) -> bool:
    """To the tolerances of the test that reads the file."""
    return bool(found[1:3] == stored[1:3] and len(found[3]) == len(stored[3])) and all(
        np.isclose(a[0], b[0], 1e-7, 1e-4)
        and np.isclose(a[1], b[1], 2e-5, 0)
        and np.allclose(a[2 : len(b)], b[2:], 1e-4, 0)
        for a, b in zip(found[3], stored[3], strict=True)
    )


def main(write: bool, names: list[str]) -> int:
    data, differing = json.loads(DATA.read_text()), 0
    with ProcessPoolExecutor() as pool:
        jobs = {
            name: [pool.submit(solve, data[name]["config"], p[0]) for p in data[name]["points"]]
            for name in names or data
        }
        for name, futures in jobs.items():
            found = [future.result() for future in futures]
            wrong = [pair for pair in zip(found, data[name]["points"], strict=True) if not agree(*pair)]
            print(
                f"{name}: {len(found) - len(wrong)} of {len(found)} points agree",
                *wrong,
                sep="\n  ",
                flush=True,
            )
            differing, data[name]["points"] = differing + len(wrong), found
    if write:
        DATA.write_text(re.sub(r'(\[\{"|"points"|"config")', r"\n  \1", json.dumps(data)) + "\n")
    return int(differing > 0 and not write)


if __name__ == "__main__":
    sys.exit(main("--write" in sys.argv, [word for word in sys.argv[1:] if word != "--write"]))
