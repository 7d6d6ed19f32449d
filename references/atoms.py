"""A config's atom as QuTiP's Liouvillian, and its profile as classes.

Only the keys that the data use are read.
"""

import math
import re
from typing import Any

import numpy as np
import qutip
import scipy

_HERTZ = {"mHz": 1e-3, "Hz": 1.0, "kHz": 1e3, "THz": 1e12}
_POLARIZATIONS = {"pi": {0: 1}, "sigma+": {1: 1}, "sigma-": {-1: 1}, "perpendicular": {-1: 1, 1: -1}}
_DEFAULTS = {"gamma_r": 0, "delta_z": 0, "imbalance": 0, "detuning": 0, "loss_rate": 0, "lorentzian_width": 0}


class Numbers(dict[str, Any]):
    def __init__(self, config: dict[str, Any], at: dict[str, float]) -> None:
        super().__init__(
            _DEFAULTS | {key: value for part in config.values() for key, value in part.items()} | at
        )

    def __call__(self, source: str | float) -> float:
        """A number, a name, or arithmetic on them."""
        if not isinstance(source, str):
            return source
        if match := re.fullmatch(r"([\d.]+) (\w+)", source):
            return 2 * math.pi * float(match[1]) * _HERTZ[match[2]]
        return float(eval(source, {}, {name: self(self[name]) for name in re.findall(r"[a-z_]\w*", source)}))


class Atom:
    """dρ/dt = (dark + s·turn + E·raising + E*·lowering) ρ + inflow, on the reachable entries of ρ."""

    def __init__(self, numbers: Numbers) -> None:
        spec = numbers if numbers["model"] == "custom" else _as_custom(numbers)
        self._m = {
            level["name"]: np.arange(-level.get("f", 0), level.get("f", 0) + 1) for level in spec["levels"]
        }
        self._f = {level["name"]: level.get("f") for level in spec["levels"]}
        self._states = [(name, m) for name in self._m for m in self._m[name]]
        zero = 0 * self._ket_bra(self._states[0], self._states[0])
        upper, hamiltonian, jumps = zero, zero, []
        for level in spec["levels"]:
            for m in self._m[level["name"]]:
                projector = self._ket_bra((level["name"], m), (level["name"], m))
                upper += level.get("upper", False) * projector
                hamiltonian += (
                    numbers(level.get("energy", 0)) + m * numbers(level.get("zeeman", 0))
                ) * projector
        for drive in spec.get("drives", ()):
            operator = (
                numbers(drive["rabi"])
                / 2
                * self._light(drive["between"][0], drive["between"][1], drive.get("polarization", "pi"))
            )
            hamiltonian += operator + operator.dag()
        for jump in spec["jumps"]:
            jumps += [math.sqrt(numbers(jump["rate"])) * operator for operator in self._jumps(jump)]
        raising = zero
        for line in spec["lasing"]:
            operator = self._light(line["lower"], line["upper"], line.get("polarization", "pi"))
            raising += numbers("coupling") / 2 * line.get("strength", 1) * operator
        dark = qutip.liouvillian(hamiltonian, [*jumps, math.sqrt(2 * numbers("gamma_r")) * upper]).full()
        others = [
            qutip.liouvillian(part).full()
            for part in (upper, raising + raising.dag(), 1j * (raising - raising.dag()))
        ]
        # These two operators drive Re E and Im E.
        emitters = [0.5j * (raising - raising.dag()), -0.5 * (raising + raising.dag())]
        halves = [(qutip.spre(part) + qutip.spost(part)).full() / 2 for part in emitters]
        trace = np.eye(len(self._states)).ravel()
        kept = trace > 0
        for _ in self._states:
            kept = kept | (np.abs(dark) + np.abs(others[1]))[:, kept].any(axis=1)
        self.dark, self.turn, *self.pushes = (matrix[np.ix_(kept, kept)] for matrix in (dark, *others))
        self.halves, self.trace = np.array([matrix[np.ix_(kept, kept)] for matrix in halves]), trace[kept]
        self.output, self.loss = self.trace @ self.halves, numbers("loss_rate")
        fresh = (upper if numbers.get("into") == "upper" else 1 - upper).full().ravel()[kept]
        # Atoms that stay get a sink along the trace, which moves only the eigenvalue 0.
        sink = np.abs(self.dark.diagonal().real).mean() * self.trace / self.trace.sum()
        self.inflow = self.loss * fresh / fresh.sum() if self.loss else sink
        self.dark = self.dark - (self.loss * np.eye(kept.sum()) if self.loss else np.outer(sink, self.trace))

    def steady(self, detunings: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(ρ, the Liouvillian) of each class."""
        whole = self.dark + detunings[:, None, None] * self.turn + fields[:, None, None] * self.pushes[0]
        return -np.linalg.solve(whole, self.inflow[:, None])[..., 0], whole

    def _ket_bra(self, to: tuple[str, float], start: tuple[str, float]) -> qutip.Qobj:
        return qutip.projection(len(self._states), self._states.index(to), self._states.index(start))

    def _dipole(self, a: str, b: str, q: int) -> qutip.Qobj:
        pairs = [(m, m + q) for m in self._m[a] if m + q in self._m[b]]
        terms = (
            qutip.clebsch(self._f[a], 1, self._f[b], m, q, n) * self._ket_bra((b, n), (a, m))
            for m, n in pairs
        )
        return sum(terms, 0 * self._ket_bra(self._states[0], self._states[0]))

    def _light(self, a: str, b: str, polarization: str) -> qutip.Qobj:
        if self._f[a] is None:
            return self._ket_bra((b, 0), (a, 0))
        operator: Any = sum(
            weight * self._dipole(a, b, q) for q, weight in _POLARIZATIONS[polarization].items()
        )
        return operator / np.abs(operator.full()).max()

    def _jumps(self, jump: dict[str, Any]) -> list[qutip.Qobj]:
        a, b, polarization = jump["from"], jump["to"], jump.get("polarization")
        if polarization in _POLARIZATIONS:
            return [self._light(a, b, polarization)]
        if a == b:
            return [sum(self._ket_bra((a, m), (a, m)) for m in self._m[a])]
        if polarization or None in (self._f[a], self._f[b]):
            shares = (1 + jump.get("imbalance", 0) * self._m[b] / (self._f[b] or 1)) / len(self._m[b])
            targets = list(zip(self._m[b], np.sqrt(shares), strict=True))
            return [size * self._ket_bra((b, n), (a, m)) for m in self._m[a] for n, size in targets]
        return [self._dipole(b, a, q).dag() for q in (-1, 0, 1)]


def _as_custom(numbers: Numbers) -> dict[str, Any]:
    lower, upper = ({"f": numbers[key]} if key in numbers else {} for key in ("f_lower", "f_upper"))
    pump = {
        "from": "g",
        "to": "e",
        "rate": "w",
        "polarization": "scrambled",
        "imbalance": numbers("imbalance"),
    }
    return {
        "levels": [{"name": "g", **lower}, {"name": "e", "upper": True, "zeeman": "delta_z", **upper}],
        "lasing": [{"lower": "g", "upper": "e"}],
        "jumps": [{"from": "e", "to": "g", "rate": "gamma"}, pump],
    }


def profile_classes(numbers: Numbers, spacing: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """(shifts, shares), no further apart than `spacing` as far out as `reach`."""
    profile, width = numbers["profile"], numbers("delta_0")
    if profile == "discrete" or not width:
        shifts = width * np.array(numbers.get("offsets", [0.0]))
        shares = np.array(numbers.get("weights", [1.0]))
    elif profile == "uniform":
        nodes, shares = np.polynomial.legendre.leggauss(20 + int(4 * width / spacing))
        shifts = width * nodes
    elif profile == "gaussian":
        shifts = np.linspace(-7 * width, 7 * width, 21 + int(14 * width / spacing))
        shares = np.exp(-((shifts / width) ** 2) / 2)
    else:
        sigma, half_width = (width, numbers("lorentzian_width")) if profile == "voigt" else (0, width)
        count = int(2 * np.pi * reach / min(spacing, half_width / 4))
        shifts = reach * np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
        shares = scipy.special.voigt_profile(shifts, sigma, half_width) * (reach**2 + shifts**2)
    return shifts, shares / shares.sum()
