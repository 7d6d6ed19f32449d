"""Compute photon number, g²(0), linewidth and pulse delay, with standard errors, from many noisy runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from badcav_cli.arrays import HandsOutCopies, Reals
from badcav_cli.dynamics.shots import linewidth as line
from badcav_cli.dynamics.shots.reduced_light import SEGMENTS, SETTLED, SHOWN, Plan, Shot
from badcav_cli.numerics.jackknife import GROUPS, WithError, grouped, jackknife
from badcav_cli.physics.cavity import Cavity

_SIGNIFICANT = 3.0  # standard errors by which the light, or its g2, must stand above 0
_DRIFTING = 4.5  # standard errors between the halves of the settled part: more is a drift
_CORRELATED = 0.3  # the most correlation between neighbouring parts of a shot that count as independent
_FEWEST_GROUPS = 4  # independent shots or parts of them, from which an error is estimated
_TRANSIENT = 0.3  # of the photons' fluctuation: so much of the start's ringing may be left in settled light
_NEGLIGIBLE = 1e-3  # of the mean photons: so much more of it may be left
_CLEAR = 10.0  # times the photons of the dipoles' noise: a weaker peak is no clear pulse
_FEW = 0.02  # the share of the shots that may be weaker
_COHERENT = 0.8  # of the light around a line, over the longest lag; noise alone gives far less
OUT_OF_REACH = (
    "the atoms are pumped about as slowly as one of them emits into the cavity. Shots then miss their single "
    "quantum jumps, and give no numbers for the steady light. It takes the master equation."
)
_LATEST_PEAK = 0.95  # of the run: a pulse that is brightest later may still be rising
_LONGER = 4.0  # a suggested duration is at least this many times the last
_MEMORIES = 40.0  # and, for a linewidth, this many times as long as the laser's noise stays correlated
_STEEPEST = 0.9  # radians by which the brightest light may turn an atom in one step
# Gaussian noise is right only to first order in 1/N, so the errors of these include that share of them.
_BIASED = {"mean_photons", "g2", "linewidth", "delay_mean", "delay_std"}


def _array(*shape: int) -> Any:
    return field(default_factory=lambda: np.zeros(shape))


@dataclass(frozen=True, eq=False)
class Shots(HandsOutCopies):
    """This holds the statistics of many runs with noise (shots): photons, g²(0), linewidth and pulse delay.

    A number is None where it has no meaning, or where the runs are too short or too few for it.
    """

    count: int
    seed: int
    duration: float  # of each, in s
    mean_photons: float | None = None
    mean_photons_error: float | None = None
    g2: float | None = None
    g2_error: float | None = None
    linewidth: float | None = None  # s⁻¹
    linewidth_error: float | None = None
    delay_mean: float | None = None  # s
    delay_mean_error: float | None = None
    delay_std: float | None = None
    delay_std_error: float | None = None
    shift: float | None = None  # of the strongest line from the unshifted one, in s⁻¹
    shift_error: float | None = None
    linear_linewidth: float | None = None  # of the stable state that the light reaches without noise
    suggested_duration: float | None = None
    warnings: tuple[str, ...] = ()
    delays: Reals = _array(0)
    time: Reals = _array(0)
    photons: Reals = _array(0, 0)  # (a few shots, time), without the vacuum and the thermal light
    offset: Reals = _array(0)  # Hz from the strongest line
    spectrum: Reals = _array(0)  # photons per Hz

    @property
    def numbers(self) -> dict[str, Any]:
        """Return a dict of this dataclass's attributes by name, leaving out those that are NumPy arrays."""
        values = ((item.name, getattr(self, item.name)) for item in fields(self))
        return {name: value for name, value in values if not isinstance(value, np.ndarray)}


class Outlook(NamedTuple):
    """An outlook holds what is known before the runs with noise, from the laser and its run without noise.

    It decides which statistics make sense: those of a pulse, of settled light, or of a spectral line.
    """

    cavity: Cavity[float]
    frame: float  # s⁻¹, from the unshifted line
    rabi: float  # s⁻¹: the Rabi frequency of one photon
    has_pulse: bool
    has_line: bool  # light that is locked to a probe has none of its own
    memory: float  # s, for which its noise may stay correlated
    linear_linewidth: float | None
    # (2, times): time, and the most by which the photons miss their steady value from then on
    transient: Reals
    dipole_photons: float
    n_atoms: float
    settles: bool
    is_in_reach: bool  # whether Gaussian noise can describe the light, if that settles


def summarise(shots: Sequence[Shot], plan: Plan, outlook: Outlook, seed: int) -> Shots:
    found: dict[str, Any] = {}
    missing, warnings, duration = [], [], plan.steps * plan.step
    if outlook.has_pulse:
        found["delays"] = delays = np.array([shot.delay for shot in shots])
        weak, is_late = why_no_delays(shots, plan, outlook.dipole_photons)
        if weak:
            warnings.append(
                f"in {weak:.0%} of the shots no pulse stands clear of the atoms' noise, so the delay has no "
                "statistics. The pulse is too weak for that, or the shots end too soon."
            )
        elif is_late:
            missing.append("every pulse to reach its peak")
        elif len(delays) < _FEWEST_GROUPS:
            warnings.append(f"the scatter of the delays needs at least {_FEWEST_GROUPS} shots.")
        else:
            found |= _named(delay_mean=jackknife(np.positive, delays[:, None]), delay_std=_deviation(delays))
    turn = outlook.rabi * math.sqrt(max(shot.brightest for shot in shots)) * plan.step
    light = _settled_light(shots, outlook, duration) if plan.samples else {}
    if outlook.settles and not outlook.is_in_reach:
        warnings.append(OUT_OF_REACH)
    elif outlook.settles and not light:
        missing.append("the light to settle")
    elif light and turn > _STEEPEST:
        warnings.append(
            "noise makes the light too bright for the steps, so it has no numbers. Lower the tolerance."
        )
    elif light:
        found |= light
        if outlook.has_line and found["mean_photons"] > _SIGNIFICANT * found["mean_photons_error"]:
            found |= _line(shots, plan, outlook)
            missing += ["a linewidth"] if "linewidth" not in found else []
    if missing:
        longer = max(
            _LONGER * duration,
            _MEMORIES * outlook.memory * ("a linewidth" in missing and bool(outlook.linear_linewidth)),
        )
        found["suggested_duration"] = longer = float(f"{longer:.2g}")
        warnings.append(
            f"the shots are too short for {' and for '.join(missing)}. Try a duration of {longer:g} s."
        )
    for name in found.keys() & _BIASED:
        found[f"{name}_error"] = math.hypot(found[f"{name}_error"], found[name] / outlook.n_atoms)
    if shown := [shot.light for shot in shots[:SHOWN] if shot.light.size]:
        found |= {
            "time": shown[0][0],
            "photons": np.array([np.interp(shown[0][0], *light) for light in shown]),
        }
    return Shots(
        len(shots),
        seed,
        duration,
        linear_linewidth=outlook.linear_linewidth,
        warnings=tuple(warnings),
        **found,
    )


def why_no_delays(shots: Sequence[Shot], plan: Plan, dipole_photons: float) -> tuple[float, bool]:
    """Return two reasons why the pulse delays of these runs with noise may have no statistics.

    The first is the fraction of the runs whose peak is not well above `dipole_photons`, the light of the
    dipoles' noise; it is given as 0 if it is too small to matter. The second tells whether any run peaks so
    near its end that it may still be rising.
    """
    weak = float(np.mean([shot.peak < _CLEAR * dipole_photons for shot in shots]))
    latest = max(shot.delay for shot in shots) - plan.started
    return weak * (weak > _FEW), latest > _LATEST_PEAK * plan.steps * plan.step


def _settled_light(shots: Sequence[Shot], outlook: Outlook, duration: float) -> dict[str, float]:
    """Return `mean_photons` and any `g2`, with their errors, from late in runs of `duration` seconds.

    The dict is empty if the light still drifts, if the data are too few, or if the ringing from the start
    could pass for noise.
    """
    if (groups := _settled_groups(np.array([shot.moments for shot in shots]))) is None:
        return {}
    light = _light(groups, outlook.cavity.thermal_photons)
    allowed = light["mean_photons"] * (_NEGLIGIBLE + _TRANSIENT * math.sqrt(abs(light.get("g2", 2) - 1)))
    return (
        light
        if np.interp((1 - SETTLED) * duration, outlook.transient[0], outlook.transient[1], right=0)
        <= abs(allowed)
        else {}
    )


def _settled_groups(moments: Reals) -> Reals | None:
    """Average `moments` over time intervals long enough to be independent, and return a row for each.

    `moments` stacks each run's `Shot.moments` (the means of |E|² and |E|⁴), in the shape (runs, segments, 3).
    Return None if the photon number drifts, or if the intervals are too few.
    """
    parts = min(2 ** math.ceil(math.log2(max(GROUPS / len(moments), 1))), SEGMENTS)
    while parts > 1:
        light = grouped(moments[..., 0], parts).reshape(len(moments), parts) - moments[..., 0].mean()
        if np.mean(light[:, 1:] * light[:, :-1]) <= (_CORRELATED + 1 / math.sqrt(light.size)) * np.mean(
            light**2
        ):
            break
        parts //= 2
    if len(groups := grouped(moments, parts)) < _FEWEST_GROUPS:
        return None
    early, late = (grouped(half, max(parts // 2, 1)) for half in np.split(moments[..., 0], 2, axis=1))
    drift = jackknife(np.positive, (late - early)[:, None])
    return groups if abs(drift.value) <= _DRIFTING * drift.error * (1 + 4 / len(early)) else None


def _light(groups: Reals, thermal: float) -> dict[str, float]:
    """Return `mean_photons` and, if it is significant, `g2`, in normal order and with their standard errors.

    Each row of `groups` is an independent sample of ⟨|E|²⟩ and ⟨|E|⁴⟩, less those of an empty cavity, and of
    that cavity's own ⟨|E|²⟩. Its noise is taken out, and its `thermal` photons are put back.
    """

    def g2(own: Reals, square: Reals, empty: Reals) -> Reals:
        return (square + 4 * (thermal - empty) * own + 2 * thermal**2) / (own + thermal) ** 2

    mean = jackknife(lambda own, *_: own + thermal, groups)
    if (
        mean.value > _SIGNIFICANT * mean.error
        and (found := jackknife(g2, groups)).value > _SIGNIFICANT * found.error
    ):
        return _named(mean_photons=mean, g2=found)
    return _named(mean_photons=mean)


def _line(shots: Sequence[Shot], plan: Plan, outlook: Outlook) -> dict[str, Any]:
    """Measure the strongest spectral line in the runs with noise `shots`, and return a dict of results.

    It has `spectrum` in photons per Hz at each `offset`, in Hz from the peak. If they can be measured, it
    also has `linewidth` and `shift` (from the unshifted atomic line) in s⁻¹, with their errors. The field is
    averaged over blocks of time steps, unless the line is too wide for that.
    """
    for fields_, interval in (
        ([shot.field for shot in shots], plan.block * plan.step),
        ([shot.last_field for shot in shots], plan.step),
    ):
        place = line.strongest_line(np.array(fields_), interval)
        centred = np.array(fields_) * np.exp(1j * place * interval * np.arange(plan.samples))
        if len(rungs := line.ladder(centred, interval)) > 2:
            break
    width = line.linewidth(rungs, outlook.memory, floor := 0.5 / outlook.cavity.kappa)
    offset, spectrum = line.line_shape(centred, interval, width.value if width else 0.0, floor)
    found: dict[str, Any] = {"offset": offset, "spectrum": spectrum}
    if width or (rungs and rungs[-1].coherence > _COHERENT):  # or else the strongest line may be the vacuum's
        centre = line.centre(rungs[-1])
        found |= _named(shift=centre._replace(value=outlook.frame + plan.centre + place + centre.value))
    return found | (_named(linewidth=width) if width else {})


def _deviation(values: Reals) -> WithError:
    centred, count = values - values.mean(), len(values)
    groups = np.column_stack([centred, centred**2])
    return jackknife(lambda mean, square: np.sqrt((square - mean**2) * count / (count - 1)), groups)


def _named(**estimates: WithError) -> dict[str, float]:
    return {
        name + ending: part
        for name, pair in estimates.items()
        for ending, part in zip(("", "_error"), pair, strict=True)
    }
