"""Give the atoms the dipole that stands for their quantum noise in a run without noise.

Mean-field equations leave excited atoms dark for ever. Real ones have a random dipole, and light grows from
it. While that light is weak the populations stay as they are, so it obeys linear equations. Their fastest
mode grows as exp(λt), where λ + κ/2 + iδ = χ(λ), and has the amplitude

    a = E + Σ atoms·u·output·(λ − L)⁻¹y.

Here χ is the atoms' susceptibility, δ the cavity's detuning and E its field. The sum is over classes of
atoms: y are their optical coherences, L is their evolution in the dark, u is the mode's amplitude at them,
and `output` turns y into one atom's term in dE/dt.

Noise gives it ⟨|a|²⟩ = Re χₑ/Re λ, where χₑ is the part of χ that the upper levels give. That counts the
noise at the start, and all that dephasing and broadening renew while the mode grows. The seed is a small turn
of the excited atoms by the cavity's own coupling, of the size that brings |a|² up to this.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.start.state import Snapshot, after_short_pulse
from badcav_cli.media.in_time.classes import carry_over
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.made_of_atoms import AtomsInTime
from badcav_cli.media.in_time.model import Demand

_HORIZON = 2000.0  # in units of `light_time`: λ is sought on classes that would serve a run this long
_DIGITS = 3.5  # of an average over those classes; a delay feels only the logarithm of the seed
_RENEWED = 0.8  # the share of the renewed noise that the steppers supply
_MOST_ENTRIES = 400_000  # of ρ, over the classes on which λ is sought; it bounds the cost
_RESOLVED = 8.0  # the least Re λ × horizon; a slower mode could be an artefact of the classes
_KEEPING_UP = 0.25  # of the rate of dephasing; a mode that grows so fast is no artefact of the classes
_AMPLE = 1e4  # times the noise: a collective dipole this intense needs no seed
_WIDEST = 1.0  # radians; beyond, the turn would be no small disturbance
_DOUBLINGS = 14  # of the time in `gains_in_the_dark`, which so starts at 1/16,384 of the duration
_SPENT = 0.9  # of the loss: a margin for the gain between the frequencies at which it is found
_WELL_BELOW = 0.05  # of the fastest growth that the gain allows: the slowest that is looked for
_NEWTON_STEPS = 40  # the most that are spent on λ
_CONVERGED = 1e-9  # relative to |λ|: a smaller step of Newton's method marks a root
# Newton's method starts from the frequencies below which these shares of the gain lie.
_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


class Seed(NamedTuple):
    """A seed is a small rotation of the excited atoms, which stands for their quantum noise.

    The dipole that it gives them starts the fastest-growing mode of the light.
    """

    area: complex  # ∫E dt of the turn, in s
    renewal: float  # the mode's noise over that of the atoms at one time
    growth: float  # Re λ, in s⁻¹

    def sown(self, equations: Equations, snapshot: Snapshot) -> Snapshot:
        """Return the laser's state `snapshot` with its excited atoms rotated by this seed's small pulse."""
        snapshot = snapshot.at_true_size(equations.optical)
        excited = _excited(equations, snapshot.density)
        turned = after_short_pulse(equations, excited, self.area)
        return snapshot._replace(density=snapshot.density + turned - excited, is_seeded=True)


def missing_seed(
    model: AtomsInTime, equations: Equations, snapshot: Snapshot, demand: Demand, extra: float
) -> Seed | None:
    """Return the `Seed`, a small rotation of the atoms in `snapshot` that stands for their quantum noise.

    It brings the amplitude of the light's fastest-growing mode up to what that noise would give. Return None
    if no mode grows, or if the atoms' dipole is already far above its noise. `extra` is the photon number by
    which the run itself will imitate spontaneous emission, which makes the rotation smaller.
    """
    snapshot = snapshot.at_true_size(equations.optical)
    strength = _strength(equations, _excited(equations, snapshot.density))
    is_ample = abs(equations.emission(snapshot.density)) ** 2 >= _AMPLE * strength
    if is_ample or not (mode := _growing_mode(model, equations, snapshot, demand)):
        return None
    lines, probe = _Lines(equations), equations.drive / (mode.root + 1j * model.cavity.probe_detuning)
    amplitude = (
        snapshot.field + probe + np.sum(lines.residues(snapshot.density, 0) / (mode.root - lines.poles))
    )
    renewed = min(_RENEWED * extra * mode.stiffness, _RENEWED)
    if (lacking := math.sqrt(mode.noise * (1 - renewed)) - abs(amplitude)) <= 0:
        return Seed(0j, 1.0, mode.root.real)
    area = lacking * cmath.exp(1j * cmath.phase(amplitude)) / mode.excited
    renewal = mode.noise / abs(mode.excited) ** 2 * strength / (1 + model.cavity.thermal_photons)
    return Seed(area * min(1.0, _WIDEST / abs(area * model.ensemble.coupling)), renewal, mode.root.real)


def gains_in_the_dark(equations: Equations, density: Reals, duration: float) -> Reals:
    """Return the gain of the inverted transitions, in s⁻², as the atoms evolve from `density` without light.

    For N two-level atoms with the one-photon Rabi frequency Ω, the gain is NΩ²/4 times the inversion. There
    is a value for each of 15 times, which double up to `duration` seconds.
    """
    gains = np.zeros((_DOUBLINGS + 1, len(density)))
    for kind, y, atoms in zip(equations.kinds, equations.by_kind(density), equations.atoms, strict=True):
        first, decay = (
            y @ (atoms * equations.mode.real**2),
            scipy.linalg.expm(kind.dark * duration / 2**_DOUBLINGS),
        )
        for row in gains:
            row += kind.output[0] * (kind.driving[0] @ decay @ first)
            decay = decay @ decay
    return np.asarray(gains.clip(0).sum(axis=1))


def is_spent(equations: Equations, density: Reals, duration: float) -> bool:
    """Tell whether the atoms in the state `density` have too little gain left for any further pulse.

    If Re χ(λ) < κ/2 along a line Re λ = σ, the same holds to its right, so no mode grows faster. σ is well
    below the rate at which the remaining gain could act, and at most 1/`duration`, which the classes of atoms
    resolve. If the gain rises meanwhile, as when the lower level drains, it is tested at its highest too.
    """
    gains, lines = gains_in_the_dark(equations, density, duration), _Lines(equations)
    states = [density]
    if highest := int(gains.argmax()):
        time, kinds = duration * 2.0 ** (highest - _DOUBLINGS), equations.by_kind(density)
        each = zip(equations.kinds, kinds, strict=True)
        states.append(np.hstack([scipy.linalg.expm(kind.dark * time) @ y for kind, y in each]))
    return all(_is_below_threshold(lines, state, equations.cavity.kappa, duration) for state in states)


def _is_below_threshold(lines: "_Lines", density: Reals, kappa: float, duration: float) -> bool:
    residues, (frequencies, line) = (
        lines.residues(density, 1),
        np.unique(lines.poles.imag, return_inverse=True),
    )
    fastest = np.bincount(line, residues.real).clip(0).sum() / (kappa / 2)
    places = min(1 / duration, _WELL_BELOW * fastest or math.inf) + 1j * frequencies
    parts = np.array_split(places, 1 + len(places) * len(residues) // _MOST_ENTRIES)
    highest = max(((1 / (part[:, None] - lines.poles)) @ residues).real.max(initial=0) for part in parts)
    return bool(highest < _SPENT * kappa / 2)


class _Mode(NamedTuple):
    root: complex  # λ, in the frame of the unshifted line
    excited: complex  # χₑ(λ), which is also what a turn of unit area adds to a
    noise: float  # ⟨|a|²⟩
    stiffness: float  # |a/E| = |1 − dχ/dλ|


class _Lines:
    """Hold the emission of the atoms' freely evolving dipoles as poles and residues in the complex rate λ.

    The Laplace transform of their source term in dE/dt is Σ residue/(λ − pole). Each pole is the complex rate
    at which an optical coherence of one class of atoms turns and decays in the dark.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations, motion, count = equations, equations.motion, equations.optical
        shift, poles, self._left, self._right = equations.shift[:, None, None], [], [], []
        drift = motion.drift[:, None, None] if motion else 0.0
        for kind in equations.kinds:
            dark, turn, doppler = (_complex(matrix[:, -count : -count // 2], count) for matrix in kind[:3])
            values, vectors = np.linalg.eig(dark + (shift + drift) * doppler - drift * turn)
            poles.append(values)
            self._left.append(_complex(kind.output[:, -count : -count // 2], 2)[0] @ vectors)
            self._right.append(np.linalg.inv(vectors))
        # An atom that drifts along a standing wave meets two running ones.
        waves = [1j * motion.passing[:, None], -1j * motion.passing[:, None]] if motion else [0.0]
        self.poles: Complexes = np.array([np.array(poles) + wave for wave in waves]).ravel()
        self._modes = np.array(
            [equations.mode / 2, equations.mode.conj() / 2] if motion else [equations.mode]
        )

    def residues(self, density: Reals, driven: int) -> Complexes:
        """Return the residues of the Laplace transform of the atoms' emission, one for each of `self.poles`.

        The transform is Σ residue/(λ − pole), at the complex rate λ. If `driven` is 0, it is that of the free
        decay of the optical coherences in `density`. If `driven` is 1, the coherences are those that a unit
        field induces in that state, and the sum is the atoms' susceptibility χ(λ).
        """
        equations, found = self._equations, []
        for kind, y, left, right in zip(
            equations.kinds, equations.by_kind(density), self._left, self._right, strict=True
        ):
            source = equations.mode.real * (kind.driving[0] @ y) if driven else y
            found.append(left * np.einsum("cij,jc->ci", right, _complex(source, equations.optical)))
        return np.asarray(
            self._modes[:, None, :, None] * equations.atoms[..., None] * np.array(found)
        ).ravel()


def _growing_mode(
    model: AtomsInTime, equations: Equations, snapshot: Snapshot, demand: Demand
) -> _Mode | None:
    """Return the fastest-growing mode of weak light in the state `snapshot`, or None if none is found.

    The search divides the atoms into classes of its own, so that it does not depend on the run's length. A
    slow mode is sought again with more classes, since it might be an artefact of a single one. If they would
    be too many, it takes the run's classes, which `equations` and `demand` describe.
    """
    cavity, optical = model.cavity, equations.kinds[0].optical
    damping = min(
        -np.linalg.eigvals(kind.dark[np.ix_(optical, optical)]).real.max() for kind in equations.kinds
    )
    strength = _strength(equations, _excited(equations, snapshot.density))
    if strength <= max(damping, 0) * cavity.kappa / 2 or (equations.motion and equations.motion.offset):
        return None  # a beam replaces its atoms while the light grows
    own = Demand(0.0, _DIGITS, demand.tolerance, _HORIZON * model.light_time, may_go_on=False)
    while model.entries(own) > _MOST_ENTRIES and own.horizon > _RESOLVED * model.light_time:
        own = own._replace(horizon=own.horizon / 2)
    empty = complex(cavity.kappa / 2, cavity.detuning)
    highest = 2 * strength / (empty.real + math.sqrt(empty.real**2 + 4 * strength))
    of_run, most = equations, _MOST_ENTRIES
    while True:
        equations, density = of_run, snapshot.density
        if is_affordable := model.entries(own) <= most:
            grid = model.grid(own)
            equations, density = model.equations(grid, own), carry_over(density, snapshot.grid, grid)
        lines = _Lines(equations)
        root = _rightmost_root(lines.poles, residues := lines.residues(density, 1), empty, highest)
        if root.real <= 0:
            return None
        if is_affordable and root.real * own.horizon < _RESOLVED:
            own, most = own._replace(horizon=2 * _RESOLVED / root.real), _MOST_ENTRIES // 10
            continue
        # The run's classes resolve what grows or decays within its horizon, or keeps up with the dephasing.
        slowest = min(_RESOLVED / 2 / demand.horizon, _KEEPING_UP * model.renewing_rate)
        if is_affordable or root.real + damping >= slowest:
            break
        return None
    # As the upper levels empty, they renew less of the noise.
    change = np.hstack(
        [kind.dark @ y for kind, y in zip(equations.kinds, equations.by_kind(density), strict=True)]
    )
    excited, emptying = (lines.residues(_excited(equations, y), 1) for y in (density, change))
    answer, weights = np.sum(excited / (root - lines.poles)), np.abs(root - lines.poles) ** -2
    noise = max((answer.real + emptying.real @ weights / 2) / root.real, excited.real @ weights)
    noise += cavity.thermal_photons * (1 + empty.real / root.real)
    return _Mode(root, answer, noise, float(abs(1 + np.sum(residues / (root - lines.poles) ** 2))))


def _rightmost_root(poles: Complexes, residues: Complexes, empty: complex, highest: float) -> complex:
    """Return the root λ of λ + empty = Σ residue/(λ − pole) with the largest Re λ, or 0 if none has Re λ > 0.

    `empty` is the empty cavity's κ/2 + iδ, and `highest` an upper bound on Re λ, both in s⁻¹. The sum is the
    susceptibility χ. Newton's method is applied to (λ + empty)/χ − 1, which is nearly linear in a bad cavity.
    """
    order = np.argsort(poles.imag)
    gain = np.cumsum(residues.real.clip(0)[order])
    places = poles.imag[order][np.searchsorted(gain, _QUANTILES * gain[-1])]
    roots = highest + 1j * np.unique(np.append(places, [places.mean(), -empty.imag]))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            inverse = 1 / (roots[:, None] - poles)
            chi, slope = inverse @ residues, -(inverse**2) @ residues
            step = (chi - roots - empty) / (1 - (roots + empty) * slope / chi)
            roots = np.maximum((roots + step).real, roots.real / 4) + 1j * (roots + step).imag
            is_root = np.abs(step) < _CONVERGED * np.abs(roots)
            if (is_root | ~(roots.real > _CONVERGED * highest)).all():
                break
    return complex(max(roots[is_root], key=np.real, default=0j))


def _excited(equations: Equations, density: Reals) -> Reals:
    assert equations.upper is not None
    return density * equations.upper[:, None]


def _strength(equations: Equations, density: Reals) -> float:
    """Return the gain of atoms in the state `density`, in s⁻².

    For N two-level atoms with the one-photon Rabi frequency Ω, it is NΩ²/4 times the inversion. In general it
    is the limit of λχ(λ) at large λ, where χE is the atoms' term in dE/dt for a field E ∝ exp(λt).
    """
    each = zip(equations.kinds, equations.by_kind(density), strict=True)
    driven = np.array([kind.output[0] @ kind.driving[0] @ y for kind, y in each])
    return float(np.sum(equations.atoms * equations.mode.real**2 * driven))


def _complex(rows: Reals, count: int) -> Complexes:
    """Join the last `count` rows, which are real parts and then imaginary ones, into complex rows."""
    return np.asarray(rows[-count : -count // 2] + 1j * rows[-count // 2 :])
