"""Imitate spontaneous emission in a run without noise, so that the light cannot get unphysically faint.

First, the dipole of N atoms may not fall below its projection noise, |ρ_eg|² = ρ_ee/N. Second, since
dephasing renews that noise, the upper levels emit as if the cavity held Γ/(Γ + κ/2) photons more. Here Γ is
the half width of the atoms' line and κ the cavity's loss rate; this is the "n + 1" of a good cavity.

Both act from the start of each step of a sequence, and again once the light has sunk well below its noise.
They stop well below the laser's steady photon numbers, so steady states, and orbits that stay bright, are
those of the mean field. The dipole that the atoms start with is in `dynamics/start/seed.py`.
"""

import math
from typing import NamedTuple

from badcav_cli.arrays import Complexes
from badcav_cli.jit.kernels import kernel

_SUNK = 0.05  # of its noise: light that falls further has lost what it knew of the last pulse
_DEPHASED = 3.0  # times 1/Γ: a field that is dark for longer is not just passing through 0


class Spontaneous(NamedTuple):
    """These numbers set how a run without noise imitates spontaneous emission, in one step of a sequence.

    They are in photons unless their comments say otherwise.
    """

    floor: float = 0.0  # the least |ρ_eg|² over ρ_ee
    extra: float = 0.0  # what the upper levels see on top of the light
    faintest: float = 1.0  # below it, the extra emission is in proportion to the light, and so stays smooth
    brightest: float = 0.0  # above it, there is neither a floor nor any extra emission
    width: float = 0.0  # Γ, in s⁻¹


BARE = Spontaneous()  # the mean-field equations alone


@kernel
def extra_field(spontaneous: Spontaneous, field: complex, scale: float) -> tuple[complex, float, float]:
    """Return an artificial field that makes excited atoms emit, in place of spontaneous emission.

    It keeps the light of a run without noise from getting unphysically faint, and fades to 0 in bright light;
    `spontaneous` holds its strength. The result is (that field, its ratio to `field`, d(ratio)/d|field|²).

    `field` is the light that the atoms would give in a tuned cavity, which may be stored magnified: its
    photons are scale × |field|². A negative `scale` switches the extra field off.
    """
    photons = scale * (field.real**2 + field.imag**2)
    if scale < 0.0 or photons >= spontaneous.brightest:
        return 0j, 0.0, 0.0
    left, inverse = 1.0 - photons / spontaneous.brightest, 1.0 / (photons + spontaneous.faintest)
    factor = spontaneous.extra * inverse * left
    return (
        field * (factor * left),
        factor * left,
        -scale * factor * (left * inverse + 2.0 / spontaneous.brightest),
    )


@kernel
def is_kept_up(
    spontaneous: Spontaneous, faint: Complexes, photons: float, lacking: float, step: float
) -> bool:
    """Tell whether the imitation of spontaneous emission should be on after a time step of `step` seconds.

    It turns on once the light has sunk well below its noise or has long been dark, and stays on until
    `photons` reaches `spontaneous.brightest`. `lacking` is ln(the noise's amplitude/the light's amplitude).
    `faint[2]` is updated: its real part is the time in s spent dark, and its imaginary part the result, 1 or
    0.
    """
    dark = (faint[2].real + step) * (photons < 5.0 * _SUNK * spontaneous.faintest)
    has_sunk = lacking > -0.5 * math.log(_SUNK) or dark * spontaneous.width > _DEPHASED
    answer = photons < spontaneous.brightest and (has_sunk or faint[2].imag > 0.0)
    faint[2] = complex(dark, 1.0 if answer else 0.0)
    return answer
