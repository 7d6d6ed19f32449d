"""Build the two-level and the Zeeman atom. Each rate is in s⁻¹, as a number or an array over a sweep."""

import functools

from badcav_cli.arrays import Reals
from badcav_cli.physics.level_scheme import Atom, Scheme, transition
from badcav_cli.physics.sublevels import Manifold, polarized, scrambling, spontaneous_decay

Rate = float | Reals

_DECAYS = 3  # jump operators of spontaneous decay, one for each polarization
_TWO_LEVELS = Scheme(("g", "e"), (False, True), lines=((0, 1),), jumps=(transition(1, 0), transition(0, 1)))


def two_level(gamma: Rate, w: Rate, coupling: Rate, gamma_r: Rate = 0.0) -> Atom:
    """Return a two-level atom that decays at `gamma`, is pumped at `w`, and is dephased at `gamma_r` (γ_R).

    `coupling` is Ω = 2g₀, and all are in s⁻¹. As in the paper's appendices, the dipole is damped at
    γ⊥ = (w + γ)/2 + γ_R, and the populations at γ∥ = w + γ.
    """
    return Atom.of(_TWO_LEVELS, [0.0, 0.0], [coupling], [gamma, w], dephasing=gamma_r)


def zeeman(
    gamma: Rate,
    w: Rate,
    coupling: Rate,
    gamma_r: Rate = 0.0,
    delta_z: Rate = 0.0,
    imbalance: Rate = 0.0,
    f_lower: float = 0.5,
    f_upper: float = 0.5,
    tensor_shift: Rate = 0.0,
) -> Atom:
    """Return an atom with Zeeman sublevels, F → F′ in π light; 1/2 → 1/2 is the paper's section III.

    Upper level m lies at m·delta_z + m²·tensor_shift, and couples with `coupling` × C(m)/max|C|, where C is
    the Clebsch–Gordan coefficient. It decays at `gamma`, and each lower level is pumped into it at
    w(1 + imbalance·m/F′)/(2F′ + 1). `gamma_r` dephases the optical coherences. Rates are in s⁻¹.
    """
    scheme, m, strengths = _zeeman_structure(f_lower, f_upper)
    into = {own: w * (1 + imbalance * (own / (f_upper or 1))) for own in m[scheme.upper.index(True) :]}
    pumps = [into[m[jump[0][1]]] for jump in scheme.jumps[_DECAYS:]]
    return Atom.of(
        scheme,
        energies=[
            (delta_z + tensor_shift * m[level]) * m[level] if upper else 0.0
            for level, upper in enumerate(scheme.upper)
        ],
        couplings=[coupling * strength for strength in strengths],
        rates=[gamma] * _DECAYS + pumps,
        dephasing=gamma_r,
    )


@functools.cache
def _zeeman_structure(f_lower: float, f_upper: float) -> tuple[Scheme, list[float], list[float]]:
    """Return (level scheme, each level's m, each line's coupling over the largest) for F → F′ in π light."""
    lower = Manifold(0, f_lower)
    upper = Manifold(len(lower.m), f_upper)
    lines = polarized(lower, upper, "pi")[0]
    scheme = Scheme(
        names=(*lower.names("g"), *upper.names("e")),
        upper=(False,) * len(lower.m) + (True,) * len(upper.m),
        lines=tuple((g, e) for g, e, _ in lines),
        jumps=(*spontaneous_decay(upper, lower), *scrambling(lower, upper)),
    )
    return scheme, lower.m + upper.m, [strength for *_, strength in lines]
