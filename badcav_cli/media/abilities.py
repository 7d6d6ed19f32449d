"""These protocols list what only some questions need of a medium. It has an ability if it has the methods."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError
from badcav_cli.media.in_time.model import TimeModel
from badcav_cli.media.medium import Medium
from badcav_cli.media.single_atom.steady_and_linearised import Blocks
from badcav_cli.physics.cavity import Cavity

Landmarks = list[tuple[ArrayLike, ArrayLike]]


@runtime_checkable
class InTime(Protocol):
    """The medium gives its equations in time, for `evolve` and all else that runs in time."""

    def in_time(self, cavity: Cavity[float]) -> TimeModel: ...


@runtime_checkable
class Modulated(Protocol):
    """The medium can answer a modulation, for `noise --modulate` and the spectra of technical noise."""

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """Return the force on (Re E, Im E) of a modulation towards each of `others`: shape (others, λ, 2).

        The modulated medium is this one plus exp(λt) times the difference between the two.
        """


@runtime_checkable
class HasLevels(Protocol):
    """The medium gives the populations of its levels, for the report of a point."""

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Return each level's share of the atoms, by the level's name."""


@runtime_checkable
class Flying(Protocol):
    """The medium can follow its atoms along their flight, for the figure of a point."""

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        """Return ages since an atom's entry, in s, and for each a row that starts with the populations."""


@runtime_checkable
class HasFewClasses(Protocol):
    """The medium can be likened to a few classes of atoms, which give first guesses of the stable roots."""

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks:
        """Return the linearised equations of a few classes that mimic the medium, in about `rows` rows."""


@runtime_checkable
class HasLandmarks(Protocol):
    """The medium names its *landmarks*: the numbers that decide a verdict.

    `window` samples its axis so closely that none of them changes much.
    """

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        """Return the numbers that decide a verdict, in groups of (values, the least change that matters)."""


@runtime_checkable
class Approximate(Protocol):
    """The medium's averages over the atoms have an error. Each method may return the medium itself."""

    def coarser(self) -> Medium:
        """Return a cheaper medium, with three digits or more, to guide the search and the contour."""

    def finer(self) -> Medium:
        """Return the medium with more nodes in its averages, so that their artefacts lie elsewhere."""

    def by_another_method(self) -> Medium:
        """Return the same medium solved by another method, however slow, for `verify`."""


@runtime_checkable
class SharesWork(Protocol):
    """The medium shares work with similar ones, which decides the order of a sweep's points."""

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
        """Return each part's share of the atoms."""


def parts_of(medium: Medium) -> list[tuple[Medium, float]]:
    """Return each part of the medium with its share of the atoms. An unmixed medium is its only part."""
    return (
        list(zip(medium.parts, medium.shares.tolist(), strict=True))
        if isinstance(medium, Mixed)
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
    """Return the medium's own landmarks or, failing those, its scales and its resonances."""
    if isinstance(medium, HasLandmarks):
        return medium.landmarks(cavity)
    lines = medium.resonances(0.0)
    scales = medium.scales
    sizes = scales.linewidth, scales.slowest, scales.reach, scales.strength, scales.saturation
    return [(sizes, 0.0), (lines.real - cavity.detuning, lines.imag + cavity.kappa / 2)]
