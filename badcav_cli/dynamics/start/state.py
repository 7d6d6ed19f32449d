"""Build a run's first state: dark, beside a steady state, in one level, or where another run ended."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError, Option
from badcav_cli.media.in_time.class_error import Memory
from badcav_cli.media.in_time.classes import ClassGrid, carry_over
from badcav_cli.media.in_time.equations import Equations
from badcav_cli.media.in_time.made_of_atoms import require_atoms
from badcav_cli.media.in_time.model import Demand, TimeModel
from badcav_cli.physics.level_scheme import Mixture
from badcav_cli.quantities import State

SEED = 1e-6  # photons in the field at the start, as in the paper. The atoms' own seed is in `seed.py`
ASYMMETRY = 1e-3  # the default share of the atoms that is put into a mixture without symmetry
PREPARED_ASYMMETRY = 1e-7  # the same for prepared atoms, where it only has to outgrow rounding


class Snapshot(NamedTuple):
    """A snapshot holds the field and every atom's ρ at one time, in the frame that rotates with the probe.

    That frame keeps rotating while the probe is off.
    """

    time: float  # s
    field: complex
    density: Reals  # (entries of ρ in the order of `physics.liouvillian`, classes)
    grid: ClassGrid
    depth: float = 0.0  # the field and the optical coherences are exp(depth) times those above
    probe_angle: float = 0.0  # ∫ probe_detuning dt: how far this frame has turned against the unshifted line
    memory: Memory = Memory()  # the phases that its atoms have gathered
    is_seeded: bool = False  # its light has grown from the seed that stands for noise, and still shows that

    @property
    def photons(self) -> float:
        return abs(self.field * math.exp(self.depth)) ** 2

    def with_light_times(self, factor: complex, optical: int) -> "Snapshot":
        """Return a copy whose field and optical coherences are multiplied by this factor.

        The coherences are the last `optical` entries of ρ.
        """
        if factor == 1:
            return self
        return self._replace(
            field=complex(factor * self.field), density=scaled(self.density, factor, optical)
        )

    def at_true_size(self, optical: int) -> "Snapshot":
        """Return a copy of this state with the rescaling of very faint light undone, so that `depth` is 0.

        The field and the optical coherences, the last `optical` rows of ρ, are stored divided by exp(depth)
        to avoid underflow. Light too faint for a float becomes 0 here.
        """
        return self.with_light_times(math.exp(self.depth), optical)._replace(depth=0.0)


class PulseStart(NamedTuple):
    """This records how a superradiant pulse began, and its field in any earlier runs that are continued."""

    time: Reals = np.zeros(0)  # s
    field: Complexes = np.zeros(0, complex)  # in a frame that turns at the unshifted line plus `frame`
    frame: float = 0.0
    noise_photons: float = math.nan  # what the atoms' noise gives, before it has grown
    has_gain: bool = False  # whether a mode could grow from that noise
    origin: Snapshot | None = None  # the laser before it got its seed, unless it has been changed since


@dataclass(frozen=True)
class Start:
    """A start says how a run begins. By default the atoms have settled in the dark.

    Or else one of these is given: a steady `state`, the `levels` that the atoms are put in, or the `snapshot`
    at which an earlier run ended.
    """

    # The photons of a field that is added to the start's own; by default `SEED`, if the start has no field.
    photons: float | None = None
    asymmetry: float = ASYMMETRY  # the share of the atoms put into a mixture without symmetry
    state: State | None = None
    levels: Mixture = ()
    snapshot: Snapshot | None = None
    excited: float = 1.0  # the share of the atoms in those levels; the rest are in their dark state
    has_changed: bool = False  # the laser is not the one that left the snapshot
    pulse: PulseStart | None = None  # if the snapshot's light is to be measured as part of one

    @property
    def is_prepared(self) -> bool:
        """Tell whether the atoms start in chosen levels or from an earlier run, not in a settled state."""
        return bool(self.levels or self.snapshot)

    @property
    def has_pulse(self) -> bool:
        return bool(self.levels or self.pulse)


def first_snapshot(model: TimeModel, start: Start, grid: ClassGrid, demand: Demand) -> Snapshot:
    """Return the field and the atoms' ρ that `start` describes, on the classes of atoms in `grid`.

    The small dipole that stands for the atoms' noise is not included; `seed.py` adds it.
    """
    equations, state = model.equations(grid, demand), start.state
    trace, optical = equations.kinds[0].trace, equations.optical
    if earlier := start.snapshot:
        if len(earlier.density) != len(trace):
            fix = "To switch a drive on, give it a rabi of 0 in the first run."
            raise InputError(
                Option("--from-file"), f": that trace is of an atom with other levels or couplings. {fix}"
            )
        first = earlier._replace(density=carry_over(earlier.density, earlier.grid, grid), grid=grid)
    elif start.levels:
        atoms = require_atoms(model, "a start in one level")
        first = Snapshot(0.0, 0j, atoms.prepared(grid, start.levels, start.excited), grid)
    else:
        shift, field = (state.shift, math.sqrt(state.photons)) if state else (0.0, 0.0)
        first = Snapshot(0.0, complex(field), model.settled(grid, demand, shift, field), grid)
    first = first._replace(density=unsymmetric(first.density, trace, start.asymmetry, 1))
    if equations.drive:  # which fixes the phase, and leaves no light faint
        phase = state.phase + cmath.phase(equations.drive) if state else 0.0
        first = first.at_true_size(optical).with_light_times(cmath.exp(1j * phase), optical)
    if start.photons is not None or not first.field:
        seed = math.sqrt(start.photons or SEED) * cmath.exp(1j * cmath.phase(first.field))
        first = first.at_true_size(optical)
        first = first._replace(field=first.field + seed)
    if demand.step:
        # A standing wave is its own mirror image, so a real field would stay real, even where it is unstable.
        density = twisted(first.density, optical, start.asymmetry)
        first = first._replace(density=density, field=first.field * cmath.exp(1j * start.asymmetry))
    return first


def scaled(density: Reals, factor: complex | Complexes, optical: int) -> Reals:
    """Return ρ with its optical coherences, the last `optical` rows, multiplied by a complex `factor`.

    The factor is one number, or one for each column (class of atoms).
    """
    half = optical // 2
    coherences = factor * (density[-optical:-half] + 1j * density[-half:])
    return np.concatenate([density[:-optical], coherences.real, coherences.imag])


def unsymmetric(density: Reals, trace: Reals, share: float, pattern: int) -> Reals:
    """Return ρ with a `share` of the atoms moved into irregular populations, which break every symmetry.

    `trace` is 1 for each entry of ρ that is a population, and `pattern` chooses among such mixtures. A
    mirror-symmetric start would stay symmetric, and could show an orbit that any asymmetry destroys.
    """
    rank, levels = np.linspace(0, 1, density.shape[1]), np.arange(len(trace))[:, None] + pattern
    mixture = trace[:, None] * (0.1 + (levels**2 * 0.618) % 1 + rank * ((levels**2 * 0.414) % 1))
    return np.asarray((1 - share) * density + share * mixture / mixture.sum(axis=0))


def twisted(density: Reals, optical: int, angle: float) -> Reals:
    """Return ρ with the dipole of each class of atoms given a different phase, from 0 to `angle` radians.

    This breaks the symmetry between the classes. The dipoles are the last `optical` rows of ρ.
    """
    return scaled(density, np.exp(1j * angle * (np.arange(density.shape[1]) * 0.618 % 1)), optical)


def after_short_pulse(equations: Equations, density: Reals, area: complex) -> Reals:
    """Return the atoms' `density` matrices after an instantaneous pulse of light in the cavity's mode.

    `area` is the complex ∫E dt in s, where |E|² counts photons. Each atom turns according to its own
    coupling.
    """
    amplitudes, site = np.unique(equations.mode.real, return_inverse=True)
    parts = []
    for kind, own in zip(equations.kinds, equations.by_kind(density), strict=True):
        generator = area.real * kind.driving[0] + area.imag * kind.driving[1]
        parts.append(np.empty_like(own))
        for k, rotation in enumerate(scipy.linalg.expm(amplitudes[:, None, None] * generator)):
            parts[-1][:, site == k] = rotation @ own[:, site == k]
    return np.hstack(parts)


def without_ringing(equations: Equations, now: Snapshot) -> Snapshot:
    """Return the laser's state `now` with the cavity's transient removed, as if it had rung down at once.

    The field is set to the steady value that the atoms' dipoles and the probe sustain. The light that is
    removed acts on the atoms as an instantaneous pulse with the same ∫E dt.
    """
    field = (equations.emission(now.density) + equations.drive) / equations.empty_cavity
    area = (now.field - field) / equations.empty_cavity
    density = after_short_pulse(equations, now.density, area)
    return now._replace(
        field=(equations.emission(density) + equations.drive) / equations.empty_cavity, density=density
    )
