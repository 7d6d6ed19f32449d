"""Condense the field of each run with noise into its peak, moments and samples, for later statistics."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from badcav_cli.arrays import Complexes, Reals
from badcav_cli.dynamics.measures.peak_and_shift import highest
from badcav_cli.dynamics.shots.noisy_sequence import NoisySequence
from badcav_cli.media.in_time.equations import Schedule

SEGMENTS = 32  # into which the settled part is cut, so that its drift and its errors can be told
PULSE_RUN = 4.0  # times the delay without noise: long enough for nearly every shot to peak
SHOWN = 5  # shots whose light is kept for a figure
SETTLED = 0.75  # of a run: the last part, whose light counts as settled
_MOST_SAMPLES = 2**16  # of the field in one shot
_FEWEST_SAMPLES = 2**9  # of the field in one shot, however many shots there are
_ALL_SAMPLES = 2**21  # of the field in all shots together, which bounds the memory
_DRAWN = 4000  # the most times at which a shot's light is kept for a figure


class Plan(NamedTuple):
    """A plan says how many time steps each run with noise takes, and how its field is sampled."""

    steps: int
    step: float  # s
    samples: int  # of the settled field; 0 if the light does not settle
    block: int  # steps in one of them
    centre: float  # s⁻¹: where the line is expected, in the laser's frame
    shown: int = 0  # the first step whose light is kept for a figure
    started: float = 0.0  # s, on the clock of the trace

    @classmethod
    def of(cls, sequence: NoisySequence, count: int, settles: bool, centre: float = 0.0) -> "Plan":
        """Plan how to sample the field in `count` runs with noise, of a sequence that has one step.

        Samples are kept only if the light `settles`. `centre` is the line's expected frequency in the run's
        frame, in s⁻¹.
        """
        steps = sequence.counts[0]
        block = math.ceil(SETTLED * steps / np.clip(_ALL_SAMPLES / count, _FEWEST_SAMPLES, _MOST_SAMPLES))
        samples = int(SETTLED * steps / block) // SEGMENTS * SEGMENTS
        return cls(steps, sequence.step, samples * settles, block, centre)


class Shot(NamedTuple):
    """A shot holds what the statistics need of one run with noise: its peak, and samples of its late light.

    The samples are of the field that leaves the cavity, divided by the root of its loss rate κ. Their frame
    rotates at the expected frequency of the laser's line.
    """

    moments: Reals  # (segments, 3): ⟨|z|²⟩ and ⟨|z|⁴⟩, less those of the empty cavity; and its own ⟨|z|²⟩
    field: Complexes  # over the settled part, in blocks
    last_field: Complexes  # as many single steps, at the end
    delay: float  # of the highest peak, in s
    peak: float  # its photons
    brightest: float  # photons, in the settled part
    light: Reals  # (2, times): time and photons, without the vacuum; empty but for the first few shots


def fire_shots(plan: Plan, seed: int, sequence: NoisySequence, numbers: range) -> list[Shot]:
    shots = []
    for k in numbers:
        own = sequence.of_shot(seed, k)
        measure = functools.partial(_reduced, plan._replace(steps=own.counts[0], step=own.step), k < SHOWN)
        shots.append(own.shot(seed, k, measure)[0][1])
    return [shot for shot in shots if shot]


def _reduced(
    plan: Plan, is_shown: bool, schedule: Schedule, step: float, _: complex, records: Iterator[Complexes]
) -> Shot:
    """Condense the fields of one run with noise into a `Shot`, batch by batch as `records` yields them.

    A run may have more time steps than the memory holds. If `is_shown`, its photons in time are kept for a
    figure.
    """
    settled = plan.samples * plan.block
    moments, (field, last) = np.zeros((SEGMENTS, 3)), np.zeros((2, plan.samples), complex)
    stride, peak, brightest, done = (
        math.ceil((plan.steps - plan.shown) / _DRAWN),
        (0.0, plan.steps - 0.5),
        0.0,
        0,
    )
    before: Reals = np.zeros(2)
    light = np.zeros((plan.steps - plan.shown) // stride * is_shown)
    for record in records:
        own = np.append(before, _square(record[:, 1] - record[:, 3]))
        steps, done = done + np.arange(len(record)), done + len(record)
        peak, before = max(peak, highest(np.arange(done - len(own), done, dtype=float), own)), own[-2:]
        places = (steps - plan.shown) // stride
        if (drawn := (places >= 0) & (places < len(light))).any():
            _add(light, places[drawn], own[2:][drawn] / stride)
        if not (late := steps >= plan.steps - settled).any():
            continue
        record, vacuum, steps = record[late], record[late, 4], steps[late] - (plan.steps - settled)
        leaving, brightest = record[:, 1] - vacuum, max(brightest, own[2:][late].max())
        # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
        is_bad = schedule.first.cavity.kappa * step > 2
        lit, empty = map(
            _square, (leaving, record[:, 3] - vacuum) if is_bad else (record[:, 0], record[:, 2])
        )
        for column, values in zip(moments.T, (lit - empty, lit**2 - empty**2, empty), strict=True):
            _add(column, steps * SEGMENTS // settled, values * (SEGMENTS / settled))
        leaving = leaving * np.exp(1j * plan.centre * plan.step * steps) if plan.centre else leaving
        for total, part in ((field.real, leaving.real), (field.imag, leaving.imag)):
            _add(total, steps // plan.block, part / plan.block)
        at_the_end = steps >= settled - plan.samples
        last[steps[at_the_end] - settled] = leaving[at_the_end]
    time = plan.step * (plan.shown + stride * (np.arange(len(light)) + 0.5))
    return Shot(
        moments,
        field,
        last,
        plan.started + (peak[1] + 0.5) * plan.step,
        peak[0],
        brightest,
        np.array([time, light]),
    )


def _add(totals: Reals, places: np.ndarray, values: Reals) -> None:
    """Add each of `values` to `totals` at its index in `places`. The indices must ascend, and may repeat."""
    totals[places[0] : places[-1] + 1] += np.bincount(places - places[0], values)


def _square(values: Complexes) -> Reals:
    return values.real**2 + values.imag**2
