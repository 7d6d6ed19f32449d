"""Integrate one laser many times with noise, in parallel, and gather the statistics of these "shots".

An earlier run without noise supplies the brightness, frequency and time scales with which they are planned.
"""

import contextlib
import functools
import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import TypeVar

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sections.questions.fluctuations import Fluctuations
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.dynamics.runner.single_step import SwitchOn
from badcav_cli.dynamics.shots.reduced_light import PULSE_RUN, Plan, Shot, fire_shots
from badcav_cli.dynamics.shots.statistics import Outlook, Shots, summarise
from badcav_cli.dynamics.start.state import Start
from badcav_cli.errors import InputError, Option, Words
from badcav_cli.executors.base import Executor, InProcess
from badcav_cli.executors.local_workers import local_executor
from badcav_cli.media.in_time.made_of_atoms import require_atoms
from badcav_cli.notices import warn
from badcav_cli.quantities import State
from badcav_cli.results.trace_result import Evolution
from badcav_cli.solver_records import states_at
from badcav_cli.steady.laser import Laser
from badcav_cli.steady.verdicts.point_report import PointReport
from badcav_cli.steady.verdicts.state_quantities import add_linewidths, memory_time
from badcav_cli.sweep.evaluation.run_of_config import WithNoise
from badcav_cli.sweep.precompile_calls import compile_noise
from badcav_cli.sweep.progress import Meter

_FIRST_TRY = 400.0  # the least duration of the first shots, in the light's own time
_FIRST_PULSES = 40.0  # the least number of pulses in them, if the light pulses
_SHOWN_PULSES = 12  # at the end of a shot, which are kept to be drawn
_PRECISE = 0.08  # relative: the error of the linewidth at which runs are long enough
# These four are in seconds of one core.
_TASK = 0.5  # a worker gets about so much work at a time
_QUICK = 1.5  # less work is not worth starting workers for
_PATIENCE = 150.0  # shots are lengthened unasked only up to this cost; a higher one is announced
_MOST = 1e6  # about 12 days; shots that would cost more are refused
# Gaussian noise holds if an atom is pumped or decays so many times faster than it emits into the cavity.
_MANY_JUMPS = 8.0
_SPIKE = 10.0  # the first spike may have so many times the photons that the steps are chosen for
_QUANTUM_ALONE = (
    "Shots of steady light count quantum noise alone, with any thermal light. `vary` and [fluctuations] act "
    "only in pulses and sequences."
)
_log = logging.getLogger(__name__)
T = TypeVar("T")


class ShotRuns:
    def __init__(
        self, config: Config, switch: SwitchOn, start: Start, quiet: Evolution, tolerance: float | None
    ) -> None:
        """Prepare the shots (runs with noise) of one point, from the finished run without noise.

        `switch` made that run from `start`, and `quiet` is its trace, which foretells the light's brightness,
        frequency and time scales. `tolerance` is the error allowed in one time step.
        """
        laser, report = switch.laser, switch.report
        self._config, self._model, self._quiet = (
            config,
            require_atoms(switch.model, "a run with noise"),
            quiet,
        )
        # The noise of a pulse's first moments sets its delay, so its shots start again from those moments.
        origin = start.snapshot and quiet.pulse_start and quiet.pulse_start.origin
        self._start = replace(start, snapshot=origin) if origin else start
        self._started = self._start.snapshot.time if self._start.snapshot else 0.0
        self._settles = not (quiet.pulse and quiet.pulse.emitted) and bool(
            laser.is_fed or not start.has_pulse
        )
        photons = quiet.photons * (quiet.time > quiet.time[0] + self._model.light_time)
        late = photons[quiet.time > quiet.time.mean()].max(initial=0)
        brightest = max(late, photons.max() / (1 if quiet.pulse else _SPIKE))
        self._noise = WithNoise(
            self._start, tolerance, report, 0.0, float(brightest) * self._settles, not self._settles
        )
        state = _reached(report, quiet)
        is_dark = quiet.verdict.behaviour == "dark"
        self._centre = (
            state.shift
            if state
            else quiet.frame
            if is_dark
            else 2 * math.pi * quiet.offset[quiet.spectrum.argmax()]
        )
        is_locked = bool(laser.cavity.drive and state)
        memory, linear = (
            _linear(laser, state)
            if state and not is_locked
            else (1 / (laser.medium.scales.slowest or math.inf), None)
        )
        rabi = laser.medium.scales.rabi
        self._outlook = Outlook(
            laser.cavity,
            quiet.frame,
            rabi,
            bool(quiet.pulse)
            or (not self._settles and bool(quiet.pulse_start and quiet.pulse_start.has_gain)),
            not is_locked,
            memory,
            linear,
            _transient(quiet, report) + np.array([[quiet.time[0] - self._started], [0]]),
            self._model.dipole_photons,
            self._model.n_atoms,
            self._settles,
            not laser.medium.pumping
            or _jump_rate(laser, self._model.n_atoms)
            > _MANY_JUMPS * self._model.purcell_rate(laser.cavity.detuning),
        )
        if self._settles:
            shots = config.section(ShotsSection)
            tell = warn if config.section(Fluctuations) or (shots and shots.vary) else _log.info
            tell(_QUANTUM_ALONE)
        self._done: list[Shot] = []
        self._earlier: Shots | None = None

    def fire(
        self, count: int, seed: int, duration: float | None, jobs: int | None, meter: Meter | None
    ) -> Shots:
        """Make `count` runs with noise, each of `duration` (s), and return their statistics.

        Without a duration, the runs are made longer until the linewidth is precise, or they would take
        minutes. `seed` fixes the random numbers, `jobs` counts the processes, and `meter` shows progress.
        """
        self._seed, length = (
            seed,
            duration + self._quiet.time[0] - self._started if duration else self._first_duration(),
        )
        while True:
            plan, seconds = self._fire(length, count, jobs, meter or Meter(quiet=True))
            self._earlier = found = summarise(self._done, plan, self._outlook, seed)
            roughness = (found.linewidth_error or 0) / (found.linewidth or 1) / _PRECISE
            wanted = found.suggested_duration or length * min(2 * roughness**2, 16) * (roughness > 1)
            length, before = min(wanted, length * _PATIENCE / (count * seconds)), length
            if duration or wanted < 2 * before:
                return found
            if length < 2 * before:
                note = (
                    "longer shots would take many minutes, so they were not made. "
                    "Give a duration to have them."
                )
                return replace(found, warnings=(*found.warnings, note))

    def so_far(self) -> Shots | None:
        """After an interrupt, return the statistics of the finished runs with noise, or None.

        The runs are repeated in rounds of growing duration. The previous round's statistics are returned
        until the current round has finished a quarter as many runs.
        """
        if self._done and (not self._earlier or 4 * len(self._done) >= self._earlier.count):
            return summarise(self._done, self._plan, self._outlook, self._seed)
        return self._earlier

    def _first_duration(self) -> float:
        quiet = self._quiet
        if not self._settles:
            delay = quiet.pulse.delay - self._started if quiet.pulse else math.inf
            return float(min(quiet.time[-1] - self._started, PULSE_RUN * delay))
        return max(
            _FIRST_TRY * self._model.light_time, _FIRST_PULSES / (quiet.verdict.pulsation_hz or math.inf)
        )

    def _fire(self, duration: float, count: int, jobs: int | None, meter: Meter) -> tuple[Plan, float]:
        """Make `count` runs with noise of this `duration` (s), and keep them in `_done`.

        Return (the plan of their time steps and samples, the estimated computing time of one run in s).
        """
        noise = self._noise._replace(duration=duration)
        sequence = noise.sequence(self._config)
        plan = Plan.of(sequence, count, self._settles, self._centre - self._quiet.frame)._replace(
            started=self._started
        )
        if (rate := self._quiet.verdict.pulsation_hz) and self._settles and not self._quiet.pulse:
            plan = plan._replace(shown=max(plan.steps - math.ceil(_SHOWN_PULSES / rate / plan.step), 0))
        check_cost(count * sequence.seconds, " or ", Option("--duration"))
        self._done, self._plan = [], plan
        meter.begin(f"runs of {plan.steps * plan.step:.3g} s", count, "shots")
        task = functools.partial(
            noise.in_a_worker, self._config.text, functools.partial(fire_shots, plan, self._seed)
        )
        for shots in side_by_side(task, count, sequence.seconds, jobs):
            self._done += shots
            meter.reach(len(self._done))
        return plan, sequence.seconds


def check_cost(seconds: float, *other_fix: Words) -> None:
    """Refuse runs with noise that would take about 12 days or more, and announce those that take minutes.

    `seconds` is their total time on one core. `other_fix` adds to the error's advice to lower --shots.
    """
    if seconds > _MOST:
        raise InputError(
            f"these shots would take about {seconds / 86400:.2g} days of one core. Lower ",
            Option("--shots"),
            *other_fix,
            ".",
        )
    if seconds > _PATIENCE:
        _log.info("The shots will take about %.0f minutes of one core.", seconds / 60)


def side_by_side(task: Callable[[range], T], count: int, seconds: float, jobs: int | None) -> Iterator[T]:
    """Split `count` shots into batches, compute those on `jobs` processes, and yield the results in order.

    `task` takes a batch's range of shot numbers. `seconds`, the computing time of one shot, sizes the
    batches.
    """
    compile_noise()  # once, and not in every worker
    executor: Executor = local_executor(jobs) if count * seconds > _QUICK else InProcess()
    size, pending = math.ceil(_TASK / (seconds + 1e-3)), deque[Future[T]]()
    with contextlib.closing(executor):
        for first in range(0, count, size):
            pending.append(executor.submit(task, range(count)[first : first + size]))
            while len(pending) >= (executor.slots() if first + size < count else 1):
                yield pending.popleft().result()


def _jump_rate(laser: Laser, atoms: float) -> float:
    """Estimate how often one of the laser's `atoms` (their number) is pumped or decays, in s⁻¹.

    The medium gives an upper bound on the pump rate, which also cannot exceed the line's full width.
    """
    scales = laser.medium.scales
    return max(min(laser.medium.pumping / atoms, 2 * scales.linewidth), scales.slowest)


def _reached(report: PointReport, quiet: Evolution) -> State | None:
    """Return the stable state of `report` in which `quiet`, the run without noise, has settled; or None."""
    stable = [state for state in report.states if not state.unstable and quiet.verdict.behaviour == "steady"]
    line = 2 * math.pi * quiet.offset[quiet.spectrum.argmax()]
    alike = [state for state in stable if abs(state.photons / quiet.verdict.mean_photons - 1) < 0.01]
    return min(alike, key=lambda state: abs(state.shift - line), default=None)


def _transient(quiet: Evolution, report: PointReport) -> Reals:
    """Return how the run without noise, `quiet`, approaches its steady photon number, as (2, times).

    Row 0 is the time since the start, in s. Row 1 is the largest |photons − steady photons| from then on. A
    run that was too short to name its behaviour is compared with the nearest stable state of `report`.
    """
    photons, stable = (
        quiet.photons,
        np.array([state.photons for state in report.states if not state.unstable]),
    )
    misses = np.abs(photons - photons[-1]) * (quiet.verdict.behaviour == "steady")
    if quiet.verdict.behaviour == "undecided" and len(stable):
        misses = np.abs(photons - stable[np.abs(stable - quiet.verdict.mean_photons).argmin()])
    return np.array([quiet.time - quiet.time[0], np.maximum.accumulate(misses[::-1])[::-1]])


def _linear(laser: Laser, state: State) -> tuple[float, float]:
    """Return (correlation time of the noise in s, linewidth in s⁻¹) of a stable state.

    Both come from the linearised theory of the noise.
    """
    record = states_at(state.shift, state.photons)
    record["unstable"] = 0
    add_linewidths(laser, record)
    linewidth = float(np.squeeze(record["linear_linewidth"]))
    return memory_time(laser, state.shift, state.photons, linewidth), linewidth
