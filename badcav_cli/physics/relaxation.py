"""Find how an atom relaxes without light, and whether it ends in one definite state.

If an `Atom` holds rates for many points of a sweep, only those of the first point are used.
"""

import functools
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.numerics.stiff_eigenvalues import SLOWEST_BESIDE_LINE, stiff_eigenvalues
from badcav_cli.physics.level_scheme import Atom, Scheme
from badcav_cli.physics.liouvillian import matrices


class Relaxation(NamedTuple):
    """The eigenvalues of one atom's master equation without light in the cavity, in s⁻¹."""

    lines: Complexes  # of the optical coherences: −γ⊥ + i × (the line's offset from the unshifted one)
    inner: Complexes  # of the populations and other coherences, without the steady state's eigenvalue 0
    resolved: bool  # every damping stands clear of rounding

    @property
    def optical(self) -> float:
        """Return γ⊥, the slowest damping of an optical coherence, in s⁻¹."""
        return float(-self.lines.real.max())

    @property
    def slow(self) -> float:
        """Return γ∥, the slowest damping of anything but the optical coherences, in s⁻¹."""
        return float(-self.inner.real.max())

    @property
    def spread(self) -> float:
        """Return the largest offset of an optical transition from the unshifted line, in s⁻¹."""
        return float(np.abs(self.lines.imag).max())


def relaxation(atom: Atom) -> Relaxation:
    return _relaxation(atom.scheme, atom.terms[0].tobytes())


@functools.lru_cache(maxsize=256)  # many steps of the work on one point ask for it
def _relaxation(scheme: Scheme, terms: bytes) -> Relaxation:
    atom = Atom(scheme, np.frombuffer(terms)[None])
    blocks, levels = matrices(atom), len(atom.scheme.names)
    gone = np.argmax(np.diag(blocks.a)[:levels])  # the longest-lived population is one minus the others
    traceless = blocks.a - np.outer(blocks.a[:, gone], np.arange(len(blocks.a)) < levels)
    inner, inner_resolved = stiff_eigenvalues(np.delete(np.delete(traceless, gone, 0), gone, 1))
    half = len(blocks.c) // 2
    lines, lines_resolved = stiff_eigenvalues(blocks.c[:half, :half] + 1j * blocks.c[:half, half:])
    saturable = -inner.real.max() > SLOWEST_BESIDE_LINE * -lines.real.max()
    return Relaxation(lines, inner, inner_resolved and lines_resolved and bool(saturable))


def why_no_unique_state(atom: Atom) -> str | None:
    """Return the reason why the atom has no unique steady state without light, or None if it has one."""
    rates = relaxation(atom)
    if rates.resolved:
        return None
    if trapped := why_trapped(atom):
        return trapped
    both = np.concatenate([rates.lines, rates.inner])
    slowest, fastest = max(-both.real.max(), 0.0), np.abs(both).max()
    what = "an optical coherence" if rates.optical < rates.slow else "a state of the atom"
    return (
        f"{what} is undamped, or its damping ({slowest:.2g} s⁻¹) is lost in the rounding of the "
        f"fastest rate or detuning ({fastest:.2g} s⁻¹)"
    )


def why_trapped(atom: Atom) -> str | None:
    """Return a message if, without light, the atom can get stuck in two or more separate groups of levels.

    The message names those groups. With only one, return None.
    """
    traps = _traps(atom)
    if len(traps) < 2:
        return None
    listed = " or in ".join("{" + ", ".join(trap) + "}" for trap in traps[:3])
    return f"without light the atom can end up in {listed}, and no jump leads out"


def _traps(atom: Atom) -> list[list[str]]:
    """Return each group of levels that no decay, pump, drive or loss leads out of, as a list of names."""
    scheme = atom.scheme
    reaches = np.eye(len(scheme.names), dtype=bool)
    for jump, rate in zip(scheme.jumps, atom.rates[0], strict=True):
        for source, target, _ in jump:
            reaches[source, target] |= rate > 0
    reaches[:, [level for level, _ in scheme.fresh]] |= atom.loss_rate[0] > 0
    for (a, b), rabi in zip(scheme.drives, atom.rabis[0], strict=True):
        reaches[[a, b], [b, a]] |= rabi != 0
    for via in range(len(reaches)):
        reaches |= np.outer(reaches[:, via], reaches[via])
    closed = {tuple(np.flatnonzero(r)) for k, r in enumerate(reaches) if reaches[r, k].all()}
    return [[scheme.names[level] for level in trap] for trap in sorted(closed)]
