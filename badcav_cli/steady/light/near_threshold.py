"""Describe a laser near threshold as a van der Pol oscillator, with parameters from its actual medium.

The atoms have the susceptibility χ, the noise spectrum Q (Q_φφ for the phase), and the response R₊₊ε + R₊₋ε*
to a disturbance ε of the field, all taken at the mean photons n. Saturation that is slower than the light's
fluctuations answers only that mean, so R and Q are evaluated at the light's own real rates: half its width Γ,
and half the relaxation rate Γ_I of its intensity. With n̄ thermal photons, the factor Z on dE/dt, the
saturation coefficient β and the noise strength D are

    Z = 1 − (R₊₊ − R₊₋)(Γ/2)/(Γ/2),    β = −R₊₋(Γ_I/2)/nZ,    D = (2Q_φφ(Γ/2) + Re χ + κn̄)/|Z|².

Z and Q are extrapolated from Γ/2 and Γ to 0, which removes the slope that a wide line gives them and keeps
what is slower than the light. The oscillator gives n, Γ and Γ_I anew, until they converge.
"""

from typing import Any

import numpy as np

from badcav_cli.arrays import Complexes, Integers, Reals, Records
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.oscillator import Line, statistics, with_and_against

_MOST_ROUNDS = 40  # most lines settle in six
_SETTLED = 8e-3  # relative change in a round; the theory itself is good to some percent
_HELD = (0.1, 2.0)  # the range of `Line.held`, which a first guess of the width may overshoot
_RELAXED = 0.8  # the share of a step that `Line.held` takes, since the width then answers it
_LONGEST_STEP = 1.0  # in ln n


def settled_line(laser: Laser, states: Records, damping: Reals) -> Line:
    """Return the photons, shift, linewidth and g²(0) of stable states near threshold, as a `Line`.

    Each state is treated as a van der Pol oscillator, whose parameters are iterated until they agree with its
    own light; NaN means no convergence. `damping` is each state's atomic coherence decay rate γ⊥, in s⁻¹.
    """
    width, zero = np.minimum(states["linear_linewidth"], damping), np.zeros(len(states))
    table = np.array([states["photons"], states["shift"], width, zero + 2, width, zero, zero, zero + 1])
    points = states["point"]
    waiting = np.arange(len(points))
    with np.errstate(all="ignore"):  # a line that runs away becomes NaN
        for _ in range(_MOST_ROUNDS):
            if not len(waiting):
                break
            old = Line(*table[:, waiting])
            new = _next_line(laser, points[waiting], old, damping[waiting])
            ratios = [
                new.photons / old.photons,
                new.width / old.width,
                new.intensity_rate / old.intensity_rate,
            ]
            change = np.max([*np.abs(np.log(ratios)), np.abs(new.shift - old.shift) / old.width], axis=0)
            table[:, waiting] = np.where(np.isfinite(change), new, np.nan)
            waiting = waiting[change > _SETTLED]
    table[:, waiting] = np.nan
    return Line(*table)


def _next_line(laser: Laser, points: Integers, line: Line, damping: Reals) -> Line:
    """Return a better estimate of the photons, shift, linewidth and g²(0) of lasers near threshold.

    The atoms are solved in the light of the present estimate, `line`, which fixes a van der Pol oscillator
    and so the new one. `points` are indices in the sweep, and `damping` is the atoms' γ⊥ at each, in s⁻¹.
    """
    n, held = line.photons, line.held
    states = states_at(line.shift, held * n, points)
    kappa, thermal = laser.cavities.kappa[points], laser.cavities.thermal_photons[points]
    rates = np.column_stack([line.width / 2, line.width, line.intensity_rate / 2])
    at_rest = laser.linearised(states, rates[:, :2], forces=True)
    gain, by_delta, by_photons = at_rest.gains.T
    direct, mixed = with_and_against(laser.linearised(states, rates, matrices=True).matrices)
    stiffness = _at_zero((direct - mixed)[:, :2] / rates[:, :2])
    beta = mixed[:, 2] / (n * stiffness)
    across = np.array([-stiffness.imag, stiffness.real]) / np.abs(stiffness)
    force = _at_zero(
        sum((across[i] * across[j])[:, None] * at_rest.forces[..., i, j].real for i, j in np.ndindex(2, 2))
    )
    noise = (2 * force + gain.real + kappa / 2 + kappa * thermal) / np.abs(stiffness) ** 2
    mean = n * np.sqrt(4 * beta.real.clip(0) / noise)
    own, unit = statistics(mean), noise / n
    step, turn = _newton_step(
        gain / stiffness, by_delta / stiffness, held * n * by_photons / stiffness, unit, mean
    )
    added = 2 * (beta.imag * n) ** 2 * (own.g2 - 1) / (unit * own.intensity_rate)
    width, intensity_rate = (unit * own.width + added) * np.exp(-step / 2), unit * own.intensity_rate
    # β falls as Γ_I rises, so a whole step of Γ_I would overshoot, unless the light is thermal.
    intensity_rate = line.intensity_rate * (intensity_rate / line.intensity_rate) ** (
        1 / (2.6 - 0.8 * own.g2)
    )
    # The atoms give the light all the energy that it loses, also what they emit spontaneously. A wide line
    # takes that energy from more atoms than the narrow light in which the medium is held.
    atoms, half = gain.real + kappa / 2, line.width / 2
    emitted = 1 - kappa * thermal / (noise * np.abs(stiffness) ** 2)
    beyond = half * np.abs(by_delta + 1j) / atoms  # the line's width over that of the gain
    wanted = (1 - emitted * gain.real / atoms) * (1 + beyond) / (1 + half / (2 * damping) + beyond / 2)
    return Line(
        n * np.exp(step),
        line.shift + turn,
        width,
        own.g2,
        intensity_rate,
        2 / mean**2,
        added / intensity_rate,
        held ** (1 - _RELAXED) * wanted.clip(*_HELD) ** _RELAXED,
    )


def _newton_step(
    rate: Complexes, by_delta: Complexes, by_ln_photons: Complexes, unit: Reals, mean: Reals
) -> tuple[Reals, Reals]:
    """Return a Newton step (in ln photons, in the frequency shift) towards a noisy laser's steady state.

    There the field's complex growth `rate` is real, and just so negative that the noise makes up for it.
    `by_delta` and `by_ln_photons` are its derivatives by the cavity's detuning from the light and by ln
    photons. `unit` is the noise strength over the photons, in s⁻¹, and `mean` the photon number in the van
    der Pol oscillator's scaled units.
    """
    loss, brighter = (unit / factor * statistics(factor * mean).deficit / 2 for factor in (1.0, 1.01))
    miss, slope = rate + loss, by_ln_photons + (brighter - loss) / 0.01
    step = -(miss * by_delta.conj()).imag / (slope * by_delta.conj()).imag
    step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return step, (miss + slope * step).imag / by_delta.imag


def _at_zero(values: Any) -> np.ndarray:
    """Extrapolate a quantity to the rate 0, from its values at the rates s and 2s in two columns.

    Its reciprocal is taken to be linear in the rate, as it is for the response of a Lorentzian line.
    """
    return np.asarray(1 / (2 / values[:, 0] - 1 / values[:, 1]))
