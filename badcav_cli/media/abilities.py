"""Define the optional interfaces of a gain medium, which only some commands need, such as runs in time.

Each is a `Protocol`: a medium has that ability if it has the methods.
"""

from collections.abc import Callable
from typing import Protocol, TypeGuard, TypeVar, cast, runtime_checkable

from numpy.typing import ArrayLike

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.steady_and_linearised import Blocks
from badcav_cli.physics.cavity import Cavity

Ability = TypeVar("Ability")
_able: dict[tuple[type, object], bool] = {}  # by the class of a medium, and an ability
Landmarks = list[tuple[ArrayLike, ArrayLike]]


@runtime_checkable
class InTime(Protocol):
    """A medium with this interface gives its equations of motion, for simulating the laser in time."""

    def in_time(self, cavity: Cavity[float]) -> TimeModel: ...


@runtime_checkable
class Modulated(Protocol):
    """The medium can tell how a modulation of its parameters drives the field.

    `noise --modulate` and the spectra of technical noise need that.
    """

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """Return the term that a small modulation of the medium adds to d(Re E, Im E)/dt, in a steady state.

        Each of `others` is this medium with a parameter slightly changed. The modulated medium is this one
        plus exp(λt) times that change, where λ are the `frequencies`. The shape is (others, λ, 2).
        """


@runtime_checkable
class HasLevels(Protocol):
    """A medium with this interface gives the populations of its atomic levels in a steady state."""

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Return each level's share of the atoms, by the level's name."""


@runtime_checkable
class Flying(Protocol):
    """A medium with this interface is a beam that gives its atoms' state as they cross the mode."""

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        """Return (ages, ρ): the mean density matrix of atoms as they cross the mode in this steady light.

        The ages are times since an atom's entry, in s. ρ has the shape (ages, components of ρ), and its first
        components are the populations of the levels.
        """


@runtime_checkable
class HasFewClasses(Protocol):
    """The medium can be approximated by a few classes of atoms (groups with one shift and coupling).

    The eigenvalues of that small linearised system are first guesses of the complex rates at which
    disturbances of the laser's steady state decay.
    """

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks:
        """Return the equations, linearised about this state, of a few groups of atoms that mimic the medium.

        `rows` is about the number of unknowns, which are the density-matrix elements of all groups together.
        """


@runtime_checkable
class HasLandmarks(Protocol):
    """The medium names its *landmarks*: the rates, detunings and other numbers that decide how it lases.

    The command `window` scans one parameter, in steps so small that no landmark changes much in a step.
    """

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        """Return the rates, detunings and other numbers that decide the steady states and their stability.

        They come in pairs of (values, the least change of those values that matters).
        """


@runtime_checkable
class Approximate(Protocol):
    """The medium averages over its atoms numerically, and can do so more roughly, finely or differently.

    Each method may return the medium itself, if it has no such variant.
    """

    def coarser(self) -> Medium:
        """Return a cheaper version of the medium, good to three significant digits or more.

        It guides the search for steady states, and the count of their unstable modes.
        """

    def finer(self) -> Medium:
        """Return a copy of the medium that averages over its atoms with more quadrature nodes.

        Comparing the results of the two shows the error of that average.
        """

    def by_another_method(self) -> Medium:
        """Return the same medium solved by another method, however slow, for `verify`."""


@runtime_checkable
class SharesWork(Protocol):
    """The medium reuses results computed for similar media, so a sweep solves such points in a row."""

    @property
    def shared(self) -> object:
        """Return a key that is equal for media that need less time if one is solved right after the other."""


@runtime_checkable
class Mixed(Protocol):
    """The medium consists of several media in one cavity."""

    @property
    def parts(self) -> list[Medium]: ...

    @property
    def shares(self) -> Reals:
        """Return the fraction of all atoms that is in each of the media in `parts`."""


def is_able(medium: Medium, ability: Callable[..., Ability]) -> TypeGuard[Ability]:
    """Tell whether a medium has the methods of `ability`, as `isinstance` does, but once for each class."""
    if (key := (type(medium), ability)) not in _able:
        _able[key] = isinstance(medium, cast(type, ability))
    return _able[key]


def parts_of(medium: Medium) -> list[tuple[Medium, float]]:
    """Return (component medium, its fraction of the atoms) for each component of a mixture.

    Any other medium gives [(medium, 1.0)].
    """
    return (
        list(zip(medium.parts, medium.shares.tolist(), strict=True))
        if is_able(medium, Mixed)
        else [(medium, 1.0)]
    )


def in_time(medium: Medium, cavity: Cavity[float]) -> TimeModel:
    if not isinstance(medium, InTime):
        raise InputError("this medium does not give its equations in time, so it cannot be run in time.")
    return medium.in_time(cavity)


def modulated(medium: Medium) -> Modulated:
    if not isinstance(medium, Modulated):
        raise InputError("this medium does not give its answer to a modulation.")
    return medium


def landmarks_of(medium: Medium, cavity: Cavity[float]) -> Landmarks:
    """Return the rates and detunings that decide the medium's steady states and their stability.

    The result is a list of (array of values, the least change in them that matters). If the medium has no
    `landmarks` method, the values are its typical widths and rates, and its detunings from the cavity.
    """
    if isinstance(medium, HasLandmarks):
        return medium.landmarks(cavity)
    lines = medium.resonances(0.0)
    scales = medium.scales
    sizes = scales.linewidth, scales.slowest, scales.reach, scales.strength, scales.saturation
    return [(sizes, 0.0), (lines.real - cavity.detuning, lines.imag + cavity.kappa / 2)]
