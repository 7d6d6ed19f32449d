"""Levels with 2F + 1 sublevels, and the dipole operators between them.

The operators are made of the Clebsch–Gordan coefficients for adding one photon's angular momentum:

    T_q(a → b) = Σ_m ⟨F_a m; 1 q | F_b m+q⟩ |b, m+q⟩⟨a, m|
"""

import math
import re
from fractions import Fraction
from math import factorial, prod, sqrt
from typing import NamedTuple

from badcav_cli.physics.level_scheme import Operator


def clebsch_gordan(f_lower: float, m_lower: float, f_upper: float, m_upper: float) -> float:
    """Return the Clebsch–Gordan coefficient ⟨F m; 1 q | F′ m′⟩ with q = m′ − m, by Racah's sum."""
    q = m_upper - m_lower
    if abs(q) > 1:
        return 0.0
    triangle = (f_upper + f_lower - 1, f_upper - f_lower + 1, f_lower + 1 - f_upper)
    projections = (f_upper + m_upper, f_upper - m_upper, f_lower + m_lower, f_lower - m_lower)
    norm = _factorials(*triangle, *projections, 1 + q, 1 - q) / _factorials(f_lower + f_upper + 2)
    total = 0.0
    for k in range(3):
        falling = (f_lower + 1 - f_upper - k, f_lower - m_lower - k, 1 + q - k)
        rising = (k, f_upper - 1 + m_lower + k, f_upper - f_lower - q + k)
        if min(*falling, *rising) >= 0:
            total += (-1) ** k / _factorials(*falling, *rising)
    return sqrt((2 * f_upper + 1) * norm) * total


def _factorials(*numbers: float) -> int:
    return prod(factorial(round(number)) for number in numbers)


# The weight of each T_q. `perpendicular` is linear polarization across the magnetic field.
POLARIZATIONS = {"pi": {0: 1}, "sigma+": {1: 1}, "sigma-": {-1: 1}, "perpendicular": {-1: 1, 1: -1}}
_VANISHES = 1e-12  # a coefficient below this is zero by symmetry


class Manifold(NamedTuple):
    """The 2F + 1 Zeeman sublevels of one level, which have consecutive indices in the level scheme.

    A level without structure has one sublevel, and its `f` is None.
    """

    first: int  # the index of its lowest m among the scheme's levels
    f: float | None = None

    @property
    def m(self) -> list[float]:
        f = self.f or 0.0
        return [k - f for k in range(round(2 * f + 1))]

    @property
    def levels(self) -> range:
        return range(self.first, self.first + len(self.m))

    def names(self, name: str) -> list[str]:
        return [name] if self.f is None else [f"{name}({Fraction(m)})" for m in self.m]


def level_of(sublevel: str) -> str:
    """Return the name of the level that a sublevel belongs to: `e` for `e(-9/2)`."""
    return re.sub(r"(?<=.)\(-?\d+(/2)?\)$", "", sublevel)


def is_allowed(f_a: float, f_b: float) -> bool:
    return f_a - f_b in (-1, 0, 1) and f_a + f_b > 0


def dipole(a: Manifold, b: Manifold, q: int) -> Operator:
    """Return the dipole operator from level a to level b that raises m by q, which is −1, 0 or 1.

    It is listed by its matrix elements, each as (index of a's sublevel, index of b's sublevel, Clebsch–Gordan
    coefficient).
    """
    entries = (
        (source, target, clebsch_gordan(a.f or 0.0, m, b.f or 0.0, m + q))
        for source, m in zip(a.levels, a.m, strict=True)
        for target, m_b in zip(b.levels, b.m, strict=True)
        if m_b == m + q
    )
    return tuple(entry for entry in entries if abs(entry[2]) > _VANISHES)


def polarized(a: Manifold, b: Manifold, polarization: str) -> tuple[Operator, float]:
    """Return (operator, strength) for the transitions from level a to level b in light of this polarization.

    The dipole operator is scaled so that its largest matrix element has magnitude 1. The strength is that
    strongest line's share of the decay rate that the light sees: its squared Clebsch–Gordan coefficient in a
    unit vector of polarization.
    """
    weights = POLARIZATIONS[polarization]
    entries = [(s, t, weight * value) for q, weight in weights.items() for s, t, value in dipole(a, b, q)]
    largest = max(abs(value) for *_, value in entries)
    return tuple((s, t, value / largest) for s, t, value in entries), largest**2 / len(weights)


def spontaneous_decay(source: Manifold, target: Manifold) -> list[Operator]:
    """Return the three Lindblad operators of spontaneous decay between two levels, for a decay rate of 1.

    There is one for each polarization, and not for each pair of sublevels, so that decay carries coherence.
    """
    return [tuple((s, t, value) for t, s, value in dipole(target, source, q)) for q in (-1, 0, 1)]


def scrambling(source: Manifold, target: Manifold) -> list[Operator]:
    """Return Lindblad operators that empty each sublevel of `source` evenly into `target`'s, at rate 1.

    There is one for each pair of sublevels, so no coherence survives them.
    """
    return [((s, t, 1 / math.sqrt(len(target.m))),) for s in source.levels for t in target.levels]


def projector(level: Manifold) -> Operator:
    return tuple((k, k, 1.0) for k in level.levels)
