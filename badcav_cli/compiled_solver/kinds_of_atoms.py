"""Hold the equations of several kinds of atoms in one laser, which differ in energies, couplings or rates.

Every kind is solved at each site (sample position in the mode). Arrays over sites list them kind by kind.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import Reals, Records
from badcav_cli.compiled_solver.reduced_atom import SCALES, ReducedAtom, load_atom, new_reduced_atom
from badcav_cli.jit.kernels import kernel, takes_a_row
from badcav_cli.numerics.eigenvalues import Eigen
from badcav_cli.numerics.mirrored_eigenvalues import Mirror
from badcav_cli.physics.liouvillian import Pattern


class Kinds(NamedTuple):
    """`Kinds` holds the equations of each kind of atom in a laser.

    All kinds have the same level scheme, and differ only in their energies, couplings or rates.
    """

    each: ReducedAtom  # every array has the kinds as a first axis
    scales: Records  # the extremes over the kinds: the slowest dampings, the widest spread, and so on


def new_kinds(pattern: Pattern, count: int) -> Kinds:
    def stacked(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return np.repeat(item[None], count, axis=0)
        return type(item)(*map(stacked, item)) if isinstance(item, tuple) else item

    return Kinds(stacked(new_reduced_atom(pattern)), np.zeros(1, SCALES))


@kernel
def atom_of(kinds: Kinds, k: int) -> ReducedAtom:
    return _atom_of(kinds.each, k)


@takes_a_row
def _atom_of(a: ReducedAtom, k: int) -> ReducedAtom:
    m, p = a.mirror, a.pattern
    mirror = Mirror(m.partner[k], m.sign[k], m.vector[k], m.weight[k], m.blocks[k], _eigen_of(m.half, k))
    slow, optical = _eigen_of(a.slow, k), _eigen_of(a.optical, k)
    return ReducedAtom(
        Pattern(
            p.term[k], p.row[k], p.column[k], p.weight[k], p.levels, p.slow, p.optical, p.kind[k], p.fresh[k]
        ),
        a.whole[k],
        slow,
        a.slow_rates[k],
        a.line_rates[k],
        a.optical_to_slow[k],
        a.slow_to_optical[k],
        a.free[k],
        a.saturation[k],
        a.feedback[k],
        a.source[k],
        a.output[k],
        optical,
        mirror,
        a.solved[k],
        a.fed[k],
        a.scales[k],
    )


@kernel
def _eigen_of(all_: Eigen, k: int) -> Eigen:
    return Eigen(all_.matrix[k], all_.columns[k], all_.rows[k], all_.scale[k], all_.spare[k], all_.scratch[k])


@kernel
def load_kinds(kinds: Kinds, terms: Reals) -> bool:
    """Set up the equations of each kind of atom from its row of `terms`: its energies, couplings and rates.

    Return False if any kind has no unique steady state without light.
    """
    scales = kinds.scales[0]
    scales["linewidth"] = scales["slowest"] = scales["saturation"] = math.inf
    scales["spread"] = scales["rabi"] = 0.0
    for k in range(len(terms)):
        if not load_atom(atom_of(kinds, k), terms[k]):
            return False
        own = kinds.each.scales[k, 0]
        scales["linewidth"] = min(scales["linewidth"], own["linewidth"])
        scales["slowest"] = min(scales["slowest"], own["slowest"])
        scales["saturation"] = min(scales["saturation"], own["saturation"])
        scales["spread"], scales["rabi"] = (
            max(scales["spread"], own["spread"]),
            max(scales["rabi"], own["rabi"]),
        )
    return True
