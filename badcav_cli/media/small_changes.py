"""Find what a small change of an ensemble does to the equations of each of its atoms."""

import numpy as np

from badcav_cli.arrays import Complexes
from badcav_cli.errors import InputError
from badcav_cli.media.single_atom.sparse_system import Lanes, LinearAtom
from badcav_cli.physics.ensemble import Ensemble


class EnsembleChange:
    def __init__(self, old: Ensemble, new: Ensemble) -> None:
        self.old, self.new = old, new
        (before, shares), (after, _) = (one.profile.support(*one.widths) for one in (old, new))
        had_tails, has_tails = (one.profile.has_tails(*one.widths) for one in (old, new))
        if not any(old.widths) and new.profile.symmetric and not has_tails:
            self.new = new.without_broadening()  # a width that opens evenly acts only in second order
        elif (shares is not None and len(before) != len(after)) or had_tails != has_tails:
            raise InputError(
                "it changes which shifts the atoms have, so the laser's answer is not linear. Give "
                "`delta_0`, `lorentzian_width` and each weight of the profile a small value in place of 0."
            )

    def on(
        self, atom: LinearAtom, other: LinearAtom, lanes: Lanes, density: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Return what the change of the ensemble adds to (dρ/dt, the emission), at the fixed ρ `density`.

        `atom` and `other` are one atom's equations before and after the change, and `lanes` lists the atoms'
        shifts, fields and speeds. The first array is δL ρ, with L the Liouvillian, of shape
        (entries of ρ, lanes). The second is the change of the atom's term in d(Re E, Im E)/dt, of shape
        (2, lanes).
        """
        old, new = self.old, self.new
        moved, gained = old.profile.change_to(new.profile, old.widths, new.widths, lanes.offset)
        gained = gained + new.n_atoms[0] / old.n_atoms[0] - 1
        faster = (
            new.motion.doppler[0] / old.motion.doppler[0] - 1
            if new.motion and old.motion and old.motion.doppler[0]
            else 0
        )
        terms = [
            (1.0, other.dark - atom.dark),
            (lanes.field, other.driving - atom.driving),
            (lanes.offset, other.doppler - atom.doppler),
            (moved, atom.doppler),
            (lanes.speed, (1 + faster) * other.drag - atom.drag),
            (faster * np.abs(lanes.speed), atom.drift),
        ]
        source = (
            sum(factor * (matrix @ density) for factor, matrix in terms)
            + (other.inflow - atom.inflow)[:, None]
        )
        direct = (other.output - atom.output) @ density
        # More atoms come as a larger flux of fresh ones. Otherwise they are simply there.
        if atom.inflow.any():
            return source + gained * atom.inflow[:, None], direct
        return source, direct + gained * (atom.output @ density)
