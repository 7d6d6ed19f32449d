"""One point of a config through its sequence."""

import functools
from dataclasses import replace

import numpy as np

from badcav_cli.analysis.dynamics.behaviour import Behaviour
from badcav_cli.analysis.sequences.measures import with_shots
from badcav_cli.analysis.sequences.run import SequenceRun
from badcav_cli.analysis.shots.statistics import Shots
from badcav_cli.analysis.time_equations.start import PREPARED_ASYMMETRY, Start
from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.messages import caption
from badcav_cli.errors import InputError, Option
from badcav_cli.evaluation.sequences import fire_sequence, noisy_sequence, sequence_plan, sequence_start
from badcav_cli.notices import warn
from badcav_cli.results.evolution import Evolution
from badcav_cli.studies.evolve import RunOptions, require_same_levels
from badcav_cli.studies.point import analyse, chosen_state
from badcav_cli.studies.shots import check_cost, side_by_side
from badcav_cli.sweep.progress import Meter

_TASK = 1.0  # s; each task builds the steppers anew


class SequenceEvolution:
    def __init__(self, config: Config, options: RunOptions, jobs: int | None = None) -> None:
        self._config, self._options, self._jobs, self._start = config, options, jobs, _start(config, options)
        self._run = SequenceRun(sequence_plan(config, None, self._start, options.tolerance, may_go_on=True))
        self._shots: list[Reals] = []

    def run(self, duration: float | None, progress: Meter | None = None) -> Evolution:
        if duration is not None:
            raise InputError("a sequence lasts as long as its steps. Leave out ", Option("--duration"), ".")
        options, meter = self._options, progress or Meter(quiet=True)
        first, length = self._run.now.time, self._run.plan.timeline.duration
        meter.begin("evolving", 100, "hundredths")
        self._run.run(lambda time: meter.reach(int(100 * (time - first) / length)))
        for warning in () if options.shots else self._run.warnings.values():
            warn("%s", warning)
        if options.shots:
            seconds = noisy_sequence(self._config, None, self._start, options.tolerance).seconds
            check_cost(options.shots * seconds)
            meter.begin("with noise", options.shots, "shots")
            task = functools.partial(
                fire_sequence, self._config.text, self._start, options.tolerance, options.seed or 0
            )
            for shots in side_by_side(task, options.shots, seconds, self._jobs, _TASK):
                self._shots.append(shots)
                meter.reach(sum(map(len, self._shots)))
        return self._result()

    def so_far(self) -> Evolution | None:
        """The steps that an interrupted run has finished."""
        return self._result() if any(step.end > step.start for step in self._run.steps) else None

    def _result(self) -> Evolution:
        config, run, trace = self._config, self._run, self._run.trace()
        mean = float(np.trapezoid(trace.photons, trace.time) / trace.time[-1]) if trace.time[-1] else 0.0
        verdict = Behaviour("sequence", mean, below_spontaneous="faint" in run.warnings)
        steps = with_shots(run.steps, shots := np.concatenate(self._shots)) if self._shots else run.steps
        result = Evolution.of(
            caption(config.title, config.overrides), config.text, trace, verdict, run.plan.levels, steps
        )
        return (
            replace(result, shots=Shots(len(shots), self._options.seed or 0, result.duration))
            if self._shots
            else result
        )


def _start(config: Config, options: RunOptions) -> Start:
    """Any start that is asked for replaces the sequence's own."""
    if options.from_file:
        require_same_levels(options.from_file, config.laser())
    if options.from_state is not None:
        state = chosen_state(analyse(config, brief=True)[0], options.from_state)
        start = Start(asymmetry=PREPARED_ASYMMETRY, state=state)
    else:
        start = (
            options.start_of(config) if options.from_file or options.from_level else sequence_start(config)
        )
    return replace(
        start,
        photons=options.seed_photons,
        asymmetry=start.asymmetry if options.asymmetry is None else options.asymmetry,
    )
