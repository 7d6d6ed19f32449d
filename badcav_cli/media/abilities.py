"""What only some questions need of a medium. A medium has an ability by having its methods."""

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
    """For `evolve` and all else that runs in time."""

    def in_time(self, cavity: Cavity[float]) -> TimeModel: ...


@runtime_checkable
class Modulated(Protocol):
    """For `noise --modulate`, and the spectra of technical noise."""

    def modulation_forces(
        self, others: list[Medium], shift: float, photons: float, frequencies: Complexes
    ) -> Complexes:
        """The force on (Re E, Im E) if the medium is itself plus exp(λt) times its difference from another.

        Shape (others, λ, 2).
        """


@runtime_checkable
class HasLevels(Protocol):
    """For the report of a point."""

    def populations(self, shift: float, photons: float) -> dict[str, float]:
        """Each level's share of the atoms."""


@runtime_checkable
class Flying(Protocol):
    """For the figure of a point."""

    def along_flight(self, shift: float, photons: float) -> tuple[Reals, Reals]:
        """Ages in s, and at each a row that starts with the populations."""


@runtime_checkable
class HasFewClasses(Protocol):
    """For first guesses of the stable roots."""

    def few_classes(self, shift: float, photons: float, rows: int) -> Blocks:
        """A few classes of atoms that behave much as it does, with about this many variables in all."""


@runtime_checkable
class HasLandmarks(Protocol):
    """For `window`, which samples its axis so closely that none of them changes much."""

    def landmarks(self, cavity: Cavity[float]) -> Landmarks:
        """The numbers that decide a verdict, in groups: (values, the least change of them that matters)."""


@runtime_checkable
class Approximate(Protocol):
    """A medium whose averages over the atoms have an error. Each may return the medium itself."""

    def coarser(self) -> Medium:
        """A cheaper one, with three digits or more. It guides the search and the contour."""

    def finer(self) -> Medium:
        """With more nodes in its averages, so that their artefacts lie elsewhere."""

    def by_another_method(self) -> Medium:
        """However slow, for `verify`."""


@runtime_checkable
class SharesWork(Protocol):
    """For the order of a sweep's points."""

    @property
    def shared(self) -> object:
        """Equal for media that need less time if one is solved right after the other."""


@runtime_checkable
class Mixed(Protocol):
    """Several media in one cavity."""

    @property
    def parts(self) -> list[Medium]: ...

    @property
    def shares(self) -> Reals:
        """Of the atoms, in each part."""


def parts_of(medium: Medium) -> list[tuple[Medium, float]]:
    """Each with its share of the atoms."""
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
    """Its own or, failing those, its scales and its resonances."""
    if isinstance(medium, HasLandmarks):
        return medium.landmarks(cavity)
    lines = medium.resonances(0.0)
    scales = medium.scales
    sizes = scales.linewidth, scales.slowest, scales.reach, scales.strength, scales.saturation
    return [(sizes, 0.0), (lines.real - cavity.detuning, lines.imag + cavity.kappa / 2)]
