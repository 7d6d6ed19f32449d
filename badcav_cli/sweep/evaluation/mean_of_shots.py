"""Compute the light of one point in time, in each of many runs with noise, for a mean over pulses."""

from collections.abc import Iterator, Mapping

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.config.config import Config
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.media.in_time.equations import Schedule
from badcav_cli.steady.verdicts.point_report import report_point
from badcav_cli.sweep.evaluation.run_of_config import WithNoise, own_start

_TIMES = 4000  # at which the light of each shot is kept


def light_of_shots(config: Config, at: Mapping[str, float], name: str, duration: float, count: int) -> Reals:
    """Integrate the laser `count` times with noise, at the parameter values `at`; return each run's light.

    The array is (1 + count, times): row 0 holds the times in s, and the others the quantity `name`, "photons"
    or "power" (W). A config's [sequence] sets the runs' length; otherwise it is `duration` (s). The random
    numbers do not depend on `at`, so that the light changes smoothly with the parameters.
    """
    is_sequence, section = "sequence" in config.runs_in_time, config.section(ShotsSection)
    report = None if is_sequence else report_point(config.laser(at), noise=False, dark_roots=False)[0]
    sequence = WithNoise(own_start(config, at), None, report, duration).sequence(config, at)
    times = np.linspace(0, sequence.plan.duration, _TIMES)

    def light(schedule: Schedule, step: float, _: complex, records: Iterator[Complexes]) -> Reals:
        own = np.concatenate([np.abs(record[:, 1] - record[:, 3]) ** 2 for record in records])
        scale = schedule.first.cavity.power_per_photon if name == "power" else 1.0
        return np.array([step * (np.arange(len(own)) + 0.5), scale * own])

    found = [times]
    for number in range(count):
        own = sequence.of_shot(seed := section.seed if section else 0, number)
        steps, starts = (
            own.shot(seed, number, light),
            np.cumsum([0, *(step.duration for step in own.plan.timeline.steps)]),
        )
        parts = [
            part + np.array([[start], [0]])
            for start, (_, part) in zip(starts, steps, strict=False)
            if part is not None
        ]
        found.append(np.interp(times, *np.hstack(parts)) if parts else 0 * times)
    return np.array(found)
