"""Format the result of `badcav evolve` as text: its steps, pulse, behaviour and noise statistics."""

import math
from collections.abc import Iterator, Sequence

from badcav_cli.config.messages import counted
from badcav_cli.config.numbers.units import in_hertz
from badcav_cli.dynamics.measures.behaviour import Behaviour
from badcav_cli.dynamics.measures.pulse import Pulse
from badcav_cli.dynamics.measures.step_results import MEASURED, StepResult
from badcav_cli.dynamics.shots.statistics import Shots
from badcav_cli.results.trace_result import Evolution
from badcav_cli.studies.sweep_text import columns, watts

_ENDS = 20  # steps that are printed at each end of a long sequence


def trace_lines(trace: Evolution) -> Iterator[str]:
    if trace.steps:
        yield from _step_lines(trace.steps, trace.shots)
        return
    if trace.pulse:
        yield from _pulse_lines(trace.pulse)
    if not (trace.pulse and trace.pulse.emitted):
        yield from _behaviour_lines(trace.verdict)
    if trace.shots:
        yield from _shot_lines(trace.shots)


def _step_lines(steps: Sequence[StepResult], shots: Shots | None) -> Iterator[str]:
    def cell(step: StepResult, name: str) -> str:
        value, scatter = getattr(step, name), getattr(step, f"{name}_std")
        if math.isnan(value) or (step.end == step.start and name != "excited"):
            return ""
        return f"{value:.6g}" if math.isnan(scatter) else f"{value:.5g} ± {scatter:.2g}"

    yield f"Sequence of {counted(len(steps), 'step')}, over {steps[-1].end - steps[0].start:.6g} s:"
    rows = [(step.name, f"{step.end:.6g}", *(cell(step, name) for name in MEASURED)) for step in steps]
    if len(rows) > 2 * _ENDS + 1:
        rows[_ENDS:-_ENDS] = [("…", *[""] * (len(rows[0]) - 1))]
    yield from columns(
        [
            ("step", "end [s]", "excited", "photons", "emitted", "peak photons", "delay [s]", "shift [s⁻¹]"),
            *rows,
        ]
    )
    if len(rows) < len(steps):
        yield "The trace and --json have every step."
    if shots:
        yield (
            f"These are means of {counted(shots.count, 'shot')} with noise, ± the scatter from shot to shot."
        )


def _pulse_lines(pulse: Pulse) -> Iterator[str]:
    yield "Pulse:" if pulse.emitted else "Highest peak:"
    rows = [
        ("peak", f"{pulse.peak_photons:.6g} photons"),
        ("peak power", watts(pulse.peak_power)),
        ("delay", f"{pulse.delay:.6g} s"),
        ("width at half maximum", f"{pulse.width:.6g} s"),
    ]
    if pulse.emitted and pulse.shift is not None:
        rows += [
            ("emitted", f"{pulse.emitted:.6g} photons"),
            ("shift", f"{pulse.shift:.6g} s⁻¹, or {in_hertz(pulse.shift)}"),
        ]
    yield from columns(rows)
    yield "This is one typical shot, and not a mean: real delays scatter, as --shots shows."


def _shot_lines(shots: Shots) -> Iterator[str]:
    yield f"With noise, from {counted(shots.count, 'shot')} of {shots.duration:.4g} s:"
    hertz = f", or {in_hertz(shots.linewidth or 0, 3)}"
    rows = [
        ("mean photons", shots.mean_photons, shots.mean_photons_error, ""),
        ("g²(0)", shots.g2, shots.g2_error, ""),
        ("linewidth", shots.linewidth, shots.linewidth_error, f" s⁻¹{hertz}"),
        ("shift", shots.shift, shots.shift_error, " s⁻¹"),
        ("mean delay", shots.delay_mean, shots.delay_mean_error, " s"),
        ("scatter of the delay", shots.delay_std, shots.delay_std_error, " s"),
    ]
    yield from columns(
        (name, f"{value:.5g} ± {error:.2g}{unit}") for name, value, error, unit in rows if error is not None
    )
    if shots.linear_linewidth:
        yield f"The linear theory gives a linewidth of {shots.linear_linewidth:.5g} s⁻¹."


def _behaviour_lines(verdict: Behaviour) -> Iterator[str]:
    yield f"Behaviour: {verdict.behaviour}"
    rows = [
        ("mean photons", verdict.mean_photons, ""),
        ("rate of the pulses", verdict.pulsation_hz, " Hz"),
        ("period", verdict.period, " s"),
        ("largest Lyapunov exponent", verdict.lyapunov, " s⁻¹"),
    ]
    yield from columns((name, f"{value:.6g}{unit}") for name, value, unit in rows if value is not None)
    if verdict.below_spontaneous:
        yield (
            "These bare equations let the light fall below spontaneous emission, so real pulses come sooner."
        )
    if verdict.suggested_duration:
        yield f"The run is too short to tell. Try --duration {verdict.suggested_duration:g}."
    elif verdict.behaviour == "undecided":
        yield "The run is too short to tell, and a longer one would pass the limit on its work."
