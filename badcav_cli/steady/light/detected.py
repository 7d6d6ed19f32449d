"""Compute each laser's photon number, frequency, linewidth and g²(0) by the theory that holds, or give NaN.

Faint light is nearly Gaussian, light near a threshold is a van der Pol oscillator, and bright light follows
the linearised theory of noise. The three are blended smoothly. The limits of their validity, which are this
module's constants, come from stochastic simulations.
"""

import contextlib

import numpy as np

from badcav_cli.arrays import Flags, Integers, Reals, Records
from badcav_cli.physics.cavity import take_cavities
from badcav_cli.quantities import LIGHT, Doubt
from badcav_cli.solver_records import DONE, FAILURES, states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.faint_light import (
    LITTLE_STIMULATED,
    ONE_LINE,
    FaintLight,
    faint_light,
    stimulated_share,
)
from badcav_cli.steady.light.near_threshold import settled_line
from badcav_cli.steady.light.oscillator import Line
from badcav_cli.steady.light.spectrum import CENTRED
from badcav_cli.steady.noise.allan_deviation import white_allan
from badcav_cli.steady.noise.doubts import LINEAR, thermal_flags

_NONLINEAR = 0.2  # rms fluctuation of the intensity, from which the oscillator alone gives the numbers
MILD = 0.3  # the same, up to which the linear width is good to 20%, whatever makes the light fluctuate
_UNEXPLAINED = 3.0  # the most variance of the intensity, over the oscillator's, that is not ringing
_THERMAL = (1.4, 1.57)  # g², over which the whole spectrum takes over from the oscillator
_HOLE = (5.0, 2.5)  # `FaintLight.saturation`, likewise: a deeper hole makes the line no Lorentzian
_RINGING = 1.4  # the nearest root's frequency over its damping, from which the intensity rings
_DAMPED = 0.8  # the same, from which strong fluctuations give a g² that is over 0.1 too large
_RINGS_NO_MORE = 1.75  # g², from which the light is too thermal for the mean field's roots to mean much
_WIDEST = 3.0  # γ⊥: a wider line saturates the parts of a wide profile each by itself
_WIDE_AND_SATURATED = 0.4  # `FaintLight.saturation`, beyond which such a line has 15% too few photons
_DEEPEST = 6.0  # the same, beyond which a spectrum may settle on a false shape
_MOST_DRAINED = 0.4  # of the net loss: what spontaneous emission may change where χ does not show it
_MOST_PURCELL = 0.15  # of an atom's relaxation rate: faster emission into the cavity empties it by as much
_MOST_SKEW = 0.5  # of the intensity's rate: a wider line that it adds is no Lorentzian
_MOST_RIVALRY = 0.25  # of a line's net loss, which the light of other lines may cause
_SLOW = 1e-3  # of γ⊥: populations as slow as this, if thermal light saturates them, put its photons 30% off
_FEWEST_ATOMS = 30  # fewer make light that is neither Gaussian nor an oscillator
_TRANSPARENT = 0.01  # of the cavity's loss: atoms with less gain or absorption leave thermal light alone


def add_lasing_light(laser: Laser, points: Records, states: Records) -> None:
    """Write each stable state's final `linewidth` and Allan deviation (`allan`) into `states`.

    `states` must hold the results of the linearised theory of noise. Where that is in `doubt`, a theory for
    light near threshold replaces it, or else the linewidth is NaN. Each of the sweep's `points` whose only
    state has a linewidth also gets its light's photons, power, frequency shift, linewidth and g²(0).
    """
    if not len(stable := states.compress(chosen := states["linear_linewidth"] > 0)):
        return
    cavity = take_cavities(laser.cavities, stable["point"])
    is_lone = np.bincount(states["point"], minlength=len(points))[stable["point"]] == 1
    doubt = stable["doubt"]
    table = np.array(
        [stable["photons"], stable["shift"], stable["linear_linewidth"], 1 + stable["fluctuation"] ** 2]
    )
    near = doubt.nonzero()[0]
    if len(near) and len(near := near[_has_a_theory(laser, stable[near])]):
        size = stable["fluctuation"][near]
        line, holds = _nonlinear_line(laser, points[stable["point"][near]], stable[near], is_lone[near])
        table[:, near] = _blend(table[:, near], line[:4], holds * _rising(size, (LINEAR, _NONLINEAR)))
        doubt[near[holds | (size < MILD) & (doubt[near] & Doubt.not_lorentzian == 0)]] = 0
    photons, _, width, g2 = table
    width[doubt > 0] = np.nan
    states["linewidth"][chosen], states["doubt"][chosen] = width, doubt
    states["allan"][chosen] = white_allan(width, cavity.frequency)
    if cavity.thermal_photons.any():
        # Thermal light fills a bad cavity beside the line, and is part of the line in a good one.
        background = cavity.thermal_photons * (1 - stable["pulling"].clip(0, 1)) ** 2
        beside = np.where(background > 0, background / (photons + background), 0.0)
        g2[:] = g2 * (1 - beside) ** 2 + 4 * (1 - beside) * beside + 2 * beside**2
        photons += background
    kept = is_lone & (doubt == 0)
    _store(laser, points, stable["point"][kept], table[:, kept])


def _has_a_theory(laser: Laser, states: Records) -> Flags:
    """Tell whether each state has enough atoms, and little enough thermal light, for the nonlinear theory."""
    has_many_atoms = laser.medium.atom_counts[states["point"]] >= _FEWEST_ATOMS
    return np.asarray(has_many_atoms & (states["doubt"] & Doubt.thermal_light_acts == 0))


def _nonlinear_line(laser: Laser, own: Records, states: Records, is_lone: Flags) -> tuple[Line, Flags]:
    """Compute the light of stable states that fluctuate too much for the linearised theory of noise.

    Return (a `Line` with each state's photons, shift, linewidth and g²(0), whether to trust each). The light
    is taken as a van der Pol oscillator or, if nearly thermal, as Gaussian. For each state, `own` is a record
    of its atoms' rates, and `is_lone` tells whether its laser has no other steady state.
    """
    laser = laser.with_medium(laser.medium.for_rough_saturation())
    line, size = settled_line(laser, states, own["damping"]), states["fluctuation"]
    is_explained = (size**2 < _UNEXPLAINED * line.linear_variance) | (line.g2 > _THERMAL[0])
    ringing = states["nearest_frequency"] / states["root_distance"] * (line.g2 < _RINGS_NO_MORE)
    holds = is_explained & (line.skew < _MOST_SKEW) & (size > LINEAR)
    holds &= (size < MILD) | is_lone & ~(ringing > _RINGING)
    is_one = line.width < np.clip(own["line_reach"], own["damping"], _WIDEST * own["damping"])
    table, rows = np.array(line), np.flatnonzero(holds & (line.g2 > _THERMAL[0]))
    lit, dark = (
        laser.linearised(states_at(line.shift[rows], n, states["point"][rows])).gains[:, 0]
        for n in ((line.photons * line.held)[rows], 0.0)
    )
    share = np.zeros(len(states))
    share[rows] = _rising(line.g2[rows], _THERMAL) * _rising(np.abs(dark / lit - 1), _HOLE)
    added, rows = (lit - dark)[share[rows] > 0], np.flatnonzero(share)
    if len(rows):
        faint = faint_light(laser, states["point"][rows], own[rows], added)
        is_solved = np.isfinite(_numbers(faint)[0]) & (faint.share > ONE_LINE)
        table[:4, rows] = _blend(table[:4, rows], _numbers(faint), share[rows] * is_solved)
        is_one[rows] |= is_solved & (share[rows] > 0.5)
    # A line that symmetry holds in place stays exactly there.
    table[1] = np.where(np.abs(table[1] - states["shift"]) < CENTRED * table[2], states["shift"], table[1])
    holds &= is_one & np.isfinite(table[0])
    table[0, (line.g2 > _THERMAL[0]) & (own["slowest"] < _SLOW * own["damping"])] = np.nan
    table[3, (size > 2 * MILD) & (ringing > _DAMPED)] = np.nan
    return Line(*table), holds


def add_dark_light(laser: Laser, points: Records, states: Records) -> None:
    """Write the photons, power, shift, linewidth and g²(0) of the light below threshold into `points`.

    This is done for the points of a sweep that have no entry in `states` and whose zero field is stable.
    Their light comes from spontaneous emission and thermal photons.
    """
    is_dark = (points["reason"] == DONE) & (points["zero_field_unstable"] == 0)
    is_dark[states["point"]] = False
    is_pumped, is_warm = points["damping"] > 0, laser.cavities.thermal_photons > 0
    empty = np.flatnonzero(is_dark & ~is_pumped & ~is_warm)
    _store(laser, points, empty, np.tile([[0.0], [np.nan], [np.nan], [np.nan]], len(empty)))
    if len(rows := np.flatnonzero(is_dark & is_pumped)):
        with contextlib.suppress(*FAILURES):
            _store(laser, points, rows, _dark_light(laser, rows, points[rows]))
    for row in np.flatnonzero(is_dark & ~is_pumped & is_warm)[:, None]:
        with contextlib.suppress(*FAILURES):  # atoms without a pump may have no unique state
            one = laser.take(row)
            _store(laser, points, row, _dark_light(one, np.zeros(1, int), with_scales(one, points[row])))


def with_scales(laser: Laser, own: Records) -> Records:
    """Return a copy of a single laser's record of results, `own`, with its atoms' typical scales filled in.

    These are the dampings, the Rabi frequency of one photon, the spread of the lines and the saturation
    photon number. The solver leaves them at 0 for atoms without a pump.
    """
    laser.medium.check()
    scales, own = laser.medium.scales, own.copy()
    own["damping"], own["slowest"], own["rabi"] = scales.linewidth, scales.slowest, scales.rabi
    own["line_reach"], own["saturation"] = scales.reach / 2, scales.saturation
    return own


@np.errstate(invalid="ignore")  # an empty cavity has no stimulated share
def _dark_light(laser: Laser, rows: Integers, own: Records) -> Reals:
    """Return the photons, frequency shift, linewidth and g²(0) of lasers below threshold, of shape (4, rows).

    `rows` are their indices in the sweep, and `own` has a record of the atoms' rates for each. The shift and
    the linewidth are in s⁻¹. A number is NaN where the theory of nearly thermal light does not hold.
    """
    faint, cavity = (
        faint_light(laser, rows, own, np.zeros(len(rows), complex)),
        take_cavities(laser.cavities, rows),
    )
    table = _numbers(faint)
    gain = laser.linearised(states_at(np.nan_to_num(faint.line.shift), 0.0, rows)).gains[:, 0].real
    matter = np.abs(1 + 2 * gain / cavity.kappa) > _TRANSPARENT
    table[:, matter & (thermal_flags(cavity, 0 * gain, own) > 0)] = np.nan
    is_wide = np.minimum(faint.line.width, own["line_reach"]) > _WIDEST * own["damping"]
    table[:, is_wide & (faint.saturation > _WIDE_AND_SATURATED)] = np.nan
    # Near transparency, χ cannot show how emission into the cavity drains the atoms. This bounds that.
    emitted = faint.spectra.source.max(axis=1) - cavity.kappa * cavity.thermal_photons
    drained = own["damping"] / (cavity.kappa * own["saturation"]) * emitted / np.abs(gain)
    is_clear = np.abs(stimulated_share(laser, rows, faint.spectra)) < 2 * LITTLE_STIMULATED
    table[:, is_clear & (drained > _MOST_DRAINED)] = np.nan
    # The best coupled atom emits into the cavity at this share of the rate at which its populations relax.
    linewidth = cavity.kappa + 2 * own["damping"]
    purcell = own["damping"] / own["saturation"] * linewidth / (linewidth**2 + 4 * cavity.detuning**2)
    is_emptied = purcell * np.minimum(faint.escaping, 1) > _MOST_PURCELL
    is_emptied &= matter | (emitted > _TRANSPARENT * cavity.kappa * cavity.thermal_photons)
    table[0, is_emptied] = np.nan
    table[:, is_emptied & (own["slowest"] >= _SLOW * own["damping"])] = np.nan
    # A few atoms emit one photon at a time. Their spectrum holds only while they do not act on each other.
    are_few = laser.medium.atom_counts[rows] < _FEWEST_ATOMS
    table[3, are_few & (table[0] > (1 + _TRANSPARENT) * cavity.thermal_photons)] = np.nan
    table[:, are_few & (faint.saturation > LINEAR / 2)] = np.nan
    table[0, (own["slowest"] < _SLOW * own["damping"]) & (faint.saturation > LINEAR)] = np.nan
    table[:, ~faint.spectra.has_light & np.isfinite(faint.line.photons)] = [
        [0.0],
        [np.nan],
        [np.nan],
        [np.nan],
    ]
    return table


def _numbers(faint: FaintLight) -> Reals:
    """Return the photons, frequency shift, linewidth and g²(0) of nearly thermal light, of shape (4, lasers).

    The shift and the width are the strongest spectral line's, in s⁻¹; the other two count all lines. A
    column is NaN if the lines compete for gain, saturate the atoms too deeply, or are far from Lorentzian.
    """
    line = faint.line
    holds = (faint.saturation * (1 / faint.share - 1) < _MOST_RIVALRY) & (line.skew < _MOST_SKEW)
    holds &= faint.saturation < _DEEPEST
    numbers = [line.photons, line.shift, line.width, 2 - (2 - line.g2) * faint.share]
    return np.where(holds & np.isfinite(line.photons), numbers, np.nan)


def _store(laser: Laser, points: Records, rows: Integers, table: Reals) -> None:
    """Write the light's properties into the records `points[rows]`, and add the output power that follows.

    `table` has the shape (4, rows), and holds the photons, the frequency shift, the linewidth and g²(0).
    """
    columns = table[0], table[0] * laser.cavities.power_per_photon[rows], *table[1:]
    for name, column in zip(LIGHT, columns, strict=True):
        points[name][rows] = column


def _blend(first: Reals, second: Reals | tuple[Reals, ...], share: Reals) -> Reals:
    """Return first + share·(second − first), or `first` where `share` is 0, even if `second` is NaN there."""
    return np.where(share > 0, first + share * (np.array(second) - first), first)


def _rising(values: Reals, ends: tuple[float, float]) -> Reals:
    """Return a smooth step of `values`, which goes as sin² from 0 at `ends[0]` to 1 at `ends[1]`.

    It is constant beyond both ends, which may come in either order.
    """
    return np.asarray(np.sin(np.pi / 2 * ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)) ** 2)
