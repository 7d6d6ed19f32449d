"""Advance the density matrices of many atoms by one time step, with a split-step method.

For half a step an atom relaxes without light, exactly, and its coherences rotate at their detunings. Then the
light acts for a whole step, by leapfrog. Then the rotation and the relaxation follow for the other half. The
step is symmetric, so its error has only even powers of its length, and no short-lived level makes it
unstable. Atoms are the last axis, so every loop vectorises.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Integers, Reals
from badcav_cli.jit.kernels import kernel
from badcav_cli.media.single_atom.steady_and_linearised import Generators


class Terms(NamedTuple):
    """Holds a few sparse matrices as a list of their non-zero entries.

    All kinds of atoms (which differ in their parameters) share the positions, but have their own values.
    """

    places: Integers  # (terms, 3): which matrix, row, column
    values: Reals  # (kinds, terms)

    @classmethod
    def of(cls, matrices: Reals) -> "Terms":
        """Collect the non-zero entries of an array of shape (kinds, matrices, rows, columns)."""
        places = np.ascontiguousarray(np.argwhere(matrices.any(axis=0)))
        return cls(places, np.ascontiguousarray(matrices[:, *places.T]))


class SplitAtom(NamedTuple):
    """Holds the terms of an atom's equation that a split-step integrator applies one after another.

    These are the coupling to the light and the turning of the coherences. The relaxation is kept apart.
    """

    excite: Terms  # how each quadrature of the light drives the optical coherences
    saturate: Terms  # how it drives the other entries of ρ
    emit: Terms  # the atom's part of d(Re E, Im E)/dt
    pairs: Integers  # (coherences, 2): the entries of ρ that hold each one's Re and Im
    rates: Reals  # (2, kinds, coherences): how fast each turns with a unit of `turn`, and of `doppler`

    @classmethod
    def of(cls, kinds: Sequence[Generators], quadratures: int) -> "SplitAtom":
        _, turn, doppler, driving, output, _ = map(np.array, zip(*kinds, strict=True))
        optical, driving = turn[0].any(axis=1)[:, None], driving[:, :quadratures]
        pairs = np.ascontiguousarray(np.argwhere(np.triu(np.abs([turn, doppler]).sum(axis=(0, 1)))))
        rates = np.ascontiguousarray(np.array([turn, doppler])[:, :, *pairs.T])
        return cls(
            Terms.of(driving * optical), Terms.of(driving * ~optical), Terms.of(output[:, None]), pairs, rates
        )

    def turning(self, shift: Reals, drift: Reals, crosses_wave: bool) -> Reals:
        """Return the angular frequency of each coherence of each atom: shape (kinds, coherences, atoms).

        `shift` is each atom's shift at rest, and `drift` its Doppler shift; all are in s⁻¹. If the atoms
        cross a standing wave, that already gives the lasing lines their Doppler shift, so it is left out
        here.
        """
        turn, doppler = self.rates[..., None]
        return np.asarray(doppler * (shift + drift) - turn * drift * crosses_wave)


def relaxing(darks: Reals, time: float) -> Terms:
    """Return exp(time·dark), which advances ρ without light by `time` seconds, for each kind of atom.

    `darks` holds each kind's Liouvillian without light, in the shape (kinds, entries, entries).
    """
    return Terms.of(scipy.linalg.expm(time * darks)[:, None])


@kernel
def relax(dark: Terms, kind: int, source: Reals, target: Reals, offset: int) -> None:
    """Advance the atoms' density matrices without light: set `target` to the propagator `dark` × `source`.

    Both arrays are (entries of ρ, atoms), and `kind` picks the kind of atom in `dark`. Each atom's result
    lands `offset` columns further on, which moves a beam forward; the first `offset` columns become 0.
    """
    offset, k, places = max(offset, 0), 0, dark.places
    for i in range(len(target)):
        new, first = target[i], k
        while k < len(places) and places[k, 1] == i:
            j = _partner(places, k)
            one, other = source[places[k, 2]], source[places[j, 2]]
            a, b = dark.values[kind, k], dark.values[kind, j]
            if j == k == first:
                for c in range(len(new) - offset):
                    new[c + offset] = a * one[c]
            elif k == first:
                for c in range(len(new) - offset):
                    new[c + offset] = a * one[c] + b * other[c]
            else:
                b *= j > k
                for c in range(len(new) - offset):
                    new[c + offset] += a * one[c] + b * other[c]
            k = j + 1
        for c in range(len(new) if k == first else min(offset, len(new))):
            new[c] = 0.0


@kernel
def turn(pairs: Integers, cosines: Reals, sines: Reals, density: Reals) -> None:
    """Rotate the atoms' coherences in `density`, in place, by the angles with these cosines and sines.

    `pairs` lists the two rows of `density` that hold each coherence's real and imaginary part.
    """
    for k in range(len(pairs)):
        real, imaginary, cosine, sine = density[pairs[k, 0]], density[pairs[k, 1]], cosines[k], sines[k]
        for c in range(len(real)):
            first, second = real[c], imaginary[c]
            real[c], imaginary[c] = cosine[c] * first + sine[c] * second, cosine[c] * second - sine[c] * first


@kernel
def add_terms(
    terms: Terms, kind: int, factors: tuple[float, float], mode: Reals, source: Reals, target: Reals
) -> None:
    """Add mode × Σₘ factors[m] × (matrix m of `terms`) × `source` to `target`, for many atoms at once.

    Atoms are the last axis of `source` and `target`, and `mode` has a number for each, such as the mode's
    amplitude there. `kind` picks the kind of atom in `terms`.
    """
    k, places = 0, terms.places
    while k < len(places):
        j, factor = _partner(places, k), factors[1] if places[k, 0] else factors[0]
        new, one, other = target[places[k, 1]], source[places[k, 2]], source[places[j, 2]]
        a, b = factor * terms.values[kind, k], factor * terms.values[kind, j]
        if j > k:
            for c in range(len(new)):
                new[c] += mode[c] * (a * one[c] + b * other[c])
        else:
            for c in range(len(new)):
                new[c] += a * mode[c] * one[c]
        k = j + 1


@kernel
def _partner(places: Integers, k: int) -> int:
    """Return k + 1 if the next non-zero entry is in the same matrix and row as entry k, or else k.

    `places` lists each entry's (matrix, row, column). Two such partners are applied in one loop over atoms.
    """
    j = min(k + 1, len(places) - 1)
    return j if places[j, 0] == places[k, 0] and places[j, 1] == places[k, 1] else k


@kernel
def turn_the_wave(wave: Reals) -> None:
    """Advance each atom's phase in the standing wave by one time step, in place.

    `wave` has the shape (4, atoms): Re and Im of a phasor whose real part is the wave's amplitude at the
    atom, and the cosine and sine of the angle by which that phasor turns in a step.
    """
    real, imaginary, cosine, sine = wave[0], wave[1], wave[2], wave[3]
    for c in range(len(real)):
        first, second = real[c], imaginary[c]
        real[c], imaginary[c] = cosine[c] * first - sine[c] * second, cosine[c] * second + sine[c] * first
