"""The noise of one stable state: its spectra, its Allan deviation, and its answer to a modulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.noise.allan import allan_deviation
from badcav_cli.analysis.noise.spectra import Spectra, shot_noise
from badcav_cli.analysis.quantities import State
from badcav_cli.analysis.solver.report import PointReport
from badcav_cli.analysis.solver.stable import resolved_spectra, spectra_at
from badcav_cli.arrays import HandsOutCopies, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.errors import BadcavError, InputError, Option
from badcav_cli.studies.point import analyse, chosen_state
from badcav_cli.studies.response import Response, check_parameter, respond
from badcav_cli.studies.sensitivities import length_note
from badcav_cli.tables import html_table

_FREQUENCIES = (1e-12, 1e15)  # Hz: the range of --frequency and --bandwidth
_TAUS_PER_DECADE = 8
_AT_THE_FLOOR = 0.01  # the default frequencies end soon after both spectra are this near to shot noise


@dataclass(frozen=True, eq=False, repr=False)
class Noise(HandsOutCopies):
    """Quantum noise alone. The spectra are one-sided, of the light that leaves, with its shot noise."""

    linewidth: float  # s⁻¹
    allan: float  # at 1 s, if the frequency noise were white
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
    title: str = ""

    def __repr__(self) -> str:
        return f"<Noise: linewidth {in_hertz(self.linewidth)}, at {len(self.frequency_hz)} frequencies>"

    def _repr_html_(self) -> str:
        rows = [
            ("linewidth", self.linewidth, f"s⁻¹, or {in_hertz(self.linewidth)}"),
            ("allan", self.allan, "at 1 s"),
        ]
        if self.ringing:
            rows += [
                ("ringing", self.ringing.imag / (2 * math.pi), "Hz"),
                ("its damping", -self.ringing.real, "s⁻¹"),
            ]
        return html_table("\n".join([self.title, *self.warnings]).strip(), (), rows)


def analyse_noise(
    config: Config,
    index: int | None = None,
    modulate: str | None = None,
    frequencies: Sequence[float] = (),
    bandwidth: float | None = None,
) -> Noise:
    """Of the state with this number, or else of the brightest stable one. Frequencies are in Hz."""
    for option, value in (
        *((Option("--frequency", "frequencies"), f) for f in frequencies),
        (Option("--bandwidth"), bandwidth),
    ):
        if value is not None and not _FREQUENCIES[0] <= value <= _FREQUENCIES[1]:
            raise InputError(
                option, f" {value:g}: must be from {_FREQUENCIES[0]:g} to {_FREQUENCIES[1]:g} Hz."
            )
    if modulate is not None:
        check_parameter(config, modulate)
    report, laser = analyse(config)
    if report.status != "ok":
        raise BadcavError(f"this point has no verdict: {report.reason}.")
    state = _stable_state(report, index)
    bandwidth = bandwidth or _default_bandwidth(laser, state)
    resolved = resolved_spectra(laser, state.shift, state.photons, bandwidth / 10, bandwidth)
    shown = _shown(laser, state, resolved, frequencies, bandwidth)
    taus = _averaging_times(bandwidth, resolved.hertz[0])
    note = length_note(config, state) if modulate == config.names.visible("length") else None
    return Noise(
        state.linewidth,
        state.allan,
        *shown,
        *shot_noise(shown.hertz, laser.cavity, state.photons)[1:],
        bandwidth,
        taus,
        allan_deviation(resolved, taus, bandwidth, laser.cavity.frequency / (2 * math.pi)),
        state.ringing,
        (*state.warnings, note) if note else state.warnings,
        None if modulate is None else respond(config, laser, state, [modulate], shown.hertz)[0],
        caption(config.title, config.overrides),
    )


def _stable_state(report: PointReport, index: int | None) -> State:
    state = chosen_state(report, index)
    if state is None and report.domain == "none":
        raise InputError(
            "nothing lases at this point, so there is no stable state. "
            "`badcav point` says why, and `badcav evolve` shows the light fade."
        )
    if state is None or state.unstable:
        which = "no state is stable at this point" if index is None else f"state {index} is unstable"
        raise InputError(
            f"{which}, so there is no linewidth. `badcav evolve --shots 16` shows what the light does, and "
            "gives its line."
        )
    return state


def _default_bandwidth(laser: Laser, state: State) -> float:
    """The first power of ten above the ringing and the atoms' linewidth."""
    fastest = max(abs(state.ringing or 0), laser.medium.scales.linewidth)
    return float(10.0 ** math.ceil(math.log10(fastest / (2 * math.pi))))


def _shown(
    laser: Laser, state: State, resolved: Spectra, frequencies: Sequence[float], bandwidth: float
) -> Spectra:
    if len(frequencies):
        return spectra_at(laser, state.shift, state.photons, np.array(frequencies, dtype=float))
    floors = shot_noise(resolved.hertz, laser.cavity, state.photons)
    busy = np.abs(np.array(resolved[1:]) / floors[1:] - 1).max(axis=0) > _AT_THE_FLOOR
    kept = resolved.hertz <= max(3 * resolved.hertz[busy].max(initial=0), bandwidth)
    return Spectra(*(column[kept] for column in resolved))


def _averaging_times(bandwidth: float, flat_below: float) -> Reals:
    """From the detector's own time until the noise is white, and always through 1 s."""
    first, last = min(math.ceil(-math.log10(bandwidth)), 0), max(math.ceil(1 - math.log10(flat_below)), 2)
    return 10.0 ** (np.arange(first * _TAUS_PER_DECADE, last * _TAUS_PER_DECADE + 1) / _TAUS_PER_DECADE)
