"""Find the van der Pol oscillator that stands for the line of any medium, from χ, R and Q.

The medium is held at the mean photons n. Saturation that is slower than the light's fluctuations answers
only that mean, so the slopes are taken at the light's own real rates: half its width Γ, and half the
rate Γ_I of its intensity. R acts on a disturbance ε of the field as R₊₊ε + R₊₋ε*, and

    Z = 1 − (R₊₊ − R₊₋)(Γ/2)/(Γ/2),    β = −R₊₋(Γ_I/2)/nZ,    D = (2Q_φφ(Γ/2) + Re χ + κn̄)/|Z|².

Z and Q are carried from Γ/2 and Γ back to 0, which removes the slope that a wide line gives them and keeps
what is slower than the light. The oscillator gives n, Γ and Γ_I anew, until they stay as they are.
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
    """Return the self-consistent line of each of these stable states, whose atoms have the given γ⊥."""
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
    """Return the line that the medium gives back in the light `line`. `damping` is its atoms' γ⊥."""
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
    """Return the changes of ln n and of the shift that make −g/Z the oscillator's real deficit."""
    loss, brighter = (unit / factor * statistics(factor * mean).deficit / 2 for factor in (1.0, 1.01))
    miss, slope = rate + loss, by_ln_photons + (brighter - loss) / 0.01
    step = -(miss * by_delta.conj()).imag / (slope * by_delta.conj()).imag
    step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return step, (miss + slope * step).imag / by_delta.imag


def _at_zero(values: Any) -> np.ndarray:
    """Carry values at the rates s and 2s back to 0. The inverse of a line's answer is linear in the rate."""
    return np.asarray(1 / (2 / values[:, 0] - 1 / values[:, 1]))
