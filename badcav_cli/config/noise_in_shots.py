"""Work out how [fluctuations] change the laser within a shot, which is one run in time with random noise.

Noise that a shot cannot simulate is refused.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from badcav_cli.arrays import Reals
from badcav_cli.config.config import Config
from badcav_cli.config.numbers.expressions import Values
from badcav_cli.config.sections.laser.sequence import SequenceSection
from badcav_cli.config.sections.questions.fluctuations import Fluctuations, Source
from badcav_cli.config.sections.questions.runs_in_time import ShotsSection
from badcav_cli.config.sequence_timeline import TimedStep, numbers_of_laser, timed_steps
from badcav_cli.config.tuning import source_tuning
from badcav_cli.config.value_ranges import check_points, in_range
from badcav_cli.config.varied_parameters import SAME, check_draw, differ, varied
from badcav_cli.dynamics.shots.noisy_sequence import NoisyParameter, Sides
from badcav_cli.errors import InputError
from badcav_cli.steady.noise.technical import Fluctuation

_TAILS = 3.0  # standard deviations of a fluctuation, which must lie within the parameter's range
_LEAST = 1e-7  # of a parameter: a finite difference is no smaller, to stay clear of rounding
_MOST_MISSED = 0.03  # of what noise does to a number of the laser, which a parabola for each source may miss
_USE_VARY = "To draw it anew for each shot, use `vary` under [shots]."


def noisy_parameters(config: Config, at: Mapping[str, float] | None, duration: float) -> list[NoisyParameter]:
    """List a `NoisyParameter` for each source of technical noise in [fluctuations] whose size is not zero.

    They are for shots (noisy runs) that last `duration` seconds, at the point whose axes have the SI values
    `at`. Noise that such a shot cannot simulate raises InputError.
    """
    section = config.section(Fluctuations)
    found = (
        [_InTime(config, at, source, duration) for source in section.sources] if section and duration else []
    )
    for one in found:
        one.check_size()
    for first, second in itertools.combinations(found, 2):
        first.check_beside(second)
    return [
        NoisyParameter(one.source.name, one.noise, one.sides)
        for one in found
        if one.noise.variance(one.tau).any()
    ]


def check_noise_in_shots(config: Config, at: Mapping[str, float]) -> None:
    """Raise InputError if the config's shots (noisy runs) cannot simulate `[shots] vary` or [fluctuations].

    For example, the noise may push a parameter out of its range. `at` holds the axes' SI values at one point.
    """
    shots, section = config.section(ShotsSection), config.section(Fluctuations)
    if not (shots and shots.count):
        return
    if shots.vary:
        draws = varied(config, at, shots.seed, shots.count)
        check_draw(config, draws, int(np.argmin(in_range(config, config.resolve(draws)))))
    if config.section(SequenceSection):
        noisy_parameters(config, at, math.fsum(timed.step.duration for timed in timed_steps(config, at)))
    for source in section.sources if section else ():
        _InTime(config, at, source, 1.0)  # a pulse's length is not known yet


class _InTime:
    """This class works out how one source of [fluctuations] changes the laser during a shot (a noisy run).

    Creating it raises InputError if the source has no effect, or changes a number that a run must keep fixed.
    """

    def __init__(
        self, config: Config, at: Mapping[str, float] | None, source: Source, duration: float
    ) -> None:
        self._config, self.source, self.tau = config, source, np.array([duration])
        self._place, sequence = config.place(at), config.section(SequenceSection)
        self._steps = timed_steps(config, at) if sequence else []
        firsts = {
            timed.given: k for k, timed in reversed(list(enumerate(self._steps))) if timed.step.duration
        }
        self._samples = [
            (k, time) for k in firsts.values() for time in self._steps[k].step.course.sample_times
        ]
        self._samples += [(0, 0.0)] * (not sequence)
        noises = [source.fluctuation(config.resolve(self._given(self._steps, *one))) for one in self._samples]
        self.noise = max(noises or [source.fluctuation(config.resolve(self._place))], key=self._size)
        self._moved = functools.cache(self._moved_steps)
        self._is_followed = bool(sequence) and not source.tunes and self._steps_read_it()
        if self._size(self.noise) and self._samples:
            self._check_effects()

    def sides(self, index: int, time: float) -> Sides | None:
        """Return how this noise source acts `time` seconds into the step `index`; None if it is zero there.

        The `Sides` hold the noise levels, a small change of the noisy parameter, the two lasers with it
        lowered and raised by that, and the shifts of the line, cavity and probe in s⁻¹ per SI unit of it.
        """
        values = self._config.resolve(self._given(self._steps, index, time))
        if not self._size(noise := self.source.fluctuation(values)):
            return None
        change = self._change(index, time)
        low, high = (next(self._config.lasers(*self._at(index, time, by)))[1] for by in (-change, change))
        line, cavity, probe = (
            float(np.squeeze(one)) for one in source_tuning(self._config, values, self.source)
        )
        sizes = np.concatenate(
            [noise.white, noise.flicker, noise.walk, noise.unit * bool(noise.measured), noise.whole_drift]
        )
        return Sides(sizes, change, (low, high), (line, cavity + line, probe + line))

    def check_size(self) -> None:
        """Raise InputError if this noise is too large for a shot (noisy run), or unknown on its time scale.

        It is too large if three standard deviations put any value out of its range, or if two change the
        laser in a way that no parabola follows. It is unknown if its measured spectrum or Allan deviations do
        not cover the shot's duration.
        """
        key = f"fluctuations.{self.source.name}"
        if self.source.is_unmeasured(self.tau).any():
            problem = f"its table lacks the noise that matters in shots of {self.tau[0]:.3g} s."
            raise InputError(f"{key}: {problem} Extend it, or give `white`, `flicker` and `walk`.")
        for index, time in self._samples:
            change = self._change(index, time)
            for by in (*self._extremes(index, time, _TAILS), -change, change):
                try:
                    check_points(self._config, *self._at(index, time, by))
                except InputError as error:
                    fix = f'Make it smaller, or a share, as in "0.01*{self.source.name}".'
                    raise InputError(f"{key} would leave a range within a shot: {error} {fix}") from None

            low, middle, high = (self._numbers(index, time, by) for by in (-change, 0.0, change))
            for by in self._extremes(index, time, _TAILS - 1) if change else ():
                x, true = by / change, self._numbers(index, time, by) - middle
                slope, bend = (high - low) / 2, (high + low) / 2 - middle
                if _is_missed(true - x * slope - x * x * bend, np.abs(true) + np.abs(slope), middle):
                    raise InputError(
                        f"{key} is too large for the laser to follow it to second order. {_USE_VARY}"
                    )

    def check_beside(self, other: "_InTime") -> None:
        """Raise InputError if this source and the `other` do more together than the sum of what each does."""
        for index, time in self._samples:
            own, others = (one._change(index, time) for one in (self, other))
            middle, first = (self._numbers(index, time, by) for by in (0.0, own))
            second, both = (
                other._numbers(index, time, others),
                self._numbers(index, time, own, (other, others)),
            )
            if _is_missed(
                both - first - second + middle, np.abs(first - middle) + np.abs(second - middle), middle
            ):
                names = f"fluctuations.{self.source.name} and fluctuations.{other.source.name}"
                problem = "are so large that their product matters, which shots leave out."
                raise InputError(f"{names} {problem} Give the noise of what they make together.")

    def _extremes(self, index: int, time: float, deviations: float) -> tuple[float, float]:
        """Return the lowest and highest offset of the parameter in a shot, in SI, at so many `deviations`.

        The noise levels are those at `time` seconds into the step `index`. A drift counts in one direction.
        """
        noise = self.source.fluctuation(self._config.resolve(self._given(self._steps, index, time)))
        size = deviations * math.sqrt(noise.variance_above(self.tau, np.zeros(1)).item())
        drift = (noise.whole_drift * self.tau).item()
        return min(drift, 0) - size, max(drift, 0) + size

    def _numbers(self, index: int, time: float, by: float, *more: tuple["_InTime", float]) -> Reals:
        """Return the numbers in the laser's equations at this moment, with the arguments of `_at`."""
        values = self._config.resolve(*self._at(index, time, by, *more))
        return np.hstack(numbers_of_laser(self._config, values))

    def _check_effects(self) -> None:
        config, key, acts = self._config, f"fluctuations.{self.source.name}", False
        fixed = ["thermal_photons", "excited", *(["flux", "loss_rate"] * config.names.is_given("flux"))]
        for index, time in self._samples:
            old, new = (config.resolve(*self._at(index, time, by)) for by in (0.0, self._change(index, time)))
            acts |= any(np.any(one) for one in source_tuning(config, old, self.source))
            new |= {"frequency": old["frequency"]} if "frequency" in old else {}
            for (what, first), (_, second) in zip(
                *(_fixed(config, one, fixed) for one in (old, new)), strict=True
            ):
                if differ(first, second):
                    raise InputError(f"{key} cannot act within a shot, since it changes {what}. {_USE_VARY}")
            acts |= any(
                differ(old[name], new[name]) for name in config.keys_of_laser if name != "outcoupling"
            )
            acts |= any(differ(number(old), number(new)) for number in config.expressions_of_laser)
        if not acts:
            raise InputError(f"{key} cannot act in these shots, since it changes neither atoms nor cavity.")

    def _size(self, noise: Fluctuation) -> float:
        return math.sqrt(noise.variance(self.tau).item())

    def _change(self, index: int, time: float) -> float:
        """Return the noisy parameter's Allan deviation, in SI, for an averaging time of one whole run.

        The noise levels are those at `time` seconds into the step `index`. The result serves as the step of a
        finite difference, so it is at least 1e-7 of the parameter's value.
        """
        values = self._config.resolve(self._given(self._steps, index, time))
        size = self._size(self.source.fluctuation(values))
        return max(size, _LEAST * abs(float(np.squeeze(values.get(self.source.name, 0.0)))))

    def _at(
        self, index: int, time: float, by: float, *more: tuple["_InTime", float]
    ) -> tuple[Values, Values]:
        """Return (given, nudges) for `Config.resolve`, with the noisy parameter raised by `by`, in SI.

        `given` holds the values of the axes, and of what the sequence has set, `time` seconds into the step
        `index`. `nudges` holds the offset by the parameter's name; it is empty if the noise only detunes.
        `more` has further sources, each with its own offset.
        """
        moved = [(one, size) for one, size in ((self, by), *more) if not one.source.tunes]
        followed = tuple((one.source.name, size) for one, size in moved if one._is_followed and size)
        steps = self._moved(followed) if followed else self._steps
        return self._given(steps, index, time), {one.source.name: np.array([size]) for one, size in moved}

    def _steps_read_it(self) -> bool:
        """Tell whether [sequence] mentions the noisy parameter, or any parameter that depends on it."""
        followers = {self.source.name}
        for name, expression in self._config.parameters.items():
            followers |= {name} if expression.names & followers else set()
        words = self._config.names.words_in("sequence")
        return not followers.isdisjoint(words)

    def _moved_steps(self, offsets: tuple[tuple[str, float], ...]) -> list[TimedStep]:
        name, at = self.source.name, {key: value.item() for key, value in self._place.items()}
        steps = timed_steps(self._config, at, {key: np.array([by]) for key, by in offsets})
        for old, new in zip(self._steps, steps, strict=True):
            if (old.step.duration, old.step.turn) != (new.step.duration, new.step.turn):
                problem = (
                    f"cannot act within a shot, since it changes the length or the turn of {old.step.name}."
                )
                raise InputError(f"fluctuations.{name} {problem} {_USE_VARY}")
            was, now = old.step.course, new.step.course
            if now.varies and (not was.varies or len(now.edges) > 4 * len(was.edges)):
                problem = f"{old.step.name} varies in time only through its noise, which shots cannot follow."
                raise InputError(f"fluctuations.{name}: {problem} Give {name} a small value in place of 0.")
        return steps

    def _given(self, steps: list[TimedStep], index: int, time: float) -> Values:
        return steps[index].given(np.array([time])) if steps else self._place


def _fixed(config: Config, values: Values, keys: list[str]) -> Iterator[tuple[str, Reals]]:
    """Yield (words for a message, value) for each number that noise may not change during a run in time.

    These are the parameters `keys`, and the numbers that the config's sections hold fixed. `values` has all
    parameters by name.
    """
    yield from ((f"`{key}`", values[key]) for key in keys if key in values)
    yield from (item for section in config.sections for item in section.fixed_in_time(values))


def _is_missed(error: Reals, effect: Reals, size: Reals) -> bool:
    """Tell whether any number's `error` matters beside the noise's `effect` on it, and its own `size`."""
    return bool(np.any(np.abs(error) > _MOST_MISSED * effect + SAME * np.abs(size)))
