"""Pair each optical line of an atom with the one at the opposite frequency, as for Zeeman levels ±m.

That symmetry makes the atom's eigenvalues cheaper to find. The pairing is only a guess:
`numerics/mirrored_eigenvalues.py` tests it on every matrix, so a wrong one costs time and nothing else.
"""

from badcav_cli.arrays import Reals
from badcav_cli.jit.kernels import kernel
from badcav_cli.numerics.mirrored_eigenvalues import Mirror, set_bases

_ALIKE = 1e-12  # relative: frequencies, dampings or strengths this close differ only by rounding


@kernel
def guess_mirror(free: Reals, output: Reals, mirror: Mirror) -> None:
    """Pair each optical line of an atom with its twin at the opposite frequency, and store that in `mirror`.

    `mirror.partner[0]` becomes −1 if a line has no twin. `free` holds the lines' frequencies and dampings,
    and `output` their couplings to the field. The mirror also conjugates the coherences.
    """
    lines, partner = len(free) // 2, mirror.partner
    for k in range(lines):
        partner[k] = -1
    for k in range(lines):
        for j in range(k, lines):
            if partner[k] < 0 and partner[j] < 0 and _are_opposite(free, output, k, j):
                partner[k], partner[j] = j, k
        if partner[k] < 0:
            partner[0] = -1
            return
        sign = -1.0 if output[0, lines + k] * output[0, lines + partner[k]] < 0.0 else 1.0
        partner[lines + k], mirror.sign[k], mirror.sign[lines + k] = lines + partner[k], sign, -sign
    set_bases(mirror)


@kernel
def _are_opposite(free: Reals, output: Reals, k: int, j: int) -> bool:
    """Return whether the optical lines k and j have opposite frequencies, and the same damping and coupling.

    `free` holds the frequencies and dampings, and `output` the couplings to the field.
    """
    lines = len(free) // 2
    damping, strength = abs(free[k, lines + k]), abs(output[0, lines + k])
    apart = abs(free[k, k] + free[j, j]) + abs(abs(free[j, lines + j]) - damping)
    same_strength = abs(abs(output[0, lines + j]) - strength) <= _ALIKE * strength
    return bool(apart <= _ALIKE * (damping + abs(free[k, k])) and same_strength)
