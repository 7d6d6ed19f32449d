"""Define `Atoms`, the base class of gain media that are built from an `Ensemble`, a description of atoms."""

from typing import Self

from badcav_cli.arrays import Integers, Reals
from badcav_cli.media.medium import Medium
from badcav_cli.physics.ensemble import Ensemble


class Atoms(Medium):
    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble

    def __len__(self) -> int:
        return len(self.ensemble)

    @property
    def atom_counts(self) -> Reals:
        return self.ensemble.n_atoms

    def take(self, rows: Integers) -> Self:
        return self.like(self.ensemble.take(rows))

    def like(self, ensemble: Ensemble) -> Self:
        """Return a medium of this type and with these numerical settings, but of the atoms in `ensemble`.

        That ensemble must be for the same points of the sweep.
        """
        return type(self)(ensemble)
