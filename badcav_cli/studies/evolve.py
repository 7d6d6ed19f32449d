"""One point of a config in time, and the name of what the light does."""

import hashlib
import math
from dataclasses import dataclass, replace

from badcav_cli.analysis.dynamics.behaviour import Behaviour
from badcav_cli.analysis.dynamics.evolution import SwitchOn
from badcav_cli.analysis.dynamics.measures import Light
from badcav_cli.analysis.dynamics.pulse import Pulse, has_faded, pulse_spectrum
from badcav_cli.analysis.laser import Laser
from badcav_cli.analysis.time_equations.model import OPEN_TOLERANCE, TOLERANCE
from badcav_cli.analysis.time_equations.start import ASYMMETRY, PREPARED_ASYMMETRY, SEED, PulseStart, Start
from badcav_cli.analysis.verdicts.report import PointReport
from badcav_cli.config import limits
from badcav_cli.config.config import Config
from badcav_cli.config.load import restore_config
from badcav_cli.config.messages import caption
from badcav_cli.config.sections.questions.shots import ShotsSection
from badcav_cli.errors import InputError, Option
from badcav_cli.notices import warn
from badcav_cli.results.evolution import Evolution
from badcav_cli.studies.point import analyse, chosen_state
from badcav_cli.studies.shots import ShotRuns
from badcav_cli.sweep.progress import Meter

_FEWEST_STEPS = 8  # of an interrupted run that is worth keeping
_CLEAR = 10.0  # times the light of its noise: a weaker pulse is not well described without noise
BELOW_SPONTANEOUS = (
    "the light falls below what spontaneous emission would supply, and these equations have none. "
    "Real pulses come sooner: `badcav evolve --shots 16` adds the noise."
)


@dataclass(frozen=True)
class RunOptions:
    """What decides a trace, besides the config and the duration."""

    seed_photons: float | None = None
    asymmetry: float | None = None
    tolerance: float | None = None
    from_state: int | None = None
    from_level: str | None = None
    from_file: Evolution | None = None
    shots: int | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        ranges = {"seed_photons": (1e-30, 1e30), "asymmetry": (0, 1), "tolerance": (1e-12, 1e-2)}
        for name, (low, high) in ranges.items():
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(
                    Option(f"--{name.replace('_', '-')}"), f" must be a number from {low:g} to {high:g}."
                )
        if sum(start is not None for start in (self.from_state, self.from_level, self.from_file)) > 1:
            raise InputError(
                "a run has one start. Give only one of ",
                Option("--from-state"),
                ", ",
                Option("--from-level"),
                " and ",
                Option("--from-file"),
                ".",
            )
        for name, low, high in (("shots", 1, limits.SHOTS), ("seed", 0, 2**63 - 1)):
            if (value := getattr(self, name)) is not None and not low <= value <= high:
                raise InputError(Option(f"--{name}"), f" must be a whole number from {low} to {high:,}.")
        if self.seed is not None and not self.shots:
            raise InputError(
                Option("--seed"), " is for runs with noise. Add ", Option("--shots"), ", or leave it out."
            )
        if self.from_file and self.from_file.end is None:
            raise InputError(
                Option("--from-file"),
                ": an earlier badcav wrote this trace, without its last state. Run it again.",
            )

    def with_shots_of(self, config: Config) -> "RunOptions":
        """Those of [shots], unless others are asked for."""
        section = config.section(ShotsSection)
        return replace(self, shots=section.count, seed=section.seed) if section and not self.shots else self

    def start_of(self, config: Config) -> Start:
        """But for a steady state. Any start that is asked for replaces that of [pulse]."""
        if self.from_level is not None:
            levels = config.atom.require_levels(
                config.atom_at().scheme, self.from_level, Option("--from-level")
            )
            start = replace(config.pulse_start() or Start(), asymmetry=PREPARED_ASYMMETRY, levels=levels)
        elif self.from_file:
            start = Start(asymmetry=0.0, snapshot=self.from_file.end)
        else:
            start = (self.from_state is None and config.pulse_start()) or Start(asymmetry=ASYMMETRY)
        return replace(
            start,
            photons=self.seed_photons,
            asymmetry=start.asymmetry if self.asymmetry is None else self.asymmetry,
        )

    def attributes(self, config: Config, duration: float | None) -> dict[str, float | str]:
        """As the file stores them."""
        earlier = self.from_file and self.from_file.end
        return {
            "seed_photons": self.seed_photons
            or (0.0 if self.from_file or self.from_state is not None else SEED),
            "asymmetry": self.start_of(config).asymmetry,
            "tolerance": self.tolerance or (OPEN_TOLERANCE if duration is None else TOLERANCE),
            "from_state": -1 if self.from_state is None else self.from_state,
            "from_level": self.from_level or "",
            "from_file": hashlib.sha256(earlier.density.tobytes()).hexdigest()[:16] if earlier else "",
            "noise": f"{self.shots} shots, duration {duration or 'open'}, seed {self.seed or 0}"
            if self.shots
            else "",
        }


class PointEvolution:
    def __init__(self, config: Config, options: RunOptions, jobs: int | None = None) -> None:
        self._report, self._laser = analyse(config, brief=True)
        self._config, self._options, self._jobs = config, options, jobs
        self._start = _start(config, self._laser, self._report, options)
        self._switch = SwitchOn(self._laser, self._report, self._start, options.tolerance)
        self._noisy: tuple[Evolution, ShotRuns] | None = None

    def run(self, duration: float | None, progress: Meter | None = None) -> Evolution:
        """The duration of any shots is theirs alone. The run without noise may end sooner."""
        options = self._options
        quiet = self._without_noise(duration, progress)
        if not options.shots:
            return quiet
        self._noisy = quiet, ShotRuns(self._laser, self._report, self._start, quiet, options.tolerance)
        shots = self._noisy[1].fire(options.shots, options.seed or 0, duration, self._jobs, progress)
        for warning in shots.warnings:
            warn(warning)
        return replace(quiet, shots=shots)

    def so_far(self) -> Evolution | None:
        """What an interrupted run has."""
        if self._noisy:
            return replace(self._noisy[0], shots=self._noisy[1].so_far())
        if not self._switch.has_begun or self._switch.run.now.steps < _FEWEST_STEPS:
            return None
        return self._result(self._switch.name(self._switch.run.trace(), 0.0))

    def _without_noise(self, duration: float | None, progress: Meter | None) -> Evolution:
        """Without a duration: until the answer is clear, or for as long as [dynamics] allows."""
        longest = self._config.dynamics.duration if self._config.dynamics else math.inf
        if self._options.shots and duration:
            longest, duration = duration if self._laser.is_fed else math.inf, None
        if progress:
            progress.begin(
                "evolving", None if duration is None else 100, "steps" if duration is None else "hundredths"
            )

        def show(time: float) -> None:
            if progress:
                progress.reach(self._switch.run.now.steps if duration is None else int(100 * time / duration))

        if duration is None:
            return self._result(self._switch.until_named(longest, show))
        result = self._result(self._switch.for_duration(duration, show))
        if result.duration < 0.999 * duration:
            note = "The run stopped after %.4g s, at the limit of %s steps. %s carries on."
            warn(note, result.duration, f"{self._switch.most_steps:,}", Option("--from-file"))
        return result

    def _result(self, verdict: Behaviour) -> Evolution:
        if verdict.below_spontaneous and not self._options.shots:
            warn(BELOW_SPONTANEOUS)
        switch, title = self._switch, caption(self._config.title, self._config.overrides)
        trace = switch.run.trace()
        pulse, light = switch.pulse(trace), switch.whole_pulse(trace)
        result = Evolution.of(title, self._config.text, trace, verdict, switch.model.levels)
        if switch.pulse_start and not self._laser.is_fed:
            self._warn_of_pulse(switch.pulse_start, pulse, light)
        if pulse and pulse.emitted:
            offset, spectrum = pulse_spectrum(light, self._laser.cavity.kappa)
            result = replace(result, offset=offset, spectrum=spectrum)
        return replace(result, pulse=pulse, pulse_start=switch.pulse_start)

    def _warn_of_pulse(self, start: PulseStart, pulse: Pulse | None, light: Light) -> None:
        if pulse and not start.origin and self._options.shots:
            warn("The laser was changed during this pulse, so the shots lack its earlier noise.")
        if not (start.origin or pulse):  # the light of a laser that was switched off need be no pulse
            return
        if not (pulse and pulse.emitted) and not has_faded(light, 0.2):
            note = "The light has not ended, so a pulse cannot be measured in full. Try a longer %s, or none."
            warn(note, Option("--duration"))
        elif start.has_gain and (pulse.peak_photons if pulse else 0) < _CLEAR * start.noise_photons:
            if not self._options.shots:
                warn(
                    "There are too few atoms for a run without noise: their light grows, but not clear of "
                    "the noise that it starts from. Add %s 100 to see what they emit.",
                    Option("--shots"),
                )
        elif not pulse:
            warn("No pulse forms: the atoms emit no more than they would one by one.")


def _start(config: Config, laser: Laser, report: PointReport, options: RunOptions) -> Start:
    state = None if options.from_state is None else chosen_state(report, options.from_state)
    start, earlier = replace(options.start_of(config), state=state), options.from_file
    if not (earlier and earlier.end):
        return start
    require_same_levels(earlier, laser)
    if not earlier.end.field:
        warn("The earlier trace ends without any light, so a seed starts it again.")
    has_changed = bool(earlier.steps) or restore_config(earlier.config).identity != config.identity
    pulse = earlier.pulse_start if not has_changed else None
    if not pulse and not laser.is_fed:
        pulse = _pulse_after_change(earlier, laser)
    elif pulse:
        pulse = pulse._replace(**earlier.whole_light._asdict())
    return replace(start, snapshot=earlier.end, has_changed=has_changed, pulse=pulse)


def require_same_levels(earlier: Evolution, laser: Laser) -> None:
    if tuple(earlier.populations) != laser.in_time().levels:
        raise InputError(Option("--from-file"), ": that trace is of an atom with other levels.")


def _pulse_after_change(earlier: Evolution, laser: Laser) -> PulseStart:
    """The light of a pump or of a probe is no part of a pulse, and photons add up only in one cavity."""
    old = restore_config(earlier.config).laser()
    if earlier.steps or old.is_fed or old.cavity.kappa != laser.cavity.kappa:
        return PulseStart()
    return (earlier.pulse_start or PulseStart())._replace(origin=None, **earlier.whole_light._asdict())
