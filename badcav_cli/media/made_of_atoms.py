"""Define `Atoms`, the base class of gain media that are built from an `Ensemble`, a description of atoms."""

from typing import Self

import numpy as np

from badcav_cli.arrays import Integers, Reals
from badcav_cli.media.medium import Medium
from badcav_cli.physics.ensemble import Ensemble
from badcav_cli.physics.sites_in_mode import SiteRule


class Atoms(Medium):
    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble

    def __len__(self) -> int:
        return len(self.ensemble)

    @property
    def atom_counts(self) -> Reals:
        ensemble, (intensity, share) = self.ensemble, self.ensemble.placement.sites(SiteRule(4))
        atoms = np.array([kind.n_atoms for kind in ensemble.kinds])
        strengths = np.array([np.sum(kind.atom.couplings**2, axis=1) for kind in ensemble.kinds])
        mean, square = (np.sum(atoms * strengths**k, axis=0) * (share @ intensity**k) for k in (1, 2))
        return np.asarray(np.divide(mean**2, square, out=np.zeros(len(self)), where=square > 0))

    def take(self, rows: Integers) -> Self:
        return self.like(self.ensemble.take(rows))

    def like(self, ensemble: Ensemble) -> Self:
        """Return a medium of this type and with these numerical settings, but of the atoms in `ensemble`.

        That ensemble must be for the same points of the sweep.
        """
        return type(self)(ensemble)
