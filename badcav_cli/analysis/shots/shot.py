"""One run with noise, reduced to what the statistics need."""

import math
from typing import NamedTuple

import numpy as np

from badcav_cli.analysis.time_equations.model import Demand, TimeModel
from badcav_cli.analysis.time_equations.start import Start, first_snapshot
from badcav_cli.analysis.time_steppers.langevin import NoisyStart, NoisySteps
from badcav_cli.analysis.time_steppers.stepper import stretches
from badcav_cli.arrays import Complexes, Reals
from badcav_cli.errors import InputError

SEGMENTS = 32  # of the settled part
SHOWN = 5  # shots whose light is kept for a figure
SETTLED = 0.75  # the last part of a run
_MOST_SAMPLES, _FEWEST_SAMPLES, _ALL_SAMPLES = 2**16, 2**9, 2**21  # of the field: in a shot, and in all
_DRAWN = 4000


class NoisyLaser(NamedTuple):
    stepper: NoisySteps
    start: NoisyStart

    @classmethod
    def of(cls, model: TimeModel, start: Start, demand: Demand, duration: float) -> "NoisyLaser":
        demand = model.in_even_steps(demand._replace(may_go_on=False), duration)
        if math.isinf(model.entries(demand)):
            raise InputError("runs with noise would take more classes of atoms than the limit. Shorten them.")
        equations = model.equations(grid := model.grid(demand), demand)
        first = first_snapshot(model, start, grid, demand)
        return cls(NoisySteps(equations, demand.step), NoisyStart.of(equations, first, demand.step))


class Plan(NamedTuple):
    steps: int
    step: float  # s
    samples: int  # of the settled field; 0 if the light does not settle
    block: int  # steps in one of them
    centre: float  # s⁻¹: where the line is expected, in the laser's frame
    shown: int = 0  # the first step whose light is kept for a figure
    started: float = 0.0  # s, on the clock of the trace

    @classmethod
    def of(cls, laser: NoisyLaser, duration: float, count: int, settles: bool, centre: float) -> "Plan":
        steps = max(round(duration / laser.stepper.step), 2 * SEGMENTS)
        block = math.ceil(SETTLED * steps / np.clip(_ALL_SAMPLES / count, _FEWEST_SAMPLES, _MOST_SAMPLES))
        samples = int(SETTLED * steps / block) // SEGMENTS * SEGMENTS
        return cls(steps, laser.stepper.step, samples * settles, block, centre)

    def seconds(self, laser: NoisyLaser) -> float:
        """Of one core for one shot, roughly."""
        return self.steps * laser.stepper.seconds


class Shot(NamedTuple):
    """The fields are those of the light that leaves, over √κ, in the frame of the plan's `centre`."""

    moments: Reals  # (segments, 3): ⟨|z|²⟩ and ⟨|z|⁴⟩, less those of the empty cavity; and its own ⟨|z|²⟩
    field: Complexes  # over the settled part, in blocks
    last_field: Complexes  # as many single steps, at the end
    delay: float  # of the highest peak, in s
    peak: float  # its photons
    brightest: float  # photons, in the settled part
    light: Reals  # (2, times): time and photons, without the vacuum; empty but for the first few shots


def fire_shots(laser: NoisyLaser, plan: Plan, seed: int, numbers: range) -> list[Shot]:
    """Each has its own stream of random numbers, so it does not matter where it is run."""
    return [_shot(laser, plan, random_stream(seed, number), number < SHOWN) for number in numbers]


def random_stream(seed: int, number: int) -> np.random.Generator:
    """NumPy cuts a seed into words of 32 bits, so a high word must come after the shot's number."""
    return np.random.default_rng([seed % 2**32, number, seed >> 32])


def _shot(laser: NoisyLaser, plan: Plan, rng: np.random.Generator, is_shown: bool) -> Shot:
    settled = plan.samples * plan.block
    moments, (field, last) = np.zeros((SEGMENTS, 3)), np.zeros((2, plan.samples), complex)
    stride, peak, brightest = (
        math.ceil((plan.steps - plan.shown) / _DRAWN),
        (0.0, plan.steps - 0.5),
        0.0,
    )
    before: Reals = np.zeros(2)
    light = np.zeros((plan.steps - plan.shown) // stride * is_shown)
    for now, log in stretches(laser.stepper, laser.start.drawn(rng), plan.steps * plan.step, plan.step):
        first, record = round(now.elapsed / plan.step) - len(log), log[:, 1:].copy().view(complex)
        own = np.append(before, _square(record[:, 1] - record[:, 3]))
        peak, before = max(peak, _peak(own, first - 2)), own[-2:]
        steps = first + np.arange(len(record))
        places = (steps - plan.shown) // stride
        if (drawn := (places >= 0) & (places < len(light))).any():
            _add(light, places[drawn], own[2:][drawn] / stride)
        if not (late := steps >= plan.steps - settled).any():
            continue
        record, vacuum, steps = record[late], record[late, 4], steps[late] - (plan.steps - settled)
        leaving, brightest = record[:, 1] - vacuum, max(brightest, own[2:][late].max())
        # In a bad cavity the light that leaves in a step holds less of the vacuum than the cavity does.
        is_bad = laser.stepper.cavity.kappa * plan.step > 2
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


def _peak(values: Reals, first: int) -> tuple[float, float]:
    """(height, step) of the highest maximum, by a parabola. The values start at the `first` step."""
    k = 1 + int(values[1:-1].argmax())
    left, middle, right = values[k - 1 : k + 2]
    is_peak = left < middle >= right
    return middle, first + k + (0.5 * (left - right) / (left - 2 * middle + right) if is_peak else 0.0)


def _add(totals: Reals, places: np.ndarray, values: Reals) -> None:
    """The places ascend."""
    totals[places[0] : places[-1] + 1] += np.bincount(places - places[0], values)


def _square(values: Complexes) -> Reals:
    return values.real**2 + values.imag**2
