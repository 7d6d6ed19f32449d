"""Integrate one point of a sweep in time, as [dynamics], [pulse] or [sequence] asks, and return a summary.

Runs with noise draw the same random numbers at every point. Their results therefore depend neither on the
grid, nor on how it is split among jobs.
"""

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from badcav_cli.arrays import Integers
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.dynamics.measures.step_results import StepResult, with_shots
from badcav_cli.dynamics.runner.single_step import switch_on
from badcav_cli.dynamics.shots.noisy_sequence import measure_steps
from badcav_cli.dynamics.shots.reduced_light import PULSE_RUN, Plan, fire_shots
from badcav_cli.dynamics.shots.statistics import why_no_delays
from badcav_cli.errors import BadcavError
from badcav_cli.media.in_time.made_of_atoms import require_atoms
from badcav_cli.quantities import BEHAVIOURS, DONE_MARK, OF_PASS, PER_POINT, PER_STEP, PULSE
from badcav_cli.results.sweep_result import POINT_ROW, STATE_ROW, STEP_ROW, Chunk
from badcav_cli.sweep.evaluation.run_of_config import WithNoise, finished_steps, own_start, single_step

Found = dict[str, Any]


def compute_in_time(config: Config, ids: Integers, places: Values, section: str) -> Chunk:
    """Integrate one point of a sweep in time, and return what was measured, for storing in a result.

    `section` is "dynamics", "pulse" or "sequence". `ids` holds the point's number and `places` its
    parameters' values, as arrays of one entry. A failed run is stored with the length 0.
    """
    row, at = np.zeros(1, POINT_ROW), {name: values[0] for name, values in places.items()}
    try:
        found, length = {"dynamics": _switched_on, "pulse": _fired, "sequence": _stepped}[section](config, at)
    except (BadcavError, np.linalg.LinAlgError):  # `badcav evolve` at this point tells the user why
        found, length = {}, 0.0
    row["id"], found[DONE_MARK[section]] = ids, length
    for name in OF_PASS[section]:
        row[name] = PER_POINT[name].fill if found.get(name) is None else found[name]
    if not (sequence := config.section(SequenceSection)):
        return Chunk(row, np.zeros(0, STATE_ROW))
    steps = np.zeros(len(sequence.steps) * sequence.repeat, STEP_ROW)
    for name in PER_STEP:
        steps[name] = found.get(name, np.nan)
    return Chunk(row, steps)


def _switched_on(config: Config, at: dict[str, float]) -> tuple[Found, float]:
    assert config.dynamics
    verdict, duration = switch_on(config.laser(at), config.dynamics.duration, config.is_spontaneous)
    return asdict(verdict) | {"behaviour": BEHAVIOURS[verdict.behaviour]}, duration


def _fired(config: Config, at: dict[str, float]) -> tuple[Found, float]:
    switch = single_step(config, at, start := own_start(config, at))
    switch.until_named()
    pulse = switch.pulse(switch.trace())
    found = dict(zip(PULSE, astuple(pulse) if pulse and switch.is_clear(pulse) else (), strict=False))
    if pulse and (section := config.section(ShotsSection)) and section.count:
        sequence = WithNoise(start, None, switch.report, PULSE_RUN * pulse.delay).sequence(config, at)
        shots = fire_shots(
            plan := Plan.of(sequence, section.count, False), section.seed, sequence, range(section.count)
        )
        is_lost = any(why_no_delays(shots, plan, require_atoms(switch.model, "[shots]").dipole_photons))
        peaks, delays = np.array([(shot.peak, shot.delay) for shot in shots]).T + (np.nan if is_lost else 0)
        for name, values in (("peak_photons", peaks), ("pulse_delay", delays)):
            found |= {name: values.mean(), f"{name}_std": values.std(ddof=1) if section.count > 1 else None}
        found["peak_power"] = peaks.mean() * switch.laser.cavity.power_per_photon
    return found, switch.run.now.elapsed


def _stepped(config: Config, at: dict[str, float]) -> tuple[Found, float]:
    doubt = ""
    if (shots := config.section(ShotsSection)) and shots.count:
        fired = measure_steps(
            shots.seed, WithNoise(own_start(config, at)).sequence(config, at), range(shots.count)
        )
        steps = with_shots([StepResult("", *[np.nan] * 8)] * fired.shape[1], fired)
    else:
        run = finished_steps(config, at)
        steps, doubt = run.steps, run.doubt
    found = {name: [getattr(step, name.removeprefix("step_")) for step in steps] for name in PER_STEP}
    return found | {"needs_noise": bool(doubt)}, len(steps)
