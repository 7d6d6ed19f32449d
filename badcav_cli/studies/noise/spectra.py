"""Find the noise of one stable state: its spectra, its Allan deviation, and its answer to a modulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from badcav_cli.arrays import HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.errors import BadcavError, InputError, Option
from badcav_cli.html_table import html_table
from badcav_cli.quantities import AllanDoubt, Doubt, State
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.light.detected import MILD
from badcav_cli.steady.noise.allan_deviation import Spectrum, allan_variance, curve_through
from badcav_cli.steady.noise.linewidth_and_spectra import Spectra, shot_noise
from badcav_cli.steady.verdicts.point_report import PointReport
from badcav_cli.steady.verdicts.state_quantities import resolved_spectra, spectra_at, symptoms
from badcav_cli.studies.modulation_response import Response, check_parameter, respond
from badcav_cli.studies.noise.dark import DarkNoise, dark_noise
from badcav_cli.studies.noise_budget import MOST_RMS, Budget, Contribution
from badcav_cli.studies.point.point import analyse, chosen_state
from badcav_cli.sweep.evaluation.allan_total import WARNINGS

_FREQUENCIES = (1e-12, 1e15)  # Hz: the range of --frequency and --bandwidth
QUANTUM = "quantum"  # the name of the laser's own noise among the sources
_PER_DECADE = 8  # averaging times, and added low frequencies, in each decade: enough for a smooth curve
_FAST = 1e-4  # of the highest frequency: slower noise is judged at each averaging time by itself
_SLOWEST = 1e-2  # Hz; a budget does not wait for quantum noise to turn white below this
_ALIKE = 0.15  # relative: two Allan deviations that differ by less count as the same
_AT_THE_FLOOR = 0.01  # the default frequencies end soon after both spectra are this near to shot noise


@dataclass(frozen=True, eq=False, repr=False)
class Noise(HandsOutCopies):
    """Holds the spectra of a stable state's frequency noise and intensity noise, and its Allan deviation.

    The spectra are one-sided, of the light at the detector, with its shot noise and all the `sources`. They
    are NaN where the noise is no small disturbance of the state, as just above a threshold.
    """

    linewidth: float  # s⁻¹, from quantum and thermal noise; NaN if the light is locked to a probe
    allan: float  # at 1 s, if that noise were white
    frequency_hz: Reals
    frequency_noise: Reals  # Hz²/Hz
    intensity_noise: Reals  # relative, 1/Hz
    frequency_shot_noise: Reals
    intensity_shot_noise: Reals
    bandwidth_hz: float  # of the detector
    tau: Reals  # s
    allan_deviation: Reals  # NaN without a transition frequency
    ringing: complex | None
    warnings: tuple[str, ...]
    response: Response | None
    sources: dict[str, Contribution]  # "quantum" first
    averaging_time: float  # s; it is among `tau`
    title: str = ""
    is_locked: bool = False  # to a probe

    def as_json(self) -> dict[str, Any]:
        """Return the spectra and the other fields as a dict, as `badcav noise --json` prints it."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("title", "is_locked") and (name != "response" or value)
        }

    def __repr__(self) -> str:
        return f"<Noise: {self.headline}, at {len(self.frequency_hz)} frequencies>"

    @property
    def has_spectra(self) -> bool:
        return not np.isnan(self.sources[QUANTUM].frequency_noise).all()

    @property
    def has_allan_deviation(self) -> bool:
        return not np.isnan(self.sources[QUANTUM].allan_deviation).all()

    @property
    def headline(self) -> str:
        if self.linewidth > 0:
            return f"linewidth {in_hertz(self.linewidth, 3)}"
        return "locked to the probe" if self.is_locked else "no linewidth"

    def _repr_html_(self) -> str:
        rows = (
            [
                ("linewidth", self.linewidth, f"s⁻¹, or {in_hertz(self.linewidth)}"),
                ("allan", self.allan, "at 1 s"),
            ]
            if self.linewidth > 0
            else []
        )
        if self.ringing:
            rows += [
                ("ringing", self.ringing.imag / (2 * math.pi), "Hz"),
                ("its damping", -self.ringing.real, "s⁻¹"),
            ]
        for name, source in self.sources.items() if len(self.sources) > 1 else ():
            deviation = source.allan_deviation[self.tau == self.averaging_time].item()
            rows.append((f"allan of {name}", deviation, f"at {self.averaging_time:g} s"))
        return html_table("\n".join([self.title, *self.warnings]).strip(), (), rows)


def analyse_noise(
    config: Config,
    index: int | None = None,
    modulate: str | None = None,
    frequencies: Sequence[float] = (),
    bandwidth: float | None = None,
) -> "Noise | DarkNoise":
    """Return the noise spectra and the Allan deviation of steady state `index`, or the brightest stable one.

    `frequencies` are the Fourier frequencies and `bandwidth` is the detector's, both in Hz. `modulate` names
    a parameter whose transfer function is added. If nothing lases, return the faint light's optical spectrum.
    """
    _check_frequencies(frequencies, bandwidth)
    if modulate is not None:
        check_parameter(config, modulate)
    report, laser = analyse(config)
    if report.status != "ok":
        raise BadcavError(f"this point has no verdict: {report.reason}.")
    if report.domain == "none" and index is None and modulate is None and not len(frequencies):
        return dark_noise(config, report)
    state, section = _stable_state(report, index), config.section(Fluctuations)
    bandwidth = bandwidth or _default_bandwidth(laser, state)
    time = config.resolve(config.place())["averaging_time"].item() if section else 1.0
    resolved = resolved_spectra(laser, state.shift, state.photons, bandwidth / 10, bandwidth)
    last = _last_of_interest(laser, state, resolved, bandwidth)
    budget = Budget(
        config,
        laser,
        state,
        resolved.hertz[resolved.hertz <= resolved.hertz[resolved.hertz >= last].min(initial=math.inf)],
    )
    taus = _averaging_times(bandwidth, max(resolved.hertz[0], _SLOWEST * bool(budget.sources)), time)
    quantum = curve_through(
        resolved.hertz, resolved.frequency_noise, np.nan_to_num(state.linear_linewidth) / (2 * math.pi**2)
    )
    if len(frequencies):
        shown = spectra_at(laser, state.shift, state.photons, np.array(frequencies, dtype=float))
    else:
        shown = _default_spectra(resolved, quantum, last, budget, taus[-1])
    deviation = (
        np.sqrt(allan_variance(quantum, resolved.hertz, taus, bandwidth))
        * 2
        * math.pi
        / laser.cavity.frequency
    )
    # Where the line is wider than the linear theory has it, so is the deviation.
    if not state.transmission > 0:
        deviation = deviation * math.sqrt(state.linewidth / state.linear_linewidth)
    technical = budget.contributions(shown.hertz, bool(len(frequencies)), taus, bandwidth)
    blank = np.full(len(shown.hertz), np.nan)
    rms, too_strong = budget.fast_change(max(1 / time, _FAST * last), last)
    if rms > MOST_RMS:
        absent: dict[str, Any] = {
            "frequency_noise": blank,
            "intensity_noise": blank,
            "allan_deviation": np.nan * taus,
        }
        technical = {name: replace(one, **absent) for name, one in technical.items()}
    sources = {QUANTUM: Contribution(*shown[1:], deviation)} | {
        name + ("_" if name == QUANTUM else ""): part for name, part in technical.items()
    }
    if reason := why_no_spectra(laser, state):
        sources = {
            name: replace(one, frequency_noise=blank, intensity_noise=blank) for name, one in sources.items()
        }
        # Only the white part of the deviation is known, from the linewidth.
        is_white = np.abs(deviation * np.sqrt(taus) / state.allan - 1) < _ALIKE
        sources[QUANTUM] = Contribution(blank, blank, np.where(is_white, deviation, np.nan))
    total = np.sqrt(sum(source.allan_deviation**2 for source in sources.values()))
    notes = [
        *state.warnings,
        *([f"there are no spectra, since {reason}."] if reason else []),
        *budget.warnings,
    ]
    notes += _slow_limit_notes(state, total[taus == time].item(), time)
    slowly = WARNINGS[AllanDoubt.too_strong] if state.allan_doubt & AllanDoubt.too_strong else None
    notes += filter(None, [slowly or too_strong])
    return Noise(
        state.linewidth,
        state.allan,
        shown.hertz,
        np.sum([source.frequency_noise for source in sources.values()], axis=0),
        np.sum([source.intensity_noise for source in sources.values()], axis=0),
        *shot_noise(shown.hertz, laser.cavity, state.photons)[1:],
        bandwidth,
        taus,
        total,
        state.ringing,
        tuple(notes),
        None if modulate is None else respond(config, laser, state, [modulate], shown.hertz)[0].response,
        sources,
        time,
        caption(config.title, config.overrides),
        state.transmission > 0,
    )


def why_no_spectra(laser: Laser, state: State) -> str:
    """Return why the linear theory cannot give a stable state's spectra of noise, or "" if it can."""
    if state.slips:
        return "the lock to the probe slips"
    if state.doubt & Doubt.thermal_light_acts:
        return "the thermal photons change the atoms' populations"
    if (
        laser.is_probed
        or symptoms(laser, state.shift, state.photons, state.linear_linewidth).fluctuation < MILD
    ):
        return ""
    return f"the intensity fluctuates by over {MILD:.0%}, which is no small disturbance"


def _check_frequencies(frequencies: Sequence[float], bandwidth: float | None) -> None:
    for option, value in (
        *((Option("--frequency", "frequencies"), f) for f in frequencies),
        (Option("--bandwidth"), bandwidth),
    ):
        if value is not None and not _FREQUENCIES[0] <= value <= _FREQUENCIES[1]:
            raise InputError(
                option, f" {value:g}: must be from {_FREQUENCIES[0]:g} to {_FREQUENCIES[1]:g} Hz."
            )


def _slow_limit_notes(state: State, total: float, time: float) -> Iterator[str]:
    if abs(total / state.allan_total - 1) > _ALIKE:
        yield (
            f"`point` and sweeps give allan_total = {state.allan_total:.3g}, which counts slow noise alone. "
            "With "
            f"the laser's full response up to this bandwidth, the Allan deviation at {time:g} s is "
            f"{total:.3g}."
        )


def _stable_state(report: PointReport, index: int | None) -> State:
    state = chosen_state(report, index)
    if state is None and report.domain == "none":
        raise InputError(
            "nothing lases at this point, so there is no stable state. "
            "Without a state, frequencies or a modulation, this gives the spectrum of its faint light."
        )
    if state is None or state.unstable:
        which = "no state is stable at this point" if index is None else f"state {index} is unstable"
        raise InputError(
            f"{which}, so there is no linewidth. `badcav evolve --shots 16` shows what the light does, and "
            "gives its line."
        )
    return state


def _default_bandwidth(laser: Laser, state: State) -> float:
    """Return the detector's default bandwidth in Hz, which is a power of ten.

    It is the first above both the state's ringing (relaxation oscillation) and the atoms' linewidth.
    """
    fastest = max(abs(state.ringing or 0), laser.medium.scales.linewidth)
    return float(10.0 ** math.ceil(math.log10(fastest / (2 * math.pi))))


def _last_of_interest(laser: Laser, state: State, resolved: Spectra, bandwidth: float) -> float:
    """Return the highest Fourier frequency to show, in Hz, and at least the detector's `bandwidth`.

    It is three times the last at which the state's spectra, `resolved`, differ noticeably from shot noise.
    """
    floors = shot_noise(resolved.hertz, laser.cavity, state.photons)
    busy = np.abs(np.array(resolved[1:]) / floors[1:] - 1).max(axis=0) > _AT_THE_FLOOR
    return float(max(3 * resolved.hertz[busy].max(initial=0), bandwidth))


def _default_spectra(
    resolved: Spectra, quantum: Spectrum, last: float, budget: Budget, longest: float
) -> Spectra:
    """Return the quantum frequency and intensity noise, on the default grid of Fourier frequencies.

    The grid is that of the finely sampled spectra `resolved`, up to `last` (Hz). If `budget` has technical
    noise, it also reaches down to 1/`longest`, the longest averaging time (s), and includes the frequencies
    of any measured spectra. `quantum` maps Hz to the frequency noise at the added points.
    """
    kept = Spectra(*(column[resolved.hertz <= last] for column in resolved))
    if not budget.sources:
        return kept
    low = kept.hertz[0] * 10 ** -np.arange(0, max(np.log10(kept.hertz[0] * longest), 0.1), 1 / _PER_DECADE)
    hertz = np.unique(np.concatenate([low, kept.hertz, *budget.measured_frequencies()]))
    hertz = hertz[(hertz >= low[-1]) & (hertz <= kept.hertz[-1])]
    intensity = curve_through(kept.hertz, kept.intensity_noise, kept.intensity_noise[0])
    return Spectra(hertz, quantum(hertz), intensity(hertz))


def _averaging_times(bandwidth: float, flat_below: float, through: float) -> Reals:
    """Return the averaging times τ of the Allan deviation, in s, evenly spaced in log τ.

    They reach from about 1/`bandwidth` to well past 1/`flat_below`, the frequency below which the quantum
    noise is white; both are in Hz. They always include 1 s and the time `through`.
    """
    first = min(math.ceil(-math.log10(bandwidth)), 0)
    last = max(math.ceil(1 - math.log10(flat_below)), 2, math.ceil(math.log10(through)) + 1)
    even = 10.0 ** (np.arange(first * _PER_DECADE, last * _PER_DECADE + 1) / _PER_DECADE)
    return np.union1d(even[~np.isclose(even, through, 1e-12, 0)], [through])
